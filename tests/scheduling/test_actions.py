"""The tab and its actions, through Airflow's own API server. tests/e2e/test_browser.py clicks through them."""

import html
import json
import re

import psycopg2
import pytest

from settlement.shipped import shipped_folder
from tests.scheduling.running import finish_queued
from tests.tables import DAY, GENERATION, metered_day
from tests.web.reading import element, links, rows, text

OWN_PAGE = {"Sec-Fetch-Site": "same-origin"}
LOGINS = {"clerk": "user", "analyst": "viewer", "guest": ""}


@pytest.fixture(scope="module")
def server(airflow_home, tmp_path_factory):
    from airflow.api_fastapi.app import create_app
    from airflow.dag_processing.bundles.manager import DagBundlesManager
    from airflow.dag_processing.dagbag import DagBag, sync_bag_to_db

    passwords = tmp_path_factory.mktemp("logins") / "passwords.json"
    passwords.write_text(json.dumps({name: f"{name}'s word" for name in LOGINS}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SETTLEMENT_HOME", str(passwords.parent))
        patch.setenv("AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS", ",".join(map(":".join, LOGINS.items())))
        patch.setenv("AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE", str(passwords))
        DagBundlesManager().sync_bundles_to_db()
        sync_bag_to_db(DagBag(shipped_folder("dags")), "dags-folder", None)
        in_airflow(airflow_home, "UPDATE dag SET is_paused = false RETURNING 1")
        yield create_app("core")


@pytest.fixture
def log_in(server, site):
    """The site has one run: 100 MWh at $0.50."""
    from fastapi.testclient import TestClient

    from settlement.scheduling import plugin

    def client_of(name):
        client = TestClient(server, headers=OWN_PAGE)
        if name:
            token = client.post("/auth/token", json={"username": name, "password": f"{name}'s word"})
            client.cookies.set("_token", token.json()["access_token"])
        return client

    site.run(metered_day(A=100))
    plugin._app.cache_clear()
    with site.active():
        yield client_of


def in_airflow(url, sql):
    with psycopg2.connect(url) as connection:
        (cursor := connection.cursor()).execute(sql)
        return cursor.fetchall()


def hidden(page):
    return {name: html.unescape(value) for name, value in re.findall(r'"hidden" name="(\w+)" value="([^"]*)"', page)}


def previewed(client, name, **entries):
    waiting = client.post(f"/settlement/actions/{name}", data={"reason": "Testing", "token": repr(client)} | entries)
    assert "Refresh" in waiting.headers, text(waiting.text)
    finish_queued()
    return client.get(waiting.url)


def confirmed(client, preview):
    sent = hidden(element(preview.text, "outcome"))
    client.post(preview.url.path, data=sent)
    finish_queued()
    return text(element(client.get(preview.url).text, "outcome"))


def test_the_tab_is_only_for_a_login_that_may_read_the_dags(log_in):
    def answers(name):
        client = log_in(name)
        pages = ("", "runs/1", "runs/1/download/statement.csv", "invoices", "overrides", "actions/void?run_id=1")
        return [client.get(f"/{path}") for path in ("api/v2/dags", *(f"settlement/{page}" for page in pages))]

    assert {answer.status_code for answer in answers(None)} == {401}
    assert {answer.status_code for answer in answers("analyst")} == {200}
    denied = answers("guest")
    assert {answer.status_code for answer in denied} == {403}
    assert "permission to read the DAGs" in denied[1].text


def test_nothing_starts_for_a_reader_another_origin_a_get_a_wrong_entry_or_a_paused_dag(log_in, airflow_home):
    address, form = "/settlement/actions/void", {"trade_date": DAY, "run_id": "1", "reason": "Wrong folder"}
    reader, clerk = log_in("analyst"), log_in("clerk")

    def answer(client, **options):
        response = client.post(address, **{"data": form} | options)
        return response.status_code, text(response.text)

    assert "may not trigger settlement_void" in text(element(reader.get(address).text, "obstacle"))
    assert answer(reader)[0] == 403
    assert answer(log_in(None))[0] == 401
    assert clerk.get(address, params=form | {"token": "1"}).status_code == 200
    status, said = answer(clerk, data=form | {"run_id": "one"})
    assert (status, "run_id" in said) == (400, True)
    assert answer(clerk, data={"preview": "preview_0"})[0] == 409

    del clerk.headers["Sec-Fetch-Site"]
    for headers in ({"Sec-Fetch-Site": "same-site"}, {"Origin": "http://testserver:81"}, {"Origin": "null"}, {}):
        status, said = answer(clerk, headers=headers)
        assert (status, "did not come from" in said) == (403, True), headers

    in_airflow(airflow_home, "UPDATE dag SET is_paused = true WHERE dag_id = 'settlement_void' RETURNING 1")
    assert "settlement_void is paused" in answer(clerk, headers={"Origin": "http://testserver"})[1]
    in_airflow(airflow_home, "UPDATE dag SET is_paused = false RETURNING 1")
    assert finish_queued() == []


def test_an_override_is_previewed_and_then_set_once_as_the_person_who_confirmed(log_in, site, airflow_home):
    clerk, address = log_in("clerk"), "/settlement/actions/override"
    form = {"trade_date": DAY, "determinant": GENERATION, "value": "1000", "reason": "<script>"}
    opened = clerk.get(address, params=form | {"selectors": "resource_id=G_A udc_id='' trade_hour=1"}).text
    assert text(element(opened, "row")) == "For G_A, hour 1"
    form |= hidden(opened)
    first, second = (clerk.post(address, data=form) for _ in range(2))
    (preview_id,) = finish_queued()
    assert (first.url, preview_id.startswith(f"{DAY}_preview_")) == (second.url, True)

    preview = clerk.get(first.url).text
    assert "from 100.000 MWh to 1,000 MWh" in text(preview)
    assert rows(preview, "amounts")[1] == ["A, 4561 System Operations", "50.00", "500.00", "+450.00"]
    assert ("<script" in preview, site.sql("SELECT * FROM settlement.overrides")) == (False, [])

    # The entries come from the preview, whatever is sent along.
    for _ in range(2):
        clerk.post(address, data=hidden(element(preview, "outcome")) | {"value": "5"})
        finish_queued()
    assert site.sql("SELECT created_by, (cells -> 0 ->> 'value')::numeric FROM settlement_ledger.overrides") == [
        ("clerk", 1000)
    ]
    result = clerk.get(first.url).text
    assert ("Override 1 replaces" in result, "+$450.00" in result, "preview" in hidden(result)) == (True, True, False)
    assert links(element(result, "outcome"))[1] == f"/settlement/actions/run?trade_date={DAY}"  # after the form's own
    logged = f"SELECT DISTINCT owner FROM log WHERE event = 'trigger_dag_run' AND extra LIKE '%{DAY}_confirmed_%'"
    assert in_airflow(airflow_home, logged) == [("clerk",)]


def test_nothing_is_done_if_the_dollars_have_changed_since_the_preview(log_in, site):
    clerk = log_in("clerk")
    invoice = previewed(clerk, "invoice")
    assert rows(invoice.text, "amounts")[1] == ["A, 4561 System Operations, 2025-07-14 to 2025-07-20", "50.00"]
    site.run(metered_day(A=80))
    assert "no longer be that of the preview" in confirmed(clerk, invoice)
    assert site.sql("SELECT * FROM settlement.invoice_lines") == []

    site.deliver("corrected", metered_day(A=60))
    run = previewed(clerk, "run", trade_date=DAY, extracts_folder="corrected")
    assert "As RERUN, it changes the bill by -$10.00" in text(run.text)
    site.deliver("corrected", metered_day(A=600))
    assert "no longer be that of the preview" in confirmed(clerk, run)
    assert site.billed() == 40


def test_a_refusal_is_shown_in_its_own_words_and_cannot_be_confirmed(log_in):
    page = previewed(log_in("clerk"), "withdraw", override_id="7").text
    assert ("No override 7 is in force" in text(element(page, "outcome")), list(hidden(page))) == (True, ["token"])


def test_a_dag_run_that_is_given_no_id_gets_one_that_begins_with_its_trade_dates(log_in):
    clerk, conf = log_in("clerk"), {"first_trade_date": DAY, "last_trade_date": "2025-07-16", "reason": "Testing"}

    def triggered(**body):
        return clerk.post("/api/v2/dags/settlement_backfill/dagRuns", json={"logical_date": None, "conf": conf} | body)

    assert triggered().json()["dag_run_id"].startswith(f"{DAY}_to_2025-07-16_manual_")
    assert triggered(dag_run_id="mine").json()["dag_run_id"] == "mine"
    assert triggered(conf=conf | {"first_trade_date": 5}).status_code == 400
