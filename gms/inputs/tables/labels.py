"""What the words in a header or a cell mean: a unit of measure, a kind of plant, or a name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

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


class PlaceNames:
    """References to a bus or an area, however a file spells its name or number.

    Letter case and a closing full stop do not count, nor does `007` or `7.0` differ from `7`.
    """

    def __init__(self, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for name in names:
            self._spellings[_place_key(name)].add(name)
        for alias, name in (aliases or {}).items():
            self._spellings.setdefault(_place_key(alias), {name})

    def find(self, text: str) -> str | None:
        spellings = self._spellings.get(_place_key(text), ())
        if text in spellings:
            return text
        return next(iter(spellings)) if len(spellings) == 1 else None

    def resolve(self, text: str) -> str:
        return self.find(text) or text

    def add(self, text: str) -> str:
        """The first spelling of this name."""
        self._spellings.setdefault(_place_key(text), {text})
        return self.resolve(text)


class Names:
    """References from one file to a name in another, whatever their letter case."""

    def __init__(self, names: Iterable[str]) -> None:
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for name in names:
            self._spellings[_name_key(name)].add(name)

    def __contains__(self, text: str) -> bool:
        return _name_key(text) in self._spellings

    def resolve(self, text: str) -> str:
        """The one name that differs from the text only in case, or else the text itself."""
        spellings = self._spellings.get(_name_key(text), ())
        return next(iter(spellings)) if len(spellings) == 1 else text


def _name_key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


@lru_cache(maxsize=32_768)
def _place_key(text: str) -> str:
    text = " ".join(_name_key(text).replace("_", " ").split())
    text = text.rstrip(".") or text
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text
