"""Whether planning by the day would remove a conflict that whole weeks have."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gms.errors import InputError, NoScheduleError
from gms.evaluation.evaluator import evaluate
from gms.inputs.cases import Reading, with_schedule
from gms_flows.cli.case_flags import CaseFlags
from gms_flows.cli.open_case import open_case

_TRIAL_SECONDS = 3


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


def advice_on_violations(flags: CaseFlags, schedule: Path | None) -> str:
    """For a rounded case, whose schedule breaks constraints."""
    try:
        reading, starts = _by_day(flags), None
    except InputError:
        return ""
    with suppress(InputError):
        if schedule is not None:
            reading, starts = with_schedule(reading, schedule)
        if not evaluate(reading.case, starts, indices=False).feasible:
            return ""
        return "By the day, where nothing is rounded, it meets every constraint: try --step day."
    # The schedule has the lengths of whole weeks, so it cannot be read by the day.
    return "Days were rounded to whole weeks. For a plan without that, try gms solve --step day."


def _by_day(flags: CaseFlags) -> Reading:
    return open_case(replace(flags, options=replace(flags.options, step="day")), is_quiet=True)
