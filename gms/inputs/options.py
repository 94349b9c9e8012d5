"""The choices that settle what a case's files leave open."""

import codecs
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from gms.errors import Fault, InputError, suggest
from gms.limits import MAX_MW
from gms.model.case import objective_faults
from gms.model.case_checks import load_sigma_faults
from gms.model.fleet_checks import is_whole, within

CHOICES = {
    "load_unit": ("MW", "GW", "kW", "MWh", "GWh", "kWh"),
    "time_marks": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "rate_unit": ("fraction", "percent"),
}
_LISTS = ("load_column", "subtract", "sheet", "ignore_columns", "firm")
_RANGES = {"max_crews": (0, MAX_MW), "min_reserve_mw": (-MAX_MW, MAX_MW)}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of `gms solve` and a key of `case.toml`; docs/inputs.md explains them.

    A field left empty is taken from `case.toml`, or else worked out from the files.
    """

    objective: str | None = None
    load_sigma: float | None = None
    max_crews: float | None = None
    min_reserve_mw: float | None = None
    groups: Mapping[str, int] = field(default_factory=dict)
    start_date: date | str | None = None
    outages: str | Path | None = None
    crews: str | Path | None = None
    load_column: str | tuple[str, ...] | None = None
    subtract: tuple[str | Path, ...] = ()
    load_unit: str | None = None
    time_marks: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    rate_unit: str | None = None
    encoding: str | None = None
    sheet: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: tuple[str, ...] = ()
    firm: tuple[str, ...] = ()


OPTION_NAMES = tuple(option.name for option in fields(ReadOptions))


def flag(name: str) -> str:
    """A flag that is repeated for each item has a singular name."""
    singular = name[:-1] if name.endswith(("columns", "groups")) else name
    return "--" + singular.replace("_", "-")


def setting(name: str, *values: str) -> str:
    """How a message names an option: as a flag, and as a key for those who use a case folder."""
    choices = " or ".join(f"{flag(name)} {value}" for value in values or CHOICES[name])
    return f"{choices} (in case.toml: {name})"


def given(options: ReadOptions) -> dict[str, Any]:
    return {name: value for name, value in vars(options).items() if value not in (None, (), [], {})}


def tidy(options: ReadOptions, file: str = "") -> ReadOptions:
    """The options checked and in their standard types. `file` is where they were written."""
    values, faults = given(options), list[Fault]()
    for name in values:
        faults += _tidy_value(values, name, f"{file}, key '{name}'" if file else flag(name))
    if faults:
        raise InputError(*faults)
    return replace(ReadOptions(), **values)


def _tidy_value(values: dict[str, Any], name: str, where: str) -> Iterator[Fault]:
    value = values[name]
    if name == "objective":
        yield from objective_faults(value, where)
    elif name in (*_RANGES, "load_sigma"):
        if isinstance(value, bool) or not within(value, -float("inf")):
            yield Fault(f"{value!r} is not a number.", "Write a plain number, no quotes.", where)
        elif name == "load_sigma":
            yield from load_sigma_faults(value, where)
        elif not within(value, *_RANGES[name]):
            mend = "Give a number from {:,.0f} to {:,.0f}.".format(*_RANGES[name])
            yield Fault(f"{value!r} is out of range.", mend, where)
    elif name in CHOICES:
        known = {choice.lower(): choice for choice in CHOICES[name]}
        values[name] = known.get(str(value).strip().lower())
        if values[name] is None:
            yield Fault(f"Unknown value {value!r}.", f"Choose {', '.join(CHOICES[name])}.", where)
    elif name in _LISTS:
        items = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(item, str | Path) or type(item) is int for item in items):
            yield Fault(f"{value!r} is not a name.", "Give a name or a list of names.", where)
        values[name] = tuple(map(str, items))
    elif name in ("outages", "crews"):
        if not isinstance(value, str | Path):
            mend = "Give a path." + " For one limit in every week, use max_crews." * (
                name == "crews"
            )
            yield Fault(f"{value!r} is not a file.", mend, where)
    elif name == "groups":
        yield from _group_faults(value, where)
    elif name == "start_date":
        try:
            values[name] = datetime.fromisoformat(str(value).strip()).date()
        except ValueError:
            yield Fault(f"'{value}' is not a date.", "Write it like 2027-01-04.", where)
        else:
            if not 1800 < values[name].year < 9000:
                yield Fault(f"'{value}' is out of range.", "Check the year.", where)
    elif name == "encoding":
        try:
            "a".encode(codecs.lookup(value).name)
        except (LookupError, TypeError, ValueError):
            mend = suggest(str(value), ["utf-8", "utf-16", "cp1250", "cp1251", "cp1252"])
            yield Fault(f"Unknown encoding {value!r}.", mend, where)
    elif not isinstance(value, Mapping) or not all(isinstance(v, str) for v in value.values()):
        yield Fault(f"{value!r} is not a table.", 'Write { capacity_mw = "Summer MW" }.', where)


def _group_faults(limits: object, where: str) -> Iterator[Fault]:
    if not isinstance(limits, Mapping):
        yield Fault(f"{limits!r} is not a table.", "Write [groups], then north = 2.", where)
        return
    for group, limit in limits.items():
        if group in OPTION_NAMES:
            problem = f"'{group}' is a setting, but stands among the groups."
            yield Fault(problem, "Move it above the line [groups].", where)
        elif isinstance(limit, bool) or not is_whole(limit, 0):
            problem = f"The group '{group}' has the limit {limit!r}."
            yield Fault(problem, "Give a whole number of outages.", where)
