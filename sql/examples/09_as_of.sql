-- A date's amounts as they stood at a given time. Put a quarter's end, say, in place of now().
SELECT ba_id, charge_code, line_type, current_amount, run_id
FROM settlement.statement_lines_as_of(now())
WHERE trade_date = '2025-07-15'
ORDER BY ba_id, charge_code, line_type;
