"""What a day's ingested files hold and lack."""

from collections.abc import Mapping, Sequence

from settlement.findings import Finding, error, info, warning
from settlement.formula.attributes import RESOURCE
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import SHIPPED_PREFIX, Extract
from settlement.formula.language.determinant import FLAG, Determinant
from settlement.formula.trade_day import today
from settlement.formula.versions.catalog import Catalog, Names
from settlement.ingest.interpret.description import MASTER_FILE
from settlement.ingest.records import InputFile, InputTable
from settlement.store.runs import RunRecord

MAX_FINDINGS_PER_SEVERITY = 100


def capped(findings: Sequence[Finding]) -> list[Finding]:
    kept = []
    for severity in dict.fromkeys(finding.severity for finding in findings):
        alike = [finding for finding in findings if finding.severity is severity]
        kept += alike[:MAX_FINDINGS_PER_SEVERITY]
        if (more := len(alike) - MAX_FINDINGS_PER_SEVERITY) > 0:
            kept.append(Finding(severity, "more_problems", f"{more:,} more are not shown. Correct those above first."))
    return kept


def unless_allowed(check_name: str, message: str, remedy: str, record: RunRecord | None) -> Finding:
    """A refusal for something that is missing, or a warning once someone has confirmed it with --allow-missing."""
    if record and record.allow_missing:
        return warning(check_name, f"{message} {record.requested_by} confirmed this.")
    return error(check_name, f"{message} {remedy}")


def coverage_findings(catalog: Catalog, worksheet: Worksheet, folder: str) -> list[Finding]:
    """What the extracts hold and lack."""
    read = [determinant for determinant in catalog if worksheet.is_read(determinant)]
    if all(determinant.standing for determinant in read):
        message = (
            f"{folder} has no rows for {worksheet.day.date}, standing data aside, and a day is never settled at zero "
            "for want of data. Check the trade date, the folder, and that the extracts were delivered."
        )
        return [error("no_rows", message)]
    findings = []
    if worksheet.day.date >= today():
        findings.append(warning("day_not_over", f"{worksheet.day.date} has not ended yet. Check the trade date."))
    if supplied := [determinant.name for determinant in read if determinant.suppliable]:
        findings.append(info("supplied", f"Supplied, and used in place of their derivation: {', '.join(supplied)}."))
    if absent := [d.name for d in catalog if d.formula is None and d.name not in worksheet.extracts]:
        message = f"Absent, and counted as having no rows: {', '.join(absent)}."
        findings.append(info("absent_extracts", message))
    for name, extract in worksheet.extracts.items():
        if not extract.block.count and not catalog[name].standing:
            consequence = "It is derived instead." if catalog[name].suppliable else "Check that this is meant."
            findings.append(
                warning("empty_extract", f"{extract.files[0]} has no rows of {name} for this date. {consequence}")
            )
    return findings


def missing_since(previous: Sequence[InputFile], current: Sequence[InputFile]) -> list[str]:
    """Extracts that had rows before and are gone: whole determinants, and single files of a split one."""

    def tables(files: Sequence[InputFile]) -> dict[str, dict[str, int]]:
        found: dict[str, dict[str, int]] = {}
        for part in (part for file in files if not file.name.startswith(SHIPPED_PREFIX) for part in file.parts):
            # Another day's file is as good as missing, whereas a bare header says that there are no rows.
            if not part.all_left_out and part.determinant != MASTER_FILE:
                found.setdefault(part.determinant, {})[part.table] = part.value_count
        return found

    now, missing = tables(current), []
    for name, before in tables(previous).items():
        gone = [table for table, count in before.items() if count and table not in now.get(name, {})]
        # Files may be renamed or merged, as long as that loses no rows.
        if gone and (
            name not in now or (len(now[name]) < len(before) and sum(now[name].values()) < sum(before.values()))
        ):
            missing.append(f"{name} ({', '.join(gone)})")
    return missing


def undated_tables(file: InputFile, catalog: Catalog) -> list[tuple[Determinant, str]]:
    """Those that would be taken for any trade date, standing data and flags aside."""
    found = ((catalog.find(part.determinant), part.table) for part in file.parts if part.undated and part.value_count)
    return [(each, table) for each, table in found if each and not each.standing and each.unit != FLAG]


def other_days_only(files: Sequence[InputFile], names: Names, extracts: Mapping[str, Extract]) -> list[str]:
    """Meter tables that have rows but no value for the date, where no other table makes up for them."""
    parts = [part for file in files for part in file.parts]
    given = {key for part in parts if part.value_count for key in (part.determinant, part.table)}
    meters = {determinant.name for determinant in names if determinant.feed == "meter"}
    blocks = [extract.block for name, extract in extracts.items() if name in meters]
    metered = {resource for block in blocks if RESOURCE in block.attributes for resource in block.series[RESOURCE]}

    def is_made_up_for(part: InputTable) -> bool:
        if part.resources_left_out:
            return not metered.isdisjoint(part.resources_left_out)
        return part.determinant in given

    return [
        f"{part.determinant} ({part.table})"
        for part in parts
        if part.all_left_out and part.determinant in meters and part.table not in given and not is_made_up_for(part)
    ]
