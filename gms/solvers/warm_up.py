"""Each method runs once on a tiny case, so that Numba compiles before the clock starts."""

import subprocess
import sys
from contextlib import suppress

import numpy as np
from cachetools import cached

from gms.kernels.cache import cache_folder
from gms.kernels.jit import require_compiler
from gms.limits import usable_cores
from gms.model import Case, Load, LoadSeries, Outage, Unit
from gms.network import with_tiny_network
from gms.registry import find_objective
from gms.solvers.annealing import compile_sweep, fit_temperatures
from gms.solvers.method import Method
from gms.solvers.methods.auto import AUTO
from gms.solvers.search import SearchState
from gms.solvers.start import feasible_start

_warmed: set[tuple[str, Method]] = set()


def warm_up(case: Case, method: Method) -> None:
    """Compile, or load from the cache, the kernels that `method` needs for `case`."""
    require_compiler()
    tiny = with_tiny_network(_tiny_case(case.objective), like=case)
    method = method.warmed_by or method
    if (tiny.fingerprint, method) in _warmed:
        return
    search = SearchState(tiny, seed=1)
    if search.scorer.is_exact and method is AUTO:
        _share_compilation(search)
    elif not (search.scorer.is_exact or method.corrects):
        warm_up(case, AUTO)  # Its kernels prime the surrogate.
    method.run(search, method.warm_up_params or method.params_type())
    _warmed.add((tiny.fingerprint, method))


def _share_compilation(search: SearchState) -> None:
    """Another process compiles the slowest kernel into the cache, as threads would share a lock."""
    objective = search.case.objective
    mark = (folder := cache_folder()) and folder / f"{objective}.ready"
    if usable_cores() > 1 and mark and not mark.exists():
        command = [sys.executable, "-P", "-m", __name__, objective]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            fit_temperatures(search, search.costs.table(), feasible_start(search), 1.0)
        with suppress(OSError):
            mark.touch()


@cached({}, key=lambda objective: (objective, str(find_objective(objective).revision)))
def _tiny_case(objective: str) -> Case:
    units = (Unit("a", 2.0, 0.1), Unit("b", 1.0, 0.1), Unit("c", 1.0, 0.2))
    outages = tuple(
        Outage(unit.name, unit.name, unit.capacity_mw, 1, 1, 3, (1.0,)) for unit in units
    )
    weeks = np.arange(1, 4)
    series = LoadSeries(np.array([2.0, 3.0, 2.5]), np.ones(3), weeks, weeks)
    return Case("warm-up", units, outages, Load.from_series(series), objective)


if __name__ == "__main__":
    compile_sweep(SearchState(_tiny_case(sys.argv[1]), seed=1))
