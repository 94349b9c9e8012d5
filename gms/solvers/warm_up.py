"""Each method runs once on a tiny case, so that Numba compiles before the clock starts."""

import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numba
import numpy as np

from gms.kernels.cache import cache_folder
from gms.kernels.jit import require_compiler
from gms.limits import usable_cores
from gms.model import Bus, Case, Line, Load, LoadSeries, Outage, Unit
from gms.registry import find_objective
from gms.solvers.annealing.annealer import fit_temperatures
from gms.solvers.finding import find_method
from gms.solvers.method import Method
from gms.solvers.methods.auto import AUTO
from gms.solvers.search import SearchState
from gms.solvers.start import feasible_start

_TOOLS = f"{sys.implementation.cache_tag}-{numba.__version__}"


def warm_up(case: Case, method: Method) -> None:
    """Compile, or load from the cache, the kernels that `method` needs for `case`."""
    require_compiler()
    has_network = bool(case.lines and find_objective(case.objective).is_risk)
    if has_network and not method.learns:
        _warm_up(case.objective, AUTO, has_network)
    _warm_up(case.objective, method.warmed_by or method, has_network)


@cache
def _warm_up(objective: str, method: Method, has_network: bool) -> None:
    search = SearchState(_tiny_case(objective, has_network), seed=1)
    mark = (folder := cache_folder()) and folder / f"{method.name}-{objective}-{_TOOLS}.ready"
    can_share = method.slowest_kernel and not has_network and usable_cores() > 1
    if can_share and mark and not mark.exists():
        # Numba compiles under one lock, so only another process can help, by way of the cache.
        command = [sys.executable, "-P", "-m", __name__, objective, method.name]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            fit_temperatures(search.costs.stand_in(), search.rules, feasible_start(search), 1.0)
        with suppress(OSError):
            mark.touch()
    method.run(search, method.warm_up_params or method.params_type())


def _tiny_case(objective: str, has_network: bool = False) -> Case:
    units = (Unit("a", 2.0, 0.1), Unit("b", 1.0, 0.1), Unit("c", 1.0, 0.2))
    outages = tuple(
        Outage(unit.name, unit.name, unit.capacity_mw, 1, 1, 3, (1.0,)) for unit in units
    )
    weeks = np.arange(1, 4)
    series = LoadSeries(np.array([2.0, 3.0, 2.5]), np.ones(3), weeks, weeks)
    case = Case("warm-up", units, outages, Load.from_series(series), objective)
    if not has_network:
        return case
    placed = tuple(replace(unit, bus=bus) for unit, bus in zip(units, "xyy", strict=True))
    buses, lines = (Bus("x", 1.0), Bus("y", 1.0)), (Line("x-y", "x", "y", 0.5),)
    return replace(case, units=placed, buses=buses, lines=lines)


if __name__ == "__main__":
    slowest_kernel = find_method(sys.argv[2]).slowest_kernel
    assert slowest_kernel is not None
    slowest_kernel(SearchState(_tiny_case(sys.argv[1]), seed=1))
