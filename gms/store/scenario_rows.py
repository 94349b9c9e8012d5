"""A scenario's fleet, load and limits as rows."""

import json
import math
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from gms.model import Case
from gms.store.schema import SCHEMAS, to_arrow
from gms.study.trial import Row


def scenario_table(table: str, case: Case) -> pa.Table:
    if table == "load_steps":
        return _load_steps(case)
    return to_arrow(table, ({"scenario_id": case.fingerprint, **row} for row in _ROWS[table](case)))


def _problem(case: Case) -> list[Row]:
    return [
        {
            "objective_name": case.objective,
            "load_sigma": case.load_sigma,
            "min_reserve_mw": case.min_reserve_mw,
            "group_limits": json.dumps(dict(case.group_limits), sort_keys=True),
            "weeks": case.weeks,
            "installed_mw": case.installed_mw,
        }
    ]


def _units(case: Case) -> list[Row]:
    return [
        {**vars(unit), "position": position, "unit": unit.name}
        for position, unit in enumerate(case.units, 1)
    ]


def _outages(case: Case) -> list[Row]:
    return [
        {**vars(outage), "position": position, "outage": outage.name}
        for position, outage in enumerate(case.outages, 1)
    ]


def _load(case: Case) -> list[Row]:
    sigmas_mw = case.load.sigma_mw or [None] * case.weeks
    limits = case.crew_limits or [math.inf] * case.weeks
    weeks = zip(case.load.peak_mw, sigmas_mw, limits, strict=True)
    return [
        {
            "week": week,
            "peak_mw": peak_mw,
            "sigma_mw": sigma_mw,
            "crew_limit": limit if math.isfinite(limit) else None,
        }
        for week, (peak_mw, sigma_mw, limit) in enumerate(weeks, 1)
    ]


def _load_steps(case: Case) -> pa.Table:
    if (series := case.load.series) is None:
        return SCHEMAS["load_steps"].empty_table()
    steps = len(series.load_mw)
    columns = {
        **vars(series),
        "scenario_id": pa.repeat(case.fingerprint, steps),
        "step": np.arange(1, steps + 1),
        "sigma_mw": pa.nulls(steps) if series.sigma_mw is None else series.sigma_mw,
    }
    return pa.table(columns, SCHEMAS["load_steps"])


_ROWS: dict[str, Callable[[Case], list[Row]]] = {
    "problems": _problem,
    "units": _units,
    "outages": _outages,
    "load": _load,
}
