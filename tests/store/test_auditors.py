"""What auditors rely on in the database."""

import csv
import io
import subprocess
import sys
from datetime import UTC, datetime

import psycopg2
import pytest

from settlement.formula.attributes import STANDARD_ATTRIBUTES
from settlement.formula.numbers import plain
from settlement.shipped import shipped_folder
from tests.manual.test_docs import blocks
from tests.tables import DAY, DEMAND, GENERATION, metered_day

LEDGER_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'settlement_ledger'"


def attempt(site, *statements):
    """The server's complaint. Nothing is committed either way."""
    with site.connection() as connection, pytest.raises(psycopg2.Error) as raised:
        connection.cursor().execute(";".join(statements))
    return str(raised.value)


def test_the_database_rejects_update_delete_and_truncate_even_from_a_superuser(sampled):
    tables = sampled.sql(LEDGER_TABLES)
    assert len(tables) > 10
    for (table,) in tables:
        ((column,),) = sampled.sql(
            "SELECT max(column_name) FROM information_schema.columns WHERE table_schema = 'settlement_ledger' "
            "AND table_name = %s AND is_identity = 'NO' AND is_generated = 'NEVER'",
            table,
        )
        for statement in ("UPDATE {} SET {column} = {column}", "DELETE FROM {}", "TRUNCATE {} CASCADE"):
            change = statement.format(f"settlement_ledger.{table}", column=column)
            assert "append-only" in attempt(sampled, "SET session_replication_role = replica", change)


@pytest.mark.parametrize(
    "insert",
    [
        "statement_lines VALUES (1, 'X', '4561', 'PTB', 'weekly', 1, 0)",
        f"block_series VALUES ('{DAY}', 0, 0, 0)",
        f"run_determinants VALUES (1, '{DAY}', 'Extra', 'cc4561', 0, 0, 1)",
    ],
)
def test_nothing_can_be_added_to_a_published_run(sampled, insert):
    assert "closed" in attempt(sampled, f"INSERT INTO settlement_ledger.{insert}")


def test_an_auditor_can_change_nothing(sampled):
    for change in ("INSERT INTO settlement_ledger.format_versions VALUES (9)", "CREATE TABLE settlement.x ()"):
        assert "permission denied" in attempt(sampled, "SET ROLE settlement_auditor", change)


def test_every_view_and_column_has_a_comment(sampled):
    uncommented = """
        SELECT relname, attname FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
        WHERE relnamespace = 'settlement'::regnamespace AND attnum > 0
            AND (obj_description(c.oid) IS NULL OR col_description(c.oid, attnum) IS NULL)
    """
    assert sampled.sql(uncommented) == []
    columns = sampled.sql("SELECT column_name FROM information_schema.columns WHERE table_name = 'bill_determinants'")
    assert set(STANDARD_ATTRIBUTES) <= {name for (name,) in columns}


def test_the_views_give_the_same_values_as_the_export(sampled):
    columns = ("determinant", "ba_id", "resource_id", "contract_id", "trade_hour", "trade_interval", "value")
    texts = ", ".join(f"coalesce({name}::text, '')" for name in columns)
    in_view = sampled.sql(f"SELECT {texts} FROM settlement.current_bill_determinants WHERE trade_date = '{DAY}'")
    exported = [tuple(row[name] for name in columns) for row in sampled.cli("export", "--trade-date", DAY).rows]
    assert sorted(in_view) == sorted(exported)


def test_daily_totals_are_the_sums_of_the_published_values(sampled):
    key = "run_id, determinant, ba_id, resource_id, attributes::text"
    totals = sampled.sql(f"SELECT {key}, value_count, total FROM settlement.current_daily_totals")
    sums = sampled.sql(f"SELECT {key}, count(*), sum(value) FROM settlement.bill_determinants GROUP BY {key}")
    assert len(totals) == len(sums) > 100
    assert set(totals) == set(sums)


def test_each_statement_line_is_the_total_of_the_determinant_that_it_names(sampled):
    lines = sampled.sql(
        """
        SELECT l.current_amount, sum(value) FROM settlement.current_statement_lines l
        LEFT JOIN settlement.bill_determinants USING (run_id, ba_id, determinant)
        GROUP BY run_id, ba_id, charge_code, line_type, 1
        """
    )
    assert len(lines) > 5
    assert all(amount == total for amount, total in lines)


def test_the_catalog_gives_the_description_that_a_run_stored(sampled):
    with sampled.connection() as connection:
        cursor = connection.cursor()
        cursor.execute(
            """
            ALTER TABLE settlement_ledger.catalogs DISABLE TRIGGER append_only;
            UPDATE settlement_ledger.catalogs
            SET document = jsonb_set(document, '{determinants,0,description}', '"Why"');
            SELECT run_id FROM settlement.catalog WHERE description = 'Why' ORDER BY 1
            """
        )
        assert cursor.fetchall() == [(1,), (2,)]


def test_interval_starts_hold_across_the_clock_change(site):
    site.run(
        metered_day() | {GENERATION: "ba=A resource=G type=GEN area=CISO interval=12 value=1\nhour\n2\n3\n25"},
        "2025-11-02",
    )
    starts = site.sql(
        "SELECT interval_start FROM settlement.bill_determinants WHERE determinant = %s ORDER BY 1", GENERATION
    )
    assert starts == [(datetime(2025, 11, day, hour, 55, tzinfo=UTC),) for day, hour in ((2, 8), (2, 9), (3, 7))]


def test_current_as_of_a_time(site):
    site.run(metered_day(A=100))
    ((between,),) = site.sql("SELECT clock_timestamp()")
    site.run(metered_day(A=80))
    assert site.sql("SELECT current_amount FROM settlement.statement_lines_as_of(%s)", between) == [(50,)]
    assert site.sql(
        "SELECT value FROM settlement.bill_determinants_as_of(now()) WHERE determinant = %s", GENERATION
    ) == [(80,)]
    assert site.sql("SELECT * FROM settlement.runs_as_of('2000-01-01')") == []


def test_a_query_for_one_coordinator_determinant_and_date_reads_only_its_own_arrays_in_a_year(site):
    site.run(site.sample())
    # The one day's rows, repeated under 365 other dates and runs.
    site.sql(
        """
        SET search_path = settlement_ledger;
        CREATE TEMP TABLE days AS SELECT n + 1 AS id, DATE '2025-07-15' + n AS day FROM generate_series(1, 365) n;
        INSERT INTO requests (trade_date, run_type, run_type_given, requested_by, dry_run, allow_missing,
            extracts_folder, code_version, catalog_id, settings, override_ids)
            SELECT day, 'T+9B', true, '', false, false, '', '', catalog_id, '{}', '{}' FROM days, catalogs ORDER BY id;
        INSERT INTO series SELECT day, series_no, attributes FROM days, series;
        INSERT INTO value_arrays SELECT day, array_no, digest, '{1}' FROM days, value_arrays;
        INSERT INTO block_series SELECT day, block_no, series_no, array_no, ba_id FROM days, block_series;
        INSERT INTO blocks SELECT day, block_no, digest FROM days, blocks;
        INSERT INTO run_determinants SELECT id, day, determinant, calculation, slots_per_hour, block_no, value_count
            FROM days, run_determinants;
        INSERT INTO publications SELECT id, day, NULL, 1, '', '{}' FROM days;
        ANALYZE
        """
    )
    query = (
        "SELECT * FROM settlement.current_bill_determinants WHERE (trade_date, ba_id, "
        f"determinant) = ('{DAY}', '0700', '{GENERATION}')"
    )
    (((explained,),),) = site.sql(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}")

    def rows_read(plan, table):
        own = (plan["Actual Rows"] + plan.get("Rows Removed by Filter", 0)) * plan["Actual Loops"]
        return own * (plan.get("Relation Name") == table) + sum(
            rows_read(child, table) for child in plan.get("Plans", [])
        )

    assert explained["Plan"]["Actual Rows"] == 2 * 288  # the coordinator has two generators
    assert [rows_read(explained["Plan"], table) for table in ("run_determinants", "block_series", "value_arrays")] == [
        1,
        2,
        2,
    ]

    # Of 366 days, a filter on the time alone reads the arrays of one.
    ((series,),) = site.sql(
        "SELECT count(*) FROM settlement.daily_totals WHERE run_id = 1 AND determinant = %s", GENERATION
    )
    (((explained,),),) = site.sql(
        "EXPLAIN (ANALYZE, FORMAT JSON) SELECT sum(value) FROM settlement.current_bill_determinants "
        f"WHERE determinant = '{GENERATION}' AND interval_start BETWEEN '{DAY} 10:00-07' AND '{DAY} 10:55-07'"
    )
    assert rows_read(explained["Plan"], "value_arrays") < 366 * series / 10


EXAMPLES = {
    "01_statement": [("0700", "4561", "CALCULATED", 40, 50, -10), ("0701", "4561", "CALCULATED", 3, 5, -2)],
    "02_one_determinant": [("G_0700", 1, 1, 80)],
    "03_source_of_a_value": [("G_0700", 1, 1, 80, f"{GENERATION}.csv", 2)],
    "04_run_history": [(1, "T+9B", "published", None), (2, "RERUN", "published", 1), (3, "RERUN", "refused", None)],
    "05_changed_inputs": [(GENERATION, "G_0700", 1, 1, 100, 80), (GENERATION, "G_0701", 1, 1, 10, 6)],
    "06_nets_add_up": [("0700", "4561", 40, 40), ("0701", "4561", 3, 3)],
    "07_recompute_cc4561": [("0700", 80, 0.5, 40, 0), ("0701", 6, 0.5, 3, 0)],
    "08_formula_chain": [
        (0, "BADaySystemOperationsAmount"),
        (1, "BADaySystemOperationsQuantity"),
        (1, "CAISOGMCSystemOperationsChargeRate"),
    ],
    "09_as_of": [("0700", "4561", "CALCULATED", 40), ("0701", "4561", "CALCULATED", 3)],
    "10_overrides": [(2, GENERATION, "G_0701", 10, 6, "Faulty")],
    "11_invoice_to_runs": [(1, "0700", "4561", 50, 1, 50), (2, "0701", "4561", 5, 1, 5)],
    "12_warnings_and_refusals": [
        (3, "error", "not_a_number"),
        (2, "warning", "meter_gaps"),
        (1, "warning", "meter_gaps"),
    ],
}


def test_the_example_queries_give_an_auditor_the_right_answers(site):
    site.run(metered_day(**{"0700": 100, "0701": 10}))
    site.cli("invoice")
    site.cli("override", "set", GENERATION, "ba_id=0701", "--trade-date", DAY, "--value", 6, "--reason", "Faulty")
    site.run(metered_day(**{"0700": 80, "0701": 10}))
    site.cli("run", site.extracts(metered_day("abc")), "--trade-date", DAY, status=3)
    files = sorted((shipped_folder("sql") / "examples").glob("*.sql"))
    assert [file.stem for file in files] == list(EXAMPLES)
    for file, expected in zip(files, EXAMPLES.values(), strict=True):
        rows = site.sql(f"SET ROLE settlement_auditor; {file.read_text()}")
        assert [row[: len(expected[0])] for row in (rows[:3] if "chain" in file.stem else rows)] == expected, file.stem


def every_cent(site):
    """Example 11, as the parts of each document's one line."""
    parts = {}
    example = shipped_folder("sql") / "examples/11_invoice_to_runs.sql"
    for number, _, _, amount, run_id, net, _, _, part in site.sql(example.read_text()):
        parts.setdefault((number, str(amount)), []).append((run_id or part, plain(net)))
    return parts


def test_example_11_accounts_for_every_cent(site):
    for mwh in ("1.004", "1.008", "3.0149"):
        site.run(metered_day("1", A=mwh))
        site.cli("invoice")
    assert every_cent(site) == {
        (1, "1.00"): [(1, "1.004"), ("rounding", "-0.004")],
        (2, "0.01"): [(2, "0.004"), ("rounding", "0.006")],
        (3, "2.00"): [(3, "2.0069"), ("rounding", "-0.0069")],
    }


def test_the_recipe_gives_each_reading_as_it_was_delivered(site):
    header = "ba_id,resource_id,resource_type,bal_authority_area,interval_start,interval_end,value,unit"
    (folder := site.extracts(metered_day("0.5", A=3))).joinpath(f"{DEMAND}.csv").write_text(
        f"{header}\nA,TOWN,LOAD,CISO,{DAY}T16:00-07:00,{DAY}T17:00-07:00,-81653.0,kWh\n"
    )
    site.run(folder)
    (recipe := site.folder / "readings.py").write_text(blocks("sql.md", "python")[0])
    command = [sys.executable, recipe, site.settings.database_url, site.home / "lake", DAY]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    columns = ("source_file", "source_line", "resource_id", "reading", "unit")
    found = {row["determinant"]: [row[name] for name in columns] for row in csv.DictReader(io.StringIO(printed))}
    assert printed.count(f"{DEMAND}.csv") == 1
    assert found[DEMAND] == [f"{DEMAND}.csv", "2", "TOWN", "-81653.0", "kWh"]
    assert found[GENERATION] == [f"{GENERATION}.csv", "2", "G_A", "3", "MWh"]
