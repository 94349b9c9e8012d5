"""gms evaluate: the risk and the broken constraints of a given schedule."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from gms.errors import NoScheduleError, refusal
from gms.words import counted, listed
from gms_flows.cli.case_flags import CaseFlags, JsonFlag, MarginRiskFlag, OutFlag, takes_case
from gms_flows.cli.run_options import Overwrite

if TYPE_CHECKING:
    from gms.inputs.cases import Reading
    from gms.model import Case, Schedule


@takes_case
def evaluate(
    flags: CaseFlags,
    schedule: Annotated[
        Path | None,
        Option(metavar="FILE", help="Each outage and its start. Without it: no maintenance."),
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="FILE", help="A second schedule, to compare the first with.")
    ] = None,
    out: OutFlag = None,
    overwrite: Overwrite = False,
    margin_risk: MarginRiskFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Score a schedule, and list the constraints that it breaks."""
    from gms.evaluation.evaluator import evaluate as score
    from gms.inputs.cases import with_schedule
    from gms.report.overlays import OtherPlan
    from gms.report.schedule import comparison, json_output, text_output
    from gms.report.schedule.folder import check_folder, write_schedule_files
    from gms_flows.cli.network_findings import findings_for
    from gms_flows.cli.progress_bar import showing_progress
    from gms_flows.cli.step_advice import advice_on_violations
    from gms_flows.terminal import say

    if against is not None and schedule is None:
        hint = "Give both: --schedule FILE --against FILE."
        raise refusal("--against", "There is no schedule to compare it with.", hint)
    reading = _open_for(flags, schedule, against)
    as_read, starts, other, name = reading.case, None, None, ""
    try:
        if schedule is not None:
            reading, starts = with_schedule(reading, schedule)
        if schedule is not None and against is not None:
            # By the week, each file may lengthen outages, and only in its own case.
            both, its_starts = with_schedule(replace(reading, case=as_read), against)
            reading = replace(both, case=reading.case)
            name, its_name = _names(schedule, against)
            other = OtherPlan(its_name, both.case, its_starts, None)
    finally:
        say(*reading.account)
    case = reading.case
    if schedule is None and any(each.timing.dates for each in reading.requests.values()):
        say("Without --schedule no outage is counted, dated or not. `gms solve` counts them.")
    notices = _off_their_dates(case, starts or {}, schedule)
    notices += _off_their_dates(other.case, other.schedule, against) if other else []
    say(*notices)
    if out is not None:
        say(*check_folder(out, reading.input_paths, case, overwrite=overwrite))
    with showing_progress(case):
        evaluation = score(case, starts)
        other = other and replace(other, evaluation=score(other.case, other.schedule))
    say(*evaluation.notices)
    if other and not as_json:
        print(comparison.as_text(case, starts or {}, evaluation, name, other), flush=True)
    elif not as_json:
        print(text_output.evaluated(case, starts, evaluation), flush=True)
    network = findings_for(case, starts or {}, as_json, out, margin_risk)
    if as_json:
        record = comparison.as_record(case, starts or {}, evaluation, other) if other else None
        print(json_output.evaluated(evaluation, record, network))
    if out is not None:
        from gms_flows.runtime.compiling import announcing_compilation

        reading = replace(reading, account=(*reading.account, *notices))
        with announcing_compilation(), showing_progress(case):
            page = write_schedule_files(
                out,
                reading,
                starts,
                evaluation,
                margin_risk=margin_risk,
                against=other,
                network=network,
                overwrite=overwrite,
                notify=say,
            )
        say(f"Wrote the tables to {out}. Open {page}")
    if not evaluation.feasible:
        if case.is_rounded and (advice := advice_on_violations(flags, schedule)):
            say(advice)
        raise Exit(NoScheduleError.exit_status)


def _open_for(flags: CaseFlags, schedule: Path | None, against: Path | None) -> "Reading":
    """By the day if either file is not in whole weeks."""
    from gms.inputs.outages.schedule import needs_days
    from gms_flows.cli.open_case import open_case

    reading = open_case(flags, is_quiet=True, schedule=schedule)
    calendar, options = reading.case.calendar, reading.options
    is_open = options.step is None and not calendar.by_day
    if against is not None and is_open and needs_days(against, calendar, options):
        return open_case(flags, is_quiet=True, schedule=against)
    return reading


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
