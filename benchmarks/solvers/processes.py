"""Measurements that need a process of their own: their time, and their peak memory."""

import multiprocessing
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from gms import Case, Solution, solve


class Isolated(NamedTuple):
    solution: Solution
    seconds: float
    peak_gb: float


def command_apart(*arguments: str) -> tuple[str, float, float]:
    """What a `gms` command prints, its seconds, and its peak memory in GB."""
    began = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        printed, peak_gb = pool.submit(_command, arguments).result()
    return printed, time.perf_counter() - began, peak_gb


def _command(arguments: tuple[str, ...]) -> tuple[str, float]:
    command = [sys.executable, "-m", "gms_flows", *arguments]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return printed, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9


def solve_apart(case: Case, effort: float) -> Isolated:
    """`auto` in a new process. The seconds run from its start to its end."""
    began = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        solution, peak_gb = pool.submit(_solve, case, effort).result()
    return Isolated(solution, time.perf_counter() - began, peak_gb)


def _solve(case: Case, effort: float) -> tuple[Solution, float]:
    solution = solve(case, "auto", {"effort": effort})
    # Not getrusage, whose peak a process inherits from its parent.
    peak_kib = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return solution, int(peak_kib) * 1024 / 1e9
