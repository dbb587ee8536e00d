-- What the checks found in a month, latest run first.
SELECT run_id, severity, check_name, trade_date, message
FROM settlement.findings
WHERE trade_date BETWEEN '2025-07-01' AND '2025-07-31' AND severity <> 'info'
ORDER BY run_id DESC, finding_no;
