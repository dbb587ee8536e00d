"""A site's own say in validation: its suites, the warnings that it treats as refusals, and those that it accepts."""

import re
from collections.abc import Iterable
from dataclasses import replace

from settlement.checks import checks_of
from settlement.errors import UsageError
from settlement.findings import Finding, Severity
from settlement.formula.authoring import did_you_mean
from settlement.settings import ANY_RESOURCE, Settings, Validation
from settlement.validation.gate import suites_under, with_shipped


def site_suites(settings: Settings) -> dict[str, str]:
    """Raises UsageError if the settings name a check that does not exist, since they would have no effect."""
    suites, validation = suites_under(settings.home / "expectations"), settings.validation
    if not (validation.refuse or validation.accept):
        return suites
    known = checks_of(settings)
    # Settings have always been able to name an expectation's type, even where it has a name of its own.
    types = re.findall(r'"type"\s*:\s*"([^"]+)"', "".join(with_shipped(suites).values()))
    named = [("refuse", name) for name in validation.refuse if name not in types]
    for setting, name in named + [("accept", each.check) for each in validation.accept]:
        where = f"validation.{setting} in settings.toml names {name}"
        if name not in known:
            raise UsageError(
                f"{where}, which is not a check.{did_you_mean(name, known)} `settlement checks` lists them."
            )
        if setting == "accept" and {Severity.WARNING, Severity.INFO}.isdisjoint(known[name].severities):
            raise UsageError(f"{where}, which refuses a run. Only a warning can be accepted.")
    return suites


def judged(findings: Iterable[Finding], validation: Validation) -> list[Finding]:
    """Each at the severity that the site gives it. What is accepted for a resource is not refused for it."""
    return [each if each.blocks else _judged(each, validation) for each in findings]


def _judged(finding: Finding, validation: Validation) -> Finding:
    reasons = validation.reasons_for(finding.check_name)
    given = [reasons.get(resource) or reasons.get(ANY_RESOURCE) for resource in finding.resources or [ANY_RESOURCE]]
    if all(given):
        message = f"{finding.message} Accepted in settings.toml: {'; '.join(dict.fromkeys(map(str, given)))}"
        return replace(finding, severity=Severity.INFO, message=message)
    return replace(finding, severity=Severity.ERROR) if finding.check_name in validation.refuse else finding


def rulings_on(check_name: str, validation: Validation) -> list[str]:
    """What the settings make of a check, in words."""
    refusal = ["This site refuses it."] if check_name in validation.refuse else []
    return refusal + [
        f"Accepted for {'every resource' if resource == ANY_RESOURCE else resource}: {reason}"
        for resource, reason in validation.reasons_for(check_name).items()
    ]
