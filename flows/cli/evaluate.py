"""gms evaluate: the risk and the broken constraints of a given schedule."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from gms.errors import NoScheduleError
from gms_flows.cli.case_flags import CaseFlags, JsonFlag, OutFlag, takes_case


@takes_case
def evaluate(
    flags: CaseFlags,
    schedule: Annotated[
        Path | None,
        Option(metavar="FILE", help="Each outage and its start. Without it: no maintenance."),
    ] = None,
    out: OutFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Score a schedule, and list the constraints that it breaks."""
    from gms.evaluation.evaluator import evaluate as score
    from gms.inputs.cases import with_schedule
    from gms.report.schedule import json_output, text_output
    from gms.report.schedule.folder import check_folder, write_schedule_files
    from gms_flows.cli.open_case import open_case
    from gms_flows.cli.step_advice import advice_on_violations
    from gms_flows.terminal import say

    reading, starts = open_case(flags, is_quiet=True, schedule=schedule), None
    try:
        if schedule is not None:
            reading, starts = with_schedule(reading, schedule)
    finally:
        say(*reading.account)
    if schedule is None and any(each.timing.dates for each in reading.requests.values()):
        say("Without --schedule no outage is counted, dated or not. `gms solve` counts them.")
    if out is not None:
        check_folder(out, reading.input_paths, reading.case)
    evaluation = score(reading.case, starts)
    say(*evaluation.notices)
    if as_json:
        print(json_output.evaluated(evaluation))
    else:
        print(text_output.evaluated(reading.case, starts, evaluation))
    if out is not None:
        page = write_schedule_files(out, reading, starts, evaluation)
        say(f"Wrote the tables to {out}. Open {page}")
    if not evaluation.feasible:
        if reading.case.is_rounded and (advice := advice_on_violations(flags, schedule)):
            say(advice)
        raise Exit(NoScheduleError.exit_status)
