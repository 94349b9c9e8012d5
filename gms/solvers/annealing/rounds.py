"""Annealing on a network, whose cost is learned as the search goes.

A search heads for whatever its cost understates. So its best schedule is often scored by the linear
programmes, and it goes on with the cuts that this has added. A grid makes many rival choices of
seasons for the large units, so short heats each put one forward, and the best few are polished.
"""

import numpy as np

from gms.model.arrays import Ints
from gms.progress import report_progress
from gms.solvers.annealing.annealer import WORK_PER_SECOND, Annealer, default_work, temperatures_on
from gms.solvers.search import SearchState

# As a multiple of `auto`'s default work, and the part of it that the heats take.
BUDGET_FACTOR, HEATS_SHARE = 6, 0.8
# The first heat has this share of the budget, and each is longer than the last by this factor...
FIRST_HEAT_SHARE, HEAT_GROWTH = 0.01, 3
# ...up to this much of the default work, or more in a fleet of over so many outages.
HEAT_WORK_SHARE, USUAL_OUTAGES, MEMBERS_IN_A_HEAT = 0.9, 50, 3
# A heat starts at between these shares of the hottest temperature, and cools by this factor.
HEAT_RANGE, HEAT_COOLING = (0.04, 0.12), 15
FINALISTS, MEMBERS_PER_FINALIST, POLISH_HEAT = 4, 3, 0.01
LESSONS_IN_A_HEAT, LESSONS_IN_THE_POLISH = 2, 4
# Learning to this fraction spares the search many cuts that hardly count.
TOLERANCE = 1e-4
# Past so many buses the solves take most of the time, and the fraction grows with the grid.
FINELY_LEARNED_BUSES = 130
# Under a time limit, lessons within a round are skipped while they have taken more than this.
MOST_LEARNING_SHARE = 0.4

Span = tuple[float, float]


class LearningRounds:
    """One thread's search. Effort is counted in work, or in seconds under a time limit."""

    def __init__(self, search: SearchState, thread: int = 0) -> None:
        assert search.learner is not None
        self.search, self.learner = search, search.learner.fork()
        self.annealer = Annealer(search, self.learner.cost(), search.seed, thread, 0)
        self.is_timed = search.time_limit_s is not None
        self._tolerance = TOLERANCE * max(len(search.case.buses) / FINELY_LEARNED_BUSES, 1)
        self._random = np.random.default_rng([search.seed, thread])
        self._work_per_effort = WORK_PER_SECOND if self.is_timed else 1.0
        self._began, self._whole, self._learning_s = self._spent(), 0.0, 0.0

    def run(self, effort: float) -> None:
        search = self.search
        budget = effort * BUDGET_FACTOR * default_work(search.rules)
        self._whole = search.seconds_left if self.is_timed else budget
        winners = self._heats(self._began + HEATS_SHARE * self._whole)
        if not self._is_over():
            scores = {f"{search.score(s, self.annealer.cost):.11e}": s for s in winners}
            finalists = [scores[key] for key in sorted(scores, key=float)[:FINALISTS]]
            hot, cold = self._temperatures()
            span = (max(POLISH_HEAT * hot, 10 * cold), cold)
            members = np.repeat(finalists, MEMBERS_PER_FINALIST if self._is_small() else 1, axis=0)
            length = self._began + self._whole - self._spent()
            self._round(members, span, length, LESSONS_IN_THE_POLISH)
        report_progress("Searching", 1.0)

    def _heats(self, end: float) -> list[Ints]:
        """All begin from one schedule: from a winner, a heat would keep its seasons."""
        rules = self.search.rules
        most_work = HEAT_WORK_SHARE * default_work(rules) * max(len(rules.weeks) / USUAL_OUTAGES, 1)
        count = MEMBERS_IN_A_HEAT if self._is_small() else 1
        winners, length = [self._best()], FIRST_HEAT_SHARE * self._whole
        while (left := end - self._spent()) > 0 and not self._is_over():
            length = min(length, most_work / self._work_per_effort)
            hot, cold = self._temperatures()
            hot *= float(np.exp(self._random.uniform(*np.log(HEAT_RANGE))))
            span = (hot, min(max(hot / HEAT_COOLING, cold), hot))
            own = length if left > 1.5 * length else left
            found = self._round(np.tile(winners[0], (count, 1)), span, own, LESSONS_IN_A_HEAT)
            winners += [] if found is None else [found]
            length *= HEAT_GROWTH
        return [*winners, self._best()]

    def _is_small(self) -> bool:
        """In a large fleet mistakes average out, and one long run does better than many."""
        return len(self.search.rules.weeks) <= 2 * USUAL_OUTAGES

    def _spent(self) -> float:
        return self.search.seconds if self.is_timed else self.annealer.work

    def _best(self) -> Ints:
        assert self.search.best is not None
        return self.search.best

    def _is_over(self) -> bool:
        return self.search.must_stop() or self.search.best_objective == 0

    def _temperatures(self) -> Span:
        search = self.search
        return temperatures_on(self.annealer.cost, search, self._best(), search.best_objective)

    def _round(self, members: Ints, span: Span, length: float, lessons: int) -> Ints | None:
        """Returns the best feasible schedule since its last lesson, if it met one."""
        annealer, length = self.annealer, max(length, 1 / self._work_per_effort)
        began, began_work, learned = self._spent(), annealer.work, 0

        def progress() -> float:
            return (self._spent() - began) / length

        def learn_now_and_then() -> None:
            nonlocal learned
            report_progress("Searching", (self._spent() - self._began) / self._whole)
            is_due = learned + 1 <= progress() * lessons < lessons or annealer.best_cost == 0
            if is_due and not self._is_behind():
                learned = int(progress() * lessons)
                self._learn_best()

        annealer.cool(members, span, length * self._work_per_effort, progress, learn_now_and_then)
        if self.is_timed and annealer.work > began_work:
            self._work_per_effort = (annealer.work - began_work) / (self._spent() - began)
        return self._learn_best()

    def _is_behind(self) -> bool:
        return self.is_timed and self._learning_s > MOST_LEARNING_SHARE * self.search.seconds

    def _learn_best(self) -> Ints | None:
        search, annealer, began_s = self.search, self.annealer, self.search.seconds
        if annealer.best_cost == np.inf:
            return None
        starts = annealer.best.copy()
        is_learned = self.learner.learn(starts, search.is_overdue, self._tolerance)
        annealer.change_cost(self.learner.cost())
        if is_learned:
            search.offer(starts, search.score(starts, annealer.cost))
        self._learning_s += search.seconds - began_s
        return starts
