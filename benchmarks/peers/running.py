"""Handing a case to the peers."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.peers.task import Record, Task
from gms.model import Case
from gms.solvers.search import usable_cores

PEERS = {
    "SciPy differential_evolution": ("scipy_optimisers", "differential_evolution"),
    "SciPy dual_annealing": ("scipy_optimisers", "dual_annealing"),
    "HiGHS alone": ("highs_alone", "highs_alone"),
    "CP-SAT": ("cp_sat", "cp_sat"),
}
USES_ALL_CORES = ("CP-SAT",)


def as_task(case: Case) -> Task:
    return Task(
        size_mw=np.array([round(outage.capacity_mw) for outage in case.outages]),
        weeks=np.array([outage.weeks for outage in case.outages]),
        reserve_mw=case.installed_mw - np.array(case.load.peak_mw),
        sigma_mw=np.array(case.peak_sigma_mw),
    )


def run_peer(peer: str, case: Case, limit_s: float) -> Record:
    request = pickle.dumps((*PEERS[peer], as_task(case), limit_s))
    command = [sys.executable, "-m", "benchmarks.peers"]
    return pickle.loads(
        subprocess.run(command, input=request, stdout=subprocess.PIPE, check=True).stdout
    )


def run_peers(cases: list[Case], limit_s: float) -> dict[tuple[str, str], Record]:
    """By peer and case name. Peers of one thread run side by side, with a core each."""
    runs = [(peer, case) for peer in PEERS for case in cases]
    with ThreadPoolExecutor(usable_cores()) as pool:
        futures = {
            (peer, case.name): pool.submit(run_peer, peer, case, limit_s)
            for peer, case in runs
            if peer not in USES_ALL_CORES
        }
    records = {key: future.result() for key, future in futures.items()}
    for peer, case in runs:
        if peer in USES_ALL_CORES:
            records[peer, case.name] = run_peer(peer, case, limit_s)
    return records
