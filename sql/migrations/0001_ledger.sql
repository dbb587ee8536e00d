-- Database format 1. Tables live in settlement_ledger and only ever gain rows. People query the views in settlement.

CREATE SCHEMA settlement_ledger;
CREATE SCHEMA IF NOT EXISTS settlement;
SET LOCAL search_path = settlement_ledger;

CREATE TABLE format_versions (
    version    integer PRIMARY KEY,
    applied_at timestamptz NOT NULL DEFAULT now()
);

-- Runs ----------------------------------------------------------------------------------------------------------------

-- The calculations and formulas of one version of the code.
CREATE TABLE catalogs (
    catalog_id text PRIMARY KEY,
    document   jsonb NOT NULL
);

CREATE TABLE requests (
    run_id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    trade_date      date NOT NULL,
    run_type        text NOT NULL,
    run_type_given  boolean NOT NULL,
    requested_by    text NOT NULL,
    reason          text,
    dry_run         boolean NOT NULL,
    allow_missing   boolean NOT NULL,
    extracts_folder text NOT NULL,
    code_version    text NOT NULL,
    catalog_id      text NOT NULL REFERENCES catalogs,
    settings        jsonb NOT NULL,
    override_ids    bigint[] NOT NULL,
    -- Lets a scheduler repeat a request without starting a second run.
    request_key     text UNIQUE,
    -- Names the run's working folder in the lake, which more than one database may share.
    work_key        uuid NOT NULL DEFAULT gen_random_uuid(),
    started_at      timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON requests (trade_date);

-- A run that fails and is retried has several.
CREATE TABLE outcomes (
    outcome_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    run_id         bigint NOT NULL REFERENCES requests,
    status         text NOT NULL CHECK (status IN ('published', 'refused', 'failed', 'unchanged', 'dry_run')),
    same_as_run_id bigint REFERENCES requests,
    findings       jsonb NOT NULL,
    files          jsonb NOT NULL,
    timings        jsonb NOT NULL,
    -- The statement that a dry run would have published.
    preview        jsonb,
    finished_at    timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON outcomes (run_id);
CREATE UNIQUE INDEX one_final_outcome ON outcomes (run_id) WHERE status <> 'failed';

CREATE VIEW latest_outcomes AS
SELECT * FROM outcomes o
WHERE o.status <> 'failed' OR NOT EXISTS (
    SELECT FROM outcomes n WHERE n.run_id = o.run_id AND (n.status <> 'failed' OR n.outcome_id > o.outcome_id)
);

-- Written last. The two unique indexes make each date's runs a single chain.
CREATE TABLE publications (
    run_id          bigint PRIMARY KEY REFERENCES requests,
    trade_date      date NOT NULL,
    previous_run_id bigint UNIQUE REFERENCES publications,
    position        integer NOT NULL,
    fingerprint     text NOT NULL,
    calculations    text[] NOT NULL,
    published_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
    CHECK ((position = 1) = (previous_run_id IS NULL)),
    UNIQUE (trade_date, position)
);

-- Values. Each series and each array is stored once for a trade date, however many determinants and runs have it. ------

CREATE TABLE series (
    trade_date date NOT NULL,
    series_no  integer NOT NULL,
    attributes jsonb NOT NULL,
    PRIMARY KEY (trade_date, series_no)
);

CREATE FUNCTION array_total(numeric[]) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS 'SELECT sum(value) FROM (SELECT unnest($1) AS value) slots';

-- One slot for each interval of the day, NULL where absent, at the 18 places of the calculation.
CREATE TABLE value_arrays (
    trade_date  date NOT NULL,
    array_no    integer NOT NULL,
    digest      uuid NOT NULL,
    slots       numeric[] NOT NULL,
    value_count integer GENERATED ALWAYS AS (cardinality(array_remove(slots, NULL))) STORED,
    value_total numeric GENERATED ALWAYS AS (settlement_ledger.array_total(slots)) STORED,
    PRIMARY KEY (trade_date, array_no)
);

-- An origin is a file's position in source_files times 2^32, plus the line. Evenly spaced origins are stored as the
-- first and a step.
CREATE TABLE block_series (
    trade_date   date NOT NULL,
    block_no     integer NOT NULL,
    series_no    integer NOT NULL,
    array_no     integer NOT NULL,
    ba_id        text,
    first_origin bigint,
    origin_step  bigint,
    origins      bigint[]
);
CREATE INDEX ON block_series (trade_date, block_no, ba_id);

-- Written after its series, and closes the block.
CREATE TABLE blocks (
    trade_date date NOT NULL,
    block_no   integer NOT NULL,
    digest     text NOT NULL,
    PRIMARY KEY (trade_date, block_no)
);

CREATE TABLE run_determinants (
    run_id         bigint NOT NULL REFERENCES requests,
    trade_date     date NOT NULL,
    determinant    text NOT NULL,
    calculation    text NOT NULL,
    slots_per_hour smallint NOT NULL,
    block_no       integer NOT NULL,
    value_count    bigint NOT NULL,
    -- NULL for a calculated determinant.
    source_files   text[],
    PRIMARY KEY (run_id, determinant),
    FOREIGN KEY (trade_date, block_no) REFERENCES blocks
);
CREATE INDEX ON run_determinants (trade_date, determinant);

DO $$
BEGIN
    ALTER TABLE value_arrays ALTER slots SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    NULL; -- This server was built without lz4, and keeps its default.
END $$;

-- Money ---------------------------------------------------------------------------------------------------------------

CREATE TABLE statement_lines (
    run_id          bigint NOT NULL REFERENCES requests,
    ba_id           text NOT NULL,
    charge_code     text NOT NULL,
    line_type       text NOT NULL,
    bill_period     text NOT NULL,
    current_amount  numeric(38, 9) NOT NULL,
    previous_amount numeric(38, 9) NOT NULL,
    net_amount      numeric(38, 9) GENERATED ALWAYS AS (current_amount - previous_amount) STORED,
    PRIMARY KEY (run_id, ba_id, charge_code, line_type)
);

CREATE TABLE invoices (
    invoice_id   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    ba_id        text NOT NULL,
    bill_period  text NOT NULL,
    period_start date NOT NULL,
    period_end   date NOT NULL,
    issued_by    text NOT NULL,
    issued_at    timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- The primary key is what keeps a statement line from being billed twice.
CREATE TABLE billed_lines (
    run_id      bigint NOT NULL REFERENCES publications,
    ba_id       text NOT NULL,
    charge_code text NOT NULL,
    line_type   text NOT NULL,
    invoice_id  bigint NOT NULL REFERENCES invoices,
    PRIMARY KEY (run_id, ba_id, charge_code, line_type),
    FOREIGN KEY (run_id, ba_id, charge_code, line_type) REFERENCES statement_lines
);
CREATE INDEX ON billed_lines (invoice_id);

-- Written after its billed lines, and closes the invoice.
CREATE TABLE invoice_lines (
    invoice_id  bigint NOT NULL REFERENCES invoices,
    charge_code text NOT NULL,
    amount      numeric(38, 2) NOT NULL,
    PRIMARY KEY (invoice_id, charge_code)
);

-- Overrides -----------------------------------------------------------------------------------------------------------

CREATE TABLE overrides (
    override_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    trade_date  date NOT NULL,
    determinant text NOT NULL,
    -- A list of {attributes, slot, value}.
    cells       jsonb NOT NULL,
    reason      text NOT NULL CHECK (btrim(reason) <> ''),
    created_by  text NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE TABLE override_withdrawals (
    override_id  bigint PRIMARY KEY REFERENCES overrides,
    reason       text NOT NULL CHECK (btrim(reason) <> ''),
    withdrawn_by text NOT NULL,
    withdrawn_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE TABLE overridden_values (
    run_id         bigint NOT NULL REFERENCES requests,
    override_id    bigint NOT NULL REFERENCES overrides,
    attributes     jsonb NOT NULL,
    slot           integer NOT NULL,
    original_value numeric,
    value          numeric NOT NULL
);
CREATE INDEX ON overridden_values (run_id);

-- Append only ---------------------------------------------------------------------------------------------------------

CREATE FUNCTION reject_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% of % is rejected: the settlement ledger is append-only', TG_OP, TG_TABLE_NAME
        USING HINT = 'Correct a figure with a recalculation or an override.';
END $$;

-- Arguments: the table whose row closes a set of rows, and the columns that name the set.
CREATE FUNCTION reject_addition_when_closed() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    closed boolean;
BEGIN
    EXECUTE format(
        'SELECT EXISTS (SELECT FROM (SELECT DISTINCT %2$s FROM added) a JOIN settlement_ledger.%1$I USING (%2$s))',
        TG_ARGV[0], TG_ARGV[1]
    ) INTO closed;
    IF closed THEN
        RAISE EXCEPTION 'INSERT into % is rejected: the settlement ledger is append-only, and these rows are closed',
            TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;

DO $$
DECLARE
    name text;
    closed_by text;
    key_columns text;
BEGIN
    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'settlement_ledger' LOOP
        EXECUTE format(
            'CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %I EXECUTE FUNCTION reject_change()', name
        );
        EXECUTE format('ALTER TABLE %I ENABLE ALWAYS TRIGGER append_only', name);
    END LOOP;
    FOR name, closed_by, key_columns IN VALUES
        ('outcomes', 'publications', 'run_id'),
        ('run_determinants', 'publications', 'run_id'),
        ('statement_lines', 'publications', 'run_id'),
        ('overridden_values', 'publications', 'run_id'),
        ('block_series', 'blocks', 'trade_date, block_no'),
        ('billed_lines', 'invoice_lines', 'invoice_id')
    LOOP
        EXECUTE format(
            'CREATE TRIGGER closed AFTER INSERT ON %I REFERENCING NEW TABLE AS added '
            'EXECUTE FUNCTION reject_addition_when_closed(%L, %L)', name, closed_by, key_columns
        );
        EXECUTE format('ALTER TABLE %I ENABLE ALWAYS TRIGGER closed', name);
    END LOOP;
END $$;
