-- Every value that an operator replaced in a month's runs, with the original and the reason.
SELECT run_id, determinant, attributes ->> 'resource_id' AS resource_id, original_value, value, reason, created_by,
    trade_date, trade_hour, trade_interval
FROM settlement.overridden_values
WHERE trade_date BETWEEN '2025-07-01' AND '2025-07-31'
ORDER BY run_id, override_id;
