"""What tells one case, or one outage, from another. Stores hold these hashes.

A field that is not listed here counts only where it is off its default. So adding one changes no
stored id, and a case that uses it can never be taken for one that does not.
"""

import hashlib
import json
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from gms.registry import CONSTRAINTS, Revision, find_objective

_UNIT = ("name", "capacity_mw", "forced_outage_rate")
_OUTAGE = ("name", "unit", "capacity_mw", "weeks", "earliest_start", "latest_start", "crews")
_OUTAGE_LINKS = ("groups", "after", "min_gap_weeks")
_SERIES = ("load_mw", "duration_hours", "week", "day", "sigma_mw")
_LOAD = ("peak_mw", "sigma_mw", "series", "weather_years", "local")
_CASE = ("units", "outages", "load", "objective", "load_sigma", "crew_limits", "group_limits")
_LABELS = ("name", "start_date", "is_rounded")


def fingerprint(case: Any) -> str:
    load, series, unheeded = case.load, case.load.years[0].series, unheeded_fields(case)
    content = [
        [_record(unit, _UNIT, unheeded) for unit in case.units],
        [_record(outage, _OUTAGE + _OUTAGE_LINKS) for outage in case.outages],
        *(load.peak_mw, load.sigma_mw, case.objective, case.load_sigma, case.crew_limits),
        *(sorted(case.group_limits.items()), case.min_reserve_mw),
    ]
    added = [_added(case, (*_CASE, "min_reserve_mw", *_LABELS, *unheeded)), _added(load, _LOAD)]
    if case.resource_limits:
        added[0]["resource_limits"] = sorted(case.resource_limits.items())
    added.append(_added(series, _SERIES) if series else {})
    if any(added):
        content += added
    content += [(name, year.peak_mw, year.sigma_mw) for name, year in load.weather_years.items()]
    if case.overlapped_derates:  # Format 1 stores have trials in which nothing could overlap one.
        content.append("derates may be overlapped")
    if case.sigma_depends_on_supply:  # Format 2 stores have trials in which it was of the net load.
        content.append("sigma is of the gross load")
    content += [(name, each.version) for name, each in CONSTRAINTS.items() if each.version]
    parts = [year.local if case.sigma_depends_on_supply else year.placed for year in load.years]
    local = [[(p.bus, p.area, p.is_supply) for p in own] for own in parts]
    if any(local):
        content += local
    if case.objective_revision != Revision():
        content.append(case.objective_revision._asdict())
    digest = hashlib.sha256(_canonical(content).encode())
    for column in (getattr(year.series, name, None) for year in load.years for name in _SERIES):
        if column is not None:
            digest.update(np.ascontiguousarray(column, dtype="<f8").tobytes())
    for part in (part for own in parts for part in own):
        digest.update(np.ascontiguousarray(part.mw, dtype="<f8").tobytes())
    return digest.hexdigest()[:32]


def added_traits(case: Any) -> list[int]:
    """A number for each outage, equal only where it and its unit agree in every added field.

    Code that treats like outages as interchangeable compares these too, or a bound could be false.
    """
    known = _UNIT + unheeded_fields(case)
    of_unit: dict[str, Any] = {unit.name: _added(unit, known) for unit in case.units}
    of_unit |= {line.name: line.name for line in case.lines}
    usual = {unit.name: (unit.capacity_mw, unit.forced_outage_rate) for unit in case.units}
    seen: dict[str, int] = {}
    numbers = []
    for outage in case.outages:
        own = [of_unit[outage.unit], _added(outage, _OUTAGE + _OUTAGE_LINKS)]
        if outage.unit in case.overlapped_derates:
            own.append(outage.name)
        elif own[0]:
            own.append(usual.get(outage.unit))  # A rating says only how a unit differs from this.
        numbers.append(seen.setdefault(_canonical(own) if any(own) else "", len(seen)))
    return numbers


def unheeded_fields(case: Any) -> tuple[str, ...]:
    """The fields of the case, and of its units, that cannot change its objective."""
    money = () if find_objective(case.objective).uses_prices else ("marginal_cost", "voll")
    return money if case.stores else (*money, "mttr_hours")


def _record(value: Any, listed: tuple[str, ...], unheeded: tuple[str, ...] = ()) -> dict[str, Any]:
    return {name: getattr(value, name) for name in listed} | _added(value, listed + unheeded)


def _added(value: Any, listed: tuple[str, ...]) -> dict[str, Any]:
    kind: Any = type(value)
    own = ((name, getattr(value, name), usual) for name, usual in _defaults(kind, listed))
    return {name: held for name, held, usual in own if held is not usual and _differs(held, usual)}


def _differs(held: Any, usual: Any) -> bool:
    if usual is MISSING or usual is None:
        return True
    is_same_number = type(held) is float and repr(held) == repr(usual)
    return not is_same_number and _canonical(held) != _canonical(usual)


@cache
def _defaults(kind: Any, listed: tuple[str, ...]) -> list[tuple[str, Any]]:
    unlisted = (each for each in fields(kind) if each.name not in listed)
    return [
        (f.name, f.default if f.default_factory is MISSING else f.default_factory())
        for f in unlisted
    ]


def _canonical(content: Any) -> str:
    """Read back with every number as a float, so that 12 and 12.0 hash alike."""
    return json.dumps(json.loads(json.dumps(content, default=_plain), parse_int=float))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return _added(value, ())
    return value.tolist() if isinstance(value, np.ndarray) else str(value)
