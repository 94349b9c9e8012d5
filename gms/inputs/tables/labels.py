"""What the words in a header or a cell mean: a field, a unit, a kind of plant, or a name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from gms.inputs.zones import without_zone

POWER_IN_MW = {"mw": 1.0, "gw": 1e3, "kw": 1e-3}
ENERGY_IN_MWH = {"mwh": 1.0, "gwh": 1e3, "kwh": 1e-3}
TIME_IN_HOURS = {"hours": 1.0, "days": 24.0, "weeks": 168.0, "years": 8760.0}

_SPELLINGS = {
    "mw": "mw mwe megawatt megawatts",
    "gw": "gw gwe gigawatt gigawatts",
    "kw": "kw kwe kilowatt kilowatts",
    "mwh": "mwh megawatthours",
    "gwh": "gwh",
    "kwh": "kwh",
    "%": "% pct percent percentage",
    "fraction": "fraction frac pu",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "weeks": "wk wks week weeks",
    "years": "yr yrs year years",
}
UNIT_OF_WORD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_PER_YEAR = re.compile(
    r"(?i)(\b(1|occ\w*|events|times) ?)?(/|(?<![a-z])per[ _]?)\s*(year|yr|annum|a)\b"
    r"|(?<=[%s] )(a|of|of the) year\b|\bp\.a\b"
)
_IDLE_WORDS = ("in", "of", "annual")
_LINK_WORDS = ("in", "of", "per", "at", "the")
_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0+)?")

YES = frozenset(("yes", "y", "true", "1", "ja", "oui", "si"))
NO = frozenset(("no", "n", "false", "0", "nein", "non"))

HYDRO = r"hydr[oa](?!gen)|\b(reservoir|dam|ror|wat|water)\b|run of river|wasser"
_FUELLED = r"\b(gas|coal|oil|diesel|nuclear|biomass|ng|ccgt|ocgt)\b"
FIRM_KIND = (
    rf"{HYDRO}|{_FUELLED}|lignite|fossil|geotherm|petrol|kohle|kern|erdgas|nuclea|biomas|biogas|"
    r"\b(waste|peat|thermal|chp|nuc|col)\b"
)
_WIND = (
    r"\b(on|off)?wind(farm|kraft|park|energie|onshore|offshore|power)?\d*\b|\b(wnd|wt|wtg)\b|eoli|"
    r"^o(n|ff)shore$"
)
_PV = r"\b(rt|u|d|s|solar)?pv(gr)?\d*\b|photovolta|fotovolta"
_SUN = r"\b(solar\w*|sun|solaire)\b"
_SOLAR_THERMAL = r"\b(thermal|concentrated|concentrating|steam|st|trough|tower)\b"
_PUMPED = r"(?<!ohne )\b(pump|pompag|bombe)|\b(phs|psh|hydro ?ps)\b"
_STORAGE = (
    r"\b(storage|batter(y|ies|ie\w*)|bess|ess|bat|li ion|lithium|flywheels?|caes)\b|"
    r"^(ba|ps|fw|mwh)\b|\bmwh$"
)
_SHEDDING = (
    r"\b((load)?shed(ding)?|voll|unserved|slack|dummy|curtailment|ens|nse)\b|^load$|"
    r"(lost|non served) (load|energy)"
)


@dataclass(frozen=True)
class Header:
    """The words of a header, in lower case, and the unit of measure that they name, if any.

    `key` is the words run together without the unit, and `full_key` keeps it.
    """

    words: tuple[str, ...]
    unit: str
    key: str
    full_key: str
    is_per_year: bool

    def says(self, pattern: str) -> bool:
        """Whether the words, with a space between each two, hold this regular expression."""
        return bool(pattern and re.search(pattern, " ".join(self.words)))

    def has(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)


@dataclass(frozen=True)
class Topic:
    """Headers that say one thing and nothing else: `Fuel cost` is a cost, and `Cost share` is not.

    Attributes:
        pattern: A regular expression for the words that name the topic.
        companions: All the other words that such a header may have, besides numbers.
    """

    pattern: str
    companions: str = ""

    def covers(self, header: str) -> bool:
        words = " ".join(parse_header(header).words)
        rest, found = re.subn(rf"\b(?:{self.pattern})\d*\b", " ", words)
        others = (word for word in rest.split() if not word.isdecimal())
        return bool(found) and {*_LINK_WORDS, *self.companions.split()}.issuperset(others)


def unit_name(unit: str) -> str:
    """A unit as it is written in a message."""
    is_electrical = unit in POWER_IN_MW or unit in ENERGY_IN_MWH
    return unit.upper().replace("K", "k").replace("H", "h") if is_electrical else unit


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = re.sub(r"(?i)\bp\.u\b\.?|\bper unit\b", " pu ", plain)
    plain, per_year = _PER_YEAR.subn(" ", plain)
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    words = tuple(re.findall(r"[^\W_]+|%", plain.casefold()))
    units = [UNIT_OF_WORD[word] for word in words if word in UNIT_OF_WORD]
    unit = next((u for u in units if u not in TIME_IN_HOURS), units[-1] if units else "")
    rest = [word for word in words if UNIT_OF_WORD.get(word) != unit and word not in _IDLE_WORDS]
    return Header(words, unit, "".join(rest), "".join(words), bool(per_year) or "annual" in words)


@lru_cache(maxsize=4096)
def keys_of(text: str) -> frozenset[str]:
    header = parse_header(text)
    return frozenset({header.key, header.full_key} - {""})


def same_name(first: str, second: str) -> bool:
    """Whether a name that a user typed means this header."""
    return first == second or parse_header(first).full_key == parse_header(second).full_key != ""


def burns_fuel(label: str) -> bool:
    words = parse_header(label)
    return words.says(FIRM_KIND) and not (words.says(HYDRO) or variable_kind(label))


@lru_cache(maxsize=4096)
def variable_kind(label: str) -> str:
    """The kind of plant that a label names, such as wind, if that kind is not firm capacity."""
    words = parse_header(label)
    if words.says(_FUELLED):
        return ""
    if words.says(_WIND):
        return "wind"
    if words.says(r"\bcsp\b") or (
        words.says(_SUN) and words.says(_SOLAR_THERMAL) and not words.says(_PV)
    ):
        return ""
    if words.says(_PV) or words.says(_SUN):
        return "solar"
    if words.says(_PUMPED) or (words.says(_STORAGE) and not words.says(HYDRO)):
        return "storage"
    if words.says(_SHEDDING) and not words.says(FIRM_KIND):
        return "load shedding"
    others = ("flexible demand", "variable output", "reactive support")
    return next(filter(words.says, others), "")


class Names:
    """References from one file to a name in another, whatever their letter case."""

    def __init__(self, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for name in names:
            self._spellings[self._key(name)].add(name)
        for alias, name in (aliases or {}).items():
            self._spellings.setdefault(self._key(alias), {name})

    def __contains__(self, text: str) -> bool:
        return self._key(text) in self._spellings

    def find(self, text: str) -> str | None:
        """The text if it is a name, or else the one name that it spells in another way."""
        spellings = self._spellings.get(self._key(text), ())
        if text in spellings:
            return text
        return next(iter(spellings)) if len(spellings) == 1 else None

    def resolve(self, text: str) -> str:
        return self.find(text) or text

    def add(self, text: str) -> str:
        """The first spelling of this name."""
        self._spellings.setdefault(self._key(text), {text})
        return self.resolve(text)

    @staticmethod
    def _key(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()


class PlaceNames(Names):
    """Of buses or areas. A closing full stop does not count, and `007` and `7.0` are `7`."""

    @staticmethod
    @lru_cache(maxsize=32_768)
    def _key(text: str) -> str:
        text = " ".join(Names._key(text).replace("_", " ").split())
        text = text.rstrip(".") or text
        return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text


@dataclass(frozen=True)
class Field:
    """Something that a column may hold, and the headers by which it is known.

    Attributes:
        synonyms: Header keys, in ranks split by `>`. A better rank hides a worse one.
        like: A pattern for other headers that a question may offer. They are never read unasked.
        units: The units of measure that its header may name, if it holds numbers.
        needs_unit: Whether the header must name one of them.
        is_time: Whether its header may name a time zone.
    """

    name: str
    synonyms: str = ""
    like: str = ""
    units: str = ""
    required: bool = False
    needs_unit: bool = False
    is_time: bool = False

    def suits_unit(self, header: str) -> bool:
        """`Capacity (MWh)` is no capacity, and `Unit (MW)` no name."""
        unit = parse_header(header).unit
        if self.units:
            return unit in self.units.split() if unit else not self.needs_unit
        return not unit or self.name not in ("unit", "outage")

    def rank(self, header: str) -> int | None:
        keys = keys_of(without_zone(header) if self.is_time else header) & self.ranks.keys()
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
        for tail in ("", "date", "time", "datetime")
    )


_STARTS, _ENDS = "start begin from", "end finish to until stop"
_OF_MAINTENANCE = "outage,maintenance,maint,overhaul,plannedoutage"
_OF_AN_OUTAGE = (
    ",planned,scheduled,requested,proposed,actual,event,curtailment,unavailability,actualoutage,"
    + _OF_MAINTENANCE
)
# Where a list gives both, the times of a row's own step come before those of its whole ticket.
_START_DATE = Field(
    "start_date",
    f"startts starttimeseries debutperiode > {_date_keys(_STARTS, _OF_AN_OUTAGE)} datefrom "
    "datestart firstday starts startoutage debut datededebut debutindispo beginn",
    is_time=True,
)
_END_DATE = Field(
    "end_date",
    f"endts endtimeseries finperiode > {_date_keys(_ENDS, _OF_AN_OUTAGE)} dateto dateend lastday "
    "ends expectedend estimatedend endoutage fin datedefin finindispo ende",
    is_time=True,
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
    Field("start_date", _date_keys(_STARTS, _OF_MAINTENANCE), is_time=True),
    Field("end_date", _date_keys(_ENDS, _OF_MAINTENANCE), is_time=True),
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

_ENERGY = "mwh gwh kwh"
# These mean something only in some rows, so `units/energy_columns.py` seeks them, in this order.
STORE_FIELDS = (
    Field(
        "energy_mwh",
        "energy capacity maxenergy energycapacity nameplateenergycapacity ratedenergy usableenergy "
        "usablecapacity storage storagesize storagecapacity maxstoragecapacity storageenergy "
        "maximumstoragecapacity energystoragecapacity storageenergycapacity batterycapacity "
        "reservoir reservoirsize reservoircapacity maxvolume existingcap speicherkapazitat "
        "nutzbarespeicherkapazitat",
        like=r"^(energy|storage|reservoir) (capacity|size)$",
        units=_ENERGY,
        needs_unit=True,
    ),
    Field(
        "storage_hours",
        "hoursofstorage storageh storagehrs storageduration durationstorage batteryduration "
        "dischargeduration dischargetime maxhours energytopowerratio",
        units="hours",
    ),
    Field(
        "weekly_mwh",
        "maxenergyweek maxenergyperweek maxweeklyenergy weeklyenergylimit weeklyenergybudget "
        "weeklybudget",
        like="energy.* week|week.* energy",
        units=_ENERGY,
        needs_unit=True,
    ),
    Field(
        "charge_mw",
        "charge charging chargecapacity chargingcapacity chargepower chargingpower chargerate "
        "maxcharge maxchargerate maximumchargerate pumping pumpload pumpcapacity pumpingcapacity "
        "pumpingpower",
        like=r"^(charg\w+|pump\w*) (cap|power|rate|mw)",
        units=_POWER,
        needs_unit=True,
    ),
    Field(
        "efficiency",
        "roundtrip roundtripefficiency storageroundtripefficiency storageefficiency "
        "cycleefficiency rte",
        like="round ?trip",
        units="% fraction",
    ),
    Field(
        "initial_mwh",
        "initial initialenergy initialvolume initialstorage initialcharge initiallevel initialsoc",
        units=_ENERGY,
        needs_unit=True,
    ),
)

OUTAGE = Field(
    "outage",
    f"mrid outagemrid > {_OUTAGE_NAMES} > name > id > {_TICKETS} eventid messageid umm ummid "
    "instancecode idindisponibilitedeproduction identifiant > requestid requestno requestnumber "
    "outagerequestid outageticket jobid > request",
    like=r"(id|ref|reference|no|nr|number|key|code|event|message|filing|request|notice)\b",
)
# It counts only where a ticket has several rows, so `Columns` does not look for it.
VERSION = Field(
    "version",
    "versionno versionnr versionnumber ver revision revisionno revisionnr revisionnumber rev revno "
    "numerodeversion amendment",
    units="count",
)
OUTAGE_FIELDS = (
    OUTAGE,
    Field(
        "unit",
        f"{_UNIT_NAMES} > {_UNIT_CODES} > {_PLANTS} > {LINE_NAMES} equipment element "
        "affectedunit nomdelunite productionresourcename",
        required=True,
    ),
    Field("line", LINE_NAMES),
    _DAYS,
    Field("weeks", f"duration length {_DURATIONS}", "duration", units=_TIME, required=True),
    replace(
        _DERATE,
        synonyms=f"{_DERATE.synonyms} outagemw mwoutage mwonoutage outagesize outagecapacity "
        "unavailablecapacity capacityout capacityunavailable capacityreduction curtailment mwlost "
        "lostcapacity capacityloss mwloss mwoffline mwimpact effectivereductionduetooutage",
        like="",
    ),
    Field(
        "available_mw",
        "available availablecapacity capacityavailable remaining remainingcapacity availability "
        "deratedto deratedcapacity availqty availableduringoutage puissancedisponible "
        "puissancedisponiblerestante",
        units=f"{_POWER} %",
    ),
    Field(
        "units_out",
        "numberunitsout nounitsout unitsaffected affectedunits unitsunavailable unitsoffline "
        "> numberunits nounits numunits nunits unitcount count",
        like=r"\b(units|count)\b",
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

INFLOW_FIELDS = (
    replace(UNIT_FIELDS[0], synonyms=f"{UNIT_FIELDS[0].synonyms} > reservoir"),
    replace(CREW_FIELDS[0], required=False),
    replace(_START_DATE, synonyms=f"{_START_DATE.synonyms} > date time datetime timestamp"),
    Field("day"),
    _END_DATE,
    Field(
        "inflow_mwh",
        "inflow inflows naturalinflow > energy",
        like="inflow",
        units=_ENERGY,
        required=True,
        needs_unit=True,
    ),
    Field("carry", "carryover", units="% fraction"),
    Field("weather_year", "climateyear climaticyear hydroyear wateryear > year scenario"),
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
    *(field.name for field in STORE_FIELDS),
    *("inflow_mwh", "carry", "weather_year", "day"),
    "marginal_cost",
    "type",
    "status",
    "version",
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
