"""`auto`: rounds of population annealing, each longer than the last, then a round on the best.

The short rounds give a good schedule early. The rounds run on the quick cost; the last runs on
the true one.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gms.objectives.week_cost import Cost
from gms.solvers.auto.annealer import Annealer, default_work
from gms.solvers.auto.temperatures import fit_temperatures
from gms.solvers.greedy import feasible_start
from gms.solvers.parameters import AutoParams
from gms.solvers.search import Search, usable_cores

LEAST_WORK_PER_OUTAGE = 400
ROUND_GROWTH = 4
MOST_MEMBERS = 400
# Of the whole budget, by whether the quick cost is the true one.
LAST_ROUND_SHARE = 0.1
EENS_LAST_ROUND_SHARE, EENS_BUDGET_FACTOR = 0.8, 4
# The last round starts this far down the range of temperatures, so it keeps the large units' seasons.
LAST_ROUND_COOLED = 0.3
# What a try costs on the convolution, with its cache misses, against one on a table.
EENS_WORK_PER_TRY = 30
# Before it has been timed. A wrong guess only changes the size of the first round.
WORK_PER_SECOND = 5e6


def automatic(search: Search, params: AutoParams) -> None:
    feasible_start(search, search.problem.quick_cost)
    improve(search, params)


def improve(search: Search, params: AutoParams) -> None:
    """Go on from the search's best schedule."""
    if (search.rules.earliest == search.rules.latest).all():
        return
    if search.time_limit_s is None:
        _Rounds(search, search.cost, 0).run(params.effort)
        return

    def run(thread: int) -> None:
        _Rounds(search, search.problem.cost.for_one_search(), thread).run(params.effort)

    with ThreadPoolExecutor(usable_cores()) as pool:
        list(pool.map(run, range(usable_cores())))


class _Rounds:
    """One thread's search. Effort is counted in work, or in seconds under a time limit."""

    def __init__(self, search: Search, cost: Cost, thread: int) -> None:
        self.search = search
        self.quick = Annealer(search, search.problem.quick_cost, search.seed, thread, 0)
        self.exact = Annealer(search, cost, search.seed, thread, 1)
        self.is_timed = search.time_limit_s is not None
        self.work_per_effort = WORK_PER_SECOND if self.is_timed else 1.0
        self.outages = len(search.rules.weeks)
        self._offered_cost = math.inf

    def run(self, effort: float) -> None:
        search = self.search
        is_eens = search.problem.case.objective == "eens"
        whole = effort * default_work(search.rules) * (EENS_BUDGET_FACTOR if is_eens else 1)
        whole = search.seconds_left if self.is_timed else whole
        end = self._spent() + whole
        rounds_end = end - whole * (EENS_LAST_ROUND_SHARE if is_eens else LAST_ROUND_SHARE)
        length = LEAST_WORK_PER_OUTAGE * self.outages / self.work_per_effort
        while (left := rounds_end - self._spent()) > length * ROUND_GROWTH / 2:
            if search.must_stop() or search.best_objective == 0:
                return
            self._round(self.quick, length, 0.0)
            length *= ROUND_GROWTH
        self._round(self.quick, left, 0.0)
        self._round(self.exact, end - self._spent(), LAST_ROUND_COOLED)

    def _spent(self) -> float:
        return self.search.seconds if self.is_timed else self.quick.work + self.exact.work

    def _round(self, annealer: Annealer, length: float, already_cooled: float) -> None:
        search = self.search
        start = search.best
        assert start is not None
        hot, cold = fit_temperatures(
            search.problem.quick_cost, search.rules, start, search.best_objective
        )
        hot *= (cold / hot) ** already_cooled
        length = max(length, 1 / self.work_per_effort)
        work = length * self.work_per_effort
        began, began_work = self._spent(), annealer.work
        annealer.cool(
            np.tile(start, (self._member_count(annealer, work), 1)),
            (hot, cold),
            work,
            progress=lambda: (self._spent() - began) / length,
            after_step=lambda: self._offer(annealer, only_if_free=True),
        )
        self._offer(annealer, only_if_free=False)
        if self.is_timed and annealer.work > began_work:
            self.work_per_effort = (annealer.work - began_work) / (self._spent() - began)

    def _member_count(self, annealer: Annealer, work: float) -> int:
        """In a large fleet mistakes average out, and one long run does better than many."""
        if annealer is self.exact and self.search.problem.case.objective == "eens":
            work /= EENS_WORK_PER_TRY
        members = (work / self.outages / 100) ** 0.55 * min(100 / self.outages, 1)
        return int(np.clip(members, 1, MOST_MEMBERS))

    def _offer(self, annealer: Annealer, only_if_free: bool) -> None:
        if annealer is self.exact or annealer.cost is self.exact.cost:
            self.search.offer(annealer.best, annealer.best_cost)
        elif annealer.best_cost < self._offered_cost and not only_if_free:
            self._offered_cost = annealer.best_cost
            self.search.offer(annealer.best, self.search.score(annealer.best, self.exact.cost))
