"""How `solve` and `replan` end: the schedule is scored, printed and written.

If Ctrl-C leaves no time for that, the schedule alone is still printed and written.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from gms.evaluation.evaluator import evaluate
from gms.inputs.cases import Reading
from gms.interrupts import CUT_SHORT, Interrupted, interruptible
from gms.report.schedule import brief_output
from gms.report.schedule.folder import write_schedule_alone, write_schedule_files
from gms.solvers.solution import Solution
from gms_flows.cli.network_findings import findings_for
from gms_flows.cli.progress_bar import showing_progress
from gms_flows.runtime.compiling import announcing_compilation
from gms_flows.terminal import say


@dataclass(frozen=True)
class Output:
    """The flags that say where a result goes."""

    as_json: bool
    out: Path | None
    overwrite: bool
    margin_risk: float | None


def present(
    reading: Reading,
    solution: Solution,
    search: str,
    output: Output,
    to_text: Callable[..., str],
    to_json: Callable[..., str],
    first_open: int = 1,
) -> None:
    """`search` says, for the page's account, how the schedule was found."""
    case, schedule, out, printed = reading.case, solution.schedule, output.out, ""
    say(*dict.fromkeys(solution.notices))
    with interruptible() as interruption:
        try:
            if not solution.is_scored:
                raise Interrupted
            with showing_progress(case):
                evaluation = evaluate(case, schedule)
            say(*(notice for notice in evaluation.notices if notice not in solution.notices))
            if not output.as_json:
                print(printed := to_text(case, solution, evaluation), flush=True)
            network = findings_for(case, schedule, output.as_json, out, output.margin_risk)
            if output.as_json:
                print(printed := to_json(case, solution, evaluation, network), flush=True)
            if out is not None:
                reading = replace(reading, account=(*reading.account, f"Search: {search}"))
                with announcing_compilation(), showing_progress(case):
                    page = write_schedule_files(
                        *(out, reading, schedule, evaluation, solution),
                        margin_risk=output.margin_risk,
                        first_open=first_open,
                        network=network,
                        overwrite=output.overwrite,
                        notify=say,
                    )
                say(f"Wrote the schedule and its tables to {out}. Open {page}")
        except CUT_SHORT:
            interruption.cancel_repeat()
            if not printed:
                brief = brief_output.as_json if output.as_json else brief_output.as_text
                print(brief(case, solution), flush=True)
            if out is not None:
                path = write_schedule_alone(out, case, schedule, say, output.overwrite)
                say(
                    f"Ctrl-C left no time for the page and the other tables, so only {path} is "
                    "written. To get them, give it to `gms evaluate` as --schedule, with "
                    "another --out."
                )
