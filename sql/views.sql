-- The public views. Applied after every migration. A later release may add views, and columns at the end of a view.

SET LOCAL search_path = settlement;

CREATE OR REPLACE VIEW requests AS
SELECT
    r.run_id, r.trade_date, r.run_type,
    CASE WHEN p.is_void THEN 'void' WHEN v.void_id IS NOT NULL THEN 'voided' ELSE coalesce(o.status, 'started') END
        AS status,
    p.previous_run_id, p.published_at,
    r.requested_by, r.reason, r.code_version, c.document -> 'guide_versions' AS guide_versions, r.settings,
    r.extracts_folder, r.allow_missing, r.started_at, o.finished_at, o.timings,
    p.position AS publication_no,
    EXISTS (SELECT FROM settlement_ledger.current_runs n WHERE (n.trade_date, n.run_id) = (r.trade_date, r.run_id))
        AS is_current,
    r.dry_run, o.same_as_run_id, v.voided_by, v.voided_at, v.reason AS void_reason
FROM settlement_ledger.requests r
JOIN settlement_ledger.catalogs c USING (catalog_id)
LEFT JOIN settlement_ledger.publications p USING (run_id)
LEFT JOIN settlement_ledger.latest_outcomes o USING (run_id)
LEFT JOIN settlement_ledger.voids v ON v.voided_run_id = r.run_id;

CREATE OR REPLACE VIEW runs AS
SELECT
    run_id, trade_date, run_type, status, previous_run_id, published_at, requested_by, reason, code_version,
    guide_versions, settings, extracts_folder, allow_missing, started_at, finished_at, timings, publication_no,
    is_current, voided_by, voided_at, void_reason
FROM requests
WHERE NOT dry_run AND status <> 'unchanged';

CREATE OR REPLACE VIEW findings AS
SELECT r.run_id, r.trade_date, f.severity, f.check_name, f.message, f.sample_rows, f.finding_no
FROM settlement_ledger.requests r
JOIN settlement_ledger.latest_outcomes o USING (run_id)
CROSS JOIN ROWS FROM (
    jsonb_to_recordset(o.findings) AS (severity text, check_name text, message text, sample_rows jsonb)
) WITH ORDINALITY AS f (severity, check_name, message, sample_rows, finding_no);

CREATE OR REPLACE VIEW run_files AS
SELECT r.run_id, r.trade_date, f.name AS source_file, f.sha256, f.size AS size_bytes
FROM settlement_ledger.requests r
JOIN settlement_ledger.latest_outcomes o USING (run_id)
CROSS JOIN jsonb_to_recordset(o.files) AS f (name text, sha256 text, size bigint);

CREATE OR REPLACE VIEW run_tables AS
SELECT
    r.run_id, r.trade_date, t.determinant, t."table" AS source_file, f.sha256,
    'delivered/' || left(t.delivered, 2) || '/' || t.delivered || '.parquet' AS delivered_path
FROM settlement_ledger.requests r
JOIN settlement_ledger.latest_outcomes o USING (run_id)
CROSS JOIN jsonb_to_recordset(o.files) AS f (sha256 text, parts jsonb)
CROSS JOIN jsonb_to_recordset(f.parts) AS t (determinant text, "table" text, delivered text);

CREATE OR REPLACE VIEW run_code AS
SELECT r.run_id, r.trade_date, f.name AS code_file, f.text AS code
FROM settlement_ledger.requests r
JOIN settlement_ledger.catalogs c USING (catalog_id)
CROSS JOIN jsonb_to_recordset(c.document -> 'site_code') AS f (name text, text text);

CREATE OR REPLACE VIEW catalog AS
SELECT
    r.run_id, r.trade_date, d.calculation, d.name AS determinant, d.unit, d.grain, d.attributes AS attribute_names,
    d.formula_text AS formula, d.operands, d.section, d.suppliable, d.reportable, d.description
FROM settlement_ledger.requests r
JOIN settlement_ledger.publications p USING (run_id)
JOIN settlement_ledger.catalogs c USING (catalog_id)
CROSS JOIN jsonb_to_recordset(c.document -> 'determinants') AS d (
    calculation text, name text, unit text, grain text, attributes text[], formula_text text, operands text[],
    section text, suppliable boolean, reportable boolean, description text
)
WHERE NOT p.is_void;

-- The subquery is planned for one determinant of one run. A filter on interval_start falls on `t`, and where it leaves
-- no interval of a day, none of that day's arrays is read.
CREATE OR REPLACE VIEW bill_determinants AS
SELECT d.run_id, d.trade_date, d.calculation, d.determinant, own.*
FROM settlement_ledger.run_determinants d
JOIN settlement_ledger.publications p ON p.run_id = d.run_id
CROSS JOIN LATERAL (
    -- A WITH keeps the planner from merging the subquery into the outer one, yet lets filters in.
    WITH unmerged AS (SELECT)
    SELECT
        s.ba_id,
        s.attributes ->> 'resource_id' AS resource_id,
        s.attributes ->> 'resource_type' AS resource_type,
        s.attributes ->> 'energy_type' AS energy_type,
        s.attributes ->> 'udc_id' AS udc_id,
        s.attributes ->> 'entity_type' AS entity_type,
        s.attributes ->> 'mss_election' AS mss_election,
        s.attributes ->> 'bal_authority_area' AS bal_authority_area,
        s.attributes ->> 'mss_subgroup' AS mss_subgroup,
        s.attributes ->> 'apnode_id' AS apnode_id,
        s.attributes ->> 'apnode_type' AS apnode_type,
        s.attributes ->> 'entity_component_type' AS entity_component_type,
        s.attributes ->> 'penalty_resource_id' AS penalty_resource_id,
        s.attributes ->> 'pnode_id' AS pnode_id,
        s.attributes ->> 'pto_id' AS pto_id,
        s.attributes ->> 'mss_emissions_flag' AS mss_emissions_flag,
        s.attributes ->> 'intertie_id' AS intertie_id,
        s.attributes ->> 'entity_component_subtype' AS entity_component_subtype,
        s.attributes ->> 'resource_subtype' AS resource_subtype,
        s.attributes ->> 'contract_id' AS contract_id,
        s.attributes ->> 'contract_type' AS contract_type,
        s.attributes ->> 'exceptional_dispatch_type' AS exceptional_dispatch_type,
        s.attributes ->> 'ruc_flag' AS ruc_flag,
        s.attributes ->> 'tac_area_id' AS tac_area_id,
        s.attributes ->> 'hvac_payer_id' AS hvac_payer_id,
        s.attributes ->> 'non_pto_flag' AS non_pto_flag,
        s.attributes ->> 'load_following_flag' AS load_following_flag,
        s.attributes ->> 'loss_intertie_id' AS loss_intertie_id,
        s.attributes ->> 'flow_type' AS flow_type,
        s.attributes ->> 'chain_id' AS chain_id,
        s.attributes ->> 'ptb_id' AS ptb_id,
        s.attributes ->> 'location_id' AS location_id,
        s.attributes ->> 'location_type' AS location_type,
        s.attributes ->> 'zone_id' AS zone_id,
        s.attributes ->> 'interchange_id' AS interchange_id,
        ((v.slot - 1) / nullif(d.slots_per_hour, 0) + 1)::integer AS trade_hour,
        CASE WHEN d.slots_per_hour > 1 THEN ((v.slot - 1) % d.slots_per_hour + 1)::integer END AS trade_interval,
        t.interval_start,
        round(v.value, 9) AS value,
        d.source_files[(coalesce(v.origin, s.first_origin + s.origin_step * (v.slot - 1)) >> 32) + 1] AS source_file,
        coalesce(v.origin, s.first_origin + s.origin_step * (v.slot - 1)) & 4294967295 AS source_line,
        s.attributes
    FROM settlement_ledger.block_values s
    CROSS JOIN unnest(s.slots, s.origins) WITH ORDINALITY AS v (value, origin, slot)
    JOIN (
        SELECT
            -- Just n. The planner takes it for ten rows, so never expects one interval and rereads the day for each.
            unnest(array_fill(n, '{1}')) AS slot,
            -- Minutes are elapsed time, so this holds across a clock change.
            (d.trade_date::timestamp AT TIME ZONE 'America/Los_Angeles')
                + make_interval(mins => (n - 1) * 60 / greatest(d.slots_per_hour, 1)) AS interval_start
        FROM generate_series(1, 25 * 12) n
        WHERE n <= greatest(25 * d.slots_per_hour, 1)
    ) t ON t.slot = v.slot
    WHERE (s.trade_date, s.block_no) = (d.trade_date, d.block_no) AND v.value IS NOT NULL
) own;

CREATE OR REPLACE VIEW current_bill_determinants AS
SELECT * FROM bill_determinants WHERE run_id IN (SELECT run_id FROM settlement_ledger.current_runs);

CREATE OR REPLACE VIEW daily_totals AS
SELECT d.run_id, d.trade_date, d.calculation, d.determinant, own.*
FROM settlement_ledger.run_determinants d
JOIN settlement_ledger.publications p ON p.run_id = d.run_id
CROSS JOIN LATERAL (
    WITH unmerged AS (SELECT)
    SELECT
        s.ba_id, s.attributes ->> 'resource_id' AS resource_id, s.attributes ->> 'contract_id' AS contract_id,
        s.attributes, s.value_count,
        -- The stored total is of the unrounded values, so it serves only where none has more than nine places.
        CASE WHEN scale(s.value_total) <= 9 THEN round(s.value_total, 9)
            ELSE (SELECT sum(round(value, 9)) FROM unnest(s.slots) value) END AS total
    FROM settlement_ledger.block_values s
    WHERE (s.trade_date, s.block_no) = (d.trade_date, d.block_no) AND s.value_count > 0
) own;

CREATE OR REPLACE VIEW current_daily_totals AS
SELECT * FROM daily_totals WHERE run_id IN (SELECT run_id FROM settlement_ledger.current_runs);

CREATE OR REPLACE VIEW statement_lines AS
SELECT
    l.run_id, p.trade_date, l.ba_id, l.charge_code, l.line_type, l.current_amount, l.previous_amount, l.net_amount,
    c.billed -> l.charge_code ->> l.line_type AS determinant
FROM settlement_ledger.statement_lines l
JOIN settlement_ledger.publications p USING (run_id)
-- Outer joins, which the planner leaves out of a query that does not ask for the determinant.
LEFT JOIN settlement_ledger.requests r USING (run_id)
LEFT JOIN settlement_ledger.catalogs c USING (catalog_id);

CREATE OR REPLACE VIEW current_statement_lines AS
SELECT * FROM statement_lines WHERE run_id IN (SELECT run_id FROM settlement_ledger.current_runs);

CREATE OR REPLACE VIEW month_to_date AS
SELECT
    date_trunc('month', trade_date::timestamp)::date AS trade_month, ba_id, charge_code, line_type,
    count(*) AS trade_dates, max(trade_date) AS last_trade_date, sum(current_amount) AS current_amount
FROM current_statement_lines
GROUP BY 1, 2, 3, 4;

CREATE OR REPLACE VIEW invoice_lines AS
SELECT
    i.invoice_id,
    CASE WHEN t.total_amount < 0 THEN 'PAYMENT ADVICE' ELSE 'INVOICE' END AS document_type,
    i.ba_id, i.bill_period, i.period_start, i.period_end, l.charge_code, l.amount, t.total_amount, i.issued_by,
    i.issued_at, (i.issued_at AT TIME ZONE 'America/Los_Angeles')::date AS issue_date, i.due_date, l.charge_name,
    l.amount - l.ptb_amount AS calculated_amount, l.ptb_amount, l.items, i.issuer, i.bill_to, i.payment_terms,
    i.unsettled_dates, i.reason
FROM settlement_ledger.invoices i
JOIN settlement_ledger.invoice_lines l USING (invoice_id)
CROSS JOIN LATERAL (
    SELECT sum(amount) AS total_amount FROM settlement_ledger.invoice_lines WHERE invoice_id = i.invoice_id
) t;

CREATE OR REPLACE VIEW billing_status AS
SELECT l.run_id, p.trade_date, l.ba_id, l.charge_code, l.line_type, l.bill_period, l.net_amount, b.invoice_id
FROM settlement_ledger.statement_lines l
JOIN settlement_ledger.publications p USING (run_id)
LEFT JOIN settlement_ledger.billed_lines b USING (run_id, ba_id, charge_code, line_type)
WHERE l.net_amount <> 0;

CREATE OR REPLACE VIEW overrides AS
SELECT
    o.override_id, o.trade_date, o.determinant, jsonb_array_length(o.cells) AS row_count, o.reason, o.created_by,
    o.created_at, w.withdrawn_by, w.withdrawn_at, w.reason AS withdrawal_reason
FROM settlement_ledger.overrides o
LEFT JOIN settlement_ledger.override_withdrawals w USING (override_id);

CREATE OR REPLACE VIEW overridden_values AS
SELECT
    v.run_id, o.trade_date, v.override_id, o.determinant, v.attributes,
    v.slot / nullif(d.slots_per_hour, 0) + 1 AS trade_hour,
    CASE WHEN d.slots_per_hour > 1 THEN v.slot % d.slots_per_hour + 1 END AS trade_interval,
    round(v.original_value, 9) AS original_value, round(v.value, 9) AS value, o.reason, o.created_by
FROM settlement_ledger.overridden_values v
JOIN settlement_ledger.overrides o USING (override_id)
JOIN settlement_ledger.run_determinants d ON (d.run_id, d.determinant) = (v.run_id, o.determinant);

CREATE OR REPLACE VIEW iso_statements AS
SELECT statement_id, trade_date, run_type, coordinators, lines, files, minimum_dollars, location, recorded_by, recorded_at
FROM settlement_ledger.iso_statements;

CREATE OR REPLACE VIEW variance_marks AS
SELECT mark_id, trade_date, ba_id, charge_code, status, difference, case_number, reason, marked_by, marked_at
FROM settlement_ledger.variance_marks;

-- We calculate a charge code if our run has a line of it, for any coordinator. With no run, any that we ever billed for
-- the date. OFFSET 0 forces a look-up by key.
CREATE OR REPLACE VIEW variances AS
SELECT
    s.trade_date, c.ba_id, l.charge_code, l.theirs, l.ours, d.difference,
    CASE
        WHEN d.difference IS NULL THEN 'not_calculated'
        WHEN abs(d.difference) < s.minimum_dollars OR abs(d.difference) <= l.rounding THEN 'agreed'
        WHEN abs(d.difference - m.difference) <= greatest(l.rounding, 0.01) THEN m.status
        ELSE 'open'
    END AS status,
    m.case_number, m.reason, m.marked_by, m.marked_at, s.statement_id, s.run_type, l.run_number, l.their_source,
    r.run_id, s.recorded_at, (
        SELECT min(recorded_at) FROM settlement_ledger.iso_statements
        WHERE trade_date = s.trade_date AND type_no = s.type_no AND c.ba_id = ANY(coordinators)
    ) AS first_recorded_at
FROM settlement_ledger.iso_statements s
CROSS JOIN settlement_ledger.run_of_type(s.trade_date, s.run_type) r (run_id)
CROSS JOIN unnest(s.coordinators) c (ba_id)
CROSS JOIN LATERAL (
    SELECT
        charge_code, sum(theirs) AS theirs, sum(ours) AS ours, coalesce(sum(rounding), 0) AS rounding,
        max(max(run_number)) OVER () AS run_number, max(source) AS their_source
    FROM (
        SELECT charge_code, amount AS theirs, NULL::numeric AS ours, rounding, run_number, source
        FROM jsonb_to_recordset(s.lines)
            AS line (ba_id text, charge_code text, amount numeric, rounding numeric, run_number text, source text)
        WHERE ba_id = c.ba_id
        UNION ALL
        SELECT charge_code, NULL::numeric, current_amount, NULL::numeric, NULL::text, NULL::text
        FROM settlement_ledger.statement_lines WHERE run_id = r.run_id AND ba_id = c.ba_id
    ) sides
    GROUP BY 1 HAVING count(theirs) > 0 OR sum(ours) <> 0
) l
LEFT JOIN LATERAL (
    SELECT coalesce(l.theirs, 0) - coalesce(l.ours, 0) AS difference
    FROM settlement_ledger.publications p, LATERAL (
        SELECT FROM settlement_ledger.statement_lines WHERE run_id = p.run_id AND charge_code = l.charge_code LIMIT 1
    ) calculated
    WHERE p.trade_date = s.trade_date AND p.run_id = coalesce(r.run_id, p.run_id) LIMIT 1
) d ON true
LEFT JOIN LATERAL (
    SELECT status, difference, case_number, reason, marked_by, marked_at FROM settlement_ledger.variance_marks
    WHERE (trade_date, ba_id, charge_code) = (s.trade_date, c.ba_id, l.charge_code) ORDER BY mark_id DESC LIMIT 1
) m ON true
WHERE NOT EXISTS (
    SELECT FROM settlement_ledger.iso_statements later
    WHERE later.trade_date = s.trade_date AND c.ba_id = ANY(later.coordinators)
        AND (later.type_no, later.statement_id) > (s.type_no, s.statement_id)
    OFFSET 0
);

CREATE OR REPLACE FUNCTION runs_as_of(moment timestamptz) RETURNS SETOF runs LANGUAGE sql STABLE AS $$
    SELECT * FROM settlement.runs WHERE run_id IN (
        SELECT DISTINCT ON (p.trade_date) CASE WHEN p.is_void THEN v.restored_run_id ELSE p.run_id END
        FROM settlement_ledger.publications p
        LEFT JOIN settlement_ledger.voids v ON v.void_id = p.run_id
        WHERE p.published_at <= moment
        ORDER BY p.trade_date, p.position DESC
    )
$$;

CREATE OR REPLACE FUNCTION statement_lines_as_of(moment timestamptz) RETURNS SETOF statement_lines
LANGUAGE sql STABLE AS $$
    SELECT * FROM settlement.statement_lines
    WHERE (trade_date, run_id) IN (SELECT trade_date, run_id FROM settlement.runs_as_of(moment))
$$;

CREATE OR REPLACE FUNCTION bill_determinants_as_of(moment timestamptz) RETURNS SETOF bill_determinants
LANGUAGE sql STABLE AS $$
    SELECT * FROM settlement.bill_determinants
    WHERE (trade_date, run_id) IN (SELECT trade_date, run_id FROM settlement.runs_as_of(moment))
$$;
