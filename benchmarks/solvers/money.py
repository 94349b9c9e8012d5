"""The objective `cost`: against the best plans known, and beside PyPSA."""

import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.output import Line
from benchmarks.peers.pypsa_maintenance import schedule_by_pypsa
from gms import Case, ReadOptions, evaluate, read_case, read_case_files, solve
from gms.solvers.search import prepare

OPTIONS = ReadOptions(objective="cost", voll=10_000)
# The lowest that a separate annealer found, at that value of lost load.
BEST_KNOWN = {"rts79": 192_978_244, "RTS-GMLC": 323_616_158}
# Blocks of load in a week, and the gap at which HiGHS stops. Its default gap is 1e-4.
PYPSA_SETUPS = ((3, 1e-3), (6, 1e-4), (12, 1e-4))
EFFORTS = (0.01, 0.03, 0.1, 0.3, 1)
_NO_FILES = Line("RTS-GMLC", "not run: set RTS_GMLC to the folder with its gen.csv and profiles")


def cost(quick: bool) -> Iterator[Line]:
    cases = {"rts79": read_case("rts79", OPTIONS).case, "RTS-GMLC": _rts_gmlc()}
    for name, case in cases.items():
        if case is None:
            yield _NO_FILES
            continue
        costs, seconds = _runs(case, 0.01 if quick else 1, seeds=1 if quick else 10)
        above = [100 * (each / BEST_KNOWN[name] - 1) for each in costs]
        yield Line(
            f"`auto` on {name}, {len(costs)} seeds, against {BEST_KNOWN[name]:,}",
            f"median {median(above):+.4f}%, worst {max(above):+.4f}%, in {median(seconds):.1f} s",
            "0.01%, in 10 s",
            median(above) <= 0.01 and median(seconds) < 10,
        )


def cost_peer(quick: bool) -> Iterator[Line]:
    """With no forced outages, which PyPSA cannot count. Every plan is scored hour by hour.

    The target is for the set-up that gives PyPSA its cheapest plan.
    """
    if (case := _rts_gmlc()) is None:
        yield _NO_FILES
        return
    case = replace(case, units=tuple(replace(unit, forced_outage_rate=0) for unit in case.units))
    ours = {}
    for effort in EFFORTS[:1] if quick else EFFORTS:
        costs, seconds = ours[effort] = tuple(map(median, _runs(case, effort, 1 if quick else 10)))
        yield Line(f"`auto`, effort {effort}, the median", f"{costs:,.0f} in {seconds:.2f} s")
    theirs = []
    for blocks, gap in ((1, 0.1),) if quick else PYPSA_SETUPS:
        schedule, seconds = schedule_by_pypsa(case, blocks, gap)
        theirs.append((evaluate(case, schedule).objective, seconds, blocks, gap))
    for peer_cost, peer_s, blocks, gap in theirs:
        own_s = min((s for own, s in ours.values() if own <= peer_cost), default=float("inf"))
        is_strongest = peer_cost == min(theirs)[0]
        yield Line(
            f"PyPSA, {blocks} blocks a week, gap {gap:g}",
            f"{peer_cost:,.0f} in {peer_s:.1f} s; "
            f"`auto` is as cheap {peer_s / own_s:.0f} times sooner",
            "20 times" if is_strongest else "",
            peer_s >= 20 * own_s or not is_strongest,
        )


def _runs(case: Case, effort: float, seeds: int) -> tuple[list[float], list[float]]:
    """The objectives, and the seconds of each whole call, with its tables but no compiling."""
    solve(case, params={"effort": 0.001})
    costs, seconds = [], []
    for seed in range(1, seeds + 1):
        prepare.cache_clear()
        began = time.perf_counter()
        costs.append(solve(case, params={"effort": effort}, seed=seed).objective)
        seconds.append(time.perf_counter() - began)
    return costs, seconds


def _rts_gmlc() -> Case | None:
    if "RTS_GMLC" not in os.environ:
        return None
    folder = Path(os.environ["RTS_GMLC"])
    profiles = tuple(folder / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv"))
    options = replace(OPTIONS, subtract=profiles, step="week", storage_hours=0)
    return read_case_files(folder / "gen.csv", folder / "DAY_AHEAD_regional_Load.csv", options).case
