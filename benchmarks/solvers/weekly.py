"""Weekly cases beside another installation, such as an earlier release."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.output import Line

_RUNS = [(case, method) for case in ("3ts", "rts79") for method in ("auto", "de", "vfsa", "ds3")]
# Two processes of the same code may differ by 10%, so the turns are spread over pairs.
_PAIRS = 7
# For each pair. With fewer turns, the machine's drift hides a loss of 10%.
_LEAST_TURNS, _LEAST_SECONDS = 4, 5
_SEARCHES = """
import sys, gms
case = gms.read_case(sys.argv[1]).case
for _ in sys.stdin:
    run = gms.solve(case, sys.argv[2])
    print(run.seconds, run.objective, flush=True)
"""


def weekly(quick: bool) -> Iterator[Line]:
    if "PEER_PYTHON" not in os.environ:
        yield Line("Weekly cases", "not run: set PEER_PYTHON to another installation's interpreter")
        return
    other = str(Path(os.environ["PEER_PYTHON"]).absolute())
    pairs, turns, seconds = (1, 1, 0) if quick else (_PAIRS, _LEAST_TURNS, _LEAST_SECONDS)
    for case, method in _RUNS:
        results = [_compare(other, case, method, turns, seconds) for _ in range(pairs)]
        ratios, agreements = zip(*results, strict=True)
        ratio, is_same = median(ratios), all(agreements)
        shown = f"{ratio:.2f} times the peer's time; {'the same' if is_same else 'another'} result"
        yield Line(f"`{method}` on {case}", shown, "1, to within 3%", ratio <= 1.03 and is_same)


def _compare(other: str, case: str, method: str, turns: int, seconds: float) -> tuple[float, bool]:
    """The median ratio of times in a new pair of processes, and whether their results agree."""
    with _start(sys.executable, case, method) as ours, _start(other, case, method) as peer:
        # The first search of each warms it up, and is not timed.
        is_same = math.isclose(_search(ours)[1], _search(peer)[1], rel_tol=1e-12)
        ratios: list[float] = []
        end = time.monotonic() + seconds
        while len(ratios) < turns or time.monotonic() < end:
            order = (ours, peer) if len(ratios) % 2 else (peer, ours)
            runs = {process: _search(process) for process in order}
            (our_s, our_objective), (peer_s, peer_objective) = runs[ours], runs[peer]
            ratios.append(our_s / peer_s)
            is_same &= math.isclose(our_objective, peer_objective, rel_tol=1e-12)
    return median(ratios), is_same


def _start(python: str, case: str, method: str) -> subprocess.Popen[str]:
    command = [python, "-P", "-c", _SEARCHES, case, method]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _search(process: subprocess.Popen[str]) -> list[float]:
    """The seconds and the objective of one more search."""
    assert process.stdin is not None
    assert process.stdout is not None
    print(file=process.stdin, flush=True)
    return list(map(float, process.stdout.readline().split()))
