-- Every run of a date, including those that were refused or failed: who asked, why, and with what code.
SELECT run_id, run_type, status, previous_run_id, requested_by, reason, code_version, published_at
FROM settlement.runs
WHERE trade_date = '2025-07-15'
ORDER BY run_id;
