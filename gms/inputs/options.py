"""The choices that settle what a case's files leave open.

Each field of `ReadOptions` is the one declaration of a key of `case.toml` and of a study's case, of
its flag, its check and its help. This module imports nothing heavy, as `gms --help` needs it.
"""

import codecs
import math
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_origin

from gms.errors import InputError, suggest
from gms.limits import LOAD_SIGMA_RANGE, MAX_LOAD_SIGMA, MAX_MW, MAX_WEEKS
from gms.notices import Fault
from gms.registry import OBJECTIVES, find_objective

if TYPE_CHECKING:
    from pandas import DataFrame


_MONTHS = {
    key: number
    for number, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)  # noqa: SIM905
    for key in (name, str(number))
}


class Option(NamedTuple):
    """`check` gives the value in its standard type. `flag_type` is what the flag holds."""

    metavar: str
    help: str
    check: Callable[[Any], Any]
    flag_type: Any = str

    @property
    def is_file(self) -> bool:
        return self.flag_type in (Path, list[Path])


def _declared(*parts: Any) -> Any:
    option = Option(*parts)
    if get_origin(option.flag_type) is dict:
        return field(default_factory=dict, metadata={"option": option})
    is_list = option.flag_type in (list[str], list[Path])
    return field(default=() if is_list else None, metadata={"option": option})


def _require(condition: bool, problem: str, hint: str) -> None:
    if not condition:
        raise InputError(Fault(problem, hint))


def _number(metavar: str, text: str, low: float, high: float, hint: str = "") -> Any:
    def check(value: Any) -> Any:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        is_number = is_number and not math.isnan(value)
        _require(is_number, f"{value!r} is not a number.", "Write a plain number, no quotes.")
        usual_hint = f"Give a number from {low:,.10g} to {high:,.10g}."
        _require(low <= value <= high, f"{value!r} is out of range.", hint or usual_hint)
        return value

    return _declared(metavar, text, check, float)


def _choice(words: str, text: str) -> Any:
    def check(value: Any) -> str:
        known, word = {each.lower(): each for each in words.split("|")}, str(value).strip().lower()
        _require(word in known, f"Unknown value {value!r}.", f"Choose {words.replace('|', ', ')}.")
        return known[word]

    return _declared(words, text, check)


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")  # If it is not loaded, nothing can be one of its tables.
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def _tables(value: Any) -> tuple[Any, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(item if is_frame(item) else _names([item])[0] for item in items)


def _names(value: Any) -> tuple[str, ...]:
    is_several = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    items = list(value) if is_several else [value]
    are_names = all(isinstance(item, str | Path) or type(item) is int for item in items)
    _require(are_names, f"{value!r} is not a name.", "Give a name or a list of names.")
    return tuple(map(str, items))


def _file(text: str, advice: str = "", metavar: str = "FILE") -> Any:
    def check(value: Any) -> Any:
        _require(
            is_frame(value) or isinstance(value, str | Path),
            f"{value!r} is not a file.",
            f"Give a path.{advice}",
        )
        return value

    return _declared(metavar, text, check, Path)


def _date(value: Any) -> date:
    try:
        day = datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        raise InputError(Fault(f"'{value}' is not a date.", "Write it like 2027-01-04.")) from None
    _require(1800 < day.year < 9000, f"'{value}' is out of range.", "Check the year.")
    return day


def _encoding(value: Any) -> str:
    try:
        "a".encode(codecs.lookup(value).name)
    except (LookupError, TypeError, ValueError):
        hint = suggest(str(value), ["utf-8", "utf-16", "cp1250", "cp1251", "cp1252"])
        raise InputError(Fault(f"Unknown encoding {value!r}.", hint)) from None
    return value


def _headers(value: Any) -> Mapping[str, str]:
    is_table = isinstance(value, Mapping) and all(isinstance(v, str) for v in value.values())
    _require(is_table, f"{value!r} is not a table.", 'Write { capacity_mw = "Summer MW" }.')
    return value


def _group_limits(limits: Any) -> Mapping[str, int]:
    hint = "Write [groups], then north = 2."
    _require(isinstance(limits, Mapping), f"{limits!r} is not a table.", hint)
    for group, limit in limits.items():
        problem = f"'{group}' is a setting, but stands among the groups."
        _require(group not in OPTIONS, problem, "Move it above the line [groups].")
        is_count = isinstance(limit, Integral) and not isinstance(limit, bool) and int(limit) >= 0
        problem = f"The group '{group}' has the limit {limit!r}."
        _require(is_count, problem, "Give a whole number of outages.")
    return limits


def _conditions(value: Any) -> Mapping[str, tuple[str, ...]]:
    hint = 'Write { Country = "Chile", Status = ["OP", "SB"] }.'
    _require(isinstance(value, Mapping), f"{value!r} is not a table.", hint)
    tidied = {}
    for column, wanted in value.items():
        items = wanted if isinstance(wanted, list | tuple) else [wanted]
        are_cells = bool(items) and all(isinstance(item, str | Real | date) for item in items)
        _require(are_cells, f"{wanted!r} is not a value of '{column}'.", hint)
        tidied[str(column)] = tuple(map(str, items))
    return tidied


def _capacities(value: Any) -> Mapping[str, float]:
    _require(isinstance(value, Mapping), f"{value!r} is not a table.", "Write { wind = 200 }.")
    for name, mw in value.items():
        is_mw = isinstance(mw, Real) and not isinstance(mw, bool) and 0 <= float(mw) <= MAX_MW
        _require(is_mw, f"'{name}' has {mw!r} MW.", f"Give a number from 0 to {MAX_MW:,.0f}.")
    return {str(name): float(mw) for name, mw in value.items()}


def _spans(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    are_times = all(isinstance(item, str | date) or type(item) is int for item in items)
    _require(are_times, f"{value!r} is not a span.", 'Write "6-8" or "2027-02-08 to 2027-02-28".')
    return tuple(map(str, items))


def _months(value: Any) -> tuple[int, ...]:
    """`6-9`, `Nov-Mar`, `6,7,8`, or a list."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    months: list[int] = []
    for span in re.split("[,;]", text.lower()):
        ends = [
            _MONTHS.get(end.strip().lstrip("0")[:3]) for end in re.split("[-\u2013]| to ", span)
        ]
        first, last = ends[0] or 0, ends[-1] or 0
        is_span = len(ends) <= 2 and all(ends)
        _require(is_span, f"{value!r} does not name months.", "Write 6-9 for June to September.")
        months += ((first + later - 1) % 12 + 1 for later in range((last - first) % 12 + 1))
    return tuple(dict.fromkeys(months))


def _switch(value: Any) -> bool:
    _require(isinstance(value, bool), f"{value!r} is not true or false.", "Write true, no quotes.")
    return value


@dataclass(frozen=True)
class ReadOptions:
    """How to read a case. A field left empty is taken from `case.toml`, or else from the files."""

    objective: str | None = _declared(
        "NAME", f"{', '.join(OBJECTIVES)}.", lambda name: find_objective(name).name
    )
    load_sigma: float | None = _number(
        "X", "Load uncertainty: 0.05 is 5%.", 0, MAX_LOAD_SIGMA, LOAD_SIGMA_RANGE
    )
    max_crews: float | None = _number("N", "The most crews at work in a week.", 0, MAX_MW)
    min_reserve_mw: float | None = _number("MW", "The least reserve at any peak.", -MAX_MW, MAX_MW)
    groups: Mapping[str, int] = _declared(
        "NAME=N", "A group's most outages at once.", _group_limits, dict[str, int]
    )
    start_date: date | str | None = _declared("YYYY-MM-DD", "The first day of week 1.", _date)
    outages: "str | Path | DataFrame | None" = _file("Outages, as in outages.csv.")
    crews: "str | Path | DataFrame | None" = _file(
        "Crews by week, as in crews.csv.", " For one limit in every week, use max_crews."
    )
    load_column: str | tuple[str, ...] | None = field(
        default=None,
        metadata={"option": Option("NAME", "Columns of load to add up.", _names, list[str])},
    )
    subtract: "tuple[str | Path | DataFrame, ...]" = _declared(
        "FILE", "Wind or solar output to take off the load.", _tables, list[Path]
    )
    load_unit: str | None = _choice("MW|GW|kW|MWh|GWh|kWh", "The unit of the load file.")
    time_marks: str | None = _choice("start|end", "Which end of its step each time marks.")
    date_order: str | None = _choice("dmy|mdy|ymd", "How to read 01/02/27.")
    decimal: str | None = _choice("point|comma", "The decimal mark in 1,234.")
    rate_unit: str | None = _choice(
        "fraction|percent|per-year", "The unit of bare forced outage rates."
    )
    encoding: str | None = _declared("NAME", "The code page of text that is not UTF.", _encoding)
    sheet: tuple[str, ...] = _declared("NAME", "A sheet to read.", _names, list[str])
    columns: Mapping[str, str] = _declared(
        "FIELD=HEADER", "Name a column: 'capacity_mw=Summer MW'.", _headers, dict[str, str]
    )
    ignore_columns: tuple[str, ...] = _declared(
        "HEADER", "A column to pass over.", _names, list[str]
    )
    firm: tuple[str, ...] = _declared("NAME", "A unit or type to count as firm.", _names, list[str])
    where: Mapping[str, Any] = _declared(
        "COLUMN=VALUE", "Read only these rows.", _conditions, dict[str, list[str]]
    )
    skip: Mapping[str, Any] = _declared(
        "COLUMN=VALUE", "Leave out these rows.", _conditions, dict[str, list[str]]
    )
    repeated_names: str | None = _choice("number", "Tell units of one name apart by a number.")
    capacity_unit: str | None = _choice("MW|GW|kW", "The unit of the fleet's capacities.")
    capacity_per: str | None = _choice("unit|row", "Whose capacity a row of several units gives.")
    duration_unit: str | None = _choice(
        "weeks|days|hours|steps|percent|fraction", "The unit of bare maintenance durations."
    )
    step_minutes: float | None = _number("N", "The step of a file that counts rows.", 1, 10_080)
    load_scale: float | None = _number("F", "A factor on the load.", 1e-6, 1e6)
    subtract_column: tuple[str, ...] = _declared(
        "NAME", "A profile's column to take off the load.", _names, list[str]
    )
    profile_mw: Mapping[str, float] = _declared(
        "NAME=MW",
        "The capacity of a column of capacity factors. FILE:NAME is that of one file.",
        _capacities,
        dict[str, float],
    )
    ratings: "str | Path | DataFrame | None" = _file("Ratings by date, as in ratings.csv.")
    summer_months: str | tuple[int, ...] | None = _declared(
        "M-M", "The months of the fleet's summer figures, such as 6-9.", _months
    )
    weather_years: bool | None = _declared(
        "", "The load and profiles hold several versions of one year.", _switch, bool
    )
    step: str | None = _choice("week|day", "The period of the plan.")
    blackout: tuple[str, ...] = _declared(
        "SPANS", "Dates or weeks with no maintenance: '6-8; 30'.", _spans, list[str]
    )
    buses: "str | Path | DataFrame | None" = _file("Buses, as in buses.csv.")
    lines: "tuple[str | Path | DataFrame, ...]" = _declared(
        "FILE", "Lines and links, as in lines.csv.", _tables, list[Path]
    )
    network: str | Path | None = _file("A MATPOWER case, or a PyPSA CSV folder.", metavar="PATH")
    links: str | None = _choice("one-way|two-way", "Which ways a link with no reverse_mw carries.")
    load_by: str | None = _choice("bus|area|share", "What the load's columns are named after.")
    maintenance_weeks: float | None = _number(
        "N", "An outage this long for each unit of --network.", 0, MAX_WEEKS
    )
    odd_loads: str | None = _choice("fill|keep", "What to do with loads such as 0 and 99999.")
    own_maintenance: str | None = _choice(
        "keep|replace", "What a unit's rows of outages.csv do to the maintenance that it states."
    )


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(ReadOptions)}
ReadOptions.__doc__ = f"{ReadOptions.__doc__}\n\nAttributes:\n" + "".join(
    f"    {name}: {option.help}\n" for name, option in OPTIONS.items()
)


def flag(name: str) -> str:
    """A flag that is repeated for each item has a singular name."""
    singular = name[:-1] if name.endswith(("columns", "groups")) else name
    return "--" + singular.replace("_", "-")


def setting(name: str, *values: str) -> str:
    """How a message names an option: as a flag, and as a key for those who use a case folder."""
    choices = " or ".join(
        f"{flag(name)} {value}" for value in values or OPTIONS[name].metavar.split("|")
    )
    return f"{choices} (in case.toml: {name})"


def argument(text: str) -> str:
    """A value as it must be typed. Double quotes come first, as they also work on Windows."""
    if re.fullmatch(r"[\w.,/=+-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'


def naming(field_name: str, *headers: str) -> str:
    return setting("columns", *(argument(f"{field_name}={header}") for header in headers))


def ignoring(header: str) -> str:
    return all_of("ignore_columns", header)


def all_of(name: str, *values: str) -> str:
    """One option, repeated for each value."""
    return setting(name, f" {flag(name)} ".join(map(argument, values)))


def given(options: ReadOptions) -> dict[str, Any]:
    def is_empty(value: Any) -> bool:
        return value is None or (isinstance(value, tuple | list | Mapping) and not value)

    return {name: value for name, value in vars(options).items() if not is_empty(value)}


def option_faults(name: str, value: Any, where: str) -> Iterator[Fault]:
    try:
        if value is not None:
            OPTIONS[name].check(value)
    except InputError as error:
        yield from (Fault(fault.problem, fault.hint, where) for fault in error.faults)


def tidy(options: ReadOptions, file: str = "") -> ReadOptions:
    """The options checked and in their standard types. `file` is where they were written."""
    values, faults = given(options), list[Fault]()
    for name, value in values.items():
        faults += option_faults(name, value, f"{file}, key '{name}'" if file else flag(name))
    if faults:
        raise InputError(*faults)
    return ReadOptions(**{name: OPTIONS[name].check(value) for name, value in values.items()})
