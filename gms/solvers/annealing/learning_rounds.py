"""Rounds of annealing on a network, whose cost is learned while the population cools.

A search heads for whatever its cost understates. So every so often the best member is scored by
the linear programmes, and the population goes on with the cuts that this has added.
"""

import numpy as np

from gms.kernels.arrays import Ints
from gms.progress import report_progress
from gms.solvers.annealing.annealer import Annealer, default_work
from gms.solvers.annealing.temperatures import temperatures_on
from gms.solvers.search_state import SearchState

# As a multiple of `auto`'s default work.
BUDGET_FACTOR = 6
# Of the budget. The first rounds are for learning, and the last polishes the best schedule.
ROUND_SHARES = (0.02, 0.08, 0.8, 0.1)
POLISH_COOLED = 0.4
LESSONS_IN_A_ROUND = (2, 4, 12, 4)
# Learning to this fraction spares the search many cuts that hardly count.
TOLERANCE = 1e-4
# Under a time limit, lessons within a round are skipped while they have taken more than this.
MOST_LEARNING_SHARE = 0.4
WORK_PER_SECOND = 5e6
MOST_MEMBERS = 400


class LearningRounds:
    """One thread's search. Effort is counted in work, or in seconds under a time limit."""

    def __init__(self, search: SearchState, thread: int = 0) -> None:
        assert search.learner is not None
        self.search, self.thread = search, thread
        self.learner = search.learner.fork()
        self.annealer = Annealer(search, self.learner.cost(), search.seed, thread, 0)
        self.is_timed = search.time_limit_s is not None
        self._work_per_effort = WORK_PER_SECOND if self.is_timed else 1.0
        self._learning_s = 0.0

    def run(self, effort: float) -> None:
        search, began = self.search, self._spent()
        whole = effort * BUDGET_FACTOR * default_work(search.rules)
        self._span = (began, whole := search.seconds_left if self.is_timed else whole)
        for number, end in enumerate(began + whole * np.cumsum(ROUND_SHARES)):
            if not search.must_stop() and search.best_objective > 0:
                is_last = number == len(ROUND_SHARES) - 1
                length = max(end - self._spent(), 1 / self._work_per_effort)
                self._round(length, POLISH_COOLED * is_last, LESSONS_IN_A_ROUND[number])
        report_progress("Searching", 1.0)

    def _spent(self) -> float:
        return self.search.seconds if self.is_timed else self.annealer.work

    def _round(self, length: float, cooled: float, lessons: int) -> None:
        search, annealer, start = self.search, self.annealer, self.search.best
        assert start is not None
        hot, cold = temperatures_on(annealer.cost, search.rules, start, search.best_objective)
        hot *= (cold / hot) ** cooled
        began, began_work, learned = self._spent(), annealer.work, 0

        def progress() -> float:
            return (self._spent() - began) / length

        def learn_now_and_then() -> None:
            nonlocal learned
            report_progress("Searching", (self._spent() - self._span[0]) / self._span[1])
            is_due = learned + 1 <= progress() * lessons < lessons or annealer.best_cost == 0
            if is_due and not self._is_behind():
                learned = int(progress() * lessons)
                self._learn_best()

        work = length * self._work_per_effort
        tries_each = work / annealer.work_per_try / len(start)
        count = (tries_each / 100) ** 0.55 * min(100 / len(start), 1)
        members = np.tile(start, (int(np.clip(count, 1, MOST_MEMBERS)), 1))
        annealer.cool(members, (hot, cold), work, progress, learn_now_and_then)
        if self.is_timed and annealer.work > began_work:
            self._work_per_effort = (annealer.work - began_work) / (self._spent() - began)
        self._learn_best()

    def _is_behind(self) -> bool:
        return self.is_timed and self._learning_s > MOST_LEARNING_SHARE * self.search.seconds

    def _learn_best(self) -> None:
        search, annealer, began_s = self.search, self.annealer, self.search.seconds
        if annealer.best_cost < np.inf:
            starts: Ints = annealer.best.copy()
            is_learned = self.learner.learn(starts, search.is_overdue, TOLERANCE)
            annealer.change_cost(self.learner.cost())
            if is_learned:
                search.offer(starts, search.score(starts, annealer.cost))
        self._learning_s += search.seconds - began_s
