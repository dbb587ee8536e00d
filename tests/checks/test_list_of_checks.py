"""Every check is declared once, can be looked up, and can be accepted for a resource."""

import ast
import re
from collections import Counter, defaultdict

import openpyxl
import pytest

from settlement import Refused
from settlement.calculations import shipped_catalog
from settlement.checks import built_in, gathered
from settlement.errors import UsageError
from settlement.pipeline.rules.policy import site_suites
from settlement.shipped import PACKAGE
from tests import tables as t
from tests.checks.test_checks import add_suite
from tests.web.reading import client_of, element, text

# What the function's name says of the severity.
SEVERITY_OF = {"error": "error", "refuse": "error", "warning": "warning", "warn": "warning", "info": "info"}
SEVERITY_OF |= {"note": "info", "Unreadable": "error", "BadCell": "error"}
# Those that settings of a release could name, and that no calculation or suite declared.
RELEASED = """assumed_encoding award_parts_differ calculated_in_extracts date_order day_not_over delivered_twice
doubtful_value empty_extract empty_value estimated_readings files_passed_over generation_and_demand guide_version
header_note hidden_standing_rate missing_adjustment missing_calculation missing_extracts missing_readings
missing_resource no_final_line_break not_in_force nothing_derived oasis_order override_outdated repeated_adjustment
repeated_file replaced_charge_billed replaces_correction similar_ids swing undated_row unknown_column
unknown_determinant unknown_file unknown_sheet unsettled_readings value_rounded voided_files
expect_column_values_to_be_between"""


def places_of_the_name(nodes):
    """By function or class: where its `check_name` stands among the arguments, and how many it needs."""
    places = defaultdict(set, {"Check": {(0, 4)}})
    constructors = {each: node.name for node in nodes if isinstance(node, ast.ClassDef) for each in node.body}
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            names = [each.arg for each in node.args.args if each.arg not in ("self", "cls")]
            called, needed = constructors[node] if node.name == "__init__" else node.name, len(names)
            needed -= len(node.args.defaults)
        elif isinstance(node, ast.ClassDef):
            fields = [each for each in node.body if isinstance(each, ast.AnnAssign)]
            called, names = node.name, [each.target.id for each in fields]
            needed = sum(each.value is None for each in fields)
        else:
            continue
        if "check_name" in names:
            places[called].add((names.index("check_name"), needed))
    # This one looks a check up, and does not raise it.
    return places | {"reported_together": set()}


def raised_in(sources):
    """Each name that is passed as a `check_name`, with the severities that the calls show."""
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    places, raised = places_of_the_name(nodes), defaultdict(set)
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        called = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
        given = [each.value for each in call.keywords if each.arg == "check_name"] + [
            call.args[at]
            for at, needed in places[called]
            if len(call.args) > at and len(call.args) + len(call.keywords) >= needed
        ]
        given = [branch for each in given for branch in (getattr(each, "body", each), getattr(each, "orelse", each))]
        for each in given:
            if isinstance(each, ast.Constant) and re.fullmatch(r"[a-z]\w+", str(each.value)):
                raised[each.value] |= {SEVERITY_OF.get(called)} - {None}
    return raised


def test_the_checks_that_are_raised_are_those_that_are_declared():
    files = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "calculations" not in path.parents]
    raised, declared = raised_in(path.read_text() for path in files), {each.name: each for each in built_in()}
    assert raised.keys() - declared.keys() == set(), "declare these in settlement/checks"
    assert declared.keys() - raised.keys() == set(), "nothing raises these"
    assert [name for name, severities in raised.items() if not severities <= set(declared[name].severities)] == []
    assert [name for name, count in Counter(each.name for each in built_in()).items() if count > 1] == []


def test_the_search_finds_a_name_however_it_is_passed():
    source = """
class Bad(Exception):
    def __init__(self, line, check_name): ...
def warn(check_name, message): ...
Bad(1, "first"), rows.warn("second" if x else "third", "text"), make(check_name="fourth"), log.warn("text")
"""
    assert raised_in([source]) == {"first": set(), "second": {"warning"}, "third": {"warning"}, "fourth": set()}


def test_every_shipped_check_has_a_meaning_and_a_remedy_that_fit_a_table():
    for each in gathered(shipped_catalog().calculations.values(), {}).values():
        assert re.fullmatch(r"[^|{\n]+\.", each.meaning) and re.fullmatch(r"[^|{\n]+\.", each.remedy), each


def test_every_released_name_can_still_be_refused(site):
    site.configure(f"[validation]\nrefuse = {RELEASED.split()}")
    assert site_suites(site.settings) == {}


def accepting(check, resource, reason="Known to us."):
    return f'[[validation.accept]]\ncheck = "{check}"\nresource = "{resource}"\nreason = "{reason}"\n'


OWN_CHECK = """
from settlement.declare import Calculation, determinant
own = Calculation("own", "Our own", "1")
own.works_on(meter := determinant("MeteredGenerationQuantity"))
own.warn("large_unit", meter.only_if(meter > 10), "{resource_id} made {total} MWh.", remedy="Ring <them>.")
"""


def add_own_checks(site):
    (site.home / "calculations").mkdir()
    (site.home / "calculations/own.py").write_text(OWN_CHECK)
    small = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "maximum", "max_value": 10}}
    about = {"severity": "warning", "description": "Too much.", "meta": {"check_name": "our size", "remedy": "Ask."}}
    add_suite(site, "inputs/size.json", small | about)


def test_the_command_lists_a_sites_own_checks_and_rulings_in_every_format(site):
    add_own_checks(site)
    site.configure('[validation]\nrefuse = ["large_unit"]\n' + accepting("large_unit", "G_A"))
    expected = {
        "check_name": "large_unit",
        "severity": "warning",
        "area": "Calculation own",
        "meaning": "RESOURCE_ID made N MWh.",
        "remedy": "Ring <them>.",
        "at_this_site": "This site refuses it. Accepted for G_A: Known to us.",
    }
    assert site.cli("checks", "large_unit", "--format", "json").json == [expected]
    assert site.cli("checks", "ring", "<THEM>", "--format", "csv").rows == [expected]
    assert "our size  (warning)\n    Too much.\n    Ask.\n" in site.cli("checks").out
    site.cli("checks", "large_unit", "--output", site.folder / "checks.xlsx")
    assert list(openpyxl.load_workbook(site.folder / "checks.xlsx").active.values)[1] == tuple(expected.values())
    assert "Did you mean meter_gaps?" in site.cli("checks", "metre_gaps", status=2).err


def test_a_finding_on_the_page_links_to_its_entry(site):
    add_own_checks(site)
    site.run(t.metered_day())
    client = client_of(site)
    assert {"large_unit", "meter_gaps", "our%20size"} <= set(re.findall(r'"/checks#(.*?)"', client.get("/runs/1").text))
    entry = element(client.get("/checks").text, "large_unit")
    assert (text(entry), "<them>" in entry) == ("large_unit warning RESOURCE_ID made N MWh. Ring <them>.", False)


def found(result, check):
    return {tuple(each.resources): each for each in result.findings if each.check_name == check}


@pytest.mark.parametrize("check", ["large_unit", "our size", "missing_resource"])
def test_an_accepted_resource_is_a_note_and_hides_no_other(site, check):
    add_own_checks(site)
    day = t.metered_day(A=20, B=30, C=40)
    if check == "missing_resource":
        site.run(day)
        day = t.metered_day(D=1)
    site.configure(accepting(check, "G_A") + accepting("meter_gaps", "G_B"))
    findings = found(site.run(day), check)
    assert {key: each.severity for key, each in findings.items()} == {("G_A",): "info", ("G_B", "G_C"): "warning"}
    assert findings["G_A",].message.endswith(" Accepted in settings.toml: Known to us.")
    assert "G_B" in findings["G_B", "G_C"].message and "G_A" not in findings["G_B", "G_C"].message
    if check == "large_unit":
        assert findings["G_B", "G_C"].message.startswith("G_B, G_C made 70 MWh. Ring <them>.")


def test_a_warning_from_reading_a_file_is_accepted_for_one_resource(site):
    meter = "ba=A type=GEN area=CISO hour=1\nresource interval value\nP 1 2\nP 2 -999\nQ 1 2\nQ 2 -999"
    site.configure(accepting("doubtful_value", "P"))
    findings = found(site.run({t.GENERATION: meter, t.RATE: "1"}), "doubtful_value")
    assert {key: each.severity for key, each in findings.items()} == {("P",): "info", ("Q",): "warning"}


def test_a_refused_check_lets_only_the_accepted_resource_pass(site):
    site.configure('[validation]\nrefuse = ["meter_gaps"]\n' + accepting("meter_gaps", "G_A"))
    with pytest.raises(Refused, match="For G_B"):
        site.run(t.metered_day(A=1, B=1))
    assert site.run(t.metered_day(A=1)).status == "published"


def test_a_warning_about_no_resource_is_accepted_only_for_all(site):
    for resource, severity in (("G_A", "warning"), ("*", "info")):
        site.configure(accepting("day_not_over", resource))
        assert found(site.run(t.metered_day(), "2199-01-01", dry_run=True), "day_not_over")[()].severity == severity


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (accepting("meter_gap", "G"), "Did you mean meter_gaps"),
        (accepting("duplicate_key", "G"), "Only a warning can be accepted"),
        (accepting("meter_gaps", "G", " "), "validation.accept.0.reason"),
        (accepting("meter_gaps", ""), "validation.accept.0.resource"),
    ],
)
def test_an_acceptance_that_could_not_work_is_not_passed_over(site, settings, words):
    site.configure(settings)
    with pytest.raises(UsageError, match=words):
        site_suites(site.settings)
