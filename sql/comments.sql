-- Comments on the public views. A column means the same in every view that has it.

COMMENT ON VIEW settlement.requests IS 'Every request for a run, including dry runs and repeats that changed nothing.';
COMMENT ON VIEW settlement.runs IS 'Every run that was started, whether published, refused or failed, and every void.';
COMMENT ON VIEW settlement.findings IS 'What each run''s checks found.';
COMMENT ON VIEW settlement.run_files IS 'The files that each run read, with their hashes.';
COMMENT ON VIEW settlement.run_tables IS 'What each file or sheet gave a run, and where its readings as delivered are.';
COMMENT ON VIEW settlement.run_code IS 'Each file of the site''s own calculations that a run had.';
COMMENT ON VIEW settlement.catalog IS 'Each determinant and its formula, as each published run calculated it.';
COMMENT ON VIEW settlement.bill_determinants IS 'Every input and calculated value of every published run.';
COMMENT ON VIEW settlement.current_bill_determinants IS 'The values of each trade date''s current run.';
COMMENT ON VIEW settlement.daily_totals IS 'The day''s total of each series of each determinant, in every published run.';
COMMENT ON VIEW settlement.current_daily_totals IS 'The totals of each trade date''s current run.';
COMMENT ON VIEW settlement.statement_lines IS 'Current, previous and net amounts of every published run and void.';
COMMENT ON VIEW settlement.current_statement_lines IS 'The statement of each trade date''s current run.';
COMMENT ON VIEW settlement.month_to_date IS 'Each month''s amounts, summed over the current run of its dates.';
COMMENT ON VIEW settlement.invoice_lines IS 'Invoices and payment advices, a row for each charge code.';
COMMENT ON VIEW settlement.billing_status IS 'Each net amount that is not zero, and the invoice that billed it, if any.';
COMMENT ON VIEW settlement.overrides IS 'Operator overrides, in force or withdrawn.';
COMMENT ON VIEW settlement.overridden_values IS 'Each value that an override replaced in a run, with the original.';
COMMENT ON VIEW settlement.iso_statements IS 'Every statement of the ISO''s that was recorded, for one trade date each.';
COMMENT ON VIEW settlement.variance_marks IS 'Each time that an operator marked a variance.';
COMMENT ON VIEW settlement.variances IS 'The ISO''s latest statement against our latest run of that type, or rerun of it.';
COMMENT ON FUNCTION settlement.runs_as_of IS 'The run that was each date''s current one at the given time.';
COMMENT ON FUNCTION settlement.statement_lines_as_of IS 'current_statement_lines as it stood at the given time.';
COMMENT ON FUNCTION settlement.bill_determinants_as_of IS 'current_bill_determinants as it stood at the given time.';

DO $do$
DECLARE
    target record;
BEGIN
    FOR target IN
        SELECT table_name, column_name, meaning
        FROM information_schema.columns
        JOIN (VALUES
            ('run_id', 'The run.'),
            ('trade_date', 'The Pacific trade date.'),
            ('run_type', 'A scheduled type such as T+9B, RERUN, or VOID for the entry that voids a run.'),
            ('status', 'started (under way, or killed), published, refused, failed, voided, or void for the entry that voided a run; in requests also unchanged or dry_run. Of a variance: agreed, open, disputed, accepted or not_calculated.'),
            ('statement_id', 'The ISO''s statement, as numbered when it was recorded.'),
            ('coordinators', 'Those whose statement it is.'),
            ('lines', 'Their amounts, each with its file and line.'),
            ('files', 'Their files, each with the SHA-256 under which the lake has it.'),
            ('minimum_dollars', 'The setting when it was recorded. A smaller difference is agreed.'),
            ('location', 'The file or folder that it was read from.'),
            ('recorded_by', 'Who recorded the statement.'),
            ('recorded_at', 'When the statement was recorded.'),
            ('first_recorded_at', 'When the coordinator''s first statement of this date and run type was recorded.'),
            ('run_number', 'The ISO''s run number. NULL if it is not known.'),
            ('theirs', 'The ISO''s current amount. NULL if they have no such line.'),
            ('ours', 'Our current amount, over all line types. NULL if we have no such line.'),
            ('difference', 'Theirs less ours. NULL for a charge that we do not calculate.'),
            ('their_source', 'The file and line of their amount.'),
            ('mark_id', 'The mark.'),
            ('case_number', 'The ISO''s case number of the dispute, as last marked.'),
            ('marked_by', 'Who marked the variance.'),
            ('marked_at', 'When the variance was marked.'),
            ('previous_run_id', 'The run of the same date that was current before this one. Of a void, the run that it voided.'),
            ('published_at', 'When the run was published.'),
            ('requested_by', 'Who asked for the run.'),
            ('reason', 'Why, in the operator''s words.'),
            ('code_version', 'The release, and a digest of the code that produces figures. After .site., one of the site''s own code.'),
            ('guide_versions', 'The version of each calculation''s guide.'),
            ('settings', 'The reading and validation settings, and the site''s own suites, that the run used.'),
            ('extracts_folder', 'Where the extracts were read from.'),
            ('allow_missing', 'Whether the operator confirmed that extracts of the previous run may be missing.'),
            ('started_at', 'When the run was requested.'),
            ('finished_at', 'When the run ended.'),
            ('timings', 'Seconds spent on each step.'),
            ('publication_no', '1 for a date''s first published run or void, 2 for the next, and so on.'),
            ('is_current', 'Whether this is the date''s latest published run that is not voided.'),
            ('voided_by', 'Who voided the run. NULL unless it is voided.'),
            ('voided_at', 'When it was voided.'),
            ('void_reason', 'Why it was voided.'),
            ('dry_run', 'Whether the request was only a preview.'),
            ('same_as_run_id', 'The published run that already had these inputs, code and run type.'),
            ('severity', 'info, warning, error (the data failed) or fault (the check or the program did).'),
            ('check_name', 'The check that fired.'),
            ('message', 'The cause and the remedy.'),
            ('sample_rows', 'Up to five of the rows concerned.'),
            ('finding_no', 'The order in which the run found them.'),
            ('source_file', 'The file that was read. standing: and shipped: mark data from outside the day''s folder. NULL for a calculated or overridden value.'),
            ('source_line', 'The line of that file, or the row of a sheet or Parquet file.'),
            ('sha256', 'SHA-256 of the file as it was read. The lake keeps a copy under this name.'),
            ('delivered_path', 'In the lake, the Parquet of its readings as they were delivered. NULL if they stand in the file as bill_determinants has them.'),
            ('code_file', 'A file of the home''s calculations folder, or a package''s release and module.'),
            ('code', 'Its text when the run was requested.'),
            ('size_bytes', 'The size of the file.'),
            ('calculation', 'The pre-calculation or charge code that the determinant belongs to.'),
            ('determinant', 'The bill determinant, as its guide spells it. Of a statement line, the one whose values add up to it, or NULL if the run no longer has the charge.'),
            ('unit', 'MW, MWh, $, $/MWh, factor, flag or rank.'),
            ('grain', 'daily, hourly, fifteen-minute, ten-minute or five-minute.'),
            ('attribute_names', 'The attributes that key the determinant.'),
            ('formula', 'The formula. NULL for an input.'),
            ('operands', 'The determinants that the formula names.'),
            ('section', 'Where the guide gives the formula.'),
            ('suppliable', 'Whether an extract of this name replaces the formula.'),
            ('reportable', 'False where the guide marks the determinant as not reportable.'),
            ('description', 'What the determinant means. NULL if the run''s code gave none.'),
            ('value_count', 'How many intervals have a value.'),
            ('total', 'The sum of the series'' values as bill_determinants gives them.'),
            ('trade_hour', 'Hour of the trade day, counted straight through from 1 to 23, 24 or 25. NULL if daily.'),
            ('trade_interval', 'Interval of the hour: 1 to 12, 1 to 6 for ten-minute values, or 1 to 4 for fifteen-minute ones. NULL if hourly or daily.'),
            ('interval_start', 'When the interval, hour or day starts.'),
            ('value', 'The value to nine places, ties away from zero.'),
            ('attributes', 'Every attribute that is not blank, including any that has no column.'),
            ('ba_id', 'The business associate (scheduling coordinator): subscript B.'),
            ('charge_code', 'The charge code, such as 4561.'),
            ('line_type', 'CALCULATED, or PTB for a pass-through bill adjustment.'),
            ('current_amount', 'The amount as now settled. A charge is positive, a payment negative.'),
            ('previous_amount', 'The amount in the previous run, or 0.'),
            ('net_amount', 'Current less previous: what this run bills.'),
            ('trade_month', 'The first day of the month.'),
            ('trade_dates', 'How many dates have such a line.'),
            ('last_trade_date', 'The latest of those dates.'),
            ('invoice_id', 'The invoice or payment advice. NULL if not yet billed.'),
            ('document_type', 'INVOICE if the coordinator owes the total, PAYMENT ADVICE if it is owed.'),
            ('bill_period', 'weekly or monthly.'),
            ('period_start', 'The first trade date of the bill period.'),
            ('period_end', 'The last trade date of the bill period.'),
            ('amount', 'The period''s amount for the charge code, rounded once to cents, less that of earlier documents.'),
            ('calculated_amount', 'The amount less its PTB adjustments.'),
            ('ptb_amount', 'The part of the amount that is PTB adjustments.'),
            ('charge_name', 'The name of the charge code.'),
            ('items', 'The trade date, run type, line type and exact net amount of each statement line listed. From database format 5, portions splits that amount by rate, with quantities.'),
            ('issue_date', 'The Pacific date of issue.'),
            ('due_date', 'When payment is due. NULL if it was issued with none.'),
            ('issuer', 'The issuer''s name and address, as printed.'),
            ('bill_to', 'The coordinator''s name and address, as printed.'),
            ('payment_terms', 'The terms, as printed.'),
            ('unsettled_dates', 'The trade dates of the period that had no current run when it was issued, and were left for a later document.'),
            ('total_amount', 'The sum of the document''s lines.'),
            ('issued_by', 'Who issued it.'),
            ('issued_at', 'When it was issued.'),
            ('override_id', 'The override.'),
            ('row_count', 'How many values it replaces.'),
            ('created_by', 'Who entered the override.'),
            ('created_at', 'When it was entered.'),
            ('withdrawn_by', 'Who withdrew it.'),
            ('withdrawn_at', 'When it was withdrawn. NULL while in force.'),
            ('withdrawal_reason', 'Why it was withdrawn.'),
            ('original_value', 'The value that was read or calculated. NULL if there was none.'),
            ('resource_id', 'Attribute r of the guides. NULL if blank.'),
            ('resource_type', 'Attribute t of the guides. NULL if blank.'),
            ('energy_type', 'Attribute E of the guides. NULL if blank.'),
            ('udc_id', 'Attribute u of the guides. NULL if blank.'),
            ('entity_type', 'Attribute T'' of the guides. NULL if blank.'),
            ('mss_election', 'Attribute I'' of the guides. NULL if blank.'),
            ('bal_authority_area', 'Attribute Q'' of the guides. NULL if blank.'),
            ('mss_subgroup', 'Attribute M'' of the guides. NULL if blank.'),
            ('apnode_id', 'Attribute A of the guides. NULL if blank.'),
            ('apnode_type', 'Attribute A'' of the guides. NULL if blank.'),
            ('entity_component_type', 'Attribute F'' of the guides. NULL if blank.'),
            ('penalty_resource_id', 'Attribute R'' of the guides. NULL if blank.'),
            ('pnode_id', 'Attribute p of the guides. NULL if blank.'),
            ('pto_id', 'Attribute P of the guides. NULL if blank.'),
            ('mss_emissions_flag', 'Attribute W'' of the guides. NULL if blank.'),
            ('intertie_id', 'Attribute Q of the guides. NULL if blank.'),
            ('entity_component_subtype', 'Attribute S'' of the guides. NULL if blank.'),
            ('resource_subtype', 'Attribute d'' of the guides. NULL if blank.'),
            ('contract_id', 'Attribute N of the guides. NULL if blank.'),
            ('contract_type', 'Attribute z'' of the guides. NULL if blank.'),
            ('exceptional_dispatch_type', 'Attribute O of the guides. NULL if blank.'),
            ('ruc_flag', 'Attribute V of the guides. NULL if blank.'),
            ('tac_area_id', 'Attribute v of the guides. NULL if blank.'),
            ('hvac_payer_id', 'Attribute H of the guides. NULL if blank.'),
            ('non_pto_flag', 'Attribute n'' of the guides. NULL if blank.'),
            ('load_following_flag', 'Attribute L'' of the guides. NULL if blank.'),
            ('loss_intertie_id', 'Attribute q of the guides. NULL if blank.'),
            ('flow_type', 'Attribute q'' of the guides. NULL if blank.'),
            ('chain_id', 'Attribute g'' of the guides. NULL if blank.'),
            ('ptb_id', 'Attribute J of the guides. NULL if blank.'),
            ('location_id', 'An attribute of CT 4503. NULL if blank.'),
            ('location_type', 'An attribute of CT 4503. NULL if blank.'),
            ('zone_id', 'An attribute of CT 4503. NULL if blank.'),
            ('interchange_id', 'An attribute of CT 4503. NULL if blank.')
        ) AS meanings (column_name, meaning) USING (column_name)
        WHERE table_schema = 'settlement'
    LOOP
        EXECUTE format('COMMENT ON COLUMN settlement.%I.%I IS %L', target.table_name, target.column_name, target.meaning);
    END LOOP;
END $do$;
