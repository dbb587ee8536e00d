-- Database format 4: the ISO's statements, and what operators say of their variances.

SET LOCAL search_path = settlement_ledger;

-- One trade date of what the ISO sent. Each is a single row, so nothing can be added to it later.
CREATE TABLE iso_statements (
    statement_id    bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    trade_date      date NOT NULL,
    -- NULL if it is not known.
    run_type        text,
    -- The type's place in the calendar. A later type is the later statement, whichever was recorded first.
    type_no         integer NOT NULL,
    -- Whose statement it is.
    coordinators    text[] NOT NULL,
    -- A list of {ba_id, charge_code, amount, rounding, run_number, source}.
    lines           jsonb NOT NULL,
    -- A list of {name, sha256, size}. The lake has each.
    files           jsonb NOT NULL,
    -- The settings by which the files were read.
    reading         jsonb NOT NULL,
    minimum_dollars numeric NOT NULL CHECK (minimum_dollars >= 0),
    location        text NOT NULL,
    -- A digest of all that it says, as it was read.
    fingerprint     text NOT NULL,
    recorded_by     text NOT NULL,
    recorded_at     timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON iso_statements (trade_date);

-- A variance's last mark holds for as long as its difference stays what was marked.
CREATE TABLE variance_marks (
    mark_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    trade_date  date NOT NULL,
    ba_id       text NOT NULL,
    charge_code text NOT NULL,
    status      text NOT NULL CHECK (status IN ('open', 'disputed', 'accepted')),
    difference  numeric(38, 9) NOT NULL,
    case_number text CHECK (btrim(case_number) <> ''),
    reason      text CHECK (btrim(reason) <> ''),
    marked_by   text NOT NULL,
    marked_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    CHECK (CASE status WHEN 'disputed' THEN case_number ELSE reason END IS NOT NULL)
);
CREATE INDEX ON variance_marks (trade_date, ba_id, charge_code, mark_id);

-- Our latest run of that type, or rerun of it, that is not voided. With no type, the date's current run.
CREATE FUNCTION run_of_type(day date, wanted text) RETURNS bigint LANGUAGE sql STABLE AS $$
    WITH counted AS (
        SELECT run_id, position, (SELECT run_type FROM settlement_ledger.requests r WHERE r.run_id = p.run_id)
        FROM settlement_ledger.publications p
        WHERE trade_date = day AND NOT is_void AND NOT EXISTS (
            SELECT FROM settlement_ledger.publications v WHERE v.previous_run_id = p.run_id AND v.is_void OFFSET 0
        )
    )
    SELECT run_id FROM counted own WHERE wanted IS NULL OR wanted = (
        SELECT run_type FROM counted WHERE position <= own.position AND run_type <> 'RERUN'
        ORDER BY position DESC LIMIT 1
    )
    ORDER BY position DESC LIMIT 1
$$;

-- The last row has the trade dates with a variance that is open or disputed, so that a long history is not read to
-- list them. The view of variances does not rest on it.
CREATE TABLE variance_dates (
    change_no   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    trade_dates datemultirange NOT NULL
);

CREATE FUNCTION dates_with_variances() RETURNS datemultirange LANGUAGE sql STABLE AS $$
    SELECT coalesce((SELECT trade_dates FROM settlement_ledger.variance_dates ORDER BY change_no DESC LIMIT 1), '{}')
$$;

CREATE FUNCTION note_variance_date() RETURNS trigger LANGUAGE plpgsql SET search_path = settlement_ledger AS $$
DECLARE
    day constant datemultirange := datemultirange(daterange(NEW.trade_date, NEW.trade_date + 1));
    has_any boolean;
BEGIN
    PERFORM FROM ledger_identity FOR UPDATE;
    IF EXISTS (SELECT FROM iso_statements WHERE trade_date = NEW.trade_date) THEN
        has_any := EXISTS (
            SELECT FROM settlement.variances WHERE trade_date = NEW.trade_date AND status IN ('open', 'disputed')
        );
        INSERT INTO variance_dates (trade_dates)
        SELECT CASE WHEN has_any THEN dates + day ELSE dates - day END FROM dates_with_variances() dates
        WHERE has_any <> (dates @> day);
    END IF;
    RETURN NULL;
END $$;
