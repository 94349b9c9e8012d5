"""What a column's header says: its words, and the unit that it names."""

import re
import unicodedata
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


@dataclass(frozen=True)
class Header:
    """`key` is the header without its unit, case and punctuation; `full_key` keeps the unit."""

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


def keys_of(text: str) -> set[str]:
    header = parse_header(text)
    return {header.key, header.full_key} - {""}


def same_name(first: str, second: str) -> bool:
    """Whether a name that a user typed means this header."""
    return first == second or parse_header(first).full_key == parse_header(second).full_key != ""
