"""Keeping a search's schedule when Ctrl-C leaves no time to score it, or to report on it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gms.interrupts import CUT_SHORT, interruptible
from gms.model import Case
from gms.report.schedule import brief_output
from gms.report.schedule.folder import write_schedule_alone
from gms.solvers.solution import Solution
from gms_flows.terminal import say


@contextmanager
def keeping_schedule(
    case: Case, solution: Solution, as_json: bool, out: Path | None, overwrite: bool
) -> Iterator[Callable[[str], None]]:
    """Yields a function that prints the result. If Ctrl-C ends the block, the schedule is kept."""
    is_printed = False

    def show(result: str) -> None:
        nonlocal is_printed
        is_printed = True
        print(result, flush=True)

    with interruptible() as interruption:
        try:
            yield show
        except CUT_SHORT:
            interruption.cancel_repeat()
            if not is_printed:
                show((brief_output.as_json if as_json else brief_output.as_text)(case, solution))
            if out is not None:
                path = write_schedule_alone(out, case, solution.schedule, say, overwrite)
                say(
                    f"Ctrl-C left no time for the page and the other tables, so only {path} is "
                    "written. To get them, give it to `gms evaluate` as --schedule, with "
                    "another --out."
                )
