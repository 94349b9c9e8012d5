"""The methods `auto` and `one-node`."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from gms.errors import InputError, NoScheduleError
from gms.kernels.jit import UNPLACED
from gms.limits import usable_cores
from gms.model import Calendar, Case, Load, Outage
from gms.model.arrays import Ints
from gms.model.ratings import by_week, unit_in_weeks
from gms.objectives.surrogate import Cost
from gms.solvers.annealing.annealer import (
    WORK_PER_SECOND,
    Annealer,
    compile_sweep,
    default_work,
    fit_temperatures,
)
from gms.solvers.annealing.rounds import LearningRounds
from gms.solvers.method import Method, Params
from gms.solvers.placement import priority_order
from gms.solvers.search import SearchState
from gms.solvers.start import START_TOLERANCE, directed_starts, quick_start, repair
from gms.solvers.ties import NIL_RISK, has_ties, levelled, levelling_case, small_risk_notices

# Where whole weeks would add more than this to the maintenance, they mislead.
MOST_GROWTH = 1.25


def in_weeks(case: Case) -> Case | None:
    """None where weeks do not suit the case."""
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
            outages=tuple(_outage(outage, calendar) for outage in case.outages),
            load=_load(case.load, calendar),
            crew_limits=limits,
            step="week",
        )
    except InputError:  # A window holds no whole week.
        return None


def in_days(case: Case, week_starts: Ints) -> Ints:
    pairs = zip(case.outages, week_starts.tolist(), strict=True)
    return np.array([o.earliest_start - 1 if o.is_fixed else 7 * week for o, week in pairs])


def _outage(outage: Outage, calendar: Calendar) -> Outage:
    if outage.is_fixed:
        days = outage.earliest_start + np.arange(outage.weeks)
        week_of_day = np.array([calendar.week_of(day) for day in days.tolist()])
        earliest = latest = int(week_of_day[0])
    else:
        week_of_day = np.arange(outage.weeks) // 7
        earliest = calendar.week_of(outage.earliest_start - 1) + 1
        latest = min(calendar.week_of(outage.latest_start), calendar.weeks - int(week_of_day[-1]))
    crews = np.maximum.reduceat(outage.crews, np.unique(week_of_day, return_index=True)[1])
    return replace(
        outage,
        weeks=len(crews),
        earliest_start=earliest,
        latest_start=latest,
        crews=tuple(crews.tolist()),
        min_gap_weeks=math.ceil(outage.min_gap_weeks / 7),
        blackouts=tuple(tuple(map(calendar.week_of, span)) for span in outage.blackouts),
        start_on=(),
        own_start=None,
    )


def _load(load: Load, calendar: Calendar) -> Load:
    if years := load.weather_years:
        return Load.from_years({name: _load(year, calendar) for name, year in years.items()})
    if (series := load.series) is not None:
        weeks = np.minimum((series.day + 6) // 7, calendar.weeks)
        return replace(Load.from_series(replace(series, week=weeks)), local=load.local)

    def highest(daily_mw: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(by_week(np.maximum, np.array(daily_mw), calendar).tolist())

    spans = np.split(np.arange(len(load.peak_mw)), 7 * np.arange(1, calendar.weeks))
    days = [max(span, key=load.peak_mw.__getitem__) for span in spans] if load.local else []
    local = tuple(replace(part, mw=part.mw[days]) for part in load.local)
    return Load(highest(load.peak_mw), load.sigma_mw and highest(load.sigma_mw), local=local)


LEAST_WORK_PER_OUTAGE = 400
ROUND_GROWTH = 4
MOST_MEMBERS = 400
LAST_ROUND_SHARE = 0.1
# A polish starts this far down the range of temperatures, so large units keep their seasons.
POLISH_COOLED = 0.3
ROUGH_BUDGET_FACTOR = 4
# Of the budget with a rough stand-in; polishing the finalists takes the rest.
ROUGH_EARLY_SHARE, ROUGH_PILOT_SHARE, ROUGH_HEATS_SHARE = 0.06, 0.04, 0.5
# Heats run on the true cost if its cache keeps a try within this much work.
CHEAP_WORK_PER_TRY = 3
# A small fleet has a few rival choices of seasons, which one population cannot keep apart.
MOST_HEATS, OUTAGES_IN_ALL_HEATS, MOST_FINALISTS = 5, 160, 3
# A try by the day takes several times as long, so the budget has fewer.
DAYS_AFTER_WEEKS_SHARE, DAYS_ALONE_SHARE = 0.3, 0.6
WEEKS_TIME_SHARE = 0.4


class AutoParams(Params):
    """`effort` multiplies the default budget."""

    effort: float = Field(default=1.0, gt=0, le=10**6)


def automatic(search: SearchState, params: AutoParams) -> None:
    quick_start(search)
    improve(search, params)
    assert search.best is not None
    if has_ties(search, search.best):
        _break_ties(search, search.best, params)
    search.notices += small_risk_notices(search.case, search.best_objective)


def _break_ties(search: SearchState, starts: Ints, params: AutoParams) -> None:
    if search.best_objective <= NIL_RISK and not search.must_stop():
        usual_s = default_work(search.rules) / WORK_PER_SECOND
        limit_s = search.time_limit_s and min(search.seconds_left, usual_s)
        level = SearchState(levelling_case(search.case), search.seed, limit_s, search.interrupt)
        level.offer(starts, level.objective(starts))
        improve(level, params)
        search.count(level.evaluations, level.moves)
        if (
            level.best is not None
            and search.score(level.best) <= NIL_RISK
            and search.learn(level.best) <= NIL_RISK
        ):
            starts = level.best
    search.best = levelled(search, starts, range(len(starts)))
    search.best_objective = search.objective(search.best)


def improve(search: SearchState, params: AutoParams) -> None:
    """Go on from the search's best schedule."""
    if (search.rules.earliest == search.rules.latest).all():
        return
    effort = params.effort
    if search.case.calendar.by_day:
        effort *= DAYS_AFTER_WEEKS_SHARE if _search_weeks(search, params) else DAYS_ALONE_SHARE
    if search.learner is not None:
        _improve_on_network(search, effort)
        return
    if search.time_limit_s is None:
        _Rounds(search, search.cost, 0).run(effort)
        return

    def run(thread: int) -> None:
        _Rounds(search, search.costs.exact.for_one_search(), thread).run(effort)

    search.in_threads(run, usable_cores())


def _improve_on_network(search: SearchState, effort: float) -> None:
    threads = 1 if search.time_limit_s is None else usable_cores()
    rounds = [LearningRounds(search, thread) for thread in range(threads)]
    if threads == 1:
        rounds[0].run(effort)
    else:
        search.in_threads(lambda thread: rounds[thread].run(effort), threads)
    assert search.best is not None
    search.learner = rounds[0].learner
    search.best_objective = search.learn(search.best)


def _search_weeks(search: SearchState, params: AutoParams) -> bool:
    """Whether that gave a schedule."""
    if (weekly := in_weeks(search.case)) is None or search.must_stop():
        return False
    limit_s = None if search.time_limit_s is None else WEEKS_TIME_SHARE * search.seconds_left
    try:
        guide = SearchState(weekly, search.seed, limit_s, search.interrupt)
    except NoScheduleError:
        return False
    if search.learner is None:
        guide.ignore_network()
    if guide.learner is not None:
        guide.learner.survey(guide.must_stop)
        guide.use_learner(guide.learner)
    cost = guide.costs.stand_in() if guide.learner is None else guide.cost
    starts = directed_starts(guide, 1, priority_order(weekly), cost)
    if (found := repair(guide, starts, 0.2) if UNPLACED in starts else starts) is None:
        return False
    guide.offer(found, guide.learn(found, START_TOLERANCE))
    improve(guide, params)
    search.count(guide.evaluations, guide.moves)
    assert guide.best is not None
    days = in_days(search.case, guide.best)
    if is_feasible := search.problem.is_feasible(days):
        search.count(evaluations=1)
        search.offer(days, search.learn(days, START_TOLERANCE))
    return is_feasible


class _Rounds:
    """One thread's search. Effort is counted in work, or in seconds under a time limit."""

    def __init__(self, search: SearchState, cost: Cost, thread: int) -> None:
        self.search = search
        self.quick = Annealer(search, search.costs.stand_in(), search.seed, thread, 0)
        self.exact = Annealer(search, cost, search.seed, thread, 1)
        self.is_timed = search.time_limit_s is not None
        self.work_per_effort = WORK_PER_SECOND if self.is_timed else 1.0
        self.outages = len(search.rules.weeks)

    def run(self, effort: float) -> None:
        search = self.search
        is_rough = search.costs.is_stand_in_rough
        whole = effort * default_work(search.rules) * (ROUGH_BUDGET_FACTOR if is_rough else 1)
        whole = search.seconds_left if self.is_timed else whole
        end = self._spent() + whole
        if is_rough:
            self._growing_rounds(ROUGH_EARLY_SHARE * whole)
            self._round(self.exact, ROUGH_PILOT_SHARE * whole, POLISH_COOLED)
            finalists = self._heats(ROUGH_HEATS_SHARE * whole)
        else:
            self._growing_rounds((1 - LAST_ROUND_SHARE) * whole)
            finalists = [self._best()]
        for place, starts in enumerate(finalists):
            length = (end - self._spent()) / (len(finalists) - place)
            length /= 1 if self.is_timed else search.costs.exact_effort
            self._round(self.exact, length, POLISH_COOLED, starts)

    def _growing_rounds(self, whole: float) -> None:
        end = self._spent() + whole
        length = LEAST_WORK_PER_OUTAGE * self.outages / self.work_per_effort
        while (left := end - self._spent()) > length * ROUND_GROWTH / 2 and not self._is_over():
            self._round(self.quick, length)
            length *= ROUND_GROWTH
        self._round(self.quick, left)

    def _heats(self, whole: float) -> list[Ints]:
        count = int(np.clip(OUTAGES_IN_ALL_HEATS // self.outages, 1, MOST_HEATS))
        annealer = self.exact if self.exact.work_per_try < CHEAP_WORK_PER_TRY else self.quick
        winners = {self.search.best_objective: self._best()}
        for _ in range(count):
            if (starts := self._round(annealer, whole / count)) is not None:
                winners[self.search.score(starts, self.exact.cost)] = starts
        # Rounding must not make one schedule look like two.
        distinct = {f"{objective:.11e}": winners[objective] for objective in sorted(winners)}
        return list(distinct.values())[: min(count, MOST_FINALISTS)]

    def _spent(self) -> float:
        return self.search.seconds if self.is_timed else self.quick.work + self.exact.work

    def _best(self) -> Ints:
        assert self.search.best is not None
        return self.search.best

    def _is_over(self) -> bool:
        return self.search.must_stop() or self.search.best_objective == 0

    def _round(
        self, annealer: Annealer, length: float, cooled: float = 0.0, start: Ints | None = None
    ) -> Ints | None:
        """Returns the best feasible schedule of this round alone, if it met one."""
        if self._is_over():
            return None
        search, start = self.search, self._best() if start is None else start
        quick_cost = search.costs.stand_in()
        hot, cold = fit_temperatures(quick_cost, search.rules, start, search.best_objective)
        hot *= (cold / hot) ** cooled
        length = max(length, 1 / self.work_per_effort)
        work = length * self.work_per_effort
        began, began_work = self._spent(), annealer.work
        is_true_cost = annealer.cost is self.exact.cost

        def progress() -> float:
            return (self._spent() - began) / length

        def offer_if_scored() -> None:
            if is_true_cost:
                search.offer(annealer.best, annealer.best_cost)

        members = np.tile(start, (self._member_count(work / annealer.work_per_try), 1))
        annealer.cool(members, (hot, cold), work, progress, offer_if_scored)
        if self.is_timed and annealer.work > began_work:
            self.work_per_effort = (annealer.work - began_work) / (self._spent() - began)
        if annealer.best_cost == np.inf:
            return None
        if not is_true_cost:
            search.offer(annealer.best, search.score(annealer.best, self.exact.cost))
        return annealer.best.copy()

    def _member_count(self, tries: float) -> int:
        """In a large fleet mistakes average out, and one long run does better than many."""
        members = (tries / self.outages / 100) ** 0.55 * min(100 / self.outages, 1)
        return int(np.clip(members, 1, MOST_MEMBERS))


AUTO = Method(
    "auto",
    3,
    automatic,
    AutoParams,
    AutoParams(effort=1e-6),
    compile_sweep,
    guides_bound=True,
    learns=True,
)


def _blind(search: SearchState, params: AutoParams) -> None:
    costs, cost, learner = search.costs, search.cost, search.learner
    search.ignore_network()
    AUTO.run(search, params)
    if learner is None:
        return
    search.costs, search.cost, search.learner = costs, cost, learner
    assert search.best is not None
    search.best_objective = search.learn(search.best)
    # The earlier points are not of the objective that is reported.
    del search.trace[:-1]


ONE_NODE = replace(
    AUTO, name="one-node", version=2, run=_blind, slowest_kernel=None, guides_bound=False
)
