"""Measurements that need a process of their own: start-up time, and peak memory."""

import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.output import Line
from gms import Case, Solution, solve


class Isolated(NamedTuple):
    solution: Solution
    seconds: float
    peak_gb: float


def commands(quick: bool) -> Iterator[Line]:
    targets_s = {"--help": 0.5, "solve 3ts --method ds2": 2, "solve 3ts --method ds3": 3}
    for arguments, target_s in targets_s.items():
        times_s = [_command_s(arguments) for _ in range(2 if quick else 6)]
        median_s = statistics.median(times_s[1:])  # the first run may compile
        yield Line(f"`gms {arguments}`", f"{median_s:.2f} s", f"{target_s} s", median_s < target_s)


def first(quick: bool) -> Iterator[Line]:
    times_s = []
    for _ in range(1 if quick else 3):
        with tempfile.TemporaryDirectory() as empty:
            times_s.append(_command_s("solve 2ts", NUMBA_CACHE_DIR=empty))
    median_s = statistics.median(times_s)
    yield Line("The first `gms solve 2ts`", f"{median_s:.1f} s", "10 s", median_s < 10)


def _command_s(arguments: str, **environment: str) -> float:
    began, command = time.perf_counter(), [sys.executable, "-m", "gms_flows", *arguments.split()]
    subprocess.run(command, capture_output=True, check=True, env=os.environ | environment)
    return time.perf_counter() - began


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
