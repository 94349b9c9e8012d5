"""Time zones: those that cells, headers and the option `time_zone` name, and the load's own."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from pathlib import PurePath
from zoneinfo import ZoneInfo, available_timezones

from gms.errors import refusal, suggest
from gms.inputs.reader import Log
from gms.notices import Phrase, Placeholder, quoted, setting

EPOCH = datetime(1970, 1, 1)

# Where a name serves several places, what counts is that summer time is an hour ahead of standard.
HOURS_AHEAD = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1},
    **{"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "aest": 10, "aedt": 11},
    **{"nzst": 12, "nzdt": 13, "adt": -3, "ast": -4, "edt": -4, "est": -5, "cdt": -5, "cst": -6},
    **{"mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10},
}
# Over a whole column, these mean the local clock in every season.
_WITH_SUMMER_TIME = {
    **{"cet": "Europe/Brussels", "eet": "Europe/Athens", "ept": "America/New_York"},
    **{"cpt": "America/Chicago", "mpt": "America/Denver", "ppt": "America/Los_Angeles"},
}
_KINDS = ("load", "subtract", "outages", "units", "lines", "ratings", "schedule")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?")
_IN_A_HEADER = re.compile(
    r"(?i)(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z]))|(?=utc))"
    r"((?:utc|gmt)(?: ?[-+][\d:]+)?|[aecmp]st|[ecmp][dp]t|ae[sd]t|nz[sd]t|[jb]st|[ce]es?t)"
    r"(?![a-z])(?:/[a-z]{3,4}\b)?"
)
_ESTIMATED = re.compile(r"^\W*EST|^\W*est|Est|est\.|(?i:end|finish|return).*est(?![a-z])")


@dataclass(frozen=True)
class LoadClock:
    """The clock on which the days of a plan are counted. With no field given, it is not known.

    Attributes:
        zone: The load's zone, if its header or an option names that.
        offsets_s: If its own times show them, the seconds that it is ahead of UTC, in turn.
        changes_s: The moments between those, in seconds of UTC since 1970.
    """

    zone: tzinfo | None = None
    offsets_s: tuple[int, ...] = ()
    changes_s: tuple[int, ...] = ()

    @property
    def is_known(self) -> bool:
        return bool(self.zone or self.offsets_s)

    @property
    def is_utc(self) -> bool:
        return self.offsets_s == (0,) if self.offsets_s else self.zone == UTC

    def offset_at(self, utc_s: int) -> int:
        if self.offsets_s:
            return self.offsets_s[bisect_right(self.changes_s, utc_s)]
        moment = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=utc_s)
        return _seconds(moment.astimezone(self.zone).utcoffset())


def offset_in(zone: tzinfo, wall_s: int) -> int:
    """The seconds that a zone is ahead of UTC, when its clock shows this time since 1970."""
    return _seconds(zone.utcoffset(EPOCH + timedelta(seconds=wall_s)))


def standard_time(zone: tzinfo, wall_s: int) -> tzinfo:
    """The zone as it is in the winter nearest to this time."""
    half_years = (wall_s, wall_s + 182 * 86_400)
    return timezone(timedelta(seconds=min(offset_in(zone, each) for each in half_years)))


def zone_named_in(texts: Iterable[str]) -> tzinfo | None:
    """The first that these headers name, as in `Time (EST)` or `UTC+1`. `Est. end` names none."""
    for text in texts:
        for name in _IN_A_HEADER.findall(text):
            if not (name.lower() == "est" and _ESTIMATED.search(text)):
                return _parse(name)
    return None


def without_zone(header: str) -> str:
    return _IN_A_HEADER.sub(" ", header)


def split_zone_option(text: str) -> tuple[str, tzinfo]:
    """The kind or the name of the file that an item of `time_zone` is for, if any, and its zone."""
    prefix, colon, name = text.partition(":")
    if not colon or _OFFSET.fullmatch(text.lower()):
        prefix, name = "", text
    if prefix and prefix not in _KINDS and "." not in prefix:
        raise refusal("", f"{quoted(prefix)} is no kind of file.", suggest(prefix, _KINDS))
    if (zone := _parse(name)) is None:
        nearest = [each for each in _places().values() if name.lower() in each.lower()]
        hint = suggest(name, nearest or _places().values()) if name else ""
        hint += " A zone is like Europe/Paris, UTC or +01:00."
        raise refusal("", f"{quoted(name)} is no time zone.", hint.strip())
    return prefix, zone


def zone_of_file(
    source: str, kind: str, named: tzinfo | None, given: Sequence[str], log: Log
) -> tzinfo | None:
    """The zone of its times that state none.

    What is `given` for that file or its kind comes first, then the zone that it has `named`, and
    last what is given for all files.
    """
    items = {split_zone_option(text)[0]: text for text in given}
    log.used("time_zone", name := PurePath(source).name)
    if text := items.get(name) or items.get(kind) or (not named and items.get("")):
        log.used("time_zone", text)
        return split_zone_option(text)[1]
    return named


def asking_for_zone(kind: str) -> Phrase:
    """The end of a hint, for a kind of file whose zone must be known."""
    offer = setting(time_zone=[Placeholder(f"{kind}:ZONE")])
    return "Give " + offer + ", with a zone such as Europe/Paris, +01:00 or UTC."


def _parse(name: str) -> tzinfo | None:
    name = name.strip().lower()
    if found := _OFFSET.fullmatch(name):
        ahead = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(ahead if found[1] == "+" else -ahead)
    if name in _WITH_SUMMER_TIME:
        return ZoneInfo(_WITH_SUMMER_TIME[name])
    if name in HOURS_AHEAD:
        return timezone(timedelta(hours=HOURS_AHEAD[name]))
    return ZoneInfo(_places()[name]) if name in _places() else None


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime"})}


def _seconds(offset: timedelta | None) -> int:
    return int(offset.total_seconds()) if offset else 0
