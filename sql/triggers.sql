-- The ledger's triggers. Applied after every migration, and safe to apply again in one transaction (psql -1 -f).
-- `settlement verify --all` compares the server's with these, so each is worded as pg_get_triggerdef prints it.

SET LOCAL search_path = settlement_ledger;

-- A run that is published, or has ended otherwise, gains no rows.

CREATE OR REPLACE TRIGGER closed AFTER INSERT ON outcomes REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_when_closed('publications', 'run_id');
CREATE OR REPLACE TRIGGER closed AFTER INSERT ON run_determinants REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_when_closed('publications', 'run_id');
CREATE OR REPLACE TRIGGER closed AFTER INSERT ON statement_lines REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_when_closed('publications', 'run_id');
CREATE OR REPLACE TRIGGER closed AFTER INSERT ON overridden_values REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_when_closed('publications', 'run_id');
CREATE OR REPLACE TRIGGER closed AFTER INSERT ON block_series REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_when_closed('blocks', 'trade_date, block_no');

CREATE OR REPLACE TRIGGER finished AFTER INSERT ON run_determinants REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('SELECT FROM added JOIN finished_runs USING (run_id)');
CREATE OR REPLACE TRIGGER finished AFTER INSERT ON statement_lines REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('SELECT FROM added JOIN finished_runs USING (run_id)');
CREATE OR REPLACE TRIGGER finished AFTER INSERT ON overridden_values REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('SELECT FROM added JOIN finished_runs USING (run_id)');
CREATE OR REPLACE TRIGGER finished AFTER INSERT ON published_files REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('SELECT FROM added JOIN publications USING (run_id)');
CREATE OR REPLACE TRIGGER finished AFTER INSERT ON outcomes REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('
    SELECT FROM added a JOIN finished_runs f ON f.run_id = a.run_id AND f.outcome_id <> a.outcome_id
');

-- A run that ended otherwise is not published, and each entry follows on from the last of its date.

CREATE OR REPLACE TRIGGER finished AFTER INSERT ON publications REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('
    SELECT FROM added a
    LEFT JOIN finished_runs f USING (run_id)
    LEFT JOIN publications last ON (last.trade_date, last.position) = (a.trade_date, a.position - 1)
    LEFT JOIN publications voided ON last.is_void AND voided.run_id = last.previous_run_id
    WHERE f.status <> ''published'' OR (a.position = 1) <> (last.run_id IS NULL) OR a.previous_run_id
        IS DISTINCT FROM CASE WHEN last.is_void THEN voided.previous_run_id ELSE last.run_id END
');
CREATE OR REPLACE TRIGGER noted AFTER INSERT ON publications FOR EACH ROW EXECUTE FUNCTION note_open_date();

-- Whatever may open or close a variance.

CREATE OR REPLACE TRIGGER variances_noted AFTER INSERT ON publications FOR EACH ROW
EXECUTE FUNCTION note_variance_date();
CREATE OR REPLACE TRIGGER variances_noted AFTER INSERT ON iso_statements FOR EACH ROW
EXECUTE FUNCTION note_variance_date();
CREATE OR REPLACE TRIGGER variances_noted AFTER INSERT ON variance_marks FOR EACH ROW
EXECUTE FUNCTION note_variance_date();

-- An invoice's lines are written by one statement, which closes it. Only one that was put back gains billed lines after
-- that, and only from a run whose manifest is still to be made.

CREATE OR REPLACE TRIGGER finished AFTER INSERT ON invoice_lines REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('
    SELECT FROM added a GROUP BY invoice_id
    HAVING count(*) <> (SELECT count(*) FROM invoice_lines WHERE invoice_id = a.invoice_id)
');
CREATE OR REPLACE TRIGGER closed AFTER INSERT ON invoice_layouts REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('
    SELECT FROM added a WHERE EXISTS (SELECT FROM invoice_lines WHERE invoice_id = a.invoice_id OFFSET 0)
');
CREATE OR REPLACE TRIGGER closed AFTER INSERT ON billed_lines REFERENCING NEW TABLE AS added FOR EACH STATEMENT
EXECUTE FUNCTION reject_addition_if('
    SELECT FROM added a GROUP BY invoice_id, redone_by HAVING CASE
        WHEN redone_by IS NULL THEN EXISTS (SELECT FROM invoice_lines WHERE invoice_id = a.invoice_id OFFSET 0)
        ELSE NOT EXISTS (SELECT FROM manifests WHERE (kind, subject_id) = (''invoice'', a.invoice_id) AND is_lost)
            OR EXISTS (SELECT FROM manifests WHERE (kind, subject_id) = (''run'', a.redone_by) AND NOT is_lost)
    END
');

-- No row of any table changes. Every trigger fires always, even in a session that acts as a replica.

DO $$
DECLARE
    target record;
BEGIN
    FOR target IN SELECT tablename FROM pg_tables WHERE schemaname = 'settlement_ledger' LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON %I FOR EACH STATEMENT
            EXECUTE FUNCTION reject_change()', target.tablename
        );
    END LOOP;
    FOR target IN
        SELECT tgrelid::regclass AS relation, tgname FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid
        WHERE pronamespace = 'settlement_ledger'::regnamespace
    LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', target.relation, target.tgname);
    END LOOP;
END $$;
