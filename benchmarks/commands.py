"""How long does each command take, by the terminal and from Python?

    python -m benchmarks.commands [PART...] [--quick]

start      --help, and the first solve of a fresh install
plans      init, solve, evaluate, replan and check, on 30 and on 400 outages by the day
studies    study, report, query, verify and store, on 12 and on 2,412 trials
calibrate  calibrate, on the cases of those studies

The terminal's time is that of a whole process. Python's is that of a call in a session that has
its imports and kernels loaded, with the reading of the files. Where gms has no public function,
the command's own is called, and the time has a star. The inputs are random, and nothing was tuned
to them. Searches have a limit, so what a command takes beyond it is what surrounds the search.
"""

import io
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import gms
from benchmarks.dated_files import write_dated_case, write_requests
from benchmarks.output import Line, print_table, run_parts
from gms.model.case import own_starts
from gms.store import Store
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from gms_flows import run_study
from gms_flows.__main__ import build_app
from gms_flows.batches import warm_kernels
from gms_flows.server import quieten_prefect
from gms_flows.starting import SLOW_IMPORTS

SEED = 41
LIMIT_S = 3
# A request that is refused, or a plan that breaks a constraint, is an answer too.
ANSWERS = {("check", 3), ("evaluate", 3)}
HEADER = ("Seconds", "Small: terminal", "Python", "Large: terminal", "Python")
STUDY = """
cases = [{{ case = "fleet", step = "week" }}]
objective = "peak-eens"
reserve = {reserves}
trials = {trials}
budget = 2000
methods = ["de", {{ method = "vfsa", params = {{ divider = 10 }} }}]
"""


class Size(NamedTuple):
    outages: int
    requests: int
    studied_outages: int
    reserves: list[float]
    trials: int


SMALL = Size(30, 5, 30, [1], 5)
LARGE = Size(400, 100, 100, [0.9, 0.95, 1, 1.05, 1.1, 1.15], 200)


class Step(NamedTuple):
    """A command, and the public functions that do the same."""

    command: str
    call: Callable[[], object] | None = None
    remark: str = ""


Steps = Callable[[Size], list[Step]]
"""Writes its inputs into the working folder, and loads what they need."""


def start(quick: bool) -> Iterator[Line]:
    yield Line("`gms --help`", f"{_terminal_s('--help'):.2f} s")
    with TemporaryDirectory() as empty:
        first_s = _terminal_s("solve 2ts", NUMBA_CACHE_DIR=empty)
    yield Line("`gms solve 2ts`, with no kernel compiled", f"{first_s:.1f} s", "6 s", first_s <= 6)


def plans(size: Size) -> list[Step]:
    write_requests(_write_case(size.outages), size.requests, requests := Path("requests.csv"))
    with_kernels = gms.read_case("rts79").case
    gms.replan(with_kernels, gms.solve(with_kernels, time_limit_s=0.5).schedule, time_limit_s=0.5)

    def evaluate() -> object:
        return gms.evaluate(case := _case(), own_starts(case))

    def check() -> object:
        reading = gms.read_case("fleet", requests=requests)
        return gms.check(reading.case, None, reading.requested)

    limit = f"--time-limit {LIMIT_S}"
    return [
        Step("init copy --from fleet"),
        Step(f"solve fleet {limit}", lambda: gms.solve(_case(), time_limit_s=LIMIT_S)),
        Step(f"solve fleet {limit} --out solved"),
        Step("evaluate fleet --own-dates", evaluate),
        Step(f"replan fleet {limit}", lambda: gms.replan(_case(), time_limit_s=LIMIT_S)),
        Step(f"check fleet --requests {requests}", check),
    ]


def studies(size: Size) -> list[Step]:
    run = partial(run_study, _write_study(size))
    return [
        Step("study study.toml --dry-run"),
        Step("study study.toml", run, "on an empty store"),
        Step("study study.toml", run, "with nothing to compute"),
        Step("report", remark="with its figures unchanged"),
        Step("query method_summary", lambda: Store().summary("method_summary")),
        Step("query schedules --out schedules.csv"),
        Step("verify study"),
        Step("store list"),
        Step("store merge results --store other"),
        Step("store prune --yes"),
        Step("store delete study --yes"),
    ]


def calibrate(size: Size) -> list[Step]:
    _write_study(size)
    options = "--trials 10 --budget 2000 --divider 10 --accuracy 1"
    return [Step(f"calibrate fleet --step week --objective peak-eens {options}")]


def _write_case(outages: int) -> Path:
    (folder := Path("fleet")).mkdir()
    write_dated_case(folder, outages, years=1, seed=SEED)
    return folder


def _case() -> gms.Case:
    return gms.read_case("fleet").case


def _write_study(size: Size) -> Path:
    _write_case(size.studied_outages)
    (path := Path("study.toml")).write_text(STUDY.format(**size._asdict()))
    warm_kernels(plan_study(read_study(path)))
    quieten_prefect()
    for module in SLOW_IMPORTS:
        import_module(module)
    return path


def _terminal_s(command: str, **environment: str) -> float:
    arguments = [sys.executable, "-m", "gms_flows", *shlex.split(command)]
    began = time.perf_counter()
    run = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | environment)
    seconds = time.perf_counter() - began
    _require_success(command, run.returncode, run.stdout + run.stderr)
    return seconds


def _by_terminal(step: Step) -> str:
    return f"{_terminal_s(step.command):.1f}"


def _from_python(step: Step) -> str:
    arguments, printed = shlex.split(step.command), io.StringIO()
    began = time.perf_counter()
    with redirect_stdout(printed), redirect_stderr(printed):
        if step.call:
            step.call()
        else:
            status = build_app(arguments)(arguments, standalone_mode=False)
            _require_success(step.command, status or 0, printed.getvalue())
    return f"{time.perf_counter() - began:.1f}" + ("" if step.call else "*")


def _require_success(command: str, status: int, printed: str) -> None:
    if status and (command.split()[0], status) not in ANSWERS:
        raise SystemExit(f"gms {command} ended with status {status}:\n{printed}")


def _timed(steps_of: Steps, quick: bool) -> Iterator[Line]:
    """Each way has a folder of its own, so that neither finds what the other has stored."""
    columns: list[list[str]] = []
    for size in (SMALL, SMALL if quick else LARGE):
        for way in (_by_terminal, _from_python):
            with TemporaryDirectory() as folder, chdir(folder):
                steps = steps_of(size)
                columns.append([])
                for step in steps:
                    columns[-1].append(way(step))
                    print(columns[-1][-1], step.command, file=sys.stderr)
    titles = [", ".join(filter(None, [f"`gms {step.command}`", step.remark])) for step in steps]
    print_table(HEADER, zip(titles, *columns, strict=True))
    return iter(())


if __name__ == "__main__":
    tables = {part.__name__: partial(_timed, part) for part in (plans, studies, calibrate)}
    run_parts({"start": start, **tables}, __doc__)
