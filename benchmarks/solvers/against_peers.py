"""This product beside SciPy's optimisers, HiGHS alone and CP-SAT."""

import math
import statistics
from collections.abc import Iterator
from functools import cache
from itertools import count

from benchmarks.fleets import multiplied
from benchmarks.output import Line, print_table
from benchmarks.peers.running import PEERS, as_task, run_peers
from benchmarks.peers.scipy_optimisers import differential_evolution, dual_annealing
from benchmarks.peers.task import Record
from benchmarks.solvers.processes import solve_apart
from benchmarks.solvers.reference import excess_pct, paper_systems
from gms import Solution, solve

PEER_S, PEER_RUNS = 60, 3
MOMENTS_S = (0.01, 0.1, 1, 10, 60)
SEEDS = 20
RIVALS = {"de": (differential_evolution, 100), "vfsa": (dual_annealing, 50)}
TURNS, TURN_S = 21, 0.25


def speed(quick: bool) -> Iterator[Line]:
    """The two take short turns, so that a change in the machine's speed reaches both."""
    for method, (peer, target) in RIVALS.items():
        for case in paper_systems():
            task, seeds, turns = as_task(case), count(), []
            for _ in range(1 if quick else TURNS):
                runs = [solve(case, method, seed=next(seeds)) for _ in range(3)]
                rate = sum(run.evaluations for run in runs) / sum(run.seconds for run in runs)
                record = peer(task, TURN_S)
                turns.append((rate, record.evaluations / record.seconds))
            rate, peer_rate = map(statistics.median, zip(*turns, strict=True))
            ratio = statistics.median(ours / theirs for ours, theirs in turns)
            yield Line(
                f"`{method}` on {case.name}, against SciPy {peer.__name__}",
                f"{rate / 1e6:.1f} million a second, against {peer_rate / 1e3:.0f} thousand: "
                f"{ratio:.0f} times",
                f"{target} times",
                ratio >= target,
            )


@cache
def auto_runs(name: str, quick: bool) -> list[Solution]:
    (case,) = (case for case in paper_systems() if case.name == name)
    return [solve(case, seed=seed) for seed in range(1, 2 if quick else SEEDS + 1)]


def peers(quick: bool) -> Iterator[Line]:
    limit_s = 1 if quick else PEER_S
    records = run_peers(paper_systems(), limit_s, 1 if quick else PEER_RUNS)
    rows = []
    for name in (case.name for case in paper_systems()):
        runs = [_as_record(run) for run in auto_runs(name, quick)]
        for solver, own in {"`auto`": runs, **{p: records[p, name] for p in PEERS}}.items():
            medians = (_median_at(own, at_s) for at_s in MOMENTS_S)
            best = min(record.objective_at(limit_s) for record in own)
            rows.append([name, solver, *map(_objective_text, [*medians, best])])
        for peer in PEERS:
            result = _median_at(records[peer, name], limit_s)
            needed_s = statistics.median(_seconds_to_reach(run, result) for run in runs)
            yield Line(
                f"`auto` reaches the {limit_s} s result of {peer} on {name}",
                f"{1000 * needed_s:,.1f} ms: {limit_s / needed_s:,.0f} times sooner",
                "100 times",
                100 * needed_s <= limit_s,
            )
    print_table(["System", "Solver", *(f"{at_s:g} s" for at_s in MOMENTS_S), "Best run"], rows)


def growth(quick: bool) -> Iterator[Line]:
    limit_s = 1 if quick else PEER_S
    cases = [multiplied(paper_systems()[2], copies) for copies in (1, 10, 100)]
    records = run_peers(cases[1:], limit_s, runs=1)
    rows = []
    for case in cases:
        run, seconds, peak_gb = solve_apart(case, 0.01 if quick else 1)
        others = [records.get((peer, case.name)) for peer in PEERS]
        rows.append(
            [
                f"{len(case.outages):,}",
                _objective_text(solve(case, "ds2").objective),
                f"{run.objective:.4f} in {run.seconds:.1f} s",
                f"{peak_gb:.2f} GB",
                *(
                    "see `peers`" if r is None else _objective_text(_median_at(r, limit_s))
                    for r in others
                ),
            ]
        )
        if len(case.outages) == 500:
            excess = excess_pct(run.objective, case.name)
            value = f"{excess:+.4f}% in {run.seconds:.1f} s"
            met = excess <= 0.01 and run.seconds < 10
            yield Line("500 outages, against 1923.15", value, "0.01% in 10 s", met)
        if len(case.outages) == 5000:
            value = f"{seconds:.0f} s, {peak_gb:.2f} GB"
            met = seconds < 120 and peak_gb < 2
            yield Line("5,000 outages, whole process", value, "120 s, 2 GB", met)
    print_table(["Outages", "`ds2`", "`auto`", "Its memory", *PEERS], rows)


def _median_at(records: list[Record], seconds: float) -> float:
    return statistics.median(record.objective_at(seconds) for record in records)


def _as_record(solution: Solution) -> Record:
    return Record(math.inf, [(point.seconds, point.objective) for point in solution.trace])


def _seconds_to_reach(record: Record, objective: float) -> float:
    reached = (at_s for at_s, value in record.trace if value <= objective * (1 + 1e-9))
    return next(reached, math.inf)


def _objective_text(objective: float) -> str:
    return f"{objective:.4f}" if objective < math.inf else "none"
