"""The whole trade-off of moves: its time beside one `solve`, and its quality beside HiGHS."""

import json
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.dated_files import write_dated_case
from benchmarks.output import Line, print_table
from benchmarks.peers.running import REPLANNING_PEER, as_task, run_peer
from benchmarks.solvers.processes import command_apart
from gms import read_case, replan, solve
from gms.limits import usable_cores

# Brings the LOLE of a good plan to about a day.
RTS_GMLC_LOAD_SCALE = 1.065


def moves(quick: bool) -> Iterator[Line]:
    case, counts = read_case("3ts").case, range(1, 3 if quick else 11)
    plan = solve(case, "ds1").schedule
    ours = [replan(case, plan, seed=seed).tradeoff for seed in range(1, 2 if quick else 11)]
    task = replace(as_task(case), start=np.array(list(plan.values())) - 1)
    with ThreadPoolExecutor(usable_cores()) as pool:
        tasks = (replace(task, most_moves=count) for count in counts)
        records = list(
            pool.map(lambda own: run_peer(REPLANNING_PEER, own, 2 if quick else 60), tasks)
        )
    theirs = [record.objective_at(np.inf) for record in records]
    worst = [max(points[count].objective for points in ours) for count in counts]
    rows = [(str(n), f"{a:.4f}", f"{b:.4f}") for n, a, b in zip(counts, worst, theirs, strict=True)]
    print_table(["Moves", f"`replan`, worst of {len(ours)} seeds", "HiGHS"], rows)
    as_good = sum(own <= other * (1 + 1e-9) for own, other in zip(worst, theirs, strict=True))
    yield Line(
        "3ts, from the plan of `ds1`", f"{as_good} points as good", "all", as_good == len(counts)
    )


def replanning(quick: bool) -> Iterator[Line]:
    small = read_case("rts79").case
    replan(small, solve(small, "ds1").schedule, effort=0.001)  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as folder:
        count = 20 if quick else 300
        write_dated_case(Path(folder), count, 2 if quick else 30)
        yield _beside_solve(f"{count} dated requests by the day", [folder], [])
    if "RTS_GMLC" not in os.environ:
        yield Line("RTS-GMLC", "not run: set RTS_GMLC to the folder with its gen.csv and load")
        return
    data = Path(os.environ["RTS_GMLC"])
    case = ["--units", str(data / "gen.csv"), "--load", str(data / "DAY_AHEAD_regional_Load.csv")]
    case += ["--load-scale", str(RTS_GMLC_LOAD_SCALE), "--step", "week", "--storage-hours", "0"]
    with tempfile.TemporaryDirectory() as folder:
        command_apart(
            "solve", *case, "--method", "ds1", "--objective", "squared-reserve", "--out", folder
        )
        yield _beside_solve(
            "RTS-GMLC, from a level plan", case, ["--schedule", f"{folder}/schedule.csv"]
        )


def _beside_solve(label: str, case: list[str], plan: list[str]) -> Line:
    solved, solve_s, _ = command_apart("solve", *case, "--json")
    printed, replan_s, peak_gb = command_apart("replan", *case, *plan, "--json")
    free, result = json.loads(solved), json.loads(printed)
    ratios = (replan_s / solve_s, result["seconds"] / free["seconds"])
    return Line(
        f"{label}; LOLE {result['indices']['lole_days']:.2f} days",
        f"{replan_s:.0f} s, {ratios[0]:.1f} times `solve` ({ratios[1]:.1f} in the search alone), "
        f"{peak_gb:.2f} GB; {len(result['tradeoff'])} points, {len(result['moved'])} moves taken",
        "5 times, 2 GB",
        max(ratios) <= 5 and peak_gb < 2,
    )
