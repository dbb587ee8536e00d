-- From each invoice line of a bill period to the runs whose nets it billed.
SELECT invoice_id, ba_id, charge_code, i.amount, b.run_id, b.net_amount, b.trade_date, b.line_type
FROM settlement.invoice_lines i
JOIN settlement.billing_status b USING (invoice_id, ba_id, charge_code)
WHERE DATE '2025-07-15' BETWEEN period_start AND period_end
ORDER BY invoice_id, charge_code, b.run_id;
