"""The lists of words. None can be complete, so none decides a value. Each is for the whole of a squashed text."""

from settlement.ingest.interpret.columns import words_that

# Headers of what stands beside energy without bearing on it, and of what might bear on it.
OTHER_MEASURE = words_that(
    are="pf amt nameplate.* (power|load|emissions?|co2|availability|utili[sz]ation)factor",
    hold="amount cost price revenue charge lmp temp volt wind freq capacit (?<![eg])rat(ing|ed) pm(ax|in) peak itude",
)
MULTIPLIER = words_that("(meter)?constant exponent poweroften.* (meter|unit)?scal(e|ing|ar)(factor)?", "mult(iplier)?")
MEANING = words_that("units? (unit|si)?prefix (time)?offset.* time(basis|standard)", "tz", "uom unitofmeas timezone")
BEARING = words_that(
    are="(flow)?dir sign(?!ed).* (importexport|impexp|inout|delrec|drcr|debitcredit).* (interval|period)?length.*",
    end_in="factor ratio share pct percent percentage sign",
    hold="multipl scal direction duration resolution granul currency utc gmt",
)
NOT_OF_THE_VALUES = words_that("(raw|source|original|demand|display).*", "notes? comments? remarks?")
KIND_OF_ROW = words_that("(meter)?channel.* register (data|reading|value|measurement|msmt|meas)?type kind")
CALENDAR = words_that("(rate|calendar|trade|effective)?(year|month)")
PART_OF_A_YEAR = words_that("fy period week", "year month quarter season")
START_OF_FORCE = words_that(hold="asof since from start begin effective adopt order")
END_OF_FORCE = words_that(end_in="(?<!am)ends? enddate endyear", hold="until through thru expir laps sunset")
OWN_DATE = words_that("(date|dt|for)+", "day", "trad opr operating flow delivery usage market interval")
QUALITY = words_that(hold="qual valid vee")
STATUS = words_that("q.? cond.* (read(ing)?|data|value|meter|error|reason)?(flag|code|ind)", "status state")
# A header, a space and a cell.
DOES_NOT_COUNT = words_that(
    r"""(is)?(active|enabled|current|inforce|valid)(flag|ind|yn)?\s(n|no|false|0)
    (is)?(deleted|void|voided|cancell?ed|inactive|missing|invalid)(flag|ind|yn)?\s(y|yes|true|1)"""
)

# Cells.
SUPPLY = words_that("imports? imp i gen(eration)? supply discharg(e|ing) injection received rec in credit cr")
DEMAND = words_that("exports? exp e load demand charg(e|ing) withdrawal delivered del out debit dr")
OF_TIMES = words_that("utc gmt (interval|period|hour)?end(ing)?")
CHANGES_NOTHING = words_that("net n no none false (us)?(d|dollars?)?")
NOT_ENERGY = words_that("cbl tmnt mbma", "varh?", "reactive baseline forecast")
RUNNING_TOTAL = words_that("(ac)?cumulat(ive|ed)(reading|total)? cum running(total|sum) totali[sz]e[rd] odometer")
OF_A_READING = words_that("actual good valid.* verified measured")
GOOD = words_that(f"{OF_A_READING.pattern} a act ok v metered normal raw final passed pass y yes true")
ESTIMATED = words_that("e est estimated? s sub substituted? interpolated edited manual")
ORDINARY = words_that(f"{GOOD.pattern} {ESTIMATED.pattern} off offline idle standby outage down stopped")
NO_READING = words_that("missing.* invalid.* bad faulty? error suspect gap no(data|reading|read|value)", "fail.*")
NOT_IN_FORCE = words_that("cancell?ed void voided deleted inactive denied withdrawn superseded rejected expired")

# Titles, and the words of a header's note.
_VALUES = "(reading|value|data|figure|output|generation|load|demand|average|interval|min)"
_UNIT = "([kmg]w|watt)h?"
UNIT_OF_THE_VALUES = words_that(hold=rf"{_VALUES}\w{{0,6}}{_UNIT}(?!h?\d) {_UNIT}\w{{0,4}}{_VALUES}")
REGISTER = words_that(
    hold="(?<!non)cumulative(?!total) runningtotal totali[sz]er odometer register(read|value|kwh|mwh|$)"
)
KNOWN_IN_NOTES = words_that(
    r"""per flag factor in avg average net [kmg]?wh? usd cents? \d+ n min minutes? pp?t pacific prevailing local time
    hour ending he y+ m+ d+ h+ s+ y+m+d+ interval period of end start starting begin beginning utc gmt [pmce][sd]t
    real energy (kilo|mega)watt hours"""
)
