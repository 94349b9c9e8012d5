"""How quickly does `method_summary` answer over a million trials?

    python benchmarks/store_queries.py [--quick] [--trials N]

The plan and the store are real. The trials' results are random numbers, with a schedule and a trace
each, as computing a million would take hours. The peer is pandas, which reads the same parquet
files and computes a part of the same summary; the two must agree.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import islice

import duckdb
import numpy as np
import pandas as pd

from gms.store import Store
from gms.study.plan import Plan, plan_study
from gms.study.study_file import parse_study
from gms.study.trial import Row, TrialSpec

SETS = 200
QUICK_TRIALS = 2000
TRIALS_PER_BATCH = 2000
TRACE_POINTS = 12
REPEATS = 3
TARGET_S = 2.0


def make_plan(trials: int) -> Plan:
    grid = {"population": list(range(10, 110, 10)), "crossover": [0.2, 0.4, 0.6, 0.8, 1.0]}
    study = {
        "name": "large",
        "cases": ["1ts"],
        "reserve": [0.7, 0.8, 0.9, 1.0],
        "trials": max(1, trials // SETS),
        "methods": [{"method": "de", "params": grid}],
    }
    return plan_study(parse_study(study, "large.toml"))


def random_row(spec: TrialSpec, outages: int, random: np.random.Generator) -> Row:
    objectives = np.sort(70 + 10 * random.random(TRACE_POINTS))[::-1].tolist()
    efforts = np.sort(random.integers(1, 300_000, TRACE_POINTS)).tolist()
    return {
        **{name: getattr(spec, name) for name in spec.__slots__},
        "status": "ok",
        "objective": objectives[-1],
        "start_objective": objectives[0],
        "evaluations": efforts[-1],
        "moves": 0,
        "seconds": random.random(),
        "finished_at": datetime.now(UTC),
        "start_weeks": random.integers(1, 47, outages).tolist(),
        "trace": [(n, 0, n / 3e5, value) for n, value in zip(efforts, objectives, strict=True)],
    }


def fill(store: Store, trials: int) -> None:
    plan, random = make_plan(trials), np.random.default_rng(1)
    outages = len(plan.scenarios[0].case.outages)
    store.prepare()
    run_id = store.begin_run(plan)
    pending = plan.trials(skip=store.finished_trials(plan))
    while batch := list(islice(pending, TRIALS_PER_BATCH)):
        store.add_trials(random_row(spec, outages, random) for spec in batch)
    store.finish_run(run_id, "completed")


def medians_by_command(store: Store) -> list[float]:
    command = ["query", "method_summary", "--store", str(store.path), "--format", "json"]
    output = subprocess.check_output([sys.executable, "-m", "gms_flows", *command])
    return [row["median"] for row in json.loads(output)]


def medians_by_library(store: Store) -> list[float]:
    return [row["median"] for row in store.summary("method_summary").records()]


def medians_by_client(store: Store) -> list[float]:
    with duckdb.connect(store.path / "gms.duckdb", read_only=True) as connection:
        return connection.execute("FROM method_summary").df()["median"].tolist()


def medians_by_pandas(store: Store) -> list[float]:
    measures = ["objective", "evaluations", "moves", "seconds"]
    trials = pd.read_parquet(store.path / "parquet/trials", columns=["trial_id", *measures])
    planned = pd.read_parquet(store.path / "parquet/planned_trials")
    latest = planned[planned["run_id"] == planned["run_id"].max()]
    by_set = latest.merge(trials, on="trial_id").groupby("set_id")[measures]
    return by_set.quantile([0.25, 0.5, 0.75])["objective"].xs(0.5, level=1).tolist()


def timed(work: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def measure(store: Store, trials: int) -> None:
    print(f"Planning and storing {trials:,} trials: {timed(fill, store, trials):.1f} s")
    print(f"Compacting, and building gms.duckdb: {timed(store.publish):.1f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak memory so far: {peak / (2**20 if sys.platform == 'darwin' else 2**10):,.0f} MiB")
    ways = {
        "pandas, over parquet (the peer)": medians_by_pandas,
        "Store.summary, over parquet": medians_by_library,
        "gms query, as a whole process": medians_by_command,
        "a DuckDB client on gms.duckdb": medians_by_client,
    }
    expected, seconds = medians_by_pandas(store), {}
    for name, way in ways.items():
        np.testing.assert_allclose(way(store), expected)
        seconds[name] = statistics.median(timed(way, store) for _ in range(REPEATS))
    peer_s = next(iter(seconds.values()))
    print(f"\n| method_summary by | Median of {REPEATS}, s | To the peer | Under {TARGET_S:g} s |")
    print("|---|--:|--:|---|")
    for name, taken_s in seconds.items():
        verdict = "yes" if taken_s < TARGET_S else "no"
        print(f"| {name} | {taken_s:.2f} | {taken_s / peer_s:.2f} | {verdict} |")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time method_summary over a large store.")
    parser.add_argument("--trials", type=int, default=1_000_000)
    parser.add_argument("--quick", action="store_true", help="only check that this script works")
    arguments = parser.parse_args()
    # The store is never kept: a study would take its made-up rows for finished trials.
    with tempfile.TemporaryDirectory() as folder:
        measure(Store(folder), QUICK_TRIALS if arguments.quick else arguments.trials)


if __name__ == "__main__":
    main()
