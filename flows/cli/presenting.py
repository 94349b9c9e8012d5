"""What the commands on one plan share: opening the case, advice, and showing the result."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from typer import Exit

from gms.errors import InputError, NoScheduleError, refusal
from gms.evaluation import Evaluation, evaluate
from gms.inputs.case_folder import BUILT_IN_CASES
from gms.inputs.cases import Reading, read_case, read_case_files, with_schedule
from gms.interrupts import CUT_SHORT, Interrupted, interruptible
from gms.model import Case, Schedule
from gms.model.case import own_starts
from gms.network import is_slow_to_score
from gms.notices import Notice
from gms.report.schedule import printing
from gms.report.schedule.cost import TradeoffSection
from gms.report.schedule.folder import write_plan, write_schedule_alone
from gms.report.schedule.plan import Plan
from gms.report.schedule.sections import PlanSection
from gms.report.schedule.tables import schedule_table
from gms.scenarios import make_scenario
from gms_flows.cli import CaseFlags
from gms_flows.terminal import announcing_compilation, say, showing_progress

if TYPE_CHECKING:
    from gms.solvers.solution import Solution

_TRIAL_SECONDS = 3


@dataclass(frozen=True)
class Output:
    """The flags that say where a result goes, and what it is held against."""

    as_json: bool
    out: Path | None
    overwrite: bool
    margin_risk: float | None
    standard: str | None


def open_case(
    flags: CaseFlags,
    is_quiet: bool = False,
    schedule: Path | None = None,
    requests: Path | None = None,
) -> Reading:
    """The dates of a `schedule` and of `requests` have a say in the step."""
    with showing_progress():
        reading = _read(flags, schedule, requests)
    if (flags.diversity, flags.reserve) != (1, 1):
        case = make_scenario(reading.case, flags.diversity, flags.reserve)
        scenario = (
            f"Diversity {flags.diversity:g} and reserve {flags.reserve:g} make that "
            f"{len(case.outages):,} outages and a peak of {max(case.load.peak_mw):,.1f} MW."
        )
        reading = replace(reading, case=case).noting(Notice(scenario, kind="scenario"))
    if flags.transfer != 1:
        case = make_scenario(reading.case, transfer=flags.transfer)
        scenario = f"Transfer {flags.transfer:g}: each line has that multiple of its capacity."
        reading = replace(reading, case=case).noting(Notice(scenario, kind="scenario"))
    if not is_quiet:
        say(*reading.notices)
    return reading


def open_plan(
    flags: CaseFlags, schedule: Path | None, requests: Path | None = None
) -> tuple[Reading, Schedule | None]:
    """For a replan the schedule may be out of date, but not for verdicts on `requests`."""
    reading, plan = open_case(flags, is_quiet=True, schedule=schedule, requests=requests), None
    try:
        if schedule is not None:
            reading, plan = with_schedule(reading, schedule, is_plan=requests is None)
    finally:
        say(*reading.notices)
    return reading, plan


def announce_scoring(case: Case, time_limit_s: float | None, output: Output) -> None:
    """A time limit would otherwise promise an end that the command cannot keep."""
    if time_limit_s is None or not is_slow_to_score(case):
        return
    work = "the schedule is scored exactly"
    if output.as_json or output.out is not None:
        work += ", and the lines that bind and the worst further losses are found"
    say(
        f"The time limit is for the search. After it, {work}, which on {len(case.buses):,} buses "
        "may take minutes. Ctrl-C cuts that short, and keeps the schedule."
    )


def examined(plan: Plan) -> Plan:
    """The plan with the findings that take time, which only JSON and files show."""
    with showing_progress():
        plan = plan.examined()
    say(*plan.notices)
    return plan


def tradeoff_sections(
    case: Case, solution: "Solution", seed: int, time_limit_s: float | None
) -> tuple[PlanSection, ...]:
    """None if Ctrl-C left no time for any."""
    from gms.solvers.cost_tradeoff import CostPoint, cost_tradeoff

    points: tuple[CostPoint, ...] = ()
    with interruptible() as interruption, suppress(*CUT_SHORT):
        if not interruption.event.is_set():
            with announcing_compilation(), showing_progress():
                points = cost_tradeoff(
                    case, [solution.schedule], seed=seed, time_limit_s=time_limit_s
                )
    if interruption.event.is_set():
        say("Ctrl-C cut the trade-off short, so cheaper and safer plans may exist.")
    tables = tuple(schedule_table(case, point.schedule) for point in points)
    return (TradeoffSection(case, solution.schedule, (), points, tables),) if points else ()


def present(
    reading: Reading,
    solution: "Solution",
    search: str,
    output: Output,
    first_open: int = 1,
    sections: tuple[PlanSection, ...] = (),
) -> None:
    """Score, print and write a schedule. If Ctrl-C leaves no time, only the schedule is given.

    `search` says, for the page's account, how it was found. `sections` are added to the plan's.
    """
    case, schedule, out, printed = reading.case, solution.schedule, output.out, ""
    evaluation = None
    say(*dict.fromkeys(solution.notices))
    with interruptible() as interruption:
        try:
            if not solution.is_scored:
                raise Interrupted
            with showing_progress():
                evaluation = evaluate(case, schedule, standard=output.standard)
            say(*(notice for notice in evaluation.notices if notice not in solution.notices))
            plan = Plan(case, schedule, evaluation, solution, first_open=first_open)
            plan = replace(plan, sections=(*plan.sections, *sections))
            if not output.as_json:
                print(printed := printing.as_text(plan), flush=True)
            if output.as_json or out is not None:
                plan = examined(replace(plan, margin_risk=output.margin_risk))
            if output.as_json:
                print(printed := printing.as_json(plan), flush=True)
            if out is not None:
                reading = reading.noting(f"Search: {search}")
                with announcing_compilation(), showing_progress():
                    page = write_plan(out, reading, plan, say, output.overwrite)
                say(f"Wrote the schedule and its tables to {out}. Open {page}")
        except CUT_SHORT:
            interruption.cancel_repeat()
            if not printed:
                brief = printing.unevaluated_json if output.as_json else printing.unevaluated_text
                print(brief(case, solution), flush=True)
            if out is not None:
                path = write_schedule_alone(out, case, schedule, say, output.overwrite)
                say(
                    f"Ctrl-C left no time for the page and the other tables, so only {path} is "
                    "written. To get them, give it to `gms evaluate` as --schedule, with "
                    "another --out."
                )
    if evaluation is not None:
        exit_if_missed(evaluation)
    elif output.standard is not None:  # A script must not take it for met.
        say("Ctrl-C left no time to tell whether the plan meets the standard.")
        raise Exit(Interrupted.exit_status)


def exit_if_missed(evaluation: Evaluation) -> None:
    if evaluation.standard and not evaluation.standard.is_met:
        raise Exit(NoScheduleError.exit_status)


def advised(error: NoScheduleError, flags: CaseFlags) -> NoScheduleError:
    """For a rounded case. The error's own advice stands if a short search cannot settle it."""
    from gms.solvers.solve import solve

    try:
        solve(_by_day(flags).case, "ds1", time_limit_s=_TRIAL_SECONDS)
        advice = "By the day, where nothing is rounded, there is a schedule: try --step day."
    except NoScheduleError as by_day:
        advice = "" if by_day.proved else error.advice
    except InputError:
        advice = ""
    return NoScheduleError(error.proved, error.conflict, advice)


def advice_on_violations(flags: CaseFlags, schedule: Path | None, own_dates: bool) -> str:
    """For a rounded case, whose schedule breaks constraints."""
    try:
        reading, starts = _by_day(flags), None
    except InputError:
        return ""
    with suppress(InputError):
        if schedule is not None:
            reading, starts = with_schedule(reading, schedule)
        elif own_dates:
            starts = own_starts(reading.case)
        if not evaluate(reading.case, starts, indices=False).feasible:
            return ""
        return "By the day, where nothing is rounded, it meets every constraint: try --step day."
    # The schedule has the lengths of whole weeks, so it cannot be read by the day.
    return "Days were rounded to whole weeks. For a plan without that, try gms solve --step day."


def _read(flags: CaseFlags, schedule: Path | None, requests: Path | None) -> Reading:
    units, load = flags.units, flags.load or None
    if flags.case is not None:
        return read_case(
            flags.case, flags.options, schedule=schedule, units=units, load=load, requests=requests
        )
    if flags.options.network or (units and load):
        return read_case_files(units, load, flags.options, schedule=schedule, requests=requests)
    raise refusal(
        "",
        "Give either CASE, or both --units and --load, or --network.",
        f"CASE is a folder or one of {', '.join(BUILT_IN_CASES)}; `gms init DIR` writes one.",
    )


def _by_day(flags: CaseFlags) -> Reading:
    return open_case(replace(flags, options=replace(flags.options, step="day")), is_quiet=True)
