-- The generation meter values that differ between a date's latest run and the one before it.
WITH latest AS (
    SELECT run_id, previous_run_id FROM settlement.runs
    WHERE trade_date = '2025-07-15' AND is_current AND previous_run_id IS NOT NULL
), meters AS (
    SELECT determinant, resource_id, attributes, trade_hour, trade_interval,
        max(value) FILTER (WHERE d.run_id = latest.previous_run_id) AS before,
        max(value) FILTER (WHERE d.run_id = latest.run_id) AS after
    FROM settlement.bill_determinants d
    JOIN latest ON d.run_id IN (latest.run_id, latest.previous_run_id)
    WHERE trade_date = '2025-07-15' AND determinant = 'MeteredGenerationQuantity'
    GROUP BY 1, 2, 3, 4, 5
)
SELECT determinant, resource_id, trade_hour, trade_interval, before, after
FROM meters
WHERE before IS DISTINCT FROM after
ORDER BY resource_id, trade_hour, trade_interval;
