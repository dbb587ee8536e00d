"""MarketAwards XML. The documents are synthetic."""

import re

import pytest

from tests.ingest.opening.files import opened, refusal, table_of

START, END = "2025-07-15T07:00:00-00:00", "2025-07-15T08:00:00-00:00"


def record(mw=90, **changed):
    fields = {
        "executionType": "IFM",
        "marketType": "DAM",
        "resource": "G1",
        "resourceType": "GEN",
        "product": "EN",
        "scheduleType": "CLEARED",
    }
    interval = f"<intervalEndTime>{END}</intervalEndTime><intervalStartTime>{START}</intervalStartTime><MW>{mw}</MW>"
    about = "".join(f"<{name}>{text}</{name}>" for name, text in (fields | changed).items())
    return f"<MarketResultRecord>{about}\n<TradeIntervalData>{interval}</TradeIntervalData></MarketResultRecord>\n"


def awards(*records):
    root = '<MarketAwards xmlns="http://www.caiso.com/soa/MarketAwards_v4.xsd#">'
    return f"{root}<MessagePayload>\n{''.join(records)}</MessagePayload></MarketAwards>"


@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda xml: f'<?xml version="1.0" encoding="UTF-16"?>{xml}'.encode("utf-16"),
        lambda xml: re.sub(r"<(/?)", r"<\1m:", xml).replace("xmlns", "xmlns:m"),
        lambda xml: f"<s:Envelope><s:Body>{xml}</s:Body></s:Envelope>",
    ],
)
def test_only_cleared_day_ahead_energy_is_read_each_with_its_line(saved):
    others = [
        record(60, scheduleType="MARKET"),
        record(30, scheduleType="SELF"),
        record(product="SR"),
        record(marketType="RTM"),
        record(executionType="RUC"),
        record(bindingFlag="N"),
    ]
    table = table_of(saved(awards(record(), record(40, resource="L&amp;1", resourceType="LOAD"), *others)))
    assert table.determinant == "DAResourceScheduleQuantity"
    assert table.cells.rows() == [(3, "G1", START, END, "90", "GEN"), (5, "L&1", START, END, "-40", "LOAD")]


@pytest.mark.parametrize(
    ("records", "finding"),
    [
        ([record(scheduleType="SELF")], "no_cleared_award file, line 3"),
        ([record(), record(scheduleType="SELF"), record(scheduleType="MARKET")], "award_parts_differ file, line 3"),
        ([record(marketType="RTM")], "unknown_file"),
    ],
)
def test_awards_that_may_not_be_the_whole_schedule_are_reported(records, finding):
    (found,) = opened(awards(*records))[1]
    assert found.startswith(finding)


def test_the_answer_for_no_data_has_no_rows_and_one_for_a_failure_is_refused():
    answer = "<outputDataType><EventLog><description>{}</description></EventLog></outputDataType>"
    assert table_of(answer.format("No data found"), "awards.xml").cells.is_empty()
    assert "Access denied" in str(refusal(answer.format("Access denied"), "awards.xml"))
    assert refusal(answer.format("No data found"), "meters.csv").check_name == "not_a_table"


def test_no_entity_is_expanded(tmp_path):
    (secret := tmp_path / "secret").write_text("G9")
    for entity in (f'SYSTEM "{secret.as_uri()}"', '"G9"'):
        document = f"<!DOCTYPE MarketAwards [<!ENTITY e {entity}>]>{awards(record(resource='&e;'))}"
        assert refusal(document).check_name == "unsafe_xml"


@pytest.mark.parametrize(
    ("document", "limits", "check_name", "line"),
    [
        (awards(record(), record())[:-60], {}, "damaged_file", 5),
        (awards("<a>" * 100), {}, "over_limit", 2),
        (awards(record(), record()), {"rows": 1}, "over_limit", None),
        (awards(record(resource="G" * 100)), {"line_bytes": 99}, "over_limit", 2),
        (awards(record().replace("TradeIntervalData", "Interval")), {}, "not_a_table", 3),
        (awards(record(product="")), {}, "missing_column", 3),
    ],
    ids=["cut off", "deep", "rows", "long", "another version", "no product"],
)
def test_a_damaged_or_oversized_document_is_refused(document, limits, check_name, line):
    problem = refusal(document, **limits)
    assert (problem.check_name, problem.line) == (check_name, line)
