"""Every declared check, suite expectation and residual fires, at its severity."""

import json

import pytest

from settlement import Refused, SettlementError
from settlement.calculations import shipped_catalog
from settlement.pipeline.running import outputs
from settlement.shipped import shipped_folder
from settlement.validation.batch import ValidationBatch
from settlement.validation.gate import INPUTS, OUTPUTS, Gate, suites_under
from tests import tables as t
from tests.calculations import test_cc69850 as eim
from tests.calculations import test_contract_schedules as sibr
from tests.calculations import test_tor_exemptions as tor
from tests.calculations.test_deemed_delivered_energy import schedule, tie_generator
from tests.calculations.test_etc_tor_cvr_quantity import chain_day, contract_day
from tests.calculations.test_tor_exemptions import without
from tests.scenario import Scenario

TIE = "ba=A resource=R type=ITIE area=CISO energy=FIRM hour=1 interval=1"
METER = "ba=A area=CISO hour=1 interval=1"
CONTRACT = "crn=N crn_type=TOR hour=1"
TOR = {"BAResSettlementIntervalTORFinalBalancedQuantity": "ba=A resource=G_A type=GEN hour=1 interval=1 value=1"}
EXPORT = "ba=A location=X location_type=C hour=1"
T_BID = "crn=T crn_type=TOR"
SHADOW = "DispatchIntervalCheckedOutInterchangeShadowQuantity"


def market_checks(key, schedule_name, shares, entitlement, factor, legs, time):
    def day(*values):
        return contract_day(**{"day_ahead" if key == "day_ahead" else "post": values})

    row = f"ba=A resource=G type=GEN {CONTRACT} {time}"
    return {
        f"{key}_neither_source_nor_sink": (
            "error",
            day(1, -1) | {schedule_name: f"{row.replace('GEN', 'NGR')} value=1"},
        ),
        f"{key}_sinks_all_positive": ("error", day(1, 1)),
        f"{key}_schedule_sign": ("warning", day(-1, -1)),
        f"{key}_no_entitlement": ("error", without(day(1, -1), entitlement)),
        f"{key}_percentages": ("error", day(1, -1) | {shares: f"{row} value=0.998"}),
        f"{key}_unknown_chain": ("error", without(chain_day(schedule_name, shares, time), t.LEGS)),
        f"{key}_unknown_supplied_chain": ("error", day(1, -1) | {legs: f"{row} chain=C value=1"}),
        f"{key}_schedule_not_balanced": (
            "warning",
            day(1, -1) | {factor: f"crn=OTHER crn_type=TOR hour=1 {time} value=1"},
        ),
    }


def raw(tables):
    return sibr.BACKGROUND | tables


DECLARED = {
    "flow_without_indicator": ("error", without(schedule(10), t.INDICATOR)),
    "flow_with_two_indicators": ("error", schedule(10) | {f"{t.INDICATOR}_2": f"{TIE} component=TG value=1"}),
    "flow_in_two_classes": ("error", schedule(10, energy="DYN")),
    "flow_in_no_class": ("warning", schedule(10, "TG")),
    "flow_tagged_and_metered": ("warning", schedule(10) | {t.PSEUDO: f"{TIE} value=1"}),
    "telemetry_ignored": ("info", tie_generator(10, [1]), "2019-03-31"),
    "hour_without_telemetry": (
        "warning",
        tie_generator(10, []) | {t.TELEMETRY: "resource=R hour=2 interval=1 value=1"},
    ),
    "interval_without_telemetry": ("warning", tie_generator(10, [1] * 11)),
    "logical_meter_differs_from_tag": (
        "warning",
        tie_generator(10, [1]) | {t.TAG: f"{TIE.replace('FIRM', 'DYN')} value=10"},
    ),
    "no_system_operations_rate": ("error", t.metered_day("end=2025-07-14 value=1")),
    "metered_and_deemed_delivered": ("error", schedule(10) | {t.GENERATION: f"{METER} resource=R type=GEN value=1"}),
    "meter_outside_ciso": ("info", {t.GENERATION: "ba=A resource=G type=GEN area=PACE hour=1 interval=1 value=1"}),
    "meter_repeated": (
        "warning",
        t.metered_day() | {f"{t.GENERATION}_2": f"{METER} resource=G_A type=GEN udc_id=U value=100"},
    ),
    "meter_of_two_coordinators": (
        "warning",
        t.metered_day(B=5) | {f"{t.GENERATION}_2": f"{METER} resource=G_B type=GEN value=1"},
    ),
    "shared_load": ("info", {t.DEMAND: "resource=L type=LOAD area=CISO hour=1 interval=1\nba value\nA -3\nB -2"}),
    "meter_against_tor": ("warning", t.metered_day(A="-0.11") | TOR),
    "generation_and_demand": ("info", t.metered_day() | {t.DEMAND: f"{METER} resource=G_A type=GEN value=-1"}),
    "grandfathering_without_meter": (
        "warning",
        t.metered_day() | {"BAResourceGrandfatheringProvisionQty": "ba=A resource=GA type=GEN value=1"},
    ),
    "export_location_type": ("info", {t.EXPORTS: "ba=A location=X location_type=G hour=1 value=1", t.EXPORT_RATE: "1"}),
    "tor_without_meter": ("warning", t.metered_day(B=1) | TOR),
    "tor_on_several_meters": (
        "warning",
        t.metered_day() | TOR | {f"{t.GENERATION}_2": f"{METER} resource=G_A type=GEN udc_id=U value=1"},
    ),
    "no_export_rate": ("error", {t.EXPORTS: f"{EXPORT} value=1"}),
    "negative_export_amount": ("error", {t.EXPORTS: f"{EXPORT} value=1", t.EXPORT_RATE: "-1"}),
    "zero_export_total": ("warning", {t.EXPORTS: f"{EXPORT} value=-1", t.EXPORT_RATE: "1"}),
    "area_without_coordinator": ("error", without(eim.LOSSES, eim.FLAG)),
    "area_with_two_coordinators": ("error", eim.LOSSES | {eim.FLAG: "area=PACE value=1\nba\nA\nB"}),
    "etsr_losses_left_out": ("warning", eim.LOSSES | eim.ETSR),
    **market_checks(
        "day_ahead",
        t.DA_SCHEDULE,
        t.DA_SHARES,
        t.DA_ENTITLEMENT,
        "HourlyDASinkBalFactor",
        "BAHourlyResourceDAEnergyChainCRNLegBalancedQty",
        "",
    ),
    **market_checks(
        "post_day_ahead",
        t.POST_SCHEDULE,
        t.POST_SHARES,
        t.ENTITLEMENT,
        "PostDASettlementIntervalSinkBalFactor",
        "BASettlementIntervalResourcePostDAEnergyChainCRNLegBalancedQty",
        "interval=1",
    ),
    "post_day_ahead_cvr": ("error", contract_day("CVR", post=(1, -1))),
    "chain_leg_order": ("error", chain_day() | {t.LEGS: "chain=C value=1\ncrn crn_type\nN1 TOR\nN2 ETC"}),
    "no_exemption_flag": ("warning", without(contract_day(post=(1, -1)), t.EXEMPT)),
    "contract_demand_without_eca": (
        "warning",
        contract_day(post=(1, -1)) | {t.DEMAND: f"{METER} resource=L type=LOAD crn_type=TOR value=-1"},
    ),
    "telemetry_changes_sign": ("warning", tie_generator(12, [5, -4] * 6)),
    "shadow_losses_left_out": ("warning", schedule(1) | {SHADOW: f"{TIE} value=-12", t.EXPORT_RATE: "1"}),
    "shadow_losses_on_imports": ("info", schedule(1) | {SHADOW: f"{TIE} value=12", t.EXPORT_RATE: "1"}),
    "tor_load_positive": ("error", tor.supplied() | tor.meters(load=10)),
    "tag_without_entitlement": ("warning", without(tor.tagged(crn_type="ETC"), t.ENTITLEMENT)),
    "supply_unknown": ("warning", raw({t.DA_SCHEDULE: f"{sibr.LOAD} {T_BID} value=-12"})),
    "real_time_cvr": ("info", raw({sibr.RT_BID: f"{sibr.GENERATOR} crn=V crn_type=CVR value=1"})),
    "contract_demand_on_several_eca": (
        "warning",
        contract_day(post=(1, -1)) | {t.DEMAND: f"{METER} resource=L type=LOAD crn_type=TOR value=-1\ncomponent\nX\nY"},
    ),
    "qsp_without_entitlement": ("warning", {"DASpinImportQSP": f"ba=A resource=I type=ITIE {CONTRACT} value=1"}),
    "negative_priority": ("error", raw({sibr.PRIORITY: f"resource=G {T_BID} value=-1"})),
    "contract_or_chain": ("error", raw({sibr.DA_BID: f"{sibr.GENERATOR} crn=T value=1"})),
    "unknown_chain": ("error", raw({sibr.DA_BID: f"{sibr.GENERATOR} chain=C value=1"})),
    "neither_source_nor_sink": ("error", raw({sibr.DA_BID: f"ba=A resource=G type=NGR hour=1 {T_BID} value=1"})),
    "day_ahead_sink_bids_all_positive": ("error", raw({sibr.DA_BID: f"{sibr.LOAD} {T_BID} value=1"})),
    "real_time_sink_bids_all_positive": (
        "error",
        raw({sibr.RT_BID: f"ba=A resource=X type=ETIE hour=1 {T_BID} value=1"}),
    ),
    "day_ahead_bid_sign": ("warning", raw({sibr.DA_BID: f"{sibr.GENERATOR} {T_BID} value=-1"})),
    "real_time_bid_sign": ("warning", raw({sibr.RT_BID: f"{sibr.GENERATOR} {T_BID} value=-1"})),
    "bid_without_schedule": ("warning", raw({sibr.DA_BID: f"{sibr.GENERATOR} {T_BID} value=1"})),
    "resource_schedule_sign": (
        "warning",
        raw({sibr.DA_BID: f"{sibr.LOAD} {T_BID} value=-1", sibr.CLEARED: f"{sibr.LOAD} value=5"}),
    ),
    "several_financial_nodes": ("error", raw({sibr.RT_BID: f"{sibr.GENERATOR} {T_BID} value=1\npnode_id\nP1\nP2"})),
    "dispatch_without_limit": ("error", raw({sibr.DISPATCH: f"{sibr.GENERATOR} {T_BID} interval=1 value=1"})),
    "real_time_row_not_used": ("warning", raw({sibr.RT_BID: f"{sibr.LOAD} {T_BID} value=-1"})),
    "bid_without_award": ("warning", raw({sibr.RT_BID: f"{sibr.GENERATOR} {T_BID} value=1"})),
    "tag_without_contract_type": ("warning", {t.DEEMED: f"{TIE} crn=T value=1"}),
    "rmr_outside_schedule": (
        "warning",
        raw({sibr.DA_BID: f"{sibr.GENERATOR} {T_BID} value=1", sibr.RMR: f"{sibr.GENERATOR} value=5"}),
    ),
    "award_sign": ("warning", raw({sibr.AWARD: f"{sibr.GENERATOR} interval=1 value=-1"})),
    "supply_without_load": (
        "warning",
        raw({sibr.RT_BID: f"{sibr.GENERATOR} {T_BID} value=12", sibr.AWARD: f"{sibr.GENERATOR} interval=1 value=1"}),
    ),
    "base_without_meter": ("warning", raw({t.DA_SCHEDULE: f"{sibr.LOAD} {T_BID} value=-12"})),
}

IN_SUITES = {
    "area_code": ("error", schedule(1, area="CAISO")),
    "flag_values": ("error", {"GMCSystemOperationsExclusionFlag": "ba=A value=2"}),
    "tag_resource_type": ("warning", {t.TAG: f"{TIE.replace('ITIE', 'GEN')} value=1"}),
    "tag_energy_type_blank": ("warning", schedule(1, energy="-")),
    "tag_energy_type": ("warning", schedule(1, energy="OOM")),
    "tag_size": ("warning", schedule(10001)),
    "tag_gaps": ("warning", {t.TAG: f"{TIE} value=1"}),
    "import_sign": ("warning", schedule(-1)),
    "export_sign": ("warning", {t.TAG: f"{TIE.replace('ITIE', 'ETIE')} value=1"}),
    "meter_gaps": ("warning", t.metered_day()),
    "meter_size": ("warning", t.metered_day(A=2501)),
    "meter_resource_type": ("warning", {t.GENERATION: f"{METER} resource=G type=GNE value=1"}),
    "demand_sign": ("warning", {t.DEMAND: f"{METER} resource=L type=LOAD value=0.000000000000000001"}),
    "generation_sign": ("warning", t.metered_day(A=-1)),
    "contract_type": ("error", contract_day("T0R")),
    "unknown_contract_type": ("warning", {t.TAG: f"{TIE} crn=N crn_type=TRO value=1"}),
    "contract_size": ("warning", contract_day(entitlement=10001)),
    "unexpected_negative": ("warning", {t.RATE: "-0.1"}),
    "rate_size": ("warning", {t.RATE: "27.5"}),
}

WHOLE_DAY = schedule(10) | contract_day(day_ahead=(12, -12), post=(1, -1), entitlement=12) | eim.LOSSES
WHOLE_DAY |= {t.EXPORTS: f"{EXPORT} value=1", t.EXPORT_RATE: "1"}

# Each residual, the determinant in which a fault is planted, and the check that must then fail.
FAULTS = {
    "energy_conserved": ("BASettlementIntervalResInterchangeMapQuantity", "energy_conserved"),
    "deemed_delivered_grains": ("BA10mResDeemedDeliveredInterchangeEnergyQuantity", "grains_agree"),
    "contract_demand_grains": ("BA10MResourceContractMD", "grains_agree"),
    "system_operations_grains": ("BAHourlyResSystemOperationsDeliveredEnergyQuantity", "grains_agree"),
    "export_grains": ("BAHourlyCoreReliabilityServicesExportAmount", "grains_agree"),
    "day_ahead_sources_equal_sinks": ("HourlyDASinkBalFactor", "contracts_balance"),
    "post_day_ahead_sources_equal_sinks": ("PostDASettlementIntervalSinkBalFactor", "contracts_balance"),
    "day_ahead_within_entitlement": ("HourlyDAContractBalanceQty", "within_entitlement"),
    "post_day_ahead_within_entitlement": ("PostDASettlementIntervalBalanceContractSchdQty", "within_entitlement"),
    "losses_offset_neutral": (eim.ALLOCATION, "losses_offset_neutral"),
    "export_exceptions": ("BAHourlyCoreReliabilityServicesExportQuantity", "export_exceptions"),
}


def multiplying(name, factor):
    return lambda determinant, block: block.with_values(block.values * factor) if determinant.name == name else block


def gate_findings(day, stage, site_suites=None):
    blocks = {name: block for outcome in day.outcomes.values() for name, block in outcome.residuals.items()}
    residuals = outputs.residual_subjects(shipped_catalog(), blocks)
    return (
        Gate(shipped_catalog(), day.worksheet, site_suites or {}, list, residuals)
        .check(stage, ValidationBatch())
        .result()
    )


def test_no_check_is_left_without_a_test():
    calculations = shipped_catalog().calculations.values()
    suites = map(json.loads, suites_under(shipped_folder("expectations")).values())
    assert {check.name for each in calculations for check in each.checks} == {
        *DECLARED,
        *(name for _, name, _ in tor.LOSSES.values()),
        "negative_export_total",
    }
    assert {residual.name for each in calculations for residual in each.residuals} == set(FAULTS)
    # residual_not_zero fires in test_new_charge_code.py.
    assert {each["meta"]["check_name"] for suite in suites for each in suite["expectations"]} == {
        *IN_SUITES,
        *(check for _, check in FAULTS.values()),
        "statement_totals",
        "residual_not_zero",
    }


@pytest.mark.parametrize("name", DECLARED)
def test_a_declared_check_fires_and_cites_a_line(name):
    severity, *arguments = DECLARED[name]
    finding = Scenario(*arguments, refused=True).finding(name)
    assert finding.severity == severity
    assert ".csv, line " in finding.sample_rows[0]["source"]


def test_a_negative_control_area_total_is_refused():
    fault = multiplying("BADailyCoreReliabilityServicesExportQuantity", -1)
    assert Scenario(WHOLE_DAY, refused=True, override=fault).finding("negative_export_total").severity == "error"


@pytest.mark.parametrize("name", IN_SUITES)
def test_an_input_expectation_fires_and_cites_a_line(name):
    severity, tables = IN_SUITES[name]
    finding = next(each for each in gate_findings(Scenario(tables, refused=True), INPUTS) if each.check_name == name)
    assert finding.severity == severity
    assert finding.sample_rows[0]["source"].endswith(".csv, line 2")


@pytest.mark.parametrize(("area", "refused"), [("CSIO", True), ("C1S0", True), ("MISO", False), ("IPCO", False)])
def test_a_misspelling_of_ciso_is_not_taken_for_another_area(area, refused):
    findings = gate_findings(Scenario(schedule(1, area=area)), INPUTS)
    assert ("area_code" in [each.check_name for each in findings]) == refused


def test_a_finding_about_a_calculated_value_cites_the_extract_that_says_most_about_it():
    finding = Scenario(without(contract_day(post=(1, -1)), t.EXEMPT)).finding("no_exemption_flag")
    assert finding.sample_rows[0]["source"] == f"{t.POST_SCHEDULE}.csv, line 2"


def test_every_extract_with_a_contract_type_has_it_checked_and_quoted():
    suites = suites_under(shipped_folder("expectations"))
    checked = [
        json.loads(suites[f"inputs/{name}.json"])["meta"]["determinants"] for name in ("contracts", "contract_types")
    ]
    assert {*checked[0], *checked[1]} == {
        d.name for d in shipped_catalog() if d.takes_extract and "contract_type" in d.attributes
    }
    findings = gate_findings(Scenario(IN_SUITES["unknown_contract_type"][1], refused=True), INPUTS)
    assert [
        each for each in findings if "contract type TRO" in each.message and each.check_name == "unknown_contract_type"
    ]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("telemetry_changes_sign", "108 MWh of flow, in both directions, out of 12 MWh net"),  # 12 x 54 / 6
        ("shadow_losses_left_out", "of 1 MWh"),
        ("contract_demand_without_eca", "of 11 MWh"),
    ],
)
def test_a_finding_gives_the_energy_at_stake(name, words):
    assert words in Scenario(DECLARED[name][1]).finding(name).message


def test_a_gap_is_reported_with_its_size():
    (finding,) = gate_findings(Scenario(t.metered_day()), INPUTS)
    assert "uncovered 287" in finding.message


def test_a_meter_with_two_different_components_is_not_a_repeat():
    second = {f"{t.GENERATION}_2": f"{METER} resource=G_A type=GEN component=X value=99"}
    assert Scenario(t.metered_day() | second).finding("meter_repeated") is None


def test_a_sound_day_passes_both_stages():
    day = Scenario(WHOLE_DAY)
    assert gate_findings(day, INPUTS) == gate_findings(day, OUTPUTS) == []


def test_one_side_with_the_isos_factors_passes_the_output_gate():
    assert gate_findings(Scenario(tor.load_only() | tor.iso_factor(1)), OUTPUTS) == []


def test_a_finding_points_at_the_offending_value_of_a_series():
    meter = "ba=A resource=L type=LOAD area=CISO hour=1\ninterval value\n1 1\n2 7\n3 1"
    findings = gate_findings(Scenario({t.DEMAND: meter, t.RATE: "1"}), INPUTS)
    (row,) = next(each for each in findings if each.check_name == "demand_sign").sample_rows
    assert (row["trade_interval"], row["value"], row["source"]) == (2, "7", f"{t.DEMAND}.csv, line 3")


@pytest.mark.parametrize("residual", FAULTS)
def test_a_fault_in_a_formula_fails_the_output_gate(residual):
    determinant, check_name = FAULTS[residual]
    findings = gate_findings(Scenario(WHOLE_DAY, override=multiplying(determinant, 2)), OUTPUTS)
    assert (check_name, "error") in [
        (each.check_name, each.severity) for each in findings if each.message.startswith(residual)
    ]


def checks_of(result):
    return {finding.check_name: finding.severity for finding in result.findings}


def test_supplied_factors_that_leave_a_contract_unbalanced_are_a_warning(site):
    result = site.run(contract_day(day_ahead=(10, -10)) | {"HourlyDASinkBalFactor": f"{CONTRACT} value=0.5"})
    assert (
        checks_of(result).items()
        >= {"contracts_balance": "warning", "supplied": "info", "absent_extracts": "info"}.items()
    )


def test_findings_about_dates_and_extracts(site):
    extra = {t.EXPORTS: f"{EXPORT} value=1", t.EXPORT_RATE: "1", t.AMOUNT: "ba=A value=1", t.PTB: "ba value"}
    result = site.run(t.metered_day() | schedule(1) | eim.LOSSES | extra, "2013-01-01")
    expected = ("guide_version", "not_in_force", "replaced_charge_billed", "calculated_in_extracts", "empty_extract")
    assert checks_of(result).items() >= dict.fromkeys(expected, "warning").items()


def test_ids_that_differ_only_in_case_or_leading_zeros_are_a_warning(site):
    tables = t.metered_day(**{"0700": 1, "x": 1, "X": 1}) | {"GMCSystemOperationsExclusionFlag": "ba=700 value=1"}
    first, *others = [each.message for each in site.run(tables).findings if each.check_name == "similar_ids"]
    assert f"'700' (GMCSystemOperationsExclusionFlag.csv, line 2) and '0700' ({t.GENERATION}.csv, line 2)" in first
    assert len(others) == 2  # the coordinators x and X, and their generators


def test_a_day_that_has_not_ended_is_a_warning(site):
    assert checks_of(site.run(t.metered_day(), "2199-01-01"))["day_not_over"] == "warning"


def test_a_day_to_which_no_calculation_applies_is_refused(site):
    with pytest.raises(Refused, match="nothing_to_settle"):
        site.run(schedule(1), "2005-01-01")


def test_a_setting_makes_meter_gaps_a_refusal_with_sample_rows_on_record(site):
    site.configure('[validation]\nrefuse = ["meter_gaps"]')
    site.cli("run", site.extracts(t.metered_day()), "--trade-date", t.DAY, status=3)
    ((severity, rows),) = site.sql(
        "SELECT severity, sample_rows FROM settlement.findings WHERE check_name = 'meter_gaps'"
    )
    assert (severity, rows[0]["resource_id"], site.statuses()) == ("error", "G_A", ["refused"])


def test_a_misspelt_check_in_the_settings_is_not_passed_over(site):
    site.configure('[validation]\nrefuse = ["meter_gap"]')
    assert "meter_gaps" in site.cli("validate", site.extracts(t.metered_day()), "--trade-date", t.DAY, status=2).err


def test_a_swing_is_a_warning_above_both_limits(site):
    site.configure("[validation]\nswing_percent = 10\nswing_dollars = 4")
    swung = ["swing" in checks_of(site.run(t.metered_day(A=mwh))) for mwh in (100, 110, 122, 2, 8)]
    assert swung == [False, False, True, True, False]  # $50, $55, $61, $1, $4


def add_suite(site, path, expectation, meta=None):
    file = site.home / "expectations" / path
    file.parent.mkdir(parents=True, exist_ok=True)
    suite = {"meta": meta or {"determinants": [t.GENERATION]}, "expectations": [expectation]}
    file.write_text(expectation if isinstance(expectation, str) else json.dumps(suite))


def test_a_suite_that_counts_the_columns_sees_those_of_the_release():
    # 35 standard attributes, the name, and eight summaries.
    count = {"type": "expect_table_column_count_to_equal", "kwargs": {"value": 44}}
    suite = json.dumps({"meta": {"determinants": [t.GENERATION]}, "expectations": [count]})
    findings = gate_findings(Scenario(t.metered_day()), INPUTS, {"inputs/count.json": suite})
    assert [each.check_name for each in findings] == ["meter_gaps"]


def test_a_sites_own_suite_stops_publication(site):
    known = {"type": "expect_column_values_to_be_in_set", "kwargs": {"column": "ba_id", "value_set": ["A"]}}
    add_suite(site, "inputs/coordinators.json", known)
    with pytest.raises(Refused, match=r"For G_B, .*coordinator B"):
        site.run(t.metered_day(A=1, B=1))
    assert site.run(t.metered_day(A=1)).status == "published"


@pytest.mark.parametrize(
    ("path", "expectation", "meta"),
    [
        ("inputs/a.json", "{not json", None),
        ("inputs/a.json", {"type": "expect_nothing_known", "kwargs": {}}, None),
        ("outputs/a.json", {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "nowhere"}}, None),
        (
            "inputs/a.json",
            {"type": "expect_column_to_exist", "kwargs": {"column": "total"}},
            {"determinants": ["Typo"]},
        ),
        ("a.json", {"type": "expect_column_to_exist", "kwargs": {"column": "total"}}, None),
    ],
)
def test_a_check_that_crashes_blocks_the_run_but_does_not_blame_the_data(site, path, expectation, meta):
    add_suite(site, path, expectation, meta)
    with pytest.raises(SettlementError, match="check_crashed") as raised:
        site.run(t.metered_day())
    assert (raised.value.exit_status, site.statuses()) == (1, ["failed"])
    assert site.sql("SELECT DISTINCT severity FROM settlement.findings WHERE check_name = 'check_crashed'") == [
        ("fault",)
    ]
