"""The headers under which each column of a fleet, outage, crew or schedule file may stand."""

from dataclasses import dataclass, replace
from functools import cached_property

from gms.inputs.tables.labels import keys_of, parse_header


@dataclass(frozen=True)
class Field:
    """Something that a column may hold, and the headers by which it is known.

    Attributes:
        synonyms: Header keys, in ranks split by `>`. A better rank hides a worse one.
        like: A pattern for other headers that a question may offer. They are never read unasked.
        units: The units of measure that its header may name, if it holds numbers.
        needs_unit: Whether the header must name one of them.
    """

    name: str
    synonyms: str = ""
    like: str = ""
    units: str = ""
    required: bool = False
    needs_unit: bool = False

    def suits_unit(self, header: str) -> bool:
        """`Capacity (MWh)` is no capacity, and `Unit (MW)` no name."""
        unit = parse_header(header).unit
        if self.units:
            return unit in self.units.split() if unit else not self.needs_unit
        return not unit or self.name not in ("unit", "outage")

    def rank(self, header: str) -> int | None:
        keys = keys_of(header) & self.ranks.keys()
        return min(self.ranks[key] for key in keys) if keys and self.suits_unit(header) else None

    def resembles(self, header: str) -> bool:
        return parse_header(header).says(self.like) and self.suits_unit(header)

    @cached_property
    def ranks(self) -> dict[str, int]:
        tiers = enumerate([self.name.replace("_", ""), *self.synonyms.split(">")])
        return {key: rank for rank, tier in reversed(list(tiers)) for key in tier.split()}


_UNIT_NAMES = (
    "unitname genuid generatorname genname duid generatingunit generationunit generationunitname "
    "resourcename assetname nameg > generator resource gen asset"
)
# In EIA-860, `Unit Code` is shared by the generators of one combined cycle.
_UNIT_CODES = (
    "unitid resourceid assetid bmuid bmunit uid > generatorid > unitcode > genid unitno id"
)
_PLANTS = (
    "plantname stationname plant station powerplant powerstation facility facilityname site "
    "sitename powerplantname project projectname generationproject namep productionunitname "
    "plantprojectname kraftwerksname"
)
_DURATIONS = (
    "maintenance maint scheduledmaint scheduledmaintenance plannedmaintenance maintenanceduration "
    "maintduration maintenancelength maintenancetime plannedoutage plannedoutageduration "
    "outageweeks outagedays outageduration outagelength overhaul repairweeks plannedoutages "
    "scheduledoutage scheduledoutages maintenancemonths po"
)
_SHARES_OF_A_YEAR = (
    "maintenancerate maintrate plannedoutagerate scheduledoutagerate maintenanceoutagerate "
    "plannedoutagefactor scheduledoutagefactor genscheduledoutagerate por pof sof mor"
)
LINE_NAMES = "line linename lineid branch branchname branchid link linkname linkid"
_OUTAGE_NAMES = "outagename outageid job jobname task taskname"
_TICKETS = "ticket ticketid ticketno ticketnumber outageno outagenumber outageref workorder"
_POWER, _TIME = "mw gw kw", "hours days weeks"


def _date_keys(ends: str, subjects: str) -> str:
    """Each way to join these words: `Planned End`, `Outage Start Date`."""
    return " ".join(
        f"{subject}{end}{tail}"
        for subject in subjects.split(",")
        for end in ends.split()
        for tail in ("", "date", "time", "datetime", "utc", "timeutc")
    )


_STARTS, _ENDS = "start begin from", "end finish to until stop"
_OF_MAINTENANCE = "outage,maintenance,maint,overhaul,plannedoutage"
_OF_AN_OUTAGE = f",planned,scheduled,actual,event,{_OF_MAINTENANCE}"
_START_DATE = Field(
    "start_date", f"{_date_keys(_STARTS, _OF_AN_OUTAGE)} datefrom datestart firstday starts"
)
_END_DATE = Field(
    "end_date",
    f"{_date_keys(_ENDS, _OF_AN_OUTAGE)} dateto dateend lastday ends expectedend estimatedend",
)
_DAYS = Field("days", "duration length", units="days", needs_unit=True)

WEEK = Field("week", "weekno weeknumber weeknum weeknr wk weeks weekindex woche kw", required=True)
SIGMA = Field(
    "sigma_mw",
    "sigma loadsigma std stdev stddev sd standarddeviation uncertainty",
    like=r"\b(si?gi?m|std|dev|uncert|error)",
)

CAPACITY = Field(
    "capacity_mw",
    "existingcap existingcapacity > capacity > pmax maxcapacity maximumcapacity netcapacity "
    "installedcapacity ratedcapacity nameplatecapacity nameplate summercapacity wintercapacity "
    "netsummercapacity netwintercapacity registeredcapacity regcap maxcap grosscapacity "
    "unitcapacity pnom dependablecapacity netdependablecapacity netmaximumcapacity firmcapacity "
    "icap maxoutput maxpower ratedpower installed currentinstalledcapacity "
    "nominalcapacity powercapacity "
    "> cap size unitsize rating power mw",
    like=r"capacit|\bcap\b|nameplate|\brating|leistung|puissance|potenc|p nom opt|\b[mgk]we?\b",
    units=_POWER,
    required=True,
)
RATE = Field(
    "forced_outage_rate",
    "forcedoutagerate for forcedoutage genforcedoutagerate > eford > efor forrate outagerate "
    "unavailability equivalentforcedoutagerate > failurerate failures failurefrequency "
    "forcedoutages forcedoutagefrequency outagefrequency trips lambda",
    like=r"forced|unplanned|failure(?! ?prob)|availability|\b([wx]?eford?|e?fof)\b",
    units="% fraction hours days weeks",
)
_DERATE = Field(
    "derate_mw",
    "derate derating reduction mwout unavailable maintenancepu",
    like="derat",
    units=f"{_POWER} % fraction",
)
_PLACEMENT = (
    Field(
        "earliest_start",
        "earlieststart earliest earlieststartdate earliestbegin windowstart notbefore startmin "
        "minstart firstweek",
        like="earliest|window (start|open|begin)",
    ),
    Field(
        "latest_start",
        "lateststart lateststartdate latestbegin startmax maxstart",
        like="latest (start|begin)",
    ),
    Field(
        "latest_finish",
        "latestfinish latestend latestfinishdate latestenddate windowend finishby endby deadline "
        "lastweek",
        like="latest|window",
    ),
    Field(
        "crews",
        "crew crewsneeded crewneed crewneeds crewsrequired crewrequirement crewsize manpower",
        like=r"\b(crews?|workers|staff)\b",
    ),
    Field("group", "groups exclusiongroup exclusiongroups maintenancegroup", like="exclusion"),
    Field("after", "predecessor predecessors follows dependson afteroutage", like="precedence"),
    Field("min_gap_weeks", "mingap minimumgap gap lag", like=r"\bgap\b", units=_TIME),
    Field("min_gap_days", "mingap minimumgap gap lag", units="days", needs_unit=True),
    Field("fixed", "isfixed"),
    Field("blackout", "blackouts blackoutdates blackoutperiod blackoutperiods", like="blackout"),
    Field("start_on", "startson startweekday startweekdays weekdays", like="weekday"),
)
# In a fleet list a plain `Start Date` may be the first day in service, so these are sought later.
OWN_DATE_FIELDS = (
    Field("start_date", _date_keys(_STARTS, _OF_MAINTENANCE)),
    Field("end_date", _date_keys(_ENDS, _OF_MAINTENANCE)),
)

UNIT_FIELDS = (
    Field(
        "unit",
        f"{_UNIT_NAMES} > name > {_UNIT_CODES} > {_PLANTS}",
        like=r"name\b|^nom(bre|e)?\b",
        required=True,
    ),
    CAPACITY,
    # In a fleet list, a plain `Derating` is as likely to hold all the year.
    replace(_DERATE, synonyms="mwout maintenancepu"),
    Field(
        "maintenance_weeks",
        f"{_DURATIONS} > {_SHARES_OF_A_YEAR} > duration weeks",
        like=r"\bmaint(enance)? (?!due|flag)|overhaul|\brevision|(planned|scheduled) outage",
        units=f"{_TIME} % fraction",
    ),
    replace(_DAYS, name="maintenance_days", synonyms=f"{_DURATIONS} > days"),
    RATE,
    Field("mttf", "meantimetofailure meantimetofail"),
    Field("mttr", "meantimetorepair repairtime meanrepairtime"),
    *_PLACEMENT,
    Field(
        "maintenance_count",
        "maintenanceevents numbermaintenances numberplannedoutages > maintenancefrequency",
        units="count",
    ),
    Field("maintainable", like="^maint(enance)?( due| flag)?$"),
)

OUTAGE_FIELDS = (
    Field("outage", f"{_OUTAGE_NAMES} > name > id > {_TICKETS}", required=True),
    Field(
        "unit",
        f"{_UNIT_NAMES} > {_UNIT_CODES} > {_PLANTS} > {LINE_NAMES} equipment element",
        required=True,
    ),
    Field("line", LINE_NAMES),
    _DAYS,
    Field("weeks", f"duration length {_DURATIONS}", "duration", units=_TIME, required=True),
    replace(
        _DERATE,
        synonyms=f"{_DERATE.synonyms} outagemw mwoutage mwonoutage outagesize outagecapacity "
        "unavailablecapacity capacityout capacityunavailable capacityreduction curtailment mwlost "
        "lostcapacity capacityloss mwloss mwoffline mwimpact",
        like="",
    ),
    Field(
        "available_mw",
        "available availablecapacity capacityavailable remaining remainingcapacity availability "
        "deratedto deratedcapacity",
        units=f"{_POWER} %",
    ),
    *_PLACEMENT,
    replace(_START_DATE, like="start|begin"),
    replace(_END_DATE, like=r"\b(end|finish|return)"),
)

CREW_FIELDS = (
    replace(WEEK, synonyms=f"{WEEK.synonyms} weekstart weekstarting weekbeginning weekcommencing"),
    Field("date", "dates day days period"),
    _START_DATE,
    _END_DATE,
    Field(
        "crews",
        "crew maxcrews crewlimit crewsavailable availablecrews manpower > limit available",
        like="crew",
        required=True,
    ),
)

SCHEDULE_FIELDS = (
    Field(
        "outage",
        f"{_OUTAGE_NAMES} > name > {_TICKETS} > unit {_UNIT_NAMES} > {_UNIT_CODES} > {LINE_NAMES}",
        required=True,
    ),
    Field("start_day", "start", units="days", needs_unit=True),
    Field(
        "start_week",
        "startingweek firstweek weekstart > start week begin",
        like="start",
        required=True,
    ),
    _START_DATE,
    _END_DATE,
    _DAYS,
    Field("weeks", "duration"),
)

PLANT_KEYS = frozenset(_PLANTS.split())
CODE_KEYS = frozenset(_UNIT_CODES.split())
SHARE_KEYS = frozenset(_SHARES_OF_A_YEAR.split())
FIELD_NAMES = (
    *dict.fromkeys(f.name for f in (*UNIT_FIELDS, *OUTAGE_FIELDS, *CREW_FIELDS, *SCHEDULE_FIELDS)),
    "type",
    "status",
    "count",
    "commissioned",
    "retired",
    "plant",
    "block",
    "summer_mw",
    "winter_mw",
    "summer_forced_outage_rate",
    "winter_forced_outage_rate",
    "time",
    "sigma_mw",
    *("bus", "load_share", "area", "line", "from_bus", "to_bus", "reverse_mw", "reactance"),
    *("failures_per_year", "shift_mw", "shift_degrees"),
)
