"""Scheduling under power-flow limits."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median, stdev

import numpy as np

from benchmarks.output import Line
from benchmarks.solvers.processes import command_apart
from benchmarks.solvers.reference import BEST_KNOWN, excess_pct
from gms import Case, ReadOptions, evaluate, make_scenario, read_case, read_case_files, solve
from gms.network.dispatch import Dispatch
from gms.objectives.network.peaks import PeakTables

# The transfer of each, and the seconds that `auto` has.
GRIDS = {
    "1ts-grid": (0.6, 10),
    "2ts-grid": (0.6, 30),
    "3ts-grid": (0.6, 30),
    "1ts-lines": (0.7, 30),
}
# Each file, with its limit in seconds.
PGLIB = {"pglib_opf_case118_ieee.m": 120, "pglib_opf_case1354_pegase.m": 900}


def _grid(name: str) -> Case:
    return make_scenario(read_case(name).case, transfer=GRIDS[name][0])


def grids(quick: bool) -> Iterator[Line]:
    for name, (_, limit_s) in GRIDS.items():
        case, seeds = _grid(name), range(1, 2 if quick else 11)
        found = [solve(case, seed=s, time_limit_s=1 if quick else limit_s).objective for s in seeds]
        middle, worst = excess_pct(median(found), name), excess_pct(max(found), name)
        yield Line(
            f"{name} in {limit_s} s, {len(found)} seeds, against {BEST_KNOWN[name]}",
            f"best {min(found):.4f}, median {middle:+.3f}%, worst {worst:+.3f}%",
            "median 0.05%, worst 0.1%",
            middle <= 0.05 and worst <= 0.1,
        )


def grid_moves(quick: bool) -> Iterator[Line]:
    """The search's time includes all its learning."""
    for name in GRIDS:
        run = solve(case := _grid(name), "auto", {"effort": 0.02 if quick else 1})
        starts = np.array([run.schedule[outage.name] - 1 for outage in case.outages])
        ours, theirs = run.moves / run.seconds, _highs_moves_per_s(case, starts, quick)
        yield Line(
            name,
            f"{ours:,.0f} a second, against {theirs:,.0f}: {ours / theirs:,.0f} times",
            "100 times",
            ours >= 100 * theirs,
        )


def _highs_moves_per_s(case: Case, starts: np.ndarray, quick: bool) -> float:
    """Each week keeps a model of its own warm, and only the solves are timed.

    A move relocates one outage, so it changes fewer weeks than most of the search's do. One solve
    gives the shed at one load, where the mean over a normal peak would take several.
    """
    tables, random = PeakTables(case), np.random.default_rng(1)
    models = [Dispatch(case.grid) for _ in range(case.weeks)]

    def solve_s(week: int, starts: np.ndarray) -> float:
        out = np.flatnonzero((starts <= week) & (week < starts + tables.weeks)).tolist()
        peak, lines = tables.peaks[week][0], tables.lines[tables.lines_out(out)].tolist()
        load_mw, supply_mw = peak.means_mw[0] * peak.shares, tables.supply_mw(week, peak, out)
        began = time.perf_counter()
        models[week].take_out(lines)
        models[week].shed_mw(load_mw, supply_mw)
        return time.perf_counter() - began

    for week in range(case.weeks):
        solve_s(week, starts)
    moves, total_s = 100 if quick else 5000, 0.0
    for outage in random.integers(len(starts), size=moves):
        moved, weeks = starts.copy(), tables.weeks[outage]
        moved[outage] = random.integers(case.weeks - weeks + 1)
        old, new = (set(range(each[outage], each[outage] + weeks)) for each in (starts, moved))
        total_s += sum(solve_s(week, moved) for week in old ^ new)
    return moves / total_s


def grid_gaps(quick: bool) -> Iterator[Line]:
    for name in GRIDS:
        run = solve(_grid(name), certify=True, time_limit_s=3 if quick else 60)
        assert run.gap is not None
        value = f"{run.objective:.4f}, bound {run.lower_bound:.4f}: {100 * run.gap:.2f}%"
        yield Line(f"{name}, in {run.seconds:.0f} s", value, "1%", run.gap <= 0.01)


def grid_eens(quick: bool) -> Iterator[Line]:
    case = make_scenario(read_case("rts79-grid").case, transfer=0.8)
    solve(case, "auto", {"effort": 0.001})  # Compiles the kernels.
    effort = ("--param", f"effort={0.01 if quick else 1}", "--json")
    printed, seconds, _ = command_apart("solve", "rts79-grid", "--transfer", "0.8", *effort)
    plans = [{row["outage"]: row["start_week"] for row in json.loads(printed)["schedule"]}]
    plans.append(dict(solve(case, "one-node").schedule))
    seeds = range(1, 3 if quick else 6)
    ours, blind = ([evaluate(case, plan, seed=s).objective for s in seeds] for plan in plans)
    gains = np.subtract(blind, ours).tolist()
    yield Line(
        f"rts79-grid at 0.8, on {len(seeds)} fresh samples",
        f"{seconds:.0f} s; {fmean(ours):.0f} MWh, which is {fmean(gains):.0f} "
        f"± {stdev(gains) / len(gains) ** 0.5:.0f} below the one-node optimum",
        "120 s, and no worse",
        seconds < 120 and fmean(gains) >= 0,
    )
    if "RTS_GMLC" not in os.environ:
        yield Line("RTS-GMLC", "not run: set RTS_GMLC to the folder with its files")
        return
    files = [
        *(("units", "gen"), ("load", "DAY_AHEAD_regional_Load"), ("buses", "bus")),
        *(("lines", "branch"), ("lines", "dc_branch")),
        *(("subtract", f"DAY_AHEAD_{kind}") for kind in ("wind", "pv", "rtpv")),
    ]
    flags = [f"--{flag}={Path(os.environ['RTS_GMLC'], name)}.csv" for flag, name in files]
    printed, seconds, peak_gb = command_apart(
        "solve", *flags, "--step=week", "--storage-hours=0", *effort
    )
    result = json.loads(printed)
    value = f"{result['objective']:.2f} ± {result['standard_error']:.2f} MWh"
    yield Line("RTS-GMLC, from its own files", f"{seconds:.0f} s, {peak_gb:.2f} GB; {value}")


def grid_size(quick: bool) -> Iterator[Line]:
    """With the case's own load in every week, and with the paper's shape under that peak."""
    if "PGLIB" not in os.environ:
        yield Line("pglib", "not run: set PGLIB to the folder with its cases")
        return
    shape = np.array(read_case("1ts").case.load.peak_mw)
    solve(_grid("1ts-grid"), "auto", {"effort": 0.001})  # Compiles the kernels.
    for name, limit_s in list(PGLIB.items())[: 1 if quick else None]:
        path = Path(os.environ["PGLIB"], name)
        case = read_case_files(options=ReadOptions(network=path, maintenance_weeks=4)).case
        size = f"{len(case.buses):,} buses, {len(case.outages)} outages of 4 weeks"
        yield _timed_solve(f"{size}, a steady load", limit_s, f"--network={path}")
        peaks_mw = shape * case.load.peak_mw[0] / shape.max()
        with tempfile.TemporaryDirectory() as folder:
            rows = (f"{week},{mw:.1f}\n" for week, mw in enumerate(peaks_mw, 1))
            (load := Path(folder, "load.csv")).write_text("week,peak_mw\n" + "".join(rows))
            yield _timed_solve(f"{size}, seasons", limit_s, f"--network={path}", f"--load={load}")


def _timed_solve(label: str, limit_s: float, *flags: str) -> Line:
    printed, seconds, peak_gb = command_apart("solve", *flags, "--maintenance-weeks=4", "--json")
    result = json.loads(printed)
    return Line(
        label,
        f"{seconds:.0f} s, of which {result['seconds']:.0f} s search; {peak_gb:.2f} GB; "
        f"{result['objective']:.6g} MW",
        f"{limit_s} s, 4 GB",
        seconds < limit_s and peak_gb < 4,
    )
