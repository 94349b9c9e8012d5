"""The commands on one plan: solve, replan and evaluate."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from gms.errors import GmsError, NoScheduleError, describe, refusal
from gms.notices import counted, listed
from gms.registry import METHODS
from gms_flows.cli import (
    BudgetFlag,
    CaseFlags,
    JsonFlag,
    MarginRiskFlag,
    OutFlag,
    Overwrite,
    StandardFlag,
    StartFlag,
    TodayFlag,
    date_or_week,
    key_values,
    takes_case,
)
from gms_flows.terminal import announcing_compilation, say, showing_progress

if TYPE_CHECKING:
    from gms.inputs.cases import Reading
    from gms.model import Case, Schedule


@takes_case
def solve(
    flags: CaseFlags,
    method: Annotated[
        str, Option(metavar="NAME", help=f"{', '.join(METHODS)}, or FILE.py:FUNCTION.")
    ] = "auto",
    param: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A parameter of the method. Repeatable.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same schedule.")] = 1,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Search for this many seconds, on all cores.")
    ] = None,
    budget: BudgetFlag = None,
    start_from: StartFlag = None,
    certify: Annotated[
        bool, Option("--certify", help="Also prove a lower bound and give the gap.")
    ] = False,
    tradeoff: Annotated[
        bool,
        Option(
            "--tradeoff",
            help="Also find the plans from the cheapest in fuel to the safest, in up to eight "
            "further searches. They share a time limit of their own, of the same length.",
        ),
    ] = False,
    standard: StandardFlag = None,
    out: OutFlag = None,
    overwrite: Overwrite = False,
    margin_risk: MarginRiskFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a maintenance schedule. Ctrl-C returns the best so far."""
    from gms.report.schedule import printing
    from gms.report.schedule.cost import TradeoffSection
    from gms.report.schedule.folder import check_folder
    from gms.solvers.conditions import checked_conditions
    from gms.solvers.methods import find_method
    from gms.standard import checked_standard
    from gms_flows.cli.presenting import open_case

    chosen = find_method(method, "--method")
    texts = key_values(param, "--param", "population=50")
    params = {name: _typed(text, chosen.parameters.get(name, Any)) for name, text in texts.items()}
    conditions = checked_conditions(budget, start_from)
    chosen.validate(chosen.suited(params, conditions), "--param")
    reading = open_case(flags)
    case = reading.case
    checked_standard(standard, case)
    if out is not None:
        further = [TradeoffSection] if tradeoff else []
        say(*check_folder(out, reading.input_paths, case, overwrite=overwrite, asked=further))

    from gms.solvers.cost_tradeoff import require_fuel_cost
    from gms.solvers.solve import solve as find_schedule
    from gms_flows.cli.presenting import (
        Output,
        advised,
        announce_scoring,
        present,
        tradeoff_sections,
    )

    if tradeoff:
        require_fuel_cost(case)
    output = Output(as_json, out, overwrite, margin_risk, standard)
    announce_scoring(case, time_limit, output)
    try:
        with announcing_compilation(), redirect_stdout(sys.stderr), showing_progress():
            solution = find_schedule(
                case,
                chosen,
                params,
                seed=seed,
                time_limit_s=time_limit,
                certify=certify,
                budget=budget,
                start_from=start_from,
            )
    except NoScheduleError as found:
        failure = advised(found, flags) if case.is_rounded else found
        if as_json:
            print(printing.no_schedule_json(case, chosen.name, failure))
        raise failure from None
    except Exception as error:
        if chosen.code is None:
            raise
        say(describe(error).partition("\n")[2])
        if isinstance(error, GmsError):
            raise
        raise GmsError(f"The method {chosen.name} failed.") from None
    asked = [method, f"seed {seed}", *(param or ())]
    asked += [f"time limit {time_limit} s"] if time_limit else []
    held = chosen.held_to(conditions)._asdict()
    asked += [f"{name.replace('_', ' ')} {value}" for name, value in held.items() if value]
    sections = tradeoff_sections(case, solution, seed, time_limit) if tradeoff else ()
    present(reading, solution, ", ".join(asked), output, sections=sections)


@takes_case
def replan(
    flags: CaseFlags,
    schedule: Annotated[
        Path | None,
        Option(metavar="FILE", help="The plan to stay near. Without it: the outages' own dates."),
    ] = None,
    today: TodayFlag = None,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="F",
            help="The fewest moves within this fraction of the best, from today on. Default 0.01.",
        ),
    ] = None,
    max_moves: Annotated[
        int | None, Option(metavar="N", help="The best plan with at most so many moves.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same schedule.")] = 1,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Search for this many seconds.")
    ] = None,
    standard: StandardFlag = None,
    out: OutFlag = None,
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
    margin_risk: MarginRiskFlag = None,
) -> None:
    """Change a plan as little as possible. Ctrl-C returns the best so far."""
    from gms.model.present import first_open_period
    from gms.report.schedule import printing
    from gms.report.schedule.folder import check_folder
    from gms.solvers import replanning
    from gms.solvers.replanning.baseline import find_baseline
    from gms.standard import checked_standard
    from gms_flows.cli.presenting import Output, announce_scoring, open_plan, present

    replanning.checked_goal(tolerance, max_moves)
    now = date_or_week(today)
    reading, plan = open_plan(flags, schedule)
    case = reading.case
    checked_standard(standard, case)
    if out is not None:
        say(*check_folder(out, reading.input_paths, case, is_replan=True, overwrite=overwrite))
    output = Output(as_json, out, overwrite, margin_risk, standard)
    announce_scoring(case, time_limit, output)
    try:
        with showing_progress():
            faults = printing.present_plan_text(find_baseline(case, plan, now).violations)
        if as_json:
            say(faults)
        else:
            print(faults, end="\n\n", flush=True)
        with announcing_compilation(), showing_progress():
            result = replanning.replan(
                case,
                plan,
                today=now,
                tolerance=tolerance,
                max_moves=max_moves,
                seed=seed,
                time_limit_s=time_limit,
            )
    except NoScheduleError as error:
        if as_json:
            print(printing.no_schedule_json(case, replanning.NAME, error))
        raise
    asked = {
        "today": today,
        "tolerance": tolerance,
        "most moves": max_moves,
        "seed": seed,
        "time limit": time_limit,
    }
    search = ", ".join(f"{name} {value}" for name, value in asked.items() if value is not None)
    present(reading, result, f"replan, {search}", output, first_open_period(case, now))


@takes_case
def evaluate(
    flags: CaseFlags,
    schedule: Annotated[
        Path | None,
        Option(metavar="FILE", help="Each outage and its start. Without it: no maintenance."),
    ] = None,
    own_dates: Annotated[
        bool, Option("--own-dates", help="Score the outages on the dates that the case gives them.")
    ] = False,
    against: Annotated[
        Path | None, Option(metavar="FILE", help="A second schedule, to compare the first with.")
    ] = None,
    standard: StandardFlag = None,
    out: OutFlag = None,
    overwrite: Overwrite = False,
    margin_risk: MarginRiskFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Score a schedule, and list the constraints that it breaks."""
    from gms.evaluation import evaluate as score
    from gms.inputs.cases import with_schedule
    from gms.report.schedule import printing
    from gms.report.schedule.folder import check_folder, write_plan
    from gms.report.schedule.plan import Plan
    from gms.report.schedule.sections import OtherPlan
    from gms_flows.cli.presenting import advice_on_violations, examined, exit_if_missed

    if own_dates and schedule is not None:
        hint = "Give one. A schedule leaves any outage that it lacks on its own dates; to compare "
        raise refusal("--own-dates", "There is a schedule too.", hint + "the two, use --against.")
    if against is not None and schedule is None and not own_dates:
        hint = "Give both: --schedule FILE --against FILE."
        raise refusal("--against", "There is no schedule to compare it with.", hint)
    reading = _open_for(flags, schedule, against)
    as_read, starts, other, name = reading.case, None, None, ""
    try:
        if schedule is not None:
            reading, starts = with_schedule(reading, schedule)
        elif own_dates:
            starts = _own_dates(as_read)
        if against is not None:
            # By the week, each file may lengthen outages, and only in its own case.
            both, its_starts = with_schedule(replace(reading, case=as_read), against)
            reading = replace(both, case=reading.case)
            name, its_name = _names(schedule, against) if schedule else ("own dates", against.name)
            other = OtherPlan(its_name, both.case, its_starts, None)
    finally:
        say(*reading.notices)
    case = reading.case
    if starts is None and any(each.timing.dates for each in reading.requests.values()):
        say("No outage is counted, dated or not, without --own-dates or --schedule.")
    notices = _off_their_dates(case, starts or {}, schedule)
    notices += _off_their_dates(other.case, other.schedule, against) if other else []
    say(*notices)
    if out is not None:
        say(*check_folder(out, reading.input_paths, case, overwrite=overwrite))
    with showing_progress():
        evaluation = score(case, starts, standard=standard)
        other = other and replace(
            other, evaluation=score(other.case, other.schedule, standard=standard)
        )
    say(*evaluation.notices)
    plan = Plan(case, starts or {}, evaluation, other=other, name=name, margin_risk=margin_risk)
    if not as_json:
        print(printing.as_text(plan), flush=True)
    if as_json or out is not None:
        plan = examined(plan)
    if as_json:
        print(printing.as_json(plan))
    if out is not None:
        reading = reading.noting(*notices)
        with announcing_compilation(), showing_progress():
            page = write_plan(out, reading, plan, say, overwrite)
        say(f"Wrote the tables to {out}. Open {page}")
    if not evaluation.feasible:
        if case.is_rounded and (advice := advice_on_violations(flags, schedule, own_dates)):
            say(advice)
        raise Exit(NoScheduleError.exit_status)
    exit_if_missed(evaluation)


def _typed(text: str, kind: Any) -> Any:
    """A parameter with no type of its own would otherwise reach the method as text."""
    try:
        return json.loads(text) if kind is Any or text[0] in "[{" else text
    except ValueError:
        return text


def _open_for(flags: CaseFlags, schedule: Path | None, against: Path | None) -> "Reading":
    """By the day if either file is not in whole weeks."""
    from gms.inputs.outages.schedule import read_schedule
    from gms.inputs.tables.sources import source_of
    from gms_flows.cli.presenting import open_case

    reading = open_case(flags, is_quiet=True, schedule=schedule)
    calendar, options = reading.case.calendar, reading.options
    is_open = options.step is None and not calendar.by_day
    if against is None or not is_open:
        return reading
    other = read_schedule(source_of(against, "against"), calendar, options, reading.clock).value
    if other is not None and other.needs_days:
        return open_case(flags, is_quiet=True, schedule=against)
    return reading


def _own_dates(case: "Case") -> "Schedule":
    from gms.model.case import own_starts

    starts = own_starts(case)
    if undated := [outage.name for outage in case.outages if outage.name not in starts]:
        hint = "Give each a start_date, or a row in a --schedule; or let `gms solve` place them."
        raise refusal("--own-dates", f"There are no dates for {listed(undated)}.", hint, "undated")
    return starts


def _names(first: Path, second: Path) -> tuple[str, str]:
    """As short as tells them apart."""
    return (str(first), str(second)) if first.name == second.name else (first.name, second.name)


def _off_their_dates(case: "Case", starts: "Schedule", path: Path | None) -> list[str]:
    dated = (each for each in case.outages if each.own_start is not None and each.name in starts)
    moved = [outage.name for outage in dated if starts[outage.name] != outage.own_start]
    if not moved:
        return []
    return [
        f"{path} moves {counted(len(moved), 'outage')} off the dates that the case gives: "
        f"{listed(moved)}. That alone breaks no constraint."
    ]
