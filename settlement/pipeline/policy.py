"""A site's own say in validation: its suites, and the warnings that it treats as refusals."""

import re
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches

from settlement.errors import UsageError
from settlement.findings import Finding, Severity
from settlement.loading import library
from settlement.settings import Settings, Validation
from settlement.shipped import shipped_folder
from settlement.validation.gate import suites_under

# Those that neither a calculation nor a suite declares.
BUILT_IN_WARNINGS = (
    "assumed_encoding",
    "award_parts_differ",
    "calculated_in_extracts",
    "date_order",
    "day_not_over",
    "delivered_twice",
    "doubtful_value",
    "empty_extract",
    "empty_value",
    "estimated_readings",
    "files_passed_over",
    "generation_and_demand",
    "guide_version",
    "header_note",
    "hidden_standing_rate",
    "missing_adjustment",
    "missing_calculation",
    "missing_extracts",
    "missing_readings",
    "missing_resource",
    "no_final_line_break",
    "not_in_force",
    "nothing_derived",
    "oasis_order",
    "override_outdated",
    "repeated_adjustment",
    "repeated_file",
    "replaced_charge_billed",
    "replaces_correction",
    "similar_ids",
    "swing",
    "undated_row",
    "unknown_column",
    "unknown_determinant",
    "unknown_file",
    "unknown_sheet",
    "unsettled_readings",
    "value_rounded",
    "voided_files",
)


def site_suites(settings: Settings) -> dict[str, str]:
    """Raises UsageError if the settings name a check that does not exist, since it would never refuse anything."""
    suites = suites_under(settings.home / "expectations")
    if not settings.validation.refuse:
        return suites
    known = [*BUILT_IN_WARNINGS, *(check.name for each in library(settings).versions for check in each.checks)]
    for text in (suites_under(shipped_folder("expectations")) | suites).values():
        known += re.findall(r'"(?:check_name|type)"\s*:\s*"([^"]+)"', text)
    for name in settings.validation.refuse:
        if name not in known:
            hint = "".join(f" Did you mean {near}?" for near in get_close_matches(name, known, n=1))
            raise UsageError(f"validation.refuse in settings.toml names {name}, which is not a check.{hint}")
    return suites


def escalated(findings: Iterable[Finding], validation: Validation) -> list[Finding]:
    return [
        replace(each, severity=Severity.ERROR) if each.check_name in validation.refuse and not each.blocks else each
        for each in findings
    ]
