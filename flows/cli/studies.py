"""The commands that set up and run studies: init, study, calibrate and serve."""

import os
import shlex
import shutil
import signal
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gms.interrupts import may_raise_in
from gms.limits import usable_cores
from gms.notices import counted, duration
from gms.paths import local_path
from gms.report.safe_text import printable
from gms_flows.cli import (
    DEFAULT_STORE,
    BudgetFlag,
    CaseFlags,
    Dask,
    Mirror,
    StartFlag,
    StoreFolder,
    TrialsPerTask,
    Workers,
    takes_case,
)
from gms_flows.cli.results import aligned, print_table
from gms_flows.errors import Incomplete, Resumable, Stopped
from gms_flows.terminal import announcing_compilation, say

if TYPE_CHECKING:
    from gms.store import Store
    from gms.study.plan import Plan, PreparedCase
    from gms_flows.stages import StudyStore

MAX_FINDINGS = 10
_WIDEST_PROSE = 100
EXIT_DEADLINE_S = 5


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write. Nothing is replaced.")],
    source: Annotated[
        str | None,
        Option("--from", metavar="CASE", help="Start from this built-in case or case folder."),
    ] = None,
) -> None:
    """Write an example case and study file to edit."""
    from gms.inputs.starter import write_starter

    folder = local_path(folder, "DIR")
    written = write_starter(folder, source)
    print(f"Wrote {', '.join(path.name for path in written)} in {folder}. Edit them, then run:")
    print(f"  gms solve {shlex.quote(str(folder))} --out {shlex.quote(str(folder / 'plan'))}")
    print(f"  gms study {shlex.quote(str(folder / 'study.toml'))}")


def study(
    name: Annotated[
        str, typer.Argument(metavar="[NAME or FILE.toml]", help="A built-in study or a study file.")
    ] = "comparison",
    store: StoreFolder = DEFAULT_STORE,
    trials: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Replace every count of trials in the study."),
    ] = None,
    workers: Workers = None,
    trials_per_task: TrialsPerTask = None,
    dask: Dask = None,
    mirror: Mirror = None,
    no_report: Annotated[
        bool,
        typer.Option(
            "--no-report",
            help="Store and summarise, but draw nothing. `gms report` can do so later.",
        ),
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Say what would run, and for how long. Changes nothing."),
    ] = False,
) -> None:
    """Run a study as a Prefect flow, print the comparison, and write the report.

    Trials that the store already holds are not run again.
    """
    from gms.store.mirror import checked_mirror, preview
    from gms.study.plan import plan_study
    from gms.study.study_file import read_study
    from gms_flows.starting import flow_server

    with ending_cleanly():
        mirror = checked_mirror(mirror, store)
        plan = plan_study(read_study(name, trials))
        if dry_run:
            with preview(store, mirror, say) if mirror else nullcontext(store) as seen:
                print_dry_run(plan, seen, workers)
            return
        with flow_server(store, dask, plan) as store_path:
            from gms_flows.runs import run_here
            from gms_flows.stages import already_read
            from gms_flows.study import study_flow

            try:
                with already_read(plan):
                    summary = run_here(
                        study_flow,
                        study=name,
                        store=str(store_path),
                        trials=trials or 0,
                        workers=workers or 0,
                        trials_per_task=trials_per_task or 0,
                        dask=dask or "",
                        report=not no_report,
                        mirror=mirror,
                    )
            except Incomplete as error:
                _show(error.result)
                raise
            _show(summary)


@takes_case
def calibrate(
    flags: CaseFlags,
    store: StoreFolder = DEFAULT_STORE,
    trials: Annotated[int, Option(min=2, metavar="N", help="Trials for each value of C.")] = 50,
    accuracy: Annotated[float, Option(metavar="X", help="Stop at this range of C.")] = 0.1,
    divider: Annotated[float, Option(metavar="D", help="The d of vfsa.")] = 80.0,
    iterations: Annotated[
        int | None,
        Option(metavar="N", help="The iterations of vfsa. [default: 50000, or --budget]"),
    ] = None,
    budget: BudgetFlag = None,
    start_from: StartFlag = None,
    seed: Annotated[int, Option(min=0, max=2**62, metavar="N", help="Seeds the trials.")] = 1,
    workers: Workers = None,
    dask: Dask = None,
    mirror: Mirror = None,
) -> None:
    """Fit the temperature and cooling of vfsa to a case, and print them for a study file."""
    from gms.solvers.conditions import checked_conditions
    from gms.store.mirror import checked_mirror
    from gms.study.calibration import Calibration
    from gms.study.plan import make_plan
    from gms_flows.starting import flow_server

    with ending_cleanly():
        mirror = checked_mirror(mirror, store)
        case = _prepared(flags)
        [(levels, scenario)] = case.scenarios.items()
        conditions = checked_conditions(budget, start_from)
        calibration = Calibration(
            case.entry, *levels, trials, seed, accuracy, divider, iterations, conditions
        )
        with announcing_compilation():
            start = calibration.estimate_start(scenario)
        plan = make_plan(calibration.search_study(start.temperature, start.cooling_range), [case])
        with flow_server(store, dask, plan) as store_path:
            from gms_flows.runs import run_here
            from gms_flows.stages import StudyCases
            from gms_flows.study import calibration_flow

            result = run_here(
                calibration_flow,
                calibration=calibration,
                start=start,
                cases=StudyCases(plan.study, [case]),
                store=str(store_path),
                workers=workers or 0,
                dask=dask or "",
                mirror=mirror,
            )
            print(*_check_lines(result.summary, result.summary.study), sep="\n")
            print(f"# Report: {result.summary.report}\n{result.toml}", flush=True)


def serve(
    store: StoreFolder = DEFAULT_STORE,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="[default: 4200, or else a free one]"),
    ] = None,
    schedules: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="What to run, and when. [default: DIR/deployments/schedules.toml]"
        ),
    ] = None,
) -> None:
    """Start the Prefect server and UI on loopback, and run studies on a schedule until Ctrl-C."""
    from gms_flows.schedules import default_schedules, read_schedules
    from gms_flows.server import own_server
    from gms_flows.server.folder import ServerFolder
    from gms_flows.starting import open_store

    deployments = read_schedules(schedules) if schedules else None
    store_path = open_store(store)
    schedules = schedules or default_schedules(store_path)
    deployments = deployments or read_schedules(schedules)

    folder = ServerFolder(store_path)
    with (
        ending_cleanly(stopping_is_success=True),
        folder.sole_scheduler(),
        own_server(store_path, port) as link,
    ):
        from gms_flows.serving import serve_deployments

        def ready() -> None:
            say(f"Deployments, from {schedules}:")
            for name, deployment in deployments.items():
                say(f"  {name}: {deployment.study}, {deployment.when}")
            if folder.secret():
                say(f"The server's password, for your other programs, is in {folder.secret_file}.")
            print(f"The Prefect UI is at {link}", flush=True)
            say("Press Ctrl-C to stop.")

        serve_deployments(deployments, store_path, ready)


def print_comparison(
    header: Sequence[str], rows: Sequence[Sequence[str]], findings: Sequence[str]
) -> None:
    """Plain columns: a table that shrank to fit the terminal would cut its numbers short."""
    from gms.report.study.tables import NAME_COLUMNS

    if rows:
        columns = [aligned(c, c[0] not in NAME_COLUMNS) for c in zip(header, *rows, strict=True)]
        print(*("  ".join(cells).rstrip() for cells in zip(*columns, strict=True)), "", sep="\n")
    width = min(shutil.get_terminal_size().columns, _WIDEST_PROSE)
    for sentence in findings[:MAX_FINDINGS]:
        for number, line in enumerate(sentence.splitlines()):
            first, rest = ("  - ", "    ") if number else ("- ", "  ")
            print(textwrap.fill(line, width, initial_indent=first, subsequent_indent=rest))
    if len(findings) > MAX_FINDINGS:
        print(f"The report has {len(findings) - MAX_FINDINGS:,} more.")


def print_dry_run(plan: "Plan", store_path: Path, workers: int | None) -> None:
    from gms.store import Store
    from gms.store.history import History
    from gms.store.snapshot import refuse_if_mixed
    from gms.study.plan import forecast, replan_forecast
    from gms_flows.batches import REPLAN

    say(*plan.study.notices)
    store = Store(store_path)
    store.check()
    refuse_if_mixed(store.path, lambda _: None)
    plan = History(store, plan).carried_on()
    stored_s = store.seconds(key for each in plan.every_set for key in each.trial_ids)
    bounds, pending = store.pending_bounds(plan), plan.trial_count - len(stored_s)
    scenarios = {each.case.fingerprint for each in plan.scenarios}
    print(
        f"Study {printable(plan.study.name)}: {counted(len(scenarios), 'scenario')} and "
        f"{counted(plan.trial_count, 'trial')}. The store has {len(stored_s):,} already, "
        f"which leaves {pending:,} to run.",
        flush=True,
    )
    replans = store.pending_replans(plan)
    _print_replans(plan, len(replans))
    if not pending and not bounds and not replans:
        return
    with announcing_compilation():
        methods = forecast(plan, stored_s)
        if replans:
            methods[REPLAN] = replan_forecast(replans)
    rows = [
        (method, each.trials, f"{'over ' if each.is_at_least else ''}{duration(each.seconds)}")
        for method, each in methods.items()
    ]
    bounds_s = sum(bound.time_limit_s for bound in bounds)
    if bounds:
        rows.append(("lower bounds", len(bounds), f"up to {duration(bounds_s)}"))
    print()
    print_table(["Method", "To run", "On one core"], rows)
    workers = min(workers or usable_cores(), usable_cores(), pending + len(bounds) + len(replans))
    total_s = (bounds_s + sum(each.seconds for each in methods.values())) / workers
    about = "Over" if any(each.is_at_least for each in methods.values()) else "Roughly"
    print(f"\n{about} {duration(total_s)} on {counted(workers, 'core')}, plus start-up and report.")


@contextmanager
def ending_cleanly(*, stopping_is_success: bool = False) -> Iterator[None]:
    """Ctrl-C and a plain `kill` unwind the command, and end it with a message."""
    asked = threading.Event()

    def interrupt(number: int, frame: FrameType | None) -> None:
        asked.set()
        if may_raise_in(frame):
            raise KeyboardInterrupt
        _later(0.05, os.kill, os.getpid(), number)

    # Also where a shell has started this in the background, with Ctrl-C ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    try:
        yield
    except Resumable as error:
        # As Python exits, Prefect keeps trying to send its last events, even to a lost server.
        _later(EXIT_DEADLINE_S, os._exit, error.exit_status)
        raise
    except (KeyboardInterrupt, Exception):
        if not asked.is_set():  # Not told by the error's type: libraries wrap it in their own.
            raise
        if not stopping_is_success:
            raise Stopped from None


def _show(summary: "StudyStore") -> None:
    print_comparison(*summary.comparison, summary.findings)
    command = shlex.join(["gms", "report", summary.study, "--store", str(summary.path)])
    lacking = f"none was drawn of this run. To draw it: {printable(command)}"
    print(f"\nReport: {summary.report or lacking}", flush=True)


def _print_replans(plan: "Plan", pending: int) -> None:
    if count := len(set(plan.replans.values())):
        print(f"It has {counted(count, 'replan')}, with {pending:,} left to run.", flush=True)
    for case in plan.every_case:
        if case.present and case.present.error:
            text = f"The plan of '{case.entry.name}' cannot be used. {case.present.error}"
            print(*map(printable, text.splitlines()), sep="\n", flush=True)


def _prepared(flags: CaseFlags) -> "PreparedCase":
    from gms.scenarios import make_scenario
    from gms.study.definition import CaseEntry
    from gms.study.plan import PreparedCase
    from gms_flows.cli.presenting import open_case

    reading = open_case(replace(flags, diversity=1.0, reserve=1.0, transfer=1.0))
    files = {key: str(value) for key in ("case", "units", "load") if (value := getattr(flags, key))}
    if flags.options.network:
        files["network"] = str(flags.options.network)
    entry = CaseEntry(name=reading.case.name[:200].strip() or "case", **files)
    levels = flags.diversity, flags.reserve, flags.transfer
    return PreparedCase(entry, reading, {levels: make_scenario(reading.case, *levels)})


def _check_lines(store: "Store", study: str) -> list[str]:
    """As comments, so that all of the output can be appended to a study file."""
    from gms.study.calibration import CALIBRATED, DEFAULT

    sets = {
        row["label"]: row
        for row in store.summary("confidence_intervals", study).records()
        if row["experiment"] == "check"
    }
    lines = [f"# Mean objective on {sets[DEFAULT]['trials']} seeds that the search did not use:"]
    for label in (CALIBRATED, DEFAULT):
        mean, low, high = (sets[label][key] for key in ("mean", "mean_low", "mean_high"))
        lines.append(f"#   {label:<10}  {mean:.7g}  (95% interval {low:.7g} to {high:.7g})")
    [better] = [
        row["better"]
        for row in store.summary("pairwise_tests", study).records()
        if {row["set_a"], row["set_b"]} == {CALIBRATED, DEFAULT}
    ]
    verdict = f"finds the {better} parameters better" if better else "cannot tell them apart"
    return [*lines, f"# A rank test {verdict}."]


def _later(seconds: float, action: Callable[..., object], *arguments: int) -> None:
    timer = threading.Timer(seconds, action, arguments)
    timer.daemon = True
    timer.start()
