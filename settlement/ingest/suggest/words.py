"""What the header of a column that is not read suggests. Each pattern is for the whole of a squashed header."""

from settlement.ingest.interpret.columns import headers_that

# Numbers that stand beside energy without bearing on it.
OTHER_MEASURE = headers_that(
    are="pf amt",
    hold="amount cost price revenue charge lmp temp volt factor wind freq capacity pmax pmin latitude longitude",
)
# These only sound like a multiplier or a direction.
DESCRIPTION = headers_that("(power|capacity|load|emissions?|co2|availability|utili[sz]ation)factor wind(direction|dir)")

EXPONENT = headers_that("exponent poweroften.*")
MULTIPLIER = headers_that(
    are="(meter)?constant [cpv]t(pt)?ratio (.*(own|alloc|share|split|loss|particip).*)?(pct|percent|percentage)",
    end_in="mult factor share",
    hold="multipl scale scaling scalar",
)
DIRECTION = headers_that("(flow)?dir sign (importexport|impexp|inout|delrec|drcr|debitcredit).*", hold="direction")
LENGTH = headers_that(
    "length (interval|period)(length|size)?(s|h|secs?|seconds|hours)", hold="duration resolution granularity"
)
UNIT = headers_that("units (unit|si)?prefix", hold="uom unitofmeas")
ZONE = headers_that("(time)?offset(h|hours|min|minutes)? clock time(basis|standard)", hold="utc gmt")
KIND_OF_ROW = headers_that("(meter)?channel.* register (data|reading|value)?type kind")

# A master file has many factors and units of its own, such as a plant's. These are of its meter's readings.
READINGS_MULTIPLIER = headers_that(hold="multipl scaling scalar scalefactor meterconstant")
READINGS_UNIT = headers_that("units?(ofmeasure.*)?", hold="uom")
READINGS_ZONE = headers_that("tz", hold="timezone")

CALENDAR = headers_that("(rate|fiscal|calendar|trade|effective)?(year|month|quarter|season) fy period week")
# Dates under these say when a row is in force, however harmless the rest of the header.
LIMIT_IN_TIME = headers_that(end_in="end ends enddate from", hold="until through thru expir since")
# Dates under these are those of the rows themselves.
OWN_DATE = headers_that(
    are="(date|dt|time|for)+",
    end_in="day",
    hold="trad opr operat flow deliver read meter usage service market business interval period data local effective",
)

STATUS = headers_that(hold="status state")
IS_ACTIVE = headers_that("(is)?(active|enabled|current|inforce)(flag|ind|yn)?")
IS_VOID = headers_that("(is)?(deleted|void|voided|cancell?ed|inactive)(flag|ind|yn)?")
