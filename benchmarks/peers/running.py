"""Handing a case to the peers."""

import pickle
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.peers.task import Record, Task
from gms import Case, solve
from gms.limits import usable_cores

PEERS = {
    "SciPy differential_evolution": ("scipy_optimisers", "differential_evolution"),
    "SciPy dual_annealing": ("scipy_optimisers", "dual_annealing"),
    "HiGHS, all integral": ("highs_alone", "all_integral"),
    "HiGHS, large outages first": ("highs_alone", "large_first"),
    "CP-SAT": ("cp_sat", "cp_sat"),
}
REPLANNING_PEER = "HiGHS, with a limit on moves"
_ENTRIES = {**PEERS, REPLANNING_PEER: ("highs_alone", "few_moves")}
USES_ALL_CORES = ("CP-SAT",)


def as_task(case: Case, seed: int = 0) -> Task:
    schedule = solve(case, "ds2").schedule
    return Task(
        size_mw=np.array([round(outage.capacity_mw) for outage in case.outages]),
        weeks=np.array([outage.weeks for outage in case.outages]),
        reserve_mw=case.installed_mw - np.array(case.load.peak_mw),
        sigma_mw=np.array(case.peak_sigma_mw),
        start=np.array([schedule[outage.name] - 1 for outage in case.outages]),
        seed=seed,
    )


def run_peer(peer: str, task: Task, limit_s: float) -> Record:
    request = pickle.dumps((*_ENTRIES[peer], task, limit_s))
    command = [sys.executable, "-m", "benchmarks.peers"]
    return pickle.loads(
        subprocess.run(command, input=request, stdout=subprocess.PIPE, check=True).stdout
    )


def run_peers(cases: list[Case], limit_s: float, runs: int) -> dict[tuple[str, str], list[Record]]:
    """By peer and case name. Peers of one thread run side by side, with a core each."""
    tasks = [(case.name, as_task(case, seed)) for case in cases for seed in range(runs)]
    records = defaultdict(list)
    for takes_all, at_once in ((False, usable_cores()), (True, 1)):
        with ThreadPoolExecutor(at_once) as pool:
            futures = [
                (peer, name, pool.submit(run_peer, peer, task, limit_s))
                for peer in PEERS
                if (peer in USES_ALL_CORES) == takes_all
                for name, task in tasks
            ]
        for peer, name, future in futures:
            records[peer, name].append(future.result())
    return records
