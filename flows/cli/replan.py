"""gms replan: an existing plan, changed as little as possible."""

from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Option

from gms.errors import NoScheduleError, refusal
from gms_flows.cli.case_flags import CaseFlags, JsonFlag, MarginRiskFlag, OutFlag, takes_case
from gms_flows.cli.run_options import Overwrite


@takes_case
def replan(
    flags: CaseFlags,
    schedule: Annotated[
        Path | None,
        Option(metavar="FILE", help="The plan to stay near. Without it: the outages' own dates."),
    ] = None,
    today: Annotated[
        str | None,
        Option(metavar="DATE|WEEK", help="What starts before this stays, and nothing goes there."),
    ] = None,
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
    out: OutFlag = None,
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
    margin_risk: MarginRiskFlag = None,
) -> None:
    """Change a plan as little as possible. Ctrl-C returns the best so far."""
    from gms.inputs.cases import with_schedule
    from gms.report.schedule import json_output, replan_output
    from gms.report.schedule.folder import check_folder
    from gms.solvers.replanning import replan as replanning
    from gms.solvers.replanning.baseline import find_baseline, first_open_period
    from gms_flows.cli.open_case import open_case
    from gms_flows.cli.presenting import Output, present
    from gms_flows.cli.progress_bar import showing_progress
    from gms_flows.runtime.compiling import announcing_compilation
    from gms_flows.terminal import say

    replanning.checked_goal(tolerance, max_moves)
    now = None if today is None else _date_or_week(today)
    reading, plan = open_case(flags, is_quiet=True, schedule=schedule), None
    try:
        if schedule is not None:
            reading, plan = with_schedule(reading, schedule, is_plan=True)
    finally:
        say(*reading.account)
    case = reading.case
    if out is not None:
        say(*check_folder(out, reading.input_paths, case, is_replan=True, overwrite=overwrite))
    try:
        with showing_progress(case):
            faults = replan_output.plan_faults(find_baseline(case, plan, now).violations)
        if as_json:
            say(faults)
        else:
            print(faults, end="\n\n", flush=True)
        with announcing_compilation(), showing_progress(case):
            result = replanning.replan(
                *(case, plan),
                today=now,
                tolerance=tolerance,
                max_moves=max_moves,
                seed=seed,
                time_limit_s=time_limit,
            )
    except NoScheduleError as error:
        if as_json:
            print(json_output.no_schedule(case, replanning.NAME, error))
        raise
    asked = {
        "today": today,
        "tolerance": tolerance,
        "most moves": max_moves,
        "seed": seed,
        "time limit": time_limit,
    }
    search = ", ".join(f"{name} {value}" for name, value in asked.items() if value is not None)
    present(
        *(reading, result, f"replan, {search}", Output(as_json, out, overwrite, margin_risk)),
        *(replan_output.as_text, replan_output.as_json),
        first_open=first_open_period(case, now),
    )


def _date_or_week(text: str) -> date | int:
    number = text.strip().lower().removeprefix("week").strip()
    if number.isdecimal() and len(number) <= 4:
        return int(number)
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        hint = "Write it like 2027-05-24, or 21 for a week."
        raise refusal("--today", f"'{text}' is not a date or a week.", hint) from None
