"""`auto`: rounds of population annealing, each longer than the last, then a polish of the best.

The short rounds give a good schedule early. The rounds run on the stand-in cost, and the polish on
the true one. Where the stand-in is rough, and ranks schedules differently, several heats each
put a finalist forward. By the day, the search begins with the same case in weeks. On a
network the rounds are those of `learning_rounds.py`.
"""

import numpy as np
from pydantic import Field

from gms.errors import NoScheduleError
from gms.kernels.arrays import UNPLACED, Ints
from gms.limits import usable_cores
from gms.objectives.costs import Cost
from gms.solvers.annealing.annealer import WORK_PER_SECOND, Annealer, compile_sweep, default_work
from gms.solvers.annealing.learning_rounds import LearningRounds
from gms.solvers.annealing.temperatures import fit_temperatures
from gms.solvers.by_weeks import in_days, in_weeks
from gms.solvers.method import Method, Params
from gms.solvers.placement import priority_order
from gms.solvers.rescue import repair
from gms.solvers.search_state import SearchState
from gms.solvers.start import START_TOLERANCE, directed_starts, quick_start
from gms.solvers.ties import NIL_RISK, has_ties, levelled, levelling_case, small_risk_notices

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
