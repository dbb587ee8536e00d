"""Which files a request reads. The rate is $0.50, so a bill is half of its MWh."""

import pytest

from settlement import Refused
from tests.site import checks
from tests.tables import DAY, PTB, RATE, meters

ADJUSTMENT = {PTB: "ba=A ptb_id=1 value=7"}


@pytest.fixture(autouse=True)
def _rate(site):
    site.extracts({RATE: "0.5"}, site.home / "standing")


@pytest.fixture(params=["command", "range"])
def run(request, site):
    """Runs the date from the inbox, by its own folder or as a range."""

    def by_range(**options):
        return site.run(site.home / "inbox", through=DAY, **options)[0].unless_refused()

    return by_range if request.param == "range" else lambda **options: site.run(site.home / "inbox" / DAY, **options)


def test_a_rerun_reads_the_folder_of_the_type_that_it_repeats_and_no_other(site, run):
    site.deliver(DAY, meters(G=100))
    run()
    site.deliver(f"{DAY}/T+70B", meters(G=120) | ADJUSTMENT)
    site.extracts({RATE: "0.4"}, site.home / "standing")
    assert (checks(run()), site.billed()) == ([], 40)
    assert (checks(run(run_type="T+70B")), site.billed()) == ([], 48 + 7)
    site.extracts({RATE: "0.5"}, site.home / "standing")
    assert (run().run_type, site.billed()) == ("RERUN", 60 + 7)


def test_a_date_that_has_only_another_types_folder_is_refused(site, run):
    site.deliver(f"{DAY}/T+70B", meters(G=120))
    with pytest.raises(Refused, match=r"T\+9B is not a folder"):
        run()


def test_a_later_type_that_takes_the_initial_files_says_so_and_its_own_are_then_missed(site, run):
    site.deliver(DAY, meters(G=100))
    (site.home / "inbox" / DAY / "T+70B").mkdir()
    assert checks(run(run_type="T+70B")) == ["other_run_type"]
    assert site.needs("outdated") == {}
    site.deliver(f"{DAY}/T+70B", meters(G=120))
    assert f"{DAY}/T+70B has arrived" in site.needs("outdated")[DAY]
    site.cli("run", "--trade-date", DAY, "--again")
    assert (site.billed(), site.needs("outdated")) == (60, {})


def test_a_folder_that_is_given_by_name_is_read_with_a_warning_if_it_is_another_types(site):
    initial, final = site.deliver(f"{DAY}/T+9B", meters(G=100)), site.deliver(f"{DAY}/T+70B", meters(G=120))
    assert checks(site.run(initial)) == []
    assert checks(site.run(final, dry_run=True)) == checks(site.run(initial, run_type="T+70B")) == ["other_run_type"]


def test_a_final_delivery_in_a_folder_of_its_own_is_an_ordinary_day(site):
    for root, mwh, run_type in (("initial", 100, None), ("final", 101, "T+70B")):
        site.extracts(meters(G=mwh), site.folder / root / DAY)
        assert checks(site.run(site.folder / root, through=DAY, run_type=run_type)[0]) == []


def test_a_folder_named_nearly_like_a_types_is_passed_over_aloud(site, run):
    site.deliver(DAY, meters(G=100))
    site.deliver(f"{DAY}/T+70B draft", ADJUSTMENT)
    site.deliver(f"{DAY}/more meters", meters(H=10))
    assert (checks(run()), site.billed()) == (["files_passed_over"], 55)


def test_any_other_folder_is_read_whole_but_for_other_types(site):
    folder = site.extracts(meters(G=100))
    site.extracts(meters(H=10), folder / "T+9B")
    site.extracts(meters(G=2), folder / "T+70B")
    assert site.run(folder).net_amount == 55
    site.run(folder, run_type="T+70B", allow_missing=True)
    assert site.billed() == 1


@pytest.mark.parametrize("amend", [False, True])
@pytest.mark.parametrize("run_type", [None, "T+70B"])
def test_a_range_of_any_type_keeps_a_correction_from_another_folder(site, run_type, amend):
    root = site.deliver(DAY, meters(G=100)).parent
    site.run(root, through=DAY)
    site.run(meters(G=102), amend=amend)
    (result,) = site.run(root, through=DAY, run_type=run_type)
    assert result.status == ("refused" if run_type else "unchanged")
    assert site.billed() == 51
    if amend:
        site.run(root, through=DAY, run_type=run_type, amend=True)[0].unless_refused()
        assert site.billed() == 51


def test_a_run_needs_a_folder_unless_it_amends_or_reads_again(site):
    for options in ((), ("somewhere", "--again"), ("--amend", "--again")):
        assert "Give FOLDER" in site.cli("run", "--trade-date", DAY, *options, status=2).err
