"""Each method runs once on a tiny case, so that Numba compiles before the clock starts."""

from functools import cache
from typing import Any

import numpy as np

from gms.model import Case, Load, LoadSeries, ObjectiveName, Outage, Unit
from gms.solvers.method import find_method
from gms.solvers.problem import prepare
from gms.solvers.search import Search

WARM_UP_PARAMS: dict[str, dict[str, Any]] = {
    "de": {"population": 3, "max_generations": 1},
    "vfsa": {"iterations": 1},
    "bee": {"max_evaluations": 200, "scouts": 3, "visit_iterations": 5},
    "auto": {"effort": 1e-6},
}


def warm_up(case: Case, method: str) -> None:
    """Compile, or load from the cache, the kernels that `method` needs for `case`."""
    _warm_up(case.objective, method)


@cache
def _warm_up(objective: ObjectiveName, method: str) -> None:
    chosen = find_method(method)
    search = Search(prepare(_tiny_case(objective)), seed=1)
    chosen.load()(search, chosen.validate(WARM_UP_PARAMS.get(method, {})))


def _tiny_case(objective: ObjectiveName) -> Case:
    units = (Unit("a", 2.0, 0.1), Unit("b", 1.0, 0.1), Unit("c", 1.0, 0.2))
    outages = tuple(
        Outage(unit.name, unit.name, unit.capacity_mw, 1, 1, 3, (1.0,)) for unit in units
    )
    weeks = np.arange(1, 4)
    series = LoadSeries(np.array([2.0, 3.0, 2.5]), np.ones(3), weeks, weeks)
    return Case("warm-up", units, outages, Load.from_series(series), objective)
