"""How close the methods come to the best known schedules, and to their bounds."""

import os
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.fleets import random_fleet
from benchmarks.output import Line, print_table
from benchmarks.solvers.against_peers import auto_runs
from benchmarks.solvers.processes import solve_apart
from benchmarks.solvers.reference import BEST_KNOWN, excess_pct, paper_systems
from gms import ReadOptions, evaluate, read_case, read_case_files, solve
from gms.registry import OBJECTIVES

EQUAL_EVALUATIONS = 300_000
# Lifts each method's other limits, so that it spends all of the evaluations.
UNLIMITED: dict[str, dict[str, int]] = {
    "bee": {},
    "de": {"stall_generations": 10**9, "max_generations": 10**9},
    "vfsa": {"iterations": 10**9},
}


def quality(quick: bool) -> Iterator[Line]:
    for name in (case.name for case in paper_systems()):
        runs = auto_runs(name, quick)
        excesses = [excess_pct(run.objective, name) for run in runs]
        yield Line(
            f"`auto` on {name}, {len(runs)} seeds, against {BEST_KNOWN[name]}",
            f"best {min(run.objective for run in runs):.4f}, median {median(excesses):+.4f}%, "
            f"worst {max(excesses):+.4f}%, {median(run.seconds for run in runs):.2f} s",
            "median 0.01%, worst 0.05%",
            median(excesses) <= 0.01 and max(excesses) <= 0.05,
        )
    for case in paper_systems():
        medians = {
            method: median(
                solve(
                    case, method, {**params, "max_evaluations": EQUAL_EVALUATIONS}, seed=seed
                ).objective
                for seed in range(1 if quick else 20)
            )
            for method, params in UNLIMITED.items()
        }
        yield Line(
            f"Medians on {case.name} at {EQUAL_EVALUATIONS:,} evaluations",
            ", ".join(f"`{method}` {value:.3f}" for method, value in medians.items()),
            "`bee` is least",
            medians["bee"] == min(medians.values()),
        )


def eens(quick: bool) -> Iterator[Line]:
    params, best_mwh = {"effort": 0.01 if quick else 1}, BEST_KNOWN["rts79"]
    runs = [solve(read_case("rts79").case, "auto", params, seed=seed) for seed in range(1, 11)]
    reached, longest_s = (
        sum(run.objective <= best_mwh for run in runs),
        max(run.seconds for run in runs),
    )
    yield Line(
        f"rts79, {len(runs)} seeds",
        f"{reached} reach {best_mwh} MWh; worst {max(run.objective for run in runs):.2f}; "
        f"longest {longest_s:.1f} s",
        f"{best_mwh} MWh in 10 s",
        reached == len(runs) and longest_s < 10,
    )
    if "RTS_GMLC" not in os.environ:
        yield Line("RTS-GMLC", "not run: set RTS_GMLC to the folder with its gen.csv and profiles")
        return
    folder = Path(os.environ["RTS_GMLC"])
    profiles = tuple(folder / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv"))
    for label, subtract in (("net of wind and solar", profiles), ("gross load", ())):
        files = (folder / "gen.csv", folder / "DAY_AHEAD_regional_Load.csv")
        case = read_case_files(
            *files, ReadOptions(subtract=subtract, step="week", storage_hours=0)
        ).case
        auto, ds2, floor_mwh = (
            solve(case, "auto", params),
            solve(case, "ds2"),
            evaluate(case).objective,
        )
        yield Line(
            f"RTS-GMLC, {label}: what maintenance adds to {floor_mwh:.4g} MWh",
            f"`auto` {auto.objective - floor_mwh:.3g} MWh in {auto.seconds:.1f} s, "
            f"`ds2` {ds2.objective - floor_mwh:.3g} MWh in {ds2.seconds:.2f} s",
            "`auto` is less, both in 30 s",
            auto.objective < ds2.objective and max(auto.seconds, ds2.seconds) < 30,
        )


def fleets(quick: bool) -> Iterator[Line]:
    rows, peaks_gb = [], []
    for units, constrained in [(40, True)] if quick else [(40, True), (150, True), (1000, False)]:
        for objective in OBJECTIVES:
            case = random_fleet(units, objective, constrained, seed=2)
            run, _, peak_gb = solve_apart(case, 0.01 if quick else 1)
            ds2 = solve(case, "ds2").objective
            peaks_gb.append(peak_gb)
            change = f"{100 * (run.objective / ds2 - 1):+.3f}%"
            size = f"{case.installed_mw / 1000:.0f}"
            figures = (f"{ds2:.6g}", f"{run.objective:.6g}", change, f"{run.seconds:.1f}")
            rows.append([case.name, size, *figures, f"{peak_gb:.2f}"])
    print_table(["Fleet", "GW", "`ds2`", "`auto`", "Change", "Seconds", "GB"], rows)
    yield Line("Peak memory", f"{max(peaks_gb):.2f} GB", "2 GB", max(peaks_gb) < 2)


def certify(quick: bool) -> Iterator[Line]:
    for case in paper_systems():
        run = solve(case, certify=True, time_limit_s=2 if quick else 60)
        assert run.gap is not None
        value = f"{run.objective:.4f}, bound {run.lower_bound:.4f}: {100 * run.gap:.4f}%"
        yield Line(f"{case.name}, in {run.seconds:.0f} s", value, "0.1%", run.gap <= 0.001)
