"""The choices that settle what a case's files leave open.

Each field of `ReadOptions` is the one declaration of a key of `case.toml` and of a study's case, of
its flag, its check and its help. `gms --help` needs this module, so pydantic is imported only when
there is a value to check.
"""

import re
import reprlib
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from functools import cache, partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, get_origin

from annotated_types import Interval, MinLen

from gms.errors import InputError, refusal, suggest
from gms.inputs.zones import split_zone_option
from gms.limits import (
    LOAD_SIGMA_RANGE,
    MAX_AMOUNT,
    MAX_LOAD_SIGMA,
    MAX_MW,
    MAX_REPAIR_HOURS,
    MAX_VOLL,
    MAX_WEEKS,
    RESERVE_SHARE_RANGE,
)
from gms.notices import Fault, option, quoted
from gms.own_code import Function, is_reference
from gms.registry import OBJECTIVES, find_objective

if TYPE_CHECKING:
    from pandas import DataFrame
    from pydantic import TypeAdapter

_MONTHS = {
    key: number
    for number, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)  # noqa: SIM905
    for key in (name, str(number))
}


class Rule(NamedTuple):
    """A value goes through `prepare`, and must then be of the pydantic type `type`."""

    type: Any
    hint: str
    prepare: Callable[[Any], Any] = lambda value: value


class Option(NamedTuple):
    """`flag_type` is what its flag holds."""

    metavar: str
    help: str
    rule: Rule
    flag_type: Any = str

    @property
    def is_file(self) -> bool:
        return self.flag_type in (Path, list[Path])


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")  # If it is not loaded, nothing can be one of its tables.
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def _declared(metavar: str, text: str, rule: Rule, flag_type: Any = str, empty: Any = ()) -> Any:
    """`empty` is the default of an option that takes a list."""
    metadata = {"option": Option(metavar, text, rule, flag_type)}
    if get_origin(flag_type) is dict:
        return field(default_factory=dict, metadata=metadata)
    return field(default=empty if get_origin(flag_type) is list else None, metadata=metadata)


def _number(metavar: str, text: str, low: float, high: float, hint: str = "") -> Any:
    hint = hint or f"Give a number from {low:,.10g} to {high:,.10g}, with no quotes."
    return _declared(metavar, text, Rule(Annotated[float, Interval(ge=low, le=high)], hint), float)


def _choice(words: str, text: str) -> Any:
    spelling = {word.lower(): word for word in words.split("|")}
    rule = Rule(
        Literal[*spelling.values()],
        f"Choose {', '.join(spelling.values())}.",
        lambda value: spelling.get(str(value).strip().lower(), value),
    )
    return _declared(words, text, rule)


def _file(text: str, advice: str = "", metavar: str = "FILE") -> Any:
    return _declared(metavar, text, Rule(Any, f"Give a path.{advice}", _table), Path)


def _table(value: Any) -> Any:
    if not (is_frame(value) or isinstance(value, str | PathLike)):
        raise ValueError
    return value


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _texts(value: Any, also: tuple[type, ...] = ()) -> tuple[Any, ...]:
    """One or several. A name such as 2027 is a number to TOML. pandas gives names as an array."""
    items = _several(value.tolist() if hasattr(value, "tolist") else value)
    return tuple(
        str(item) if type(item) is int or isinstance(item, (PathLike, *also)) else item
        for item in items
    )


def _by_name(prepare: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    return lambda table: {str(name): prepare(value) for name, value in table.items()}


def _group_limits(limits: Any) -> dict[str, Any]:
    for group in limits.keys() & OPTIONS.keys():
        problem = f"'{group}' is a setting, but stands among the groups."
        raise refusal("", problem, "Move it above the line [groups].")
    return {str(name): n.item() if hasattr(n, "item") else n for name, n in limits.items()}


def _encoding(value: Any) -> str:
    try:
        "a".encode(value)
    except LookupError:
        hint = suggest(value, ["utf-8", "utf-16", "cp1250", "cp1251", "cp1252"])
        raise refusal("", f"Unknown encoding {value!r}.", hint) from None
    return value


def _zones(value: Any) -> tuple[str, ...]:
    prefixes = [split_zone_option(text)[0] for text in _texts(value)]
    if len(set(prefixes)) < len(prefixes):
        raise refusal("", "It has two zones for the same files.", "Give each a prefix of its own.")
    return _texts(value)


def _months(value: Any) -> tuple[int, ...]:
    """`6-9`, `Nov-Mar`, `6,7,8`, or a list."""
    months: list[int] = []
    for span in re.split("[,;]", ",".join(_texts(value)).lower()):
        ends = re.split("[-\u2013]| to ", span)
        first, last = (
            _MONTHS[end.strip().lstrip("0")[:3]] for end in (ends if ends[1:] else 2 * ends)
        )
        months += ((first + later - 1) % 12 + 1 for later in range((last - first) % 12 + 1))
    return tuple(dict.fromkeys(months))


def _objective(value: Any) -> Any:
    """A user's own is loaded only with the case, for which it makes its terms."""
    if not (callable(value) or is_reference(value)):
        find_objective(value)
    return value


_OBJECTIVE = Rule(Any, "Give a name.", _objective)
_DATE = Rule(
    Annotated[date, Interval(ge=date(1801, 1, 1), lt=date(9000, 1, 1))],
    "Write a date like 2027-01-04.",
    lambda value: datetime.fromisoformat(str(value).strip()).date(),
)
_SHIFT_DAYS = Rule(Annotated[int, Interval(ge=0, le=60)], "Give a whole number from 0 to 60.")
_SWITCH = Rule(bool, "Write true or false, with no quotes.")
_ENCODING = Rule(str, "Give a name such as cp1252.", _encoding)
_MONTH_SPANS = Rule(tuple[int, ...], "Write 6-9 for June to September.", _months)
_ZONES = Rule(tuple[str, ...], 'Write "Europe/Paris" or "outages:UTC".', _zones)
_NAMES = Rule(tuple[str, ...], "Give a name or a list of names.", _texts)
_SPANS = Rule(
    tuple[str, ...], 'Write "6-8" or "2027-02-08 to 2027-02-28".', partial(_texts, also=(date,))
)
_TABLES = Rule(Any, "Give a path or a list of paths.", lambda v: tuple(map(_table, _several(v))))
_HEADERS = Rule(dict[str, str], 'Write { capacity_mw = "Summer MW" }.', _by_name(lambda h: h))
_CONDITIONS = Rule(
    dict[str, Annotated[tuple[str, ...], MinLen(1)]],
    'Write { Country = "Chile", Status = ["OP", "SB"] }.',
    _by_name(partial(_texts, also=(Real, date))),
)
_GROUP_LIMITS = Rule(
    dict[str, Annotated[int, Interval(ge=0)]],
    "Give each group a whole number of outages, as in { north = 2 }.",
    _group_limits,
)
_LIMITS = Rule(
    dict[str, Annotated[float, Interval(ge=0, le=MAX_AMOUNT)]],
    f"Give each resource from 0 to {MAX_AMOUNT:,.0f}, as in {{ cranes = 2 }}.",
    _by_name(lambda most: most),
)
_OVERRUN = Rule(Annotated[int, Interval(ge=0, le=365)], "Give a whole number of days, up to 365.")
_CAPACITIES = Rule(
    dict[str, Annotated[float, Interval(ge=0, le=MAX_MW)]],
    f"Give each column from 0 to {MAX_MW:,.0f} MW, as in {{ wind = 200 }}.",
    _by_name(lambda mw: mw),
)


@dataclass(frozen=True)
class ReadOptions:
    """How to read a case. A field left empty is taken from `case.toml`, or else from the files."""

    objective: str | Function | None = _declared(
        "NAME", f"{', '.join(OBJECTIVES)}, or your own: FILE.py:FUNCTION.", _OBJECTIVE
    )
    load_sigma: float | None = _number(
        "X", "Load uncertainty: 0.05 is 5%.", 0, MAX_LOAD_SIGMA, LOAD_SIGMA_RANGE
    )
    max_crews: float | None = _number("N", "The most crews at work in a week.", 0, MAX_MW)
    min_reserve_mw: float | None = _number("MW", "The least reserve at any peak.", -MAX_MW, MAX_MW)
    min_reserve_share: float | None = _number(
        "F", "The least reserve, as a fraction of each peak.", 0, 1, RESERVE_SHARE_RANGE
    )
    limit: Mapping[str, float] = _declared(
        "NAME=N", "The most in a week of what needs_NAME asks for.", _LIMITS, dict[str, float]
    )
    groups: Mapping[str, int] = _declared(
        "NAME=N", "A group's most outages at once.", _GROUP_LIMITS, dict[str, int]
    )
    start_date: date | str | None = _declared("YYYY-MM-DD", "The first day of week 1.", _DATE)
    outages: "str | Path | DataFrame | None" = _file("Outages, as in outages.csv.")
    crews: "str | Path | DataFrame | None" = _file(
        "Crews by week, as in crews.csv.", " For one limit in every week, use max_crews."
    )
    load_column: str | tuple[str, ...] | None = _declared(
        "NAME", "Columns of load to add up.", _NAMES, list[str], empty=None
    )
    subtract: "tuple[str | Path | DataFrame, ...]" = _declared(
        "FILE", "Wind or solar output to take off the load.", _TABLES, list[Path]
    )
    load_unit: str | None = _choice("MW|GW|kW|MWh|GWh|kWh", "The unit of the load file.")
    time_marks: str | None = _choice("start|end", "Which end of its step each time marks.")
    date_order: str | None = _choice("dmy|mdy|ymd", "How to read 01/02/27.")
    decimal: str | None = _choice("point|comma", "The decimal mark in 1,234.")
    rate_unit: str | None = _choice(
        "fraction|percent|per-year", "The unit of bare forced outage rates."
    )
    encoding: str | None = _declared("NAME", "The code page of text that is not UTF.", _ENCODING)
    sheet: tuple[str, ...] = _declared("NAME", "A sheet to read.", _NAMES, list[str])
    columns: Mapping[str, str] = _declared(
        "FIELD=HEADER", "Name a column: 'capacity_mw=Summer MW'.", _HEADERS, dict[str, str]
    )
    ignore_columns: tuple[str, ...] = _declared(
        "HEADER", "A column to pass over.", _NAMES, list[str]
    )
    ignore_files: tuple[str, ...] = _declared(
        "NAME",
        "A table in the case's folder to pass over. It may have a `*`.",
        _NAMES,
        list[str],
    )
    firm: tuple[str, ...] = _declared("NAME", "A unit or type to count as firm.", _NAMES, list[str])
    where: Mapping[str, Any] = _declared(
        "COLUMN=VALUE", "Read only these rows.", _CONDITIONS, dict[str, list[str]]
    )
    skip: Mapping[str, Any] = _declared(
        "COLUMN=VALUE", "Leave out these rows.", _CONDITIONS, dict[str, list[str]]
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
        "NAME", "A profile's column to take off the load.", _NAMES, list[str]
    )
    profile_mw: Mapping[str, float] = _declared(
        "NAME=MW",
        "The capacity of a column of capacity factors. FILE:NAME is that of one file.",
        _CAPACITIES,
        dict[str, float],
    )
    ratings: "str | Path | DataFrame | None" = _file("Ratings by date, as in ratings.csv.")
    summer_months: str | tuple[int, ...] | None = _declared(
        "M-M", "The months of the fleet's summer figures, such as 6-9.", _MONTH_SPANS
    )
    weather_years: bool | None = _declared(
        "", "The load and profiles hold several versions of one year.", _SWITCH, bool
    )
    weather_shift: int | None = _declared(
        "DAYS", "Also count the weather this much earlier and later.", _SHIFT_DAYS, int
    )
    step: str | None = _choice("week|day", "The period of the plan.")
    blackout: tuple[str, ...] = _declared(
        "SPANS", "Dates or weeks with no maintenance: '6-8; 30'.", _SPANS, list[str]
    )
    buses: "str | Path | DataFrame | None" = _file("Buses, as in buses.csv.")
    lines: "tuple[str | Path | DataFrame, ...]" = _declared(
        "FILE", "Lines and links, as in lines.csv.", _TABLES, list[Path]
    )
    network: str | Path | None = _file("A MATPOWER case, or a PyPSA CSV folder.", metavar="PATH")
    links: str | None = _choice("one-way|two-way", "Which ways a link with no reverse_mw carries.")
    load_by: str | None = _choice("bus|area|share", "What the load's columns are named after.")
    maintenance_weeks: float | None = _number(
        "N", "An outage this long for each unit of a network file.", 0, MAX_WEEKS
    )
    odd_loads: str | None = _choice("fill|keep", "What to do with loads such as 0 and 99999.")
    steady_clock: str | None = _choice(
        "standard|local", "The time of a file whose clocks never change, beside one whose do."
    )
    own_maintenance: str | None = _choice(
        "keep|replace", "What a unit's rows of outages.csv do to the maintenance that it states."
    )
    time_zone: tuple[str, ...] = _declared(
        "[FILE:]ZONE", "The zone of times that state none: 'outages:UTC'.", _ZONES, list[str]
    )
    overrun_days: int | None = _declared("N", "Every outage lasts this much longer.", _OVERRUN, int)
    storage: "str | Path | DataFrame | None" = _file("The energy of units, as in storage.csv.")
    inflows: "str | Path | DataFrame | None" = _file("Inflows of hydro, as in inflows.csv.")
    storage_hours: float | None = _number(
        "H", "The hours of storage whose energy is not given. 0 leaves storage out.", 0, 100_000
    )
    mttr_hours: float | None = _number(
        "H", "With storage, the mean repair time of units that give none.", 0.01, MAX_REPAIR_HOURS
    )
    voll: float | None = _number(
        "X", "For the objective cost, what each MWh that goes unserved costs.", 0, MAX_VOLL
    )
    one_node: bool | None = _declared(
        "", "Leave out the buses and lines, and plan on one node.", _SWITCH, bool
    )


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(ReadOptions)}
ReadOptions.__doc__ = f"{ReadOptions.__doc__}\n\nAttributes:\n" + "".join(
    f"    {name}: {each.help}\n" for name, each in OPTIONS.items()
)


def given(options: ReadOptions) -> dict[str, Any]:
    def is_empty(value: Any) -> bool:
        return value is None or (isinstance(value, tuple | list | Mapping) and not value)

    return {name: value for name, value in vars(options).items() if not is_empty(value)}


def option_faults(name: str, value: Any, where: str) -> Iterator[Fault]:
    try:
        if value is not None:
            _checked(name, value, where)
    except InputError as error:
        yield from error.faults


def tidy(options: ReadOptions, file: str = "") -> ReadOptions:
    """The options checked and in their standard types. `file` is where they were written."""
    values, faults = {}, list[Fault]()
    for name, value in given(options).items():
        try:
            values[name] = _checked(name, value, f"{file}, key '{name}'" if file else option(name))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return ReadOptions(**values)


def _checked(name: str, value: Any, where: str) -> Any:
    rule = OPTIONS[name].rule
    try:
        return _adapter(rule.type).validate_python(rule.prepare(value), strict=True)
    except InputError as error:
        problem, hint = error.faults[0].problem, error.faults[0].hint
    except (ValueError, TypeError, LookupError, AttributeError):
        shown = f"the text {quoted(value)}" if isinstance(value, str) else reprlib.repr(value)
        problem, hint = f"It cannot be {shown}.", rule.hint
    raise refusal(where, problem, hint, "bad-option")


@cache
def _adapter(checked_type: Any) -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter

    return TypeAdapter(checked_type)
