-- Database format 5: the layout that each invoice prints in, and the determinant behind each statement line.

SET LOCAL search_path = settlement_ledger;

-- An invoice with no row here has the first layout. It is no column of `invoices`, whose manifests cannot gain one.
CREATE TABLE invoice_layouts (
    invoice_id bigint PRIMARY KEY REFERENCES invoices,
    layout     smallint NOT NULL
);

CREATE FUNCTION billed_determinants(document jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT jsonb_object_agg(charge_code, (
        SELECT jsonb_object_agg(line ->> 0, line ->> 1) FROM jsonb_array_elements(statement_lines) line
    ))
    FROM jsonb_to_recordset(document -> 'calculations') AS c (charge_code text, statement_lines jsonb)
    WHERE charge_code IS NOT NULL
$$;

-- By charge code and line type. It spares a view reading the whole document for each line.
ALTER TABLE catalogs ADD billed jsonb GENERATED ALWAYS AS (settlement_ledger.billed_determinants(document)) STORED;

-- Each series of a block, with its attributes and its values.
CREATE VIEW block_values AS
SELECT
    b.trade_date, b.block_no, b.ba_id, b.first_origin, b.origin_step, b.origins, s.attributes, a.slots, a.value_count,
    a.value_total
FROM block_series b
JOIN series s ON (s.trade_date, s.series_no) = (b.trade_date, b.series_no)
JOIN value_arrays a ON (a.trade_date, a.array_no) = (b.trade_date, b.array_no);
