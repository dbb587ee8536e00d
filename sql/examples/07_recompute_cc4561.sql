-- CC 4561 recomputed as quantity times rate. The quantity is shown to 9 places but was used at 18, so the difference
-- may be one unit in the ninth place.
SELECT q.ba_id, q.value AS quantity, r.value AS rate, l.current_amount,
    l.current_amount - round(q.value * r.value, 9) AS difference
FROM settlement.current_statement_lines l
JOIN settlement.bill_determinants q USING (run_id, trade_date, ba_id)
JOIN settlement.bill_determinants r USING (run_id, trade_date)
WHERE trade_date = '2025-07-15' AND (l.charge_code, l.line_type) = ('4561', 'CALCULATED')
    AND q.determinant = 'BADaySystemOperationsQuantity' AND r.determinant = 'CAISOGMCSystemOperationsChargeRate'
ORDER BY q.ba_id;
