"""`settlement status` lists a date while its current run would read something else, and no longer."""

import os
import random
import shutil
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

import pytest

from settlement.pipeline.status import outdated
from tests.tables import DAY, GENERATION, RATE, metered_day, meters
from tests.web.reading import client_of, rows

NEXT = "2025-07-16"


def rates(site, *periods):
    site.extracts({RATE: "\n".join(["start end value", *periods])}, site.home / "standing")


@pytest.fixture
def day(site):
    rates(site, "2025-01-01 - 0.5")
    folder = site.deliver(DAY, meters(G=832) | meters("_b", K=0))
    site.run(folder)
    return folder


def test_a_second_instalment_is_named_everywhere_until_it_is_billed(site, day):
    site.deliver(DAY, meters("_2", H=792))
    reason = f"Since run 1, in {day}, {GENERATION}_2.csv was added. Run the date with --again and no folder."
    (row, *_) = site.cli("status", "--format", "csv").rows
    assert row == {"trade_date": DAY, "run_type": "T+9B", "state": "outdated", "reason": reason}
    assert "outdated" in site.cli("status").out
    site.cli("status", "--output", site.folder / "status.xlsx")
    assert rows(client_of(site).get("/").text, "outdated") == [f"T+9B of {DAY} {reason} Run again"]
    for options in (["--dry-run"], []):
        assert f"{DAY} is outdated" in site.cli("invoice", *options).err
    site.cli("run", "--trade-date", DAY, "--again")
    assert (site.billed(), site.needs("outdated")) == (812, {})
    assert "outdated" not in site.cli("invoice").err


def rewritten(file):
    header, *lines = file.read_text().splitlines()
    file.write_text("\r\n".join([f"{header},loss_intertie_id", *(f"{line}.0," for line in lines)]) + "\r\n")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda site, day: site.deliver(DAY, meters(G=833)), f"{GENERATION}.csv has changed"),
        (lambda site, day: site.deliver(DAY, meters(G="abc")), f"{GENERATION}.csv would now be refused"),
        (lambda site, day: (day / f"{GENERATION}_b.csv").unlink(), f"{GENERATION}_b.csv was taken out"),
        (lambda site, day: site.deliver(DAY, {"late": "resource value\nH 1"}), "late.csv has arrived"),
        (lambda site, day: site.deliver(f"{DAY}/T+9B", meters(G=1)), "T+9B has arrived"),
        (lambda site, day: site.deliver(f"{DAY}/RERUN", meters(G=1)), "RERUN has arrived"),
        (lambda site, day: rates(site, f"2025-01-01 {DAY} 0.6"), f"the standing file {RATE}.csv has changed"),
        (lambda site, day: (shutil.rmtree(day), rates(site, "2025-01-01 - 0.6")), "with --amend and no folder"),
        (lambda site, day: os.utime(day / f"{GENERATION}.csv"), None),
        (lambda site, day: rewritten(day / f"{GENERATION}.csv"), None),
        (lambda site, day: (day / f"{GENERATION}_b.csv").rename(day / f"{GENERATION}_c.csv"), None),
        (lambda site, day: shutil.rmtree(day), None),
        (lambda site, day: [file.unlink() for file in day.iterdir()], None),
        (lambda site, day: (day / "notes.txt").write_text("Sent on Tuesday"), None),
        (lambda site, day: site.deliver(DAY, meters("_2", H=5, day=NEXT)), None),
        (lambda site, day: site.deliver(f"{DAY}/T+70B", meters(G=1)), None),
        (lambda site, day: rates(site, "2025-01-01 2025-12-31 0.5", "2026-01-01 - 0.6"), None),
    ],
)
def test_what_outdates_a_date_and_what_does_not(site, day, change, said):
    change(site, day)
    for _ in ("compared", "remembered"):
        found = site.needs("outdated")
        assert said in found[DAY] if said else found == {}


def test_an_upgrade_outdates_nothing(site, day, monkeypatch):
    monkeypatch.setattr("settlement.store.catalogs.code_version", lambda: "9.9")
    monkeypatch.setattr(outdated, "code_version", lambda: "9.9")
    os.utime(day / f"{GENERATION}.csv")
    assert site.needs("outdated") == {}


def test_a_file_that_is_not_read_stops_outdating_once_a_run_has_seen_it(site, day):
    site.deliver(DAY, {"contacts": "name\nDesk"})
    assert list(site.needs("outdated")) == [DAY]
    assert site.run(day).status == "unchanged"
    assert site.needs("outdated") == {}


def test_an_override_outdates_its_date_when_it_is_set_and_when_it_is_withdrawn(site, day):
    site.cli("override", "set", GENERATION, "resource_id=G", "--trade-date", DAY, "--value", 1, "--reason", "Test")
    assert f"override 1 of {GENERATION} was set" in site.needs("outdated")[DAY]
    site.run(None, amend=True)
    assert site.needs("outdated") == {}
    site.cli("override", "withdraw", 1, "--reason", "Done")
    assert "was withdrawn" in site.needs("outdated")[DAY]


def test_in_a_file_of_many_dates_only_the_dates_own_rows_count(site):
    def write(*lines):
        table = "\n".join(["ba=A resource=G type=GEN area=CISO hour=1 interval=1", "date value", *lines])
        return site.extracts({GENERATION: table, RATE: "0.5"}, site.folder / "year")

    site.run(write(f"{DAY} 10", f"{NEXT} 20"), through=NEXT)
    write("2025-07-14 5", f"{DAY} 10", f"{NEXT} 21", "2025-07-17 abc")
    assert list(site.needs("outdated")) == [NEXT]
    write(f"{NEXT} 20")
    assert list(site.needs("outdated")) == [DAY]


def test_the_page_says_how_many_dates_it_had_no_time_to_compare(site, day, monkeypatch):
    monkeypatch.setattr("settlement.web.routes.overview._SECONDS_TO_COMPARE", 0)
    site.run(meters(G=10, day=NEXT), NEXT)
    rates(site, "2025-01-01 - 0.6")
    pages = [client_of(site).get("/").text for _ in range(2)]
    assert [(len(rows(page, "outdated")), "Still to be compared" in page) for page in pages] == [(1, True), (2, False)]


def test_one_folder_that_is_filled_anew_each_day_outdates_nothing(site):
    for day in (DAY, NEXT):
        site.run(site.extracts(meters(G=10, day=day) | {RATE: "0.5"}, site.folder / "today"), day)
    assert site.needs("outdated") == {}


def test_running_a_date_again_does_not_bill_the_day_that_its_folder_now_holds(site):
    for day, mwh in ((DAY, 100), (NEXT, 700)):
        site.run(site.extracts(metered_day(A=mwh), site.folder / "today"), day)
    assert "has been filled for that date since" in site.cli("run", "--trade-date", DAY, "--again", status=3).err
    site.cli("run", "--trade-date", DAY, "--amend")
    assert site.sql("SELECT current_amount FROM settlement.current_statement_lines ORDER BY trade_date") == [
        (50,),
        (350,),
    ]


def test_a_folder_in_the_inbox_counts_only_if_it_came_after_the_run(site):
    rates(site, "2025-01-01 - 0.5")
    site.deliver(DAY, meters(G=1))
    for day in (DAY, NEXT):
        site.run(meters(G=10, day=day), day)
    site.deliver(NEXT, meters(G=1, day=NEXT))
    assert list(site.needs("outdated")) == [NEXT]


def test_a_refused_rerun_says_that_the_date_is_outdated_too(site, day):
    (day / f"{GENERATION}.csv").unlink()
    site.cli("run", "--trade-date", DAY, "--again", status=3)
    reason = site.needs("refused")[DAY]
    assert "Run 2 was refused. Run 1 had extracts that are gone" in reason
    assert f"outdated too. Since run 1, in {day}, {GENERATION}.csv was taken out" in reason


def test_a_site_with_no_contracts_is_told_which_setting_to_change(site):
    site.deliver(DAY, meters(G=1) | {"DispatchIntervalCheckedOutInterchangeQuantity": "value"})
    reason = site.needs("late")[DAY]
    assert 'has no extract for sibr. If this site has no contracts, take "sibr" out of schedule.required' in reason
    site.configure(f"[schedule]\nfirst_trade_date = {DAY}")
    assert "schedule.required" in client_of(site).get("/").text


def test_with_nothing_to_report_status_says_so(site):
    assert "No trade date is" in site.cli("status").err
    assert site.cli("status", "--format", "json").json == []


@dataclass(frozen=True)
class ModelRun:
    run_type: str
    # Each folder, with the MWh by resource that it held when it was read.
    layers: list
    rate: Decimal

    @property
    def amount(self):
        return sum({name: mwh for _, held in self.layers for name, mwh in held.items()}.values()) * self.rate


class Story:
    """One date's deliveries and runs, beside a model of what its current run should now come to."""

    def __init__(self, site, day, rng, all_rates):
        self.site, self.day, self.rng, self.rates = site, day, rng, all_rates
        self.initial = site.home / "inbox" / day
        self.final = self.initial / "T+70B"
        self.held, self.runs, self.steps = {}, [], []
        self.change_rate()
        self.deliver(self.initial)

    def deliver(self, folder=None):
        folder = folder or self.rng.choice([self.final, *self.held])
        resource, mwh = self.rng.choice("abc"), self.rng.randint(1, 10**4)
        self.site.extracts(meters(f"_{resource}", self.day, **{resource: mwh}), folder)
        self.held[folder] = self.held.get(folder, {}) | {resource: mwh}

    def take_out(self):
        folder = self.rng.choice(list(self.held))
        for resource in self.rng.choice([list(self.held[folder])[:1], list(self.held[folder])]):
            (folder / f"{GENERATION}_{resource}.csv").unlink()
            self.held[folder] = {name: mwh for name, mwh in self.held[folder].items() if name != resource}

    def change_rate(self):
        self.rates[self.day] = Decimal(self.rng.randint(1, 99)) / 100
        rates(self.site, *(f"{day} {day} {rate}" for day, rate in self.rates.items()))

    @property
    def is_final(self):
        return any(run.run_type == "T+70B" for run in self.runs)

    def now(self):
        """The current run, if it read its folders again."""
        current = self.runs[-1]
        layers = [(folder, self.held[folder] or held) for folder, held in current.layers]
        read = {folder for run in self.runs for folder, _ in run.layers}
        if self.is_final and self.held.get(self.final) and self.final not in read:
            layers = [(self.final, self.held[self.final])]
        return ModelRun("RERUN", layers, self.rates[self.day])

    def settle(self, expected, *arguments):
        argv = ("run", "--trade-date", self.day, "--allow-missing", *arguments)
        if self.site.cli(*argv).err.count("Published run"):
            self.runs.append(expected)
        assert self.site.billed(self.day) == expected.amount, self.steps

    def run(self, run_type=None):
        folder = self.final if (run_type or self.is_final) and self.held.get(self.final) else self.initial
        if self.held[folder]:
            expected = ModelRun(run_type or "RERUN", [(folder, self.held[folder])], self.rates[self.day])
            self.settle(expected, self.initial, *(("--run-type", run_type) if run_type else ()))

    def run_final(self):
        if not self.is_final:
            self.run("T+70B")

    def run_again(self):
        self.settle(self.now(), "--again")

    def amend(self):
        self.deliver(folder := self.site.folder / f"{self.day}-fix-{len(self.steps)}")
        layers = [*self.runs[-1].layers, (folder, self.held[folder])]
        self.settle(ModelRun("RERUN", layers, self.rates[self.day]), folder, "--amend")

    def amend_with_nothing(self):
        self.settle(replace(self.runs[-1], run_type="RERUN", rate=self.rates[self.day]), "--amend")

    def void(self):
        self.site.cli("void", "--trade-date", self.day, "--reason", "Testing")
        self.runs.pop()

    def step(self):
        steps = [self.deliver, self.deliver, self.take_out, self.change_rate, self.run, self.run_final]
        steps += [self.run_again, self.amend, self.amend_with_nothing, self.void] if self.runs else [self.run] * 4
        self.steps.append((chosen := self.rng.choice(steps)).__name__)
        chosen()

    def check(self):
        if not self.runs:
            assert self.day in self.site.needs("late"), self.steps
            return
        is_listed, now = self.day in self.site.needs("outdated"), self.now()
        assert is_listed or self.site.billed(self.day) == now.amount, self.steps
        assert is_listed == ((now.layers, now.rate) != (self.runs[-1].layers, self.runs[-1].rate)), self.steps


def test_after_any_deliveries_amendments_runs_and_voids_a_date_is_right_or_listed(site):
    all_rates, count = {}, int(os.environ.get("STORIES", "3"))
    for seed in range(count):
        story = Story(site, str(date(2025, 3, 7) + timedelta(days=seed)), random.Random(seed), all_rates)
        for _ in range(14):
            story.step()
            story.check()
