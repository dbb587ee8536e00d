"""The scenarios that are written as data."""

from pathlib import Path

import pytest

from settlement.cases.case import find_cases
from settlement.cases.trial import differences
from settlement.settings import load_settings


@pytest.mark.parametrize("case", find_cases(Path(__file__).with_name("cases")), ids=lambda case: case.folder.name)
def test_case(case):
    assert differences(case, load_settings()) == []
