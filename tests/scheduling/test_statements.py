"""The DAG of the ISO's statements and the form that marks a variance, in real Airflow."""

import pytest

from tests.reconciliation.files import statement, variances, written
from tests.scheduling.running import trigger
from tests.tables import DAY, metered_day

pytestmark = pytest.mark.usefixtures("airflow_home")

notices = []


def test_each_refusal_and_open_variance_is_told_once_and_the_form_marks_it(site):
    site.configure(f'[schedule]\nquiet_seconds = 0\nretry_seconds = 0\nnotifier = "{__name__}:notices.append"')
    site.run(metered_day(A=100))
    written(site.home / "statements" / DAY / "T+9B", bill=statement("A,4561,52"))
    written(site.home / "statements", stray=statement("A,4561,1"))
    with site.active():
        for _ in range(2):
            tasks = trigger("settlement_statements")[1]
            assert tasks == {("record", -1): ("success", 1), ("refused_statements", -1): ("failed", 1)}
        assert [notice["kind"] for notice in notices] == ["failed", "variance"]
        assert notices[1]["text"].endswith(f"\n{DAY}, A, charge code 4561: 2.00")
        assert trigger("settlement_mark_variance", trade_date=DAY, ba_id="A", case_number="C-1")[0] == "success"
    assert variances(site) == [("A", "4561", 52, 50, 2, "disputed")]
