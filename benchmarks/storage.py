"""Cases with a store: how good and how quick a plan is, and the speed of the simulation.

python -m benchmarks.storage [PART ...] [--quick]

plans   solve, against the best plans known, on random numbers that no search has seen
speed   years a second a core, beside assetra if ASSETRA_PYTHON names a Python that has it
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.output import Line, run_parts
from benchmarks.storage_cases import BEST_KNOWN, storage_case
from gms import evaluate, solve
from gms.solvers.methods.auto import AUTO
from gms.solvers.solve import warm_up
from gms.storage.estimates import simulator_of
from gms.storage.simulation import Plan

MOST_SECONDS, MOST_ERROR = 30, 0.01
# By case: the most above the best known, and the years that judge a plan well within that.
GOALS = {
    "battery-15": (0.005, 100_000),
    "battery-30": (0.005, 200_000),
    "hydro-week": (0.03, 100_000),
    "hydro-season": (0.03, 1_000_000),
}
LEAST_YEARS_A_SECOND, LEAST_TIMES_ASSETRA = 20_000, 100


def plans(quick: bool) -> Iterator[Line]:
    compiled = storage_case("battery-15")
    warm_up(compiled, AUTO)
    solve(compiled, "ds1", time_limit_s=0.5)
    for name, (most_above, years) in list(GOALS.items())[: 1 if quick else None]:
        began = time.perf_counter()
        found = solve(case := storage_case(name), params={"effort": 0.01 if quick else 1})
        seconds, known = time.perf_counter() - began, (found.standard_error or 0) / found.objective
        fresh = evaluate(case, found.schedule, samples=1000 if quick else years, seed=1)
        best_mwh, best_error = BEST_KNOWN[name]
        above = fresh.objective / best_mwh - 1
        error = np.hypot(fresh.standard_error or 0, best_error) / best_mwh
        yield Line(
            f"`{name}`: above the best known",
            f"{above:.2%} ± {error:.2%}",
            f"at most {most_above:.1%}",
            above <= most_above,
        )
        yield Line("Seconds", f"{seconds:.1f}", f"under {MOST_SECONDS}", seconds < MOST_SECONDS)
        yield Line(
            "Standard error", f"{known:.2%}", f"at most {MOST_ERROR:.0%}", known <= MOST_ERROR
        )


def speed(quick: bool) -> Iterator[Line]:
    """By CPU time, with no maintenance, as assetra has none."""
    case, years = storage_case("battery-15"), 1000 if quick else 200_000
    plan = Plan(simulator_of(case), case, {})
    plan.sample(range(100))
    began = time.process_time()
    plan.sample(range(years))
    ours = years / (time.process_time() - began)
    target = f"at least {LEAST_YEARS_A_SECOND:,}"
    yield Line("Years a second a core", f"{ours:,.0f}", target, ours >= LEAST_YEARS_A_SECOND)
    target = f"at least {LEAST_TIMES_ASSETRA} times"
    if not (python := os.environ.get("ASSETRA_PYTHON")):
        yield Line("Against assetra", "not run: set ASSETRA_PYTHON", target, False)
        return
    assert case.load.series is not None
    with tempfile.TemporaryDirectory() as folder:
        units = [(unit.capacity_mw, unit.forced_outage_rate or 0) for unit in case.units[:-1]]
        path, load_mw = Path(folder, "case.npz"), case.load.series.load_mw
        np.savez(path, load_mw=load_mw, units=np.array(units), store=[500, 2000, 0.85])
        script = Path(__file__).parent / "peers" / "assetra_years.py"
        trials = ["10"] if quick else ["10", "30", "100", "300", "1000"]
        theirs = float(subprocess.check_output([python, "-PWignore", script, path, *trials]))
    times = ours / theirs
    result = f"{times:,.0f} times its {theirs:,.0f} years a second"
    yield Line("Against assetra", result, target, times >= LEAST_TIMES_ASSETRA)


if __name__ == "__main__":
    run_parts({"plans": plans, "speed": speed}, __doc__)
