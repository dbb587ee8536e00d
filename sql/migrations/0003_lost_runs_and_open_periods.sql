-- Database format 3: runs that are done again after a restore, and a note of what may be left to bill. From this format
-- on, triggers.sql defines the triggers.

SET LOCAL search_path = settlement_ledger;

-- After a restore -----------------------------------------------------------------------------------------------------

-- Set where an invoice that was put back had billed a lost line in this one's place: the run or void whose publication
-- made that good, and whose manifest holds this row.
ALTER TABLE billed_lines ADD redone_by bigint REFERENCES publications;
CREATE INDEX ON billed_lines (redone_by) WHERE redone_by IS NOT NULL;
CREATE INDEX ON manifests (kind, subject_id) WHERE is_lost;

-- What invoices that were put back billed, and no statement line stands behind. A period's next document reverses it.
-- OFFSET 0 forces a look-up by key, here and below, so that a long history is not read.
CREATE VIEW billed_ahead AS
SELECT i.invoice_id, i.ba_id, i.bill_period, i.period_start, i.period_end, ahead.*
FROM (SELECT DISTINCT subject_id FROM manifests WHERE is_lost AND kind = 'invoice') lost
CROSS JOIN LATERAL (
    SELECT * FROM invoices own WHERE invoice_id = lost.subject_id AND NOT EXISTS (
        SELECT FROM invoices later
        WHERE (period_start, ba_id, bill_period) = (own.period_start, own.ba_id, own.bill_period)
            AND invoice_id > own.invoice_id
            AND NOT EXISTS (SELECT FROM manifests WHERE is_lost AND kind = 'invoice' AND subject_id = later.invoice_id)
        OFFSET 0
    ) OFFSET 0
) i
CROSS JOIN LATERAL (
    SELECT trade_date, charge_code, line_type, sum(net_amount) AS amount
    FROM (
        SELECT trade_date, charge_code, line_type, net_amount
        FROM invoice_lines, jsonb_to_recordset(items) AS item (trade_date date, line_type text, net_amount numeric)
        WHERE invoice_id = i.invoice_id
        UNION ALL
        SELECT trade_date, charge_code, line_type, -net_amount
        FROM billed_lines JOIN statement_lines USING (run_id, ba_id, charge_code, line_type)
        JOIN publications USING (run_id) WHERE invoice_id = i.invoice_id
    ) nets
    GROUP BY 1, 2, 3 HAVING sum(net_amount) <> 0
) ahead;

-- An operator's word that these lost entries will not be done again, so that invoices need not wait for them.
CREATE TABLE waivers (
    waiver_id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    lost_manifests bigint[] NOT NULL,
    reason         text NOT NULL CHECK (btrim(reason) <> ''),
    waived_by      text NOT NULL,
    waived_at      timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- A long history ------------------------------------------------------------------------------------------------------

CREATE INDEX ON requests (catalog_id, run_id);
CREATE INDEX ON publications (published_at);

-- The last row of a kind of bill period has the trade dates that may have something left to bill. Publishing adds to
-- them and invoicing takes away, under the ledger's lock. It only tells the pages where to look: no invoice rests on it.
CREATE TABLE open_dates (
    bill_period text NOT NULL,
    change_no   bigint GENERATED ALWAYS AS IDENTITY,
    trade_dates datemultirange NOT NULL,
    PRIMARY KEY (bill_period, change_no)
);
INSERT INTO open_dates (bill_period, trade_dates)
SELECT bill_period, range_agg(DISTINCT daterange(trade_date, trade_date + 1))
FROM statement_lines JOIN publications USING (run_id)
LEFT JOIN billed_lines USING (run_id, ba_id, charge_code, line_type)
WHERE net_amount <> 0 AND invoice_id IS NULL GROUP BY 1;

CREATE FUNCTION open_dates_of(kind text) RETURNS datemultirange LANGUAGE sql STABLE AS $$
    SELECT coalesce((
        SELECT trade_dates FROM settlement_ledger.open_dates WHERE bill_period = kind ORDER BY change_no DESC LIMIT 1
    ), '{}')
$$;

CREATE FUNCTION note_open_date() RETURNS trigger LANGUAGE plpgsql SET search_path = settlement_ledger AS $$
BEGIN
    PERFORM FROM ledger_identity FOR UPDATE;
    INSERT INTO open_dates (bill_period, trade_dates)
    SELECT bill_period, open_dates_of(bill_period) + datemultirange(daterange(NEW.trade_date, NEW.trade_date + 1))
    FROM (SELECT DISTINCT bill_period FROM statement_lines WHERE run_id = NEW.run_id AND net_amount <> 0) kinds
    WHERE NOT open_dates_of(bill_period) @> NEW.trade_date;
    RETURN NULL;
END $$;
