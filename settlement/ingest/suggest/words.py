"""The lists of words. None can be complete, so none decides a value."""

from settlement.ingest.interpret.columns import Words

# Headers of what stands beside energy without bearing on it, and of what might bear on it.
OTHER_MEASURE = Words(
    are="pf amt nameplate.* (power|load|emissions?|co2|availability|utili[sz]ation)factor",
    hold="amount cost price revenue charge lmp temp volt wind freq capacit (?<![eg])rat(ing|ed) pm(ax|in) peak itude",
)
MULTIPLIER = Words("(meter)?constant exponent poweroften.* (meter|unit)?scal(e|ing|ar)(factor)?", "mult(iplier)?")
MEANING = Words("units? (unit|si)?prefix (time)?offset.* time(basis|standard)", "tz", "uom unitofmeas timezone")
BEARING = Words(
    are="(flow)?dir sign(?!ed).* (importexport|impexp|inout|delrec|drcr|debitcredit).* (interval|period)?length.*",
    end_in="factor ratio share pct percent percentage sign",
    hold="multipl scal direction duration resolution granul currency utc gmt",
)
NOT_OF_THE_VALUES = Words("(raw|source|original|demand|display).*", "notes? comments? remarks?")
KIND_OF_ROW = Words("(meter)?channel.* register (data|reading|value|measurement|msmt|meas)?type kind")
CALENDAR = Words("(rate|calendar|trade|effective)?(year|month)")
PART_OF_A_YEAR = Words("fy period week", "year month quarter season")
START_OF_FORCE = Words(hold="asof since from start begin effective adopt order")
END_OF_FORCE = Words(end_in="(?<!am)ends? enddate endyear", hold="until through thru expir laps sunset")
OWN_DATE = Words("(date|dt|for)+", "day", "trad opr operating flow delivery usage market interval")
QUALITY = Words(hold="qual valid vee")
STATUS = Words("q.? cond.* (read(ing)?|data|value|meter|error|reason)?(flag|code|ind)", "status state")
# A header and a cell under it.
DOES_NOT_COUNT = Words(
    """(is)?(active|enabled|current|inforce|valid)(flag|ind|yn)?(n|no|false|0)
    (is)?(deleted|void|voided|cancell?ed|inactive|missing|invalid)(flag|ind|yn)?(y|yes|true|1)"""
)

# Cells.
SUPPLY = Words("imports? imp i gen(eration)? supply discharg(e|ing) injection received rec in credit cr")
DEMAND = Words("exports? exp e load demand charg(e|ing) withdrawal delivered del out debit dr")
OF_TIMES = Words("utc gmt (interval|period|hour)?end(ing)?")
CHANGES_NOTHING = Words("net n no none false (us)?(d|dollars?)?")
NOT_ENERGY = Words("cbl tmnt mbma", "varh?", "reactive baseline forecast")
RUNNING_TOTAL = Words("(ac)?cumulat(ive|ed)(reading|total)? cum running(total|sum) totali[sz]e[rd] odometer")
_SOUND = "actual good valid.* verified measured"
OF_A_READING = Words(_SOUND)
GOOD = Words(f"{_SOUND} a act ok v metered normal raw final passed pass y yes true")
ESTIMATED = Words("e est estimated? s sub substituted? interpolated edited manual")
IDLE = Words("off offline idle standby outage down stopped")
NO_READING = Words("missing.* invalid.* bad faulty? error suspect gap no(data|reading|read|value)", "fail.*")
NOT_IN_FORCE = Words("cancell?ed void voided deleted inactive denied withdrawn superseded rejected expired")

# Titles, and the words of a header's note.
_VALUES = "(reading|value|data|figure|output|generation|load|demand|average|interval|min)"
_UNIT = "([kmg]w|watt)h?"
UNIT_OF_THE_VALUES = Words(hold=rf"{_VALUES}\w{{0,6}}{_UNIT}(?!h?\d) {_UNIT}\w{{0,4}}{_VALUES}")
REGISTER = Words(hold="(?<!non)cumulative(?!total) runningtotal totali[sz]er odometer register(read|value|kwh|mwh|$)")
KNOWN_IN_NOTES = Words(
    r"""per flag factor in avg average net [kmg]?wh? usd cents? \d+ n min minutes? pp?t pacific prevailing local time
    hour ending he y+ m+ d+ h+ s+ y+m+d+ interval period of end start starting begin beginning utc gmt [pmce][sd]t
    real energy (kilo|mega)watt hours"""
)
