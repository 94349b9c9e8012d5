"""`schedule = "previous"`: each case carries on from the plan with which its last run ended."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

from gms.errors import InputError, refusal
from gms.model import Case, Schedule
from gms.model.case import own_starts
from gms.notices import Notice, counted, listed, setting
from gms.study.definition import PREVIOUS, GivenCase, Study
from gms.study.inputs import Inputs
from gms.study.plan import (
    Plan,
    PreparedCase,
    experiments_by_case,
    make_plan,
    read_entry,
    with_scenarios,
)
from gms.study.replan import placed_plan, replan_spec, unusable_plan
from gms.study.trial import Row


@dataclass(frozen=True)
class LastPlan:
    """The plan with which a run left a case. Days count from that run's `start_date`.

    Attributes:
        first_days: By outage.
        own_days: The first day for which the case itself planned or requested each outage.
        replan_id: None if the plan is a trial's.
        inputs: None if the run did not record them, or if its trials may have been cut short.
        figures: Its objectives and starts, as columns of `replans`.
    """

    run_id: int
    scenario_id: str
    start_date: date | None
    by_day: bool
    first_days: Mapping[str, int]
    own_days: Mapping[str, int | None]
    first_open_day: int
    replan_id: str | None
    inputs: Inputs | None
    figures: Row

    def shift_days(self, case: Case) -> int:
        """How much later the case's horizon begins."""
        return (
            (case.start_date - self.start_date).days if case.start_date and self.start_date else 0
        )

    def starts_in(self, case: Case) -> Schedule:
        """Each outage keeps its date, unless the case has given it other dates of its own since.

        One that is new has its own dates, or else no start.
        """
        shift, starts = self.shift_days(case), dict(own_starts(case))
        if shift % 7 and not case.calendar.by_day:
            problem = f"The horizon has moved by {counted(abs(shift), 'day')}, so whole weeks "
            problem += "cannot keep the last plan's dates."
            raise refusal("", problem, "Give " + setting(step="day") + ".", "weeks-out-of-step")

        def period(day: int | None) -> int | None:
            return None if day is None else case.calendar.period_of(day - shift)

        for outage in (each for each in case.outages if each.name in self.first_days):
            if outage.own_start in (None, period(self.own_days[outage.name])):
                starts[outage.name] = case.calendar.period_of(self.first_days[outage.name] - shift)
        if begun := [o.name for o in case.outages if 1 - o.weeks < starts.get(o.name, 1) < 1]:
            # To plan it again would count its unit as in service while it is out.
            problem = f"By the last plan, {listed(begun)} is under way as this horizon begins."
            hint = "Give it the start_date and end_date that it really has."
            raise refusal("", problem, hint, "under-way")
        return starts


LastPlans = Mapping[tuple[str, str], LastPlan]
"""By experiment and case."""


def with_previous_plans(plan: Plan, last_plans: LastPlans, now: date) -> Plan:
    """The plan of trials, in which each case that asks for it has its last plan as the present."""
    prepared = {case.entry: case for case in plan.every_case}
    for entry, experiments in experiments_by_case(plan.study).items():
        if entry.schedule == PREVIOUS and (case := prepared[entry]).error is None:
            # A what-if asks about the plan in force, and not about one made for that future.
            last = last_plans.get((experiments[0].name, entry.base_name))
            prepared[entry] = (
                _carried_on(case, experiments, last, now) if last else _first_plan(case, now)
            )
    return make_plan(plan.study, prepared.values())


def _first_plan(case: PreparedCase, now: date) -> PreparedCase:
    """A first run ends with its best trial, unless no trial would do as the plan.

    Trials know nothing of `today` or of requests that may move, and may all be on other scenarios.
    """
    assert case.reading is not None
    entry, as_read = case.entry, case.reading.case
    present = placed_plan(entry, as_read, {}, now)
    has_trials = any(each.fingerprint == as_read.fingerprint for each in case.scenarios.values())
    needs_replan = entry.replan or present.error or present.first_open > 1 or not has_trials
    note = Notice("There is no previous plan, so this run makes the first", kind="first-plan")
    present_plan = present if entry.is_replanned and needs_replan else None
    return replace(case, reading=case.reading.noting(note), present=present_plan)


def _carried_on(
    case: PreparedCase, experiments: list[Study], last: LastPlan, now: date
) -> PreparedCase:
    try:
        case = _at_step_of(last, case, experiments)
        assert case.reading is not None
        starts = last.starts_in(case.reading.case)
    except InputError as error:
        assert case.reading is not None
        present = unusable_plan(case.entry, case.reading.case, error, now)
        if case.entry.is_replanned:
            return replace(case, present=present)
        lost = Notice("the previous plan is not scored. " + error.message, level="warning")
        return replace(case, reading=case.reading.noting(lost))
    entry, as_read, experiment = case.entry, case.reading.case, experiments[0]
    ahead = {name: start for name, start in starts.items() if start >= 1}
    present = placed_plan(entry, as_read, ahead, now)
    is_as_before = (
        last.inputs is not None
        and last.inputs.settings == Inputs.of(experiment, entry, case.reading).settings
        and (last.scenario_id, last.start_date) == (as_read.fingerprint, as_read.start_date)
        and last.first_open_day == as_read.calendar.first_day(present.first_open)
    )
    # A second search from the new plan would only find other reasons to move it.
    if is_as_before and replan_spec(entry, present, experiment.seed).replan_id != last.replan_id:
        present = replace(present, standing=last.figures)
    notices = _account(last, as_read, sorted(starts.keys() - ahead))
    return replace(case, reading=case.reading.noting(*notices), present=present)


def _at_step_of(last: LastPlan, case: PreparedCase, experiments: list[Study]) -> PreparedCase:
    """The plan has a say in the step, as a file's has: whole weeks would shift its dates."""
    assert case.reading is not None
    as_read = case.reading.case
    needs_days = last.by_day or last.shift_days(as_read) % 7
    has_step = case.reading.options.step or isinstance(case.entry.case, GivenCase)
    if not needs_days or as_read.calendar.by_day or has_step:
        return case
    reading = read_entry(case.entry.model_copy(update={"step": "day"}))
    note = Notice("Step: day, so that the previous plan keeps its dates", kind="step")
    return with_scenarios(replace(case, reading=reading.noting(note)), experiments)


def _account(last: LastPlan, case: Case, done: list[str]) -> Iterator[Notice]:
    yield Notice(f"The previous plan is that of run {last.run_id}", kind="previous-plan")
    if gone := sorted(last.first_days.keys() - {outage.name for outage in case.outages}):
        yield Notice(f"The case no longer has {listed(gone)} of that plan", kind="outage-gone")
    if done:
        text = (
            f"the previous plan ended {listed(done)} before this horizon, but the case still asks "
            "for that work, so it is planned again. Remove it from the case unless it recurs"
        )
        yield Notice(text, level="warning", kind="planned-again")
