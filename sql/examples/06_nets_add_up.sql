-- The nets of all of a date's runs beside the latest amount. The two columns must be equal.
SELECT ba_id, charge_code, sum(net_amount) AS all_nets,
    coalesce(sum(current_amount) FILTER (WHERE is_current), 0) AS latest_amount
FROM settlement.statement_lines
JOIN settlement.runs USING (run_id, trade_date)
WHERE trade_date = '2025-07-15'
GROUP BY ba_id, charge_code
ORDER BY ba_id, charge_code;
