"""The headers under which each column of a fleet, outage, crew or schedule file may stand."""

from dataclasses import dataclass, replace
from functools import cached_property


@dataclass(frozen=True)
class Field:
    """`synonyms` are header keys, in ranks split by `>`: a better rank hides a worse one.

    A header that is no synonym but has one of `telling_words` is pointed out, never read.
    """

    name: str
    synonyms: str = ""
    telling_words: str = ""
    required: bool = False

    @cached_property
    def ranks(self) -> dict[str, int]:
        tiers = enumerate([self.name.replace("_", ""), *self.synonyms.split(">")])
        return {key: rank for rank, tier in reversed(list(tiers)) for key in tier.split()}


_UNIT_NAMES = (
    "unitname genuid generatorname genname duid generatingunit generationunit generationunitname "
    "resourcename assetname > generator resource gen asset"
)
_UNIT_CODES = "unitid unitcode resourceid assetid bmuid bmunit uid > generatorid genid unitno id"
_PLANTS = "plantname stationname plant station powerplant powerstation facility facilityname site"
_DURATIONS = (
    "maintenance maint scheduledmaint scheduledmaintenance plannedmaintenance maintenanceduration "
    "maintduration maintenancelength maintenancetime plannedoutage plannedoutageduration "
    "outageweeks outagedays outageduration outagelength overhaul repairweeks"
)
_OUTAGE_NAMES = "outagename outageid job jobname task taskname"

WEEK = Field("week", "weekno weeknumber weeknum weeknr wk weeks weekindex woche kw", required=True)
SIGMA = Field("sigma_mw", "sigma loadsigma std stdev stddev sd standarddeviation uncertainty")

_PLACEMENT = (
    Field(
        "earliest_start",
        "earlieststart earliest earlieststartdate earliestbegin windowstart notbefore startmin "
        "minstart firstweek",
        "earliest window",
    ),
    Field("latest_start", "lateststart lateststartdate latestbegin startmax maxstart", "latest"),
    Field(
        "latest_finish",
        "latestfinish latestend latestfinishdate latestenddate windowend finishby endby deadline "
        "lastweek",
        "latest window",
    ),
    Field(
        "crews",
        "crew crewsneeded crewneed crewneeds crewsrequired crewrequirement crewsize manpower",
        "crew crews workers staff",
    ),
    Field("group", "groups exclusiongroup exclusiongroups maintenancegroup", "exclusion"),
    Field("derate_mw", "derate derating reduction mwout unavailable", "derate derated derating"),
    Field("after", "predecessor predecessors follows dependson afteroutage", "precedence"),
    Field("min_gap_weeks", "mingap minimumgap gap lag", "gap"),
)

UNIT_FIELDS = (
    Field("unit", f"{_UNIT_NAMES} > name > {_UNIT_CODES} > {_PLANTS}", "name", required=True),
    Field(
        "capacity_mw",
        "capacity > pmax maxcapacity maximumcapacity netcapacity installedcapacity ratedcapacity "
        "nameplatecapacity nameplate summercapacity wintercapacity netsummercapacity "
        "netwintercapacity registeredcapacity regcap maxcap grosscapacity unitcapacity pnom "
        "dependablecapacity netdependablecapacity netmaximumcapacity firmcapacity icap maxoutput "
        "maxpower ratedpower installed currentinstalledcapacity "
        "> cap size unitsize rating power mw",
        "capacity mw gw kw",
        required=True,
    ),
    Field(
        "maintenance_weeks",
        f"{_DURATIONS} > duration weeks",
        "maintenance maint overhaul planned duration",
    ),
    Field(
        "forced_outage_rate",
        "forcedoutagerate for forcedoutage > eford > efor forrate outagerate unavailability "
        "equivalentforcedoutagerate",
        "forced availability",
    ),
    Field("mttf", "meantimetofailure meantimetofail"),
    Field("mttr", "meantimetorepair"),
    *_PLACEMENT,
)

OUTAGE_FIELDS = (
    Field("outage", f"{_OUTAGE_NAMES} > name > id", required=True),
    Field("unit", f"{_UNIT_NAMES} > {_UNIT_CODES} > {_PLANTS}", required=True),
    Field("weeks", f"duration length days {_DURATIONS}", "duration", required=True),
    *(
        replace(field, telling_words=f"{field.telling_words} start")
        if field.name == "earliest_start"
        else field
        for field in _PLACEMENT
    ),
)

CREW_FIELDS = (
    WEEK,
    Field(
        "crews",
        "crew maxcrews crewlimit crewsavailable availablecrews manpower > limit available",
        "crew crews",
        required=True,
    ),
)

SCHEDULE_FIELDS = (
    Field("outage", f"{_OUTAGE_NAMES} > name > unit {_UNIT_NAMES} > {_UNIT_CODES}", required=True),
    Field(
        "start_week",
        "startingweek firstweek weekstart > start week begin > startdate from",
        "start",
        required=True,
    ),
    Field("weeks", "duration"),
)

PLANT_KEYS = frozenset(_PLANTS.split())
CODE_KEYS = frozenset(_UNIT_CODES.split())
FIELD_NAMES = (
    *dict.fromkeys(f.name for f in (*UNIT_FIELDS, *OUTAGE_FIELDS, *CREW_FIELDS, *SCHEDULE_FIELDS)),
    "type",
    "time",
    "sigma_mw",
)
