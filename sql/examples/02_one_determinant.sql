-- One coordinator's values of one determinant. Give all three filters, and only these values are read.
SELECT resource_id, trade_hour, trade_interval, value, interval_start
FROM settlement.current_bill_determinants
WHERE trade_date = '2025-07-15' AND ba_id = '0700' AND determinant = 'SettlementIntervalMeteredEnergy'
ORDER BY resource_id, interval_start;
