"""What the header of a column that is not read suggests. Each pattern is for the whole of a squashed header."""

import re


def _headers(are: str = "", end_in: str = "", hold: str = "") -> re.Pattern[str]:
    """Each argument is a list of words, or small patterns, with spaces between."""
    forms = [*are.split(), *(f".*{word}" for word in end_in.split()), *(f".*{word}.*" for word in hold.split())]
    return re.compile("|".join(forms))


HARMLESS = _headers(
    are=r"""
        (row|record|line|seq|sequence|batch|file|meter|tag|etag|account|site|doc)?(id|no|num|number)?
        unit(id|no|number) servicepoint(id)? unnamed\d+ index ref memo weekday dayofweek (daily|day|row)?(total|sum).*
        (run|report|export|load|received|sent)(date|time|at|on) (date|time)(received|sent)
    """,
    end_in="""
        status comments? notes? remarks? description desc name quality flag code source version revision reference
        reason user author owner serial fuel city county address
    """,
    hold="""
        updat modif creat insert approv publish submit print extracted exported generated loaded upload download
        retriev revised review entered posted changed issued filed signed ingested processed validated synced
    """,
)
# Numbers that stand beside energy without bearing on it.
OTHER_MEASURE = _headers(
    are="pf amt",
    hold="amount cost price revenue charge lmp temp volt factor wind freq capacity pmax pmin latitude longitude",
)
# These only sound like a multiplier or a direction.
DESCRIPTION = _headers("(power|capacity|load|emissions?|co2|availability|utili[sz]ation)factor wind(direction|dir)")

EXPONENT = _headers("exponent poweroften.*")
MULTIPLIER = _headers(
    are="(meter)?constant [cpv]t(pt)?ratio (.*(own|alloc|share|split|loss|particip).*)?(pct|percent|percentage)",
    end_in="mult factor share",
    hold="multipl scale scaling scalar",
)
DIRECTION = _headers("(flow)?dir sign (importexport|impexp|inout|delrec|drcr|debitcredit).*", hold="direction")
LENGTH = _headers(
    "length (interval|period)(length|size)?(s|h|secs?|seconds|hours)", hold="duration resolution granularity"
)
UNIT = _headers("units (unit|si)?prefix", hold="uom unitofmeas")
ZONE = _headers("(time)?offset(h|hours|min|minutes)? clock time(basis|standard)", hold="utc gmt")
KIND_OF_ROW = _headers("(meter)?channel.* register (data|reading|value)?type kind")

# A master file has many factors and units of its own, such as a plant's. These are of its meter's readings.
READINGS_MULTIPLIER = _headers(hold="multipl scaling scalar scalefactor meterconstant")
READINGS_UNIT = _headers("units?(ofmeasure.*)?", hold="uom")
READINGS_ZONE = _headers("tz", hold="timezone")

CALENDAR = _headers("(rate|fiscal|calendar|trade|effective)?(year|month|quarter|season) fy period week")
# Dates under these say when a row is in force, however harmless the rest of the header.
LIMIT_IN_TIME = _headers(end_in="end ends enddate from", hold="until through thru expir since")
# Dates under these are those of the rows themselves.
OWN_DATE = _headers(
    are="(date|dt|time|for)+",
    end_in="day",
    hold="trad opr operat flow deliver read meter usage service market business interval period data local effective",
)

STATUS = _headers(hold="status state")
IS_ACTIVE = _headers("(is)?(active|enabled|current|inforce)(flag|ind|yn)?")
IS_VOID = _headers("(is)?(deleted|void|voided|cancell?ed|inactive)(flag|ind|yn)?")
