"""A schedule with its score, and all that is worked out for its outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gms.adequacy import weeks_of
from gms.errors import GmsError
from gms.evaluation import Evaluation, evaluate
from gms.interrupts import interruptible_pool, optional_work
from gms.limits import usable_cores
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Mask
from gms.model.ratings import rated_mw
from gms.notices import Notice, counted, option
from gms.objectives import objective_of
from gms.registry import ObjectiveDeclaration, find_objective
from gms.report.schedule.cost import FuelSection, TradeoffSection
from gms.report.schedule.network import NetworkSection
from gms.report.schedule.sections import Fact, OtherPlan, PlanSection, Risk, risk_of
from gms.report.schedule.standard import standard_facts
from gms.report.schedule.storage import StorageSection
from gms.report.wording import error_text, figure, megawatts, shift_text, shortened, span_text
from gms.solvers.solution import Replan, Solution

if TYPE_CHECKING:
    from gms.solvers.neighbourhood import Alternatives

SECTIONS: tuple[type[PlanSection], ...] = (
    NetworkSection,
    StorageSection,
    FuelSection,
    TradeoffSection,
)

MOST_STARTS = 5_000_000
INDICES = {
    "lole_days": ("LOLE", "days"),
    "lolh_hours": ("LOLH", "hours"),
    "eens_mwh": ("EENS", "MWh"),
}

Span = tuple[int, int]
"""The first and the last period of an outage."""


class Difference(NamedTuple):
    """An outage that two plans place differently, in words. The starts are for sorting."""

    outage: str
    old: str
    new: str
    shift: str
    old_start: int
    new_start: int


@dataclass(frozen=True)
class Plan:
    """A schedule and its score. An empty schedule stands for no maintenance.

    A plan is cheap to make and to print. `examined` adds what JSON needs, and `explained` what the
    tables and the page need, which are the last four attributes.

    Attributes:
        name: That of its file, in a comparison with `other`.
        margin_risk: The cost in a period up to which the margin is measured.
        first_open: A replan's today, as a period. Other starts before it are forbidden.
        sections: By default, one for each subject that the case has.
        untouched: The score of no maintenance.
        alternatives: What each outage's other starts would cost.
        why_unpriced: Why there are no `alternatives`.
    """

    case: Case
    schedule: Schedule
    evaluation: Evaluation
    solution: Solution | None = None
    other: OtherPlan | None = None
    name: str = ""
    margin_risk: float | None = None
    first_open: int = 1
    sections: tuple[PlanSection, ...] = ()
    untouched: Evaluation | None = None
    margin_mw: Floats | None = None
    alternatives: Mapping[str, "Alternatives"] = field(default_factory=dict)
    why_unpriced: str = ""

    def __post_init__(self) -> None:
        if not self.sections:
            own = (kind(self.case, self.schedule) for kind in SECTIONS if kind.applies(self.case))
            object.__setattr__(self, "sections", tuple(own))

    def examined(self) -> "Plan":
        return replace(self, sections=tuple(section.examined() for section in self.sections))

    def explained(self) -> "Plan":
        plan, case, schedule, replan = self.examined(), self.case, self.schedule, self.replan
        find_margin = objective_of(case).margin_mw
        # For a large fleet each of these takes seconds, most of them outside the GIL.
        with interruptible_pool(usable_cores()) as pool:
            costs = self.evaluation.week_cost
            margin = pool.submit(find_margin, case, schedule, costs, self.margin_risk)
            untouched = pool.submit(lambda: evaluate(case) if schedule else self.evaluation)
            plan = _with_alternatives(plan)
            if replan and replan.moved:
                old = replan.plan
                score = evaluate(case, old) if len(old) == len(case.outages) else None
                plan = replace(plan, other=OtherPlan("", case, old, score, "The old plan"))
        return replace(plan, untouched=untouched.result(), margin_mw=margin.result())

    @property
    def notices(self) -> list[Notice]:
        """What its sections have to say once it is examined."""
        notices = [notice for section in self.sections for notice in section.notices]
        if self.margin_risk is not None and self.why_no_margin:
            text = option("margin_risk") + f" is not used, as {self.why_no_margin}"
            notices.insert(0, Notice(text, level="warning", kind="no-margin"))
        return notices

    @property
    def objective(self) -> ObjectiveDeclaration:
        return find_objective(self.case.objective)

    @property
    def replan(self) -> Replan | None:
        return self.solution if isinstance(self.solution, Replan) else None

    @cached_property
    def unavoidable(self) -> float:
        if self.replan:
            return self.replan.remaining.unavoidable
        return objective_of(self.case).unavoidable(self.case)

    @property
    def remaining_objective(self) -> float:
        """What the cost of another start is judged against. A replan leaves out the past."""
        whole = self.replan.remaining_objective if self.replan else self.evaluation.objective
        return whole - self.unavoidable

    @cached_property
    def objective_before_new(self) -> float:
        """A replan's old plan without the new outages, counted as `remaining_objective` is."""
        replan = self.replan
        assert replan is not None
        old = {name: at for name, at in replan.plan.items() if name not in replan.new_outages}
        costs = objective_of(self.case).estimate(self.case, old).by_period
        return float(costs[replan.remaining.first_open - 1 :].sum())

    @property
    def why_no_margin(self) -> str:
        if self.objective.is_own:
            return "an objective of your own need not rise as more MW go out"
        if self.objective.uses_prices:
            return f"a {self.case.step} that costs much in fuel need not be short of capacity"
        return next((each.why_no_margin for each in self.sections if each.why_no_margin), "")

    @property
    def where_estimated(self) -> str:
        """Opens a sentence if the costs of other starts are only estimates, and is else empty."""
        if all(each.is_exact for each in self.alternatives.values()):
            return ""
        return self.sections[0].where if self.sections else PlanSection.where

    @cached_property
    def section_of(self) -> dict[str, PlanSection]:
        """For each outage that takes no MW, the section whose asset it takes out."""
        return {name: section for section in self.sections for name in section.own_outages()}

    @property
    def has_maintenance(self) -> Mask:
        """Whether anything is out, in each period."""
        periods = [at for first, last in self.spans.values() for at in range(first, last + 1)]
        return np.isin(np.arange(1, self.case.weeks + 1), periods)

    @property
    def added_risk(self) -> Risk | None:
        """The risk that maintenance adds in each period."""
        risk = risk_of(self.evaluation)
        without = risk_of(self.untouched) if self.untouched else None
        if risk is None or without is None:
            return None
        added = np.maximum(risk.by_period - without.by_period, 0)
        return risk._replace(by_period=np.where(self.has_maintenance, added, 0.0))

    @cached_property
    def spans(self) -> dict[str, Span]:
        return spans_of(self.case, self.schedule)

    @cached_property
    def other_spans(self) -> dict[str, Span]:
        """The spans of the other plan that differ from this one's, in order of start."""
        theirs = spans_of(self.other.case, self.other.schedule) if self.other else {}
        differing = (name for name, span in theirs.items() if span != self.spans[name])
        return {name: theirs[name] for name in sorted(differing, key=theirs.__getitem__)}

    @property
    def differences(self) -> list[Difference]:
        return [self.difference(name, old) for name, old in self.other_spans.items()]

    def difference(self, outage: str, old: Span) -> Difference:
        calendar, new = self.case.calendar, self.spans[outage]
        times = (span_text(calendar, *old), span_text(calendar, *new))
        return Difference(outage, *times, shift_text(calendar, old, new), old[0], new[0])

    def facts(self, evaluation: Evaluation) -> list[Fact]:
        """A score in words: this plan's, or that of another on its case."""
        case, years = self.case, evaluation.weather_years
        text = f"{figure(evaluation.objective)} {self.objective.unit}"
        text += error_text(evaluation.standard_error)
        if years:
            text += f", the mean of {counted(len(years), 'weather year')}"
        facts = [Fact(f"Objective ({case.objective})", text, evaluation.objective)]
        facts += (fact for section in self.sections for fact in section.facts(evaluation))
        span = f"in {counted(case.weeks, case.step)}{', on average' if years else ''}"
        errors = evaluation.index_errors.known() if evaluation.index_errors else {}
        for key, value in (evaluation.indices.known() if evaluation.indices else {}).items():
            label, unit = INDICES[key]
            text = f"{figure(value)} {unit} {span}{error_text(errors.get(key))}"
            facts.append(Fact(label, text, value))
        facts += standard_facts(self.evaluation.standard, evaluation)
        index = int(evaluation.reserve_mw.argmin())
        least_mw = evaluation.reserve_mw[index]
        text = f"{megawatts(least_mw)} MW, {case.calendar.when(index + 1)}"
        if years:
            tightest = min(years, key=lambda year: years[year].reserve_mw[index])
            text += f", in the weather year {shortened(tightest)}"
        facts.append(Fact("Least reserve", text, least_mw, megawatts))
        return [*facts, _worst_year(evaluation)] if years else facts


def search_facts(solution: Solution) -> list[Fact]:
    facts = []
    if solution.lower_bound is not None:
        bound = f"{figure(solution.lower_bound)} {find_objective(solution.objective_name).unit}"
        facts.append(Fact("Lower bound", bound))
    if solution.gap is not None:
        gap, objective = f"{solution.gap:.4%}", find_objective(solution.objective_name)
        if objective.uses_prices:  # Most of it is unavoidable, so any share of it looks small.
            gap += f", or {figure(solution.gap * abs(solution.objective))} {objective.unit}"
        facts.append(Fact("Gap to the bound", gap))
    moves = f" and {solution.moves:,} incremental moves" if solution.moves else ""
    effort = f"{solution.evaluations:,} evaluations{moves} in {solution.seconds:.2f} s"
    return [*facts, Fact("Method", f"{solution.method}: {effort}")]


def spans_of(case: Case, schedule: Schedule) -> dict[str, Span]:
    outages = (outage for outage in case.outages if outage.name in schedule)
    return {o.name: (schedule[o.name], schedule[o.name] + o.weeks - 1) for o in outages}


def sizes_mw(case: Case, schedule: Schedule) -> dict[str, float]:
    """The most that each outage of the schedule takes of its unit's rating at that time."""
    sizes = {}
    for outage in (each for each in case.outages if each.name in schedule):
        unit, size_mw = case.assets[outage.unit], outage.capacity_mw
        if not unit.is_steady:
            ratings_mw = rated_mw(unit, case.weeks)[weeks_of(outage, schedule[outage.name])]
            most_mw = max(ratings_mw.tolist(), default=unit.capacity_mw)
            size_mw = min(size_mw, most_mw) if outage.is_derate(unit) else most_mw
        sizes[outage.name] = size_mw
    return sizes


def years_worst_first(evaluation: Evaluation) -> list[str]:
    def rank(name: str) -> tuple[float, float]:
        year = evaluation.weather_years[name]
        risk = risk_of(year)
        return -risk.total if risk else 0, year.reserve_mw.min()

    return sorted(evaluation.weather_years, key=rank)


def _worst_year(evaluation: Evaluation) -> Fact:
    name = years_worst_first(evaluation)[0]
    why = "by its least reserve"
    if risk := risk_of(evaluation.weather_years[name]):
        measure = "objective" if risk.column == "objective" else risk.measure.title
        why = f"with an {measure} of {figure(risk.total)} {risk.measure.unit}"
    return Fact("Worst weather year", f"{shortened(name)}, {why}")


def _with_alternatives(plan: Plan) -> Plan:
    from gms.solvers.neighbourhood import find_alternatives  # It loads Numba.

    case, schedule = plan.case, plan.schedule
    if (starts := len(schedule) * case.weeks) > MOST_STARTS:
        why = f"There are {starts:,} of them, and the limit is {MOST_STARTS:,}."
        return replace(plan, why_unpriced=why)
    try:
        with optional_work():
            found = find_alternatives(case, schedule, plan.remaining_objective)
    except GmsError as error:  # The score stands, though the compiled costs cannot be had.
        return replace(plan, why_unpriced=error.message)
    if schedule and not found:
        why = (
            "An outage lies outside the horizon or its unit's time in service, or a fixed derate "
            "that other outages may overlap is off its dates."
        )
        return replace(plan, why_unpriced=why)
    if plan.first_open > 1:
        found = {
            n: _without_the_past(own, schedule[n], plan.first_open) for n, own in found.items()
        }
    return replace(plan, alternatives=found)


def _without_the_past(found: "Alternatives", start: int, first_open: int) -> "Alternatives":
    """An outage that has begun must stay, and no other may move into the past."""
    starts = np.arange(len(found.changes)) + 1
    is_shut = starts != start if start < first_open else starts < first_open
    blocked_by = [
        "today" if shut and label != "window" else label
        for shut, label in zip(is_shut.tolist(), found.blocked_by, strict=True)
    ]
    changes, (first, last) = np.where(is_shut, np.nan, found.changes), found.stretch
    free = [n for n in range(first, last + 1) if n == start or not blocked_by[n - 1]]
    return replace(found, changes=changes, blocked_by=blocked_by, stretch=(free[0], free[-1]))
