"""The headers under which each column of a table of buses or lines may stand."""

from gms.inputs.tables.fields import LINE_NAMES, UNIT_FIELDS, Field

_BUS = "busid busi busno busnumber busnum node nodeid nodeno nodenumber"
_BUS_NAME = "busname nodename substation substationname"
_AREA = (
    "area areaid areaname > zone zoneid zonename region regionid regionname loadzone biddingzone"
)

BUS = Field("bus", f"{_BUS} > id number > {_BUS_NAME} name > {_AREA}", required=True)
BUS_NAME = Field("bus_name", f"{_BUS_NAME} name")
LOAD_SHARE = Field(
    "load_share",
    "share loadweight weight loadfraction participation participationfactor "
    "loadparticipationfactor demandshare > load demand pd pload peakload peakdemand peak",
    like=r"load|demand|share",
    units="mw gw kw % fraction",
)
BUS_FIELDS = (BUS, LOAD_SHARE, Field("area", _AREA))

UNIT_BUS = Field("bus", f"{_BUS} genbus atbus > {_BUS_NAME}")
UNIT_AREA = Field("bus", _AREA.replace(">", "") + " location country")


def _end(name: str, words: str, others: str) -> Field:
    keys = (
        key
        for word in words.split()
        for place in ("bus", "node", "area", "zone", "region", "substation")
        for key in (word + place, place + word, f"{word}{place}id", f"{word}{place}number")
    )
    return Field(name, f"{' '.join(keys)} {others} > {words} {name[:-4]}busname", required=True)


_RATINGS = (
    "capacity rating limit transferlimit transfercapacity transfercapability flowlimit maxflow "
    "linerating linelimit linecapacity thermallimit thermalrating contrating continuousrating "
    "normalrating ratea ntc ttc snom pnom pmax maxcapacity forward forwardcapacity forwardlimit "
    "capacityforward"
)
_REACTANCES = " ".join(
    f"{name}{unit}" for name in ("reactance", "x", "brx") for unit in ("", "ohm", "ohms", "ω")
)
_OF_OUTAGES = (
    *("maintenance_weeks", "maintenance_days", "maintenance_count", "maintainable", "crews"),
    *("earliest_start", "latest_start", "latest_finish", "group", "after", "fixed"),
    *("min_gap_weeks", "min_gap_days", "blackout", "start_on"),
)

LINE = Field(
    "line",
    f"{LINE_NAMES} interconnector interface > uid name > id",
)
LINE_CAPACITY = Field(
    "capacity_mw",
    f"{_RATINGS} {' '.join(f'{key}mva' for key in _RATINGS.split())} > mw mva",
    like=r"capacit(?!ance)|rating|limit|\brate [abc]\b|\b(mw|mva)\b",
    units="mw gw kw",
    required=True,
)
FAILURES = Field(
    "failures_per_year",
    "failures failurerate failurefrequency outagefrequency outages faults faultrate lambda "
    "permoutrate permanentoutagerate lineforperm",
    units="years",
)
REPAIR = Field("mttr", "meantimetorepair repairtime meanrepairtime repair mttrline repairduration")
LINE_FIELDS = (
    _end("from_bus", "from source sending start origin", "fbus bus0"),
    _end("to_bus", "to target sink receiving end destination", "tbus"),
    LINE,
    LINE_CAPACITY,
    Field(
        "reverse_mw",
        "reverse reversecapacity capacityreverse reverselimit reverserating backward "
        "backwardcapacity backwardlimit capacitybackward",
        units="mw gw kw",
    ),
    Field("reactance", _REACTANCES),
    Field("shift_mw", "shift phaseshift", units="mw gw kw", needs_unit=True),
    Field("forced_outage_rate", "for forcedoutage unavailability > outagerate", units="% fraction"),
    FAILURES,
    Field("mttf", "meantimetofailure meantimetofail"),
    REPAIR,
    *(field for field in UNIT_FIELDS if field.name in _OF_OUTAGES),
)
