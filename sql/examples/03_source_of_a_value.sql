-- The file, line and file hash behind each of a coordinator's meter values in one hour.
SELECT resource_id, trade_hour, trade_interval, value, source_file, source_line, sha256
FROM settlement.current_bill_determinants
LEFT JOIN settlement.run_files USING (run_id, trade_date, source_file)
WHERE trade_date = '2025-07-15' AND ba_id = '0700' AND determinant = 'MeteredGenerationQuantity' AND trade_hour = 1
ORDER BY resource_id, trade_interval;
