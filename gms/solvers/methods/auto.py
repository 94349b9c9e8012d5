"""The methods `auto` and `one-node`. `annealing/rounds.py` has their annealing.

By the day, the search begins with the same case in weeks, which settles the seasons quickly.
Nothing is rounded in the plan's favour, so a schedule of the weeks is also one of the days.
Ties between schedules of equal risk go to the more level reserve.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from gms.errors import InputError, NoScheduleError
from gms.kernels.jit import UNPLACED
from gms.model import Calendar, Case, Load, Outage
from gms.model.arrays import Ints
from gms.model.fleet import work_fields
from gms.model.ratings import by_week, unit_in_weeks
from gms.notices import option
from gms.registry import LEVELLING, find_objective
from gms.solvers.annealing import WORK_PER_SECOND, default_work
from gms.solvers.annealing.rounds import anneal_in_rounds
from gms.solvers.correction import Proposal, Scorer, Verdict
from gms.solvers.method import Method, Params
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.scoring import TIE
from gms.solvers.search import SearchState, prepare
from gms.solvers.solution import small_risk_notices
from gms.solvers.start import (
    USUAL_REPAIR_EFFORT,
    directed_starts,
    priority_order,
    quick_start,
    repair,
)

MOST_SWEEPS = 6

# A move may prove to add risk when it is scored truly. The levelling then starts again.
MOST_TRIES, TRUE_TIE = 5, 1e-7


def levelling_case(case: Case) -> Case:
    return replace(case, objective=LEVELLING)


def nil_risk(case: Case) -> float:
    """Below this, a compiled cost cannot tell risks apart."""
    return 1e-9 * find_objective(case.objective).negligible


def has_ties(search: SearchState, starts: Ints) -> bool:
    """Whether some periods have no risk that counts beside that of the rest."""
    costs = search.scorer.period_costs(starts)
    is_nil = costs <= TIE * costs.sum() + nil_risk(search.case)
    return find_objective(search.case.objective).is_risk and bool(is_nil.sum() > 1)


def levelled(search: SearchState, starts: Ints, outages: Sequence[int]) -> Ints:
    """Move these outages one at a time, while that levels the reserve and adds no risk."""
    most_risk = search.scorer.true_objective(starts) * (1 + TRUE_TIE) + nil_risk(search.case)

    def tries() -> Iterator[Proposal]:
        for _ in range(MOST_TRIES):
            yield Proposal(_level_on_surrogate(search, starts, outages), most_risk)
            if search.is_overdue():
                return

    *_, last = search.scorer.search_and_correct(tries(), Verdict.is_no_worse)
    return last.starts if last.is_no_worse() else starts


def _level_on_surrogate(search: SearchState, starts: Ints, outages: Sequence[int]) -> Ints:
    case, level_case = search.case, levelling_case(search.case)
    risk = Neighbourhood(case, search.cost, starts)
    level = Neighbourhood(level_case, prepare(level_case).costs.surrogate.cost(), starts)
    search.compile(lambda: (risk.added_costs(0), level.added_costs(0)))
    slack = (TIE * search.scorer.estimate(starts) + nil_risk(case)) / (MOST_SWEEPS * len(starts))
    largest_first = sorted(outages, key=lambda index: -case.outages[index].capacity_mw)
    for _ in range(MOST_SWEEPS):
        before = risk.starts.copy()
        for outage in largest_first:
            if search.is_overdue():
                break
            start = risk.starts[outage]
            added, squares = risk.added_costs(outage), level.added_costs(outage)
            squares[risk.forbidden(outage) | (added > added[start] + slack)] = np.inf
            if squares[best := int(squares.argmin())] < squares[start] - 1e-9 * abs(squares[start]):
                risk.move(outage, best)
                level.move(outage, best)
        if np.array_equal(before, risk.starts):
            break
    return risk.starts if search.problem.is_feasible(risk.starts) else starts


# Where whole weeks would add more than this to the maintenance, they mislead.
MOST_GROWTH = 1.25
# A try by the day takes several times as long, so the budget has fewer.
DAYS_AFTER_WEEKS_SHARE, DAYS_ALONE_SHARE = 0.3, 0.6
WEEKS_TIME_SHARE = 0.4


class AutoParams(Params):
    """`effort` multiplies the default length of the search."""

    effort: float = Field(default=1.0, gt=0, le=10**6)


def automatic(search: SearchState, params: AutoParams) -> None:
    quick_start(search)
    improve(search, params)
    if search.has_budget and params.effort != 1:
        search.note("The parameter effort is not used with " + option("budget") + ".")
    # Breaking ties prices moves without counting them, so a budget rules it out.
    # It also takes exact scores, which on a large network would far outlast a time limit.
    is_too_late = search.scores_once and search.must_stop()
    if not (search.has_budget or is_too_late) and has_ties(search, search.best):
        _break_ties(search, params)
    search.found.notices += small_risk_notices(search.case, search.best_objective)


def one_node(search: SearchState, params: AutoParams) -> None:
    """`auto`, blind to all that a surrogate would correct. Its schedule is then scored truly."""
    scorer = search.scorer
    search.scorer = Scorer(search.rules, search.costs.base)
    automatic(search, params)
    search.scorer = scorer
    search.score_best_truly()
    if not scorer.is_exact:
        del search.found.trace[:-1]  # The earlier points are not of the objective that is reported.


def improve(search: SearchState, params: AutoParams) -> None:
    """Go on from the search's best schedule."""
    if (search.rules.earliest == search.rules.latest).all():
        return
    effort = params.effort
    if search.case.calendar.by_day:
        effort *= DAYS_AFTER_WEEKS_SHARE if _search_weeks(search, params) else DAYS_ALONE_SHARE
    anneal_in_rounds(search, effort)


def _break_ties(search: SearchState, params: AutoParams) -> None:
    """With no risk at all, the most level schedule may have none either. Single moves follow."""
    starts, nil, scorer = search.best, nil_risk(search.case), search.scorer
    if search.best_objective <= nil and not search.must_stop():
        usual_s = default_work(search.rules) / WORK_PER_SECOND
        limit_s = search.time_limit_s and min(search.seconds_left, usual_s)
        level = search.spawn(levelling_case(search.case), limit_s)
        level.offer(starts, level.scorer.estimate(starts))
        improve(level, params)
        search.count(level.evaluations, level.moves)
        if search.score(level.best) <= nil and scorer.true_objective(level.best) <= nil:
            starts = level.best
    starts = levelled(search, starts, range(len(starts)))
    search.replace_best(starts, float(scorer.recall(starts).sum()))


def _search_weeks(search: SearchState, params: AutoParams) -> bool:
    """Search the case in weeks, and offer its best in days. Returns whether there was one."""
    # The weeks have a start of their own, which a method with a common one must not use.
    if search.common_start is not None or search.must_stop():
        return False
    if (weekly := in_weeks(search.case)) is None:
        return False
    try:
        guide = search.spawn(weekly, search.time_limit_s and WEEKS_TIME_SHARE * search.seconds_left)
    except NoScheduleError:
        return False
    guide.scores_once = search.scores_once
    if search.costs is not search.problem.costs:  # This is `one-node`.
        guide.scorer = Scorer(guide.rules, guide.costs.base)
    guide.scorer.survey(guide.must_stop)
    starts = directed_starts(guide, 1, priority_order(weekly), guide.scorer.quick_cost)
    if (
        found := repair(guide, starts, USUAL_REPAIR_EFFORT) if UNPLACED in starts else starts
    ) is None:
        return False
    guide.offer_start(found)
    improve(guide, params)
    search.count(guide.evaluations, guide.moves)
    days = _in_days(search.case, guide.best)
    if is_feasible := search.problem.is_feasible(days):
        search.count(evaluations=1)
        search.offer_start(days)
    return is_feasible


def in_weeks(case: Case) -> Case | None:
    """A case by the day, coarsened to weeks. None where weeks do not suit it."""
    if find_objective(case.objective).is_own:  # Its functions take each period for a day.
        return None
    calendar = replace(case.calendar, step="week")
    movable = [outage for outage in case.outages if not outage.is_fixed]
    work = sum(outage.capacity_mw * outage.weeks for outage in movable)
    rounded = sum(outage.capacity_mw * 7 * math.ceil(outage.weeks / 7) for outage in movable)
    # Lines have no MW, so their outages are measured by their length alone.
    days = [outage.weeks for outage in movable if not outage.capacity_mw]
    if sum(7 * math.ceil(length / 7) for length in days) > 2 * MOST_GROWTH * sum(days):
        return None
    if rounded > MOST_GROWTH * work or any(o.start_on and 1 not in o.start_on for o in movable):
        return None
    limits = case.crew_limits and tuple(by_week(np.minimum, np.array(case.crew_limits), calendar))
    try:
        return replace(
            case,
            units=tuple(unit_in_weeks(unit, calendar) for unit in case.units),
            lines=tuple(unit_in_weeks(line, calendar) for line in case.lines),
            outages=tuple(_outage_in_weeks(outage, calendar) for outage in case.outages),
            load=_load_in_weeks(case.load, calendar),
            crew_limits=limits,
            step="week",
        )
    except InputError:  # A window holds no whole week.
        return None


def _in_days(case: Case, week_starts: Ints) -> Ints:
    pairs = zip(case.outages, week_starts.tolist(), strict=True)
    return np.array([o.earliest_start - 1 if o.is_fixed else 7 * week for o, week in pairs])


def _outage_in_weeks(outage: Outage, calendar: Calendar) -> Outage:
    if outage.is_fixed:
        days = outage.earliest_start + np.arange(outage.weeks)
        week_of_day = np.array([calendar.week_of(day) for day in days.tolist()])
        earliest = latest = int(week_of_day[0])
    else:
        week_of_day = np.arange(outage.weeks) // 7
        earliest = calendar.week_of(outage.earliest_start - 1) + 1
        latest = min(calendar.week_of(outage.latest_start), calendar.weeks - int(week_of_day[-1]))
    firsts = np.unique(week_of_day, return_index=True)[1]
    return replace(
        outage,
        **work_fields(
            outage.crews, outage.needs, lambda own: tuple(np.maximum.reduceat(own, firsts).tolist())
        ),
        earliest_start=earliest,
        latest_start=latest,
        min_gap_weeks=math.ceil(outage.min_gap_weeks / 7),
        blackouts=tuple(tuple(map(calendar.week_of, span)) for span in outage.blackouts),
        start_on=(),
        own_start=None,
    )


def _load_in_weeks(load: Load, calendar: Calendar) -> Load:
    if years := load.weather_years:
        return Load.from_years(
            {name: _load_in_weeks(year, calendar) for name, year in years.items()}
        )
    if (series := load.series) is not None:
        weeks = np.minimum((series.day + 6) // 7, calendar.weeks)
        return replace(Load.from_series(replace(series, week=weeks)), local=load.local)

    def highest(daily_mw: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(by_week(np.maximum, np.array(daily_mw), calendar).tolist())

    spans = np.split(np.arange(len(load.peak_mw)), 7 * np.arange(1, calendar.weeks))
    days = [max(span, key=load.peak_mw.__getitem__) for span in spans] if load.local else []
    local = tuple(replace(part, mw=part.mw[days]) for part in load.local)
    return Load(highest(load.peak_mw), load.sigma_mw and highest(load.sigma_mw), local=local)


AUTO = Method(
    "auto", 3, automatic, AutoParams, AutoParams(effort=1e-6), guides_bound=True, corrects=True
)

ONE_NODE = replace(AUTO, name="one-node", version=2, run=one_node, guides_bound=False)
