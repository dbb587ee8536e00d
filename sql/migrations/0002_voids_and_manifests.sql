-- Database format 2: voids, invoices that keep all that they print, and manifests.

SET LOCAL search_path = settlement_ledger;

-- Voids ---------------------------------------------------------------------------------------------------------------

-- A void is an entry in its date's chain, with a request and statement lines of its own, which reverse the run that
-- previous_run_id names. That column is now the run that was current, so two entries may name the same one.
ALTER TABLE publications
    ADD is_void boolean NOT NULL DEFAULT false,
    DROP CONSTRAINT publications_previous_run_id_key,
    DROP CONSTRAINT publications_check,
    ADD CHECK (previous_run_id IS NOT NULL OR NOT is_void);
CREATE INDEX ON publications (previous_run_id);

CREATE VIEW voids AS
SELECT
    p.run_id AS void_id, p.trade_date, p.previous_run_id AS voided_run_id, voided.previous_run_id AS restored_run_id,
    r.requested_by AS voided_by, r.reason, p.published_at AS voided_at
FROM publications p
JOIN requests r USING (run_id)
JOIN publications voided ON voided.run_id = p.previous_run_id
WHERE p.is_void;

-- A date's last entry says which run is current: itself, or the one that it restored.
CREATE VIEW current_runs AS
SELECT p.trade_date, CASE WHEN p.is_void THEN previous.previous_run_id ELSE p.run_id END AS run_id
FROM publications p
LEFT JOIN publications previous ON previous.run_id = p.previous_run_id
WHERE NOT EXISTS (SELECT FROM publications n WHERE n.trade_date = p.trade_date AND n.position > p.position)
    AND NOT (p.is_void AND previous.previous_run_id IS NULL);

-- Looking across dates ------------------------------------------------------------------------------------------------

CREATE TABLE published_files (
    sha256     text NOT NULL,
    run_id     bigint NOT NULL REFERENCES requests,
    trade_date date NOT NULL,
    PRIMARY KEY (sha256, run_id)
);
INSERT INTO published_files
SELECT DISTINCT file ->> 'sha256', run_id, trade_date
FROM publications JOIN outcomes USING (run_id), jsonb_array_elements(files) file
WHERE status = 'published' AND file ->> 'sha256' IS NOT NULL;

CREATE INDEX series_of_resource ON series ((attributes ->> 'resource_id'), trade_date);
CREATE INDEX series_of_contract ON series ((attributes ->> 'contract_id'), trade_date)
    WHERE attributes ->> 'contract_id' IS NOT NULL;
CREATE INDEX series_of_adjustment ON series ((attributes ->> 'ptb_id')) WHERE attributes ->> 'ptb_id' IS NOT NULL;

-- Invoices ------------------------------------------------------------------------------------------------------------

-- Those of format 1 were issued with no due date, issuer or terms, and keep none.
ALTER TABLE invoices
    ADD due_date date,
    ADD issuer text,
    ADD bill_to text,
    ADD payment_terms text,
    ADD unsettled_dates date[] NOT NULL DEFAULT '{}',
    ADD reason text;
CREATE INDEX ON invoices (period_start, ba_id);

ALTER TABLE invoice_lines
    ADD charge_name text,
    -- The part of the amount that is PTB adjustments.
    ADD ptb_amount numeric(38, 2) NOT NULL DEFAULT 0,
    -- A list of {trade_date, run_type, line_type, net_amount}.
    ADD items jsonb NOT NULL DEFAULT '[]';

-- Fills in the new columns from what each line billed. No amount changes.
ALTER TABLE invoice_lines DISABLE TRIGGER append_only;
WITH names AS MATERIALIZED (
    SELECT catalog_id, charge_code,
        regexp_replace(title, '^(\w+ )?' || charge_code || ' (GMC )?| Charge$', '', 'g') AS charge_name
    FROM catalogs, jsonb_to_recordset(document -> 'calculations') AS c (charge_code text, title text)
    WHERE charge_code IS NOT NULL
)
UPDATE invoice_lines l
SET (charge_name, ptb_amount, items) = (billed.charge_name, billed.ptb_amount, billed.items)
FROM (
    SELECT
        invoice_id, charge_code, max(charge_name) AS charge_name,
        round(coalesce(sum(net_amount) FILTER (WHERE line_type = 'PTB'), 0), 2) AS ptb_amount,
        jsonb_agg(
            jsonb_build_object(
                'trade_date', trade_date, 'run_type', run_type, 'line_type', line_type, 'net_amount', net_amount::text
            ) ORDER BY trade_date, run_id, line_type
        ) AS items
    FROM billed_lines
    JOIN statement_lines USING (run_id, ba_id, charge_code, line_type)
    JOIN requests USING (run_id)
    LEFT JOIN names USING (catalog_id, charge_code)
    GROUP BY invoice_id, charge_code
) billed
WHERE (l.invoice_id, l.charge_code) = (billed.invoice_id, billed.charge_code);
ALTER TABLE invoice_lines ENABLE ALWAYS TRIGGER append_only;

-- Manifests -----------------------------------------------------------------------------------------------------------

-- One row, which names this ledger's folder of manifests in the lake. Every dump of one ledger of format 1 migrates to
-- the same name.
CREATE TABLE ledger_identity (ledger_id uuid NOT NULL);
CREATE UNIQUE INDEX ON ledger_identity ((true));
INSERT INTO ledger_identity
SELECT coalesce((SELECT work_key FROM requests ORDER BY run_id LIMIT 1), gen_random_uuid());

-- Each is written in the transaction of what it records, and copied to the lake after the commit.
CREATE TABLE manifests (
    manifest_no bigint PRIMARY KEY,
    kind        text NOT NULL,
    subject_id  bigint NOT NULL,
    -- The first manifest of the same transaction.
    batch_start bigint NOT NULL,
    -- Read back from the lake after a restore, which lost what it records.
    is_lost     boolean NOT NULL,
    document    text NOT NULL
);
CREATE UNIQUE INDEX ON manifests (kind, subject_id) WHERE NOT is_lost;
CREATE INDEX ON outcomes (outcome_id) WHERE status <> 'published';

-- An operator's word that the ledger goes on from an older dump.
CREATE TABLE recoveries (
    recovery_id    bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    lost_manifests bigint[] NOT NULL,
    reason         text NOT NULL CHECK (btrim(reason) <> ''),
    recovered_by   text NOT NULL,
    recovered_at   timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- Requests that a scheduler may repeat. Each key is written in the transaction that carries its request out.
CREATE TABLE request_keys (
    request_key text PRIMARY KEY,
    done_at     timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- Append only ---------------------------------------------------------------------------------------------------------

CREATE VIEW finished_runs AS SELECT run_id, outcome_id, status FROM outcomes WHERE status <> 'failed';

-- Argument: a query that finds a row of `added` that may not be added.
CREATE FUNCTION reject_addition_if() RETURNS trigger LANGUAGE plpgsql SET search_path = settlement_ledger AS $$
DECLARE
    found boolean;
BEGIN
    EXECUTE format('SELECT EXISTS (%s)', TG_ARGV[0]) INTO found;
    IF found THEN
        RAISE EXCEPTION 'INSERT into % is rejected: the settlement ledger is append-only, and these rows are closed',
            TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;

DO $do$
DECLARE
    name text;
    offending text;
    of_finished_run constant text := 'SELECT FROM added JOIN finished_runs USING (run_id)';
BEGIN
    FOREACH name IN ARRAY ARRAY['published_files', 'ledger_identity', 'manifests', 'recoveries', 'request_keys'] LOOP
        EXECUTE format(
            'CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %I EXECUTE FUNCTION reject_change()', name
        );
        EXECUTE format('ALTER TABLE %I ENABLE ALWAYS TRIGGER append_only', name);
    END LOOP;
    FOR name, offending IN VALUES
        ('run_determinants', of_finished_run),
        ('statement_lines', of_finished_run),
        ('overridden_values', of_finished_run),
        ('published_files', 'SELECT FROM added JOIN publications USING (run_id)'),
        ('outcomes', 'SELECT FROM added a JOIN finished_runs f ON f.run_id = a.run_id AND f.outcome_id <> a.outcome_id'),
        -- An invoice's lines are written by one statement.
        ('invoice_lines', $$
            SELECT invoice_id, charge_code FROM invoice_lines WHERE invoice_id IN (SELECT invoice_id FROM added)
            EXCEPT SELECT invoice_id, charge_code FROM added
        $$),
        -- A run that ended otherwise is not published, and each entry follows on from the last of its date.
        ('publications', $$
            SELECT FROM added a
            LEFT JOIN finished_runs f USING (run_id)
            LEFT JOIN publications last ON (last.trade_date, last.position) = (a.trade_date, a.position - 1)
            LEFT JOIN publications voided ON last.is_void AND voided.run_id = last.previous_run_id
            WHERE f.status <> 'published' OR (a.position = 1) <> (last.run_id IS NULL) OR a.previous_run_id
                IS DISTINCT FROM CASE WHEN last.is_void THEN voided.previous_run_id ELSE last.run_id END
        $$)
    LOOP
        EXECUTE format(
            'CREATE TRIGGER finished AFTER INSERT ON %I REFERENCING NEW TABLE AS added '
            'EXECUTE FUNCTION reject_addition_if(%L)', name, offending
        );
        EXECUTE format('ALTER TABLE %I ENABLE ALWAYS TRIGGER finished', name);
    END LOOP;
END $do$;
