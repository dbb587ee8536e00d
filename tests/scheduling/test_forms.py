"""The forms for invoices, overrides and voids, in real Airflow."""

import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from settlement.errors import SettlementError
from settlement.store.chain.manifests import Chain
from tests.scheduling.running import link_of, load, trigger
from tests.tables import DAY, GENERATION, metered_day

pytestmark = pytest.mark.usefixtures("airflow_home")


@pytest.fixture
def site(site):
    site.configure("[schedule]\nretry_seconds = 0")
    with site.active():
        yield site


@pytest.fixture
def dying_after_commit(monkeypatch):
    """Triggers a DAG whose task fails once when its work is already committed, so that Airflow tries it again."""
    copy, faults = Chain.copy_added, []

    def dying_once(chain):
        copy(chain)
        if faults:
            raise SettlementError(faults.pop())

    def submit(dag_id, **fields):
        faults.append("The worker was lost.")
        assert list(trigger(dag_id, **fields)[1].values()) == [("success", 2)]

    monkeypatch.setattr(Chain, "copy_added", dying_once)
    return submit


def test_a_retried_void_leaves_the_run_before_and_a_form_sent_twice_is_refused(site, airflow_home, dying_after_commit):
    site.run(metered_day(A=100))
    site.run(metered_day(A=80))
    form = {"trade_date": DAY, "run_id": 2, "reason": "Wrong folder"}
    assert (trigger("settlement_void", **form, dry_run=True)[0], site.statuses()) == ("success", ["published"] * 2)
    dying_after_commit("settlement_void", **form)
    assert link_of(airflow_home, "void") == "/plugin/settlement/settlement/runs/2"
    assert trigger("settlement_void", **form)[1] == {("void", -1): ("failed", 1)}
    assert site.statuses() == ["published", "voided", "void"]
    assert site.sql("SELECT void_reason FROM settlement.runs WHERE run_id = 2") == [("Wrong folder",)]


def test_an_override_keeps_every_digit_and_is_set_and_withdrawn_once(site, dying_after_commit):
    site.run(metered_day(A=100))
    value = "12.100000000000000001"
    form = {"determinant": GENERATION, "selectors": "ba_id=A 'resource_id=G_A'", "value": value}
    dying_after_commit("settlement_set_override", trade_date=DAY, reason="Meter test", **form)
    assert site.sql("SELECT cells -> 0 ->> 'value' FROM settlement_ledger.overrides") == [(value,)]
    dying_after_commit("settlement_withdraw_override", override_id=1, reason="Mended")
    assert site.sql("SELECT reason, withdrawal_reason FROM settlement.overrides") == [("Meter test", "Mended")]


def test_invoicing_is_a_dry_run_by_default_and_a_repeated_dag_run_issues_nothing_new(site):
    site.run(metered_day(A=100))
    issued = "SELECT invoice_id, amount, reason FROM settlement.invoice_lines"
    assert (trigger("settlement_invoice", reason="A look")[0], site.sql(issued)) == ("success", [])
    form = {"morning": "2025-08-01", "run_after": datetime(2025, 8, 1, tzinfo=UTC), "reason": "July", "dry_run": False}
    trigger("settlement_invoice", **form)
    site.run(metered_day(A=80))
    assert (trigger("settlement_invoice", **form)[0], site.sql(issued)) == ("success", [(1, Decimal(50), "July")])


def accepts(field, value):
    """As the API server judges it, from the stored DAG."""
    from airflow.serialization.serialized_objects import BaseSerialization

    stored = BaseSerialization._deserialize_param(json.loads(json.dumps(BaseSerialization._serialize_param(field))))
    stored.value = value
    return stored.resolve() == value and field.resolve(value, suppress_exception=True) == value


def test_the_run_types_offered_are_the_sites_own_and_a_program_may_pass_any_text(site):
    def field():
        return load("settlement_recalculation").params.get_param("run_type")

    assert field().schema["enum"][:4] == [None, "RERUN", "T+9B", "T+70B"]
    header = "run_type,effective_start,effective_end,offset,unit,optional\n"
    (site.home / "run_types.csv").write_text(f"{header}Initial,,,1,business_days,0")
    assert (own := field()).schema["enum"] == [None, "RERUN", "INITIAL"]
    assert [value for value in (None, "", " initial ", "t+9b", 9) if not accepts(own, value)] == [9]
    (site.home / "run_types.csv").write_text(f"{header}Initial,,,soon,business_days,0")
    assert field().schema["enum"] == [None, "RERUN"]


def test_an_overrides_value_is_plain_text_and_never_a_float(site):
    field = load("settlement_set_override").params.get_param("value")
    offered = ("-12.5", " .5 ", "7", 12.5, "1,500", "NaN", "1e400", "", "0." + "1" * 19)
    assert [value for value in offered if accepts(field, value)] == ["-12.5", " .5 ", "7"]
