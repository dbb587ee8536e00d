-- A trade date's statement, as its latest run left it.
SELECT ba_id, charge_code, line_type, current_amount, previous_amount, net_amount
FROM settlement.current_statement_lines
WHERE trade_date = '2025-07-15'
ORDER BY ba_id, charge_code, line_type;
