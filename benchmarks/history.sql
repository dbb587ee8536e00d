-- A synthetic history of statements and invoices, without the values behind them. Each date is settled after two weeks
-- and again after a hundred days, and all but the last week's runs are invoiced.

SET LOCAL search_path = settlement_ledger;

CREATE TEMPORARY TABLE made ON COMMIT DROP AS
SELECT row_number() OVER (ORDER BY trade_date + lag, position) AS run_id, trade_date, position, run_type,
    CAST(trade_date + lag AS timestamptz) AS made_at, CAST(date_trunc('week', trade_date) AS date) AS monday
FROM generate_series(14, 13 + :days) age, LATERAL (SELECT CAST(:today AS date) - age) d (trade_date),
    (VALUES (1, 'T+9B', 14), (2, 'T+70B', 100)) t (position, run_type, lag)
WHERE age >= lag;

INSERT INTO requests (trade_date, run_type, run_type_given, requested_by, dry_run, allow_missing, extracts_folder,
    code_version, catalog_id, settings, override_ids, started_at)
SELECT trade_date, run_type, true, 'synthetic', false, false, :folder, '', :catalog_id, :settings, '{}', made_at
FROM made ORDER BY run_id;

INSERT INTO statement_lines
SELECT run_id, 'SYN' || number, charge_code, 'CALCULATED', 'weekly', 99 + position, 100 * (position - 1)
FROM made, generate_series(1, :coordinators) number, unnest(ARRAY['4561', '69850']) charge_code ORDER BY run_id;

INSERT INTO outcomes (run_id, status, findings, files, timings, finished_at)
SELECT run_id, 'published', '[]', '[]', '{}', made_at FROM made ORDER BY run_id;

INSERT INTO publications
SELECT run_id, trade_date, lag(run_id) OVER (PARTITION BY trade_date ORDER BY position), position, '', '{}', made_at
FROM made ORDER BY run_id;

CREATE TEMPORARY TABLE billed ON COMMIT DROP AS
SELECT *, dense_rank() OVER (ORDER BY monday, position, ba_id) AS invoice_id
FROM made JOIN statement_lines USING (run_id) WHERE made_at < CAST(:today AS date) - 7;

INSERT INTO invoices (invoice_id, ba_id, bill_period, period_start, period_end, issued_by) OVERRIDING SYSTEM VALUE
SELECT DISTINCT invoice_id, ba_id, bill_period, monday, monday + 6, 'synthetic' FROM billed;

INSERT INTO billed_lines SELECT run_id, ba_id, charge_code, line_type, invoice_id FROM billed ORDER BY invoice_id;

INSERT INTO invoice_lines SELECT invoice_id, charge_code, sum(net_amount) FROM billed GROUP BY 1, 2;

-- Empty, and here only so that the table has its true length.
INSERT INTO manifests
SELECT number, kind, subject_id, number, false, '{}'
FROM (
    SELECT row_number() OVER () AS number, *
    FROM (SELECT 'run', run_id FROM made UNION ALL SELECT 'invoice', invoice_id FROM invoices) e (kind, subject_id)
) entries
