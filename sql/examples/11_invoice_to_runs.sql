-- From each invoice line of a bill period to the runs whose nets it billed. A line's rows add up to its amount.
WITH lines AS (
    SELECT * FROM settlement.invoice_lines WHERE DATE '2025-07-15' BETWEEN period_start AND period_end
), runs AS (
    SELECT invoice_id, charge_code, run_id, net_amount, trade_date, line_type
    FROM lines JOIN settlement.billing_status USING (invoice_id, ba_id, charge_code)
), listed AS (
    SELECT invoice_id, charge_code, item.*
    FROM lines, jsonb_to_recordset(items) AS item (trade_date date, run_type text, line_type text, net_amount numeric)
), parts AS (
    SELECT *, 'run' AS part FROM runs
    -- After a restore, a document may have billed a run that is lost, and a later one have taken that back.
    UNION ALL
    SELECT invoice_id, charge_code, NULL, sum(net_amount), trade_date, line_type, part
    FROM (
        SELECT invoice_id, charge_code, net_amount, trade_date, line_type,
            CASE run_type WHEN 'REVERSAL' THEN 'reversal' ELSE 'lost run' END AS part
        FROM listed
        UNION ALL SELECT invoice_id, charge_code, -net_amount, trade_date, line_type, 'lost run' FROM runs
    ) unmatched
    GROUP BY invoice_id, charge_code, trade_date, line_type, part
    -- A line is the period's amount rounded once, less what earlier documents billed, so this takes up their rounding.
    UNION ALL
    SELECT invoice_id, charge_code, NULL, amount - coalesce(sum(net_amount), 0), NULL, NULL,
        CASE WHEN abs(amount - coalesce(sum(net_amount), 0)) < 1 THEN 'rounding' ELSE 'earlier documents' END
    FROM lines LEFT JOIN listed USING (invoice_id, charge_code)
    GROUP BY invoice_id, charge_code, amount
)
SELECT invoice_id, ba_id, charge_code, amount, run_id, net_amount, trade_date, line_type, part
FROM lines JOIN parts USING (invoice_id, charge_code)
WHERE net_amount <> 0
ORDER BY invoice_id, charge_code, run_id, trade_date, line_type, part;
