"""The rounds of annealing that `auto` runs: restarts on the quick cost, then a polish of the best.

The restarts grow longer, so that a good schedule is known early. Each round's best schedule is
scored truly, which corrects the surrogate for the rounds that follow. A `Tuning` holds all that
differs between kinds of cost. Length is counted in work, in evaluations and moves under a budget,
or else in seconds under a time limit.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gms.interrupts import report_progress
from gms.limits import usable_cores
from gms.model.arrays import Ints
from gms.solvers.annealing import (
    USUAL_WORK,
    WORK_PER_SECOND,
    Annealer,
    Span,
    default_work,
    fit_temperatures,
)
from gms.solvers.correction import USUAL_TOLERANCE, Proposal, Scorer
from gms.solvers.search import SearchState

LEAST_WORK_PER_OUTAGE = 400
MOST_MEMBERS = 400
# In a fleet of over twice so many, mistakes average out, and one long run does better than many.
USUAL_OUTAGES = 50
# A small fleet has a few rival choices of seasons, which one population cannot keep apart.
MOST_RIVALS, OUTAGES_IN_ALL_RIVALS = 5, 160
# Rival restarts run on the true cost if its cache keeps a try within this much work.
CHEAP_WORK_PER_TRY = 3
# Under a time limit, corrections within a round are skipped while they have taken over this share.
MOST_CORRECTING_SHARE = 0.4
# The most of a time limit that one correction takes, while no schedule has had a whole one.
GUESSING_SHARE = 0.1
# Under a budget: what a round needs to cool through the whole range, and how it makes do with less.
AMPLE_MOVES_PER_OUTAGE, COOLED_PER_TENFOLD = 1000, 0.2
CORRECTIONS_IN_A_BUDGET = 12


class Cooling(NamedTuple):
    """How one kind of round runs.

    Attributes:
        cooled: It starts this far down the case's range of temperatures, on a log scale.
        hot_shares: That temperature is then multiplied by a draw from between these.
        most_fall: It cools by at most this factor.
        members: For each schedule that it starts from. None: as many as its length can afford.
        corrections: How often its best schedule is scored truly. 0: only at its end.
    """

    cooled: float = 0.0
    hot_shares: tuple[float, float] = (1.0, 1.0)
    most_fall: float = math.inf
    members: int | None = None
    corrections: int = 0


class Tuning(NamedTuple):
    """How the budget is spent. The polish has the share that the other rounds leave.

    Attributes:
        budget_factor: The budget, as a multiple of the default work.
        growing_share: The share of the restarts that grow.
        first_share: The share of the first of them. 0: as short as is of any use.
        longest: The most that one of them takes, as a multiple of the default work.
        pilot_share: The share of an early polish, which shows how quick the true cost is.
        rivals_share: The share of the restarts of equal length that follow.
        keeps_seasons: Whether restarts are too cool to move large units far. All of them then
            begin from one schedule, and the finalists are polished as one population.
    """

    budget_factor: float = 1
    growing_share: float = 0.9
    first_share: float = 0.0
    growth: float = 4
    longest: float = math.inf
    pilot_share: float = 0.0
    rivals_share: float = 0.0
    finalists: int = 1
    keeps_seasons: bool = False
    restart: Cooling = Cooling()
    polish: Cooling = Cooling(cooled=0.3)


# The table is as good as the true cost.
CLOSE_TABLE = Tuning()
# Limits leave a small fleet rival plans that no easy moves join, so it needs a larger population.
CLOSE_TABLE_WITH_LIMITS = Tuning(2)
# The table ranks good schedules otherwise than the true cost does.
ROUGH_TABLE = Tuning(4, growing_share=0.06, pilot_share=0.04, rivals_share=0.5, finalists=3)
# Likewise, but a guide ranks them nearly as the true cost does, though each try takes longer.
GUIDED = ROUGH_TABLE._replace(budget_factor=1.5)
# The cost is right only where it has been corrected.
CORRECTED = Tuning(
    budget_factor=6,
    growing_share=0.8,
    first_share=0.01,
    growth=3,
    longest=0.9,
    finalists=4,
    keeps_seasons=True,
    restart=Cooling(hot_shares=(0.04, 0.12), most_fall=15, members=3, corrections=2),
    polish=Cooling(hot_shares=(0.01, 0.01), members=3, corrections=4),
)
# The cost has the right shape everywhere, and each correction of it takes a simulation.
SIMULATED = Tuning(
    budget_factor=7,
    growing_share=0.94,
    first_share=0.04,
    longest=1.2,
    finalists=3,
    keeps_seasons=True,
    polish=Cooling(cooled=0.3, corrections=3),
)
# Likewise, but the restarts run on its table.
SIMULATED_TABLE = SIMULATED._replace(budget_factor=4, growing_share=0.6, longest=0.55)


def tuning_for_budget(scorer: Scorer, moves_per_outage: float) -> Tuning:
    """One round and a polish. A short round begins cooler, or it would have no time to recover."""
    tenfolds_short = math.log10(AMPLE_MOVES_PER_OUTAGE / max(moves_per_outage, 1.0))
    cooled = max(COOLED_PER_TENFOLD * tenfolds_short, 0.0)
    restart = Cooling(cooled, corrections=0 if scorer.is_exact else CORRECTIONS_IN_A_BUDGET)
    polish = restart._replace(cooled=max(cooled, CLOSE_TABLE.polish.cooled))
    return Tuning(first_share=1.0, restart=restart, polish=polish)


def tuning_for(search: SearchState, scorer: Scorer) -> Tuning:
    if not scorer.is_exact:
        if not scorer.surrogate.is_simulated:
            return CORRECTED
        return SIMULATED if scorer.quick_cost is scorer.cost else SIMULATED_TABLE
    if scorer.costs.is_table_rough:
        return GUIDED if scorer.costs.guide else ROUGH_TABLE
    # A case with so few choices that it gets less than the usual work has ample already.
    is_small = default_work(search.rules) == USUAL_WORK
    return CLOSE_TABLE_WITH_LIMITS if is_small and search.problem.resources else CLOSE_TABLE


def anneal_in_rounds(search: SearchState, effort: float) -> None:
    """Improve on the search's best schedule. Under a time limit and no budget, every core does."""
    if search.is_timed and not search.has_budget:
        scorers = [search.scorer.fork() for _ in range(usable_cores())]
        search.in_threads(lambda at: Rounds(search, scorers[at], at).run(effort), len(scorers))
    else:
        # An exact cost is kept for its warm caches.
        scorers = [search.scorer if search.scorer.is_exact else search.scorer.fork()]
        Rounds(search, scorers[0]).run(effort)
    search.scorer = scorers[0]
    search.score_best_truly()


class Rounds:
    """One thread's rounds."""

    def __init__(self, search: SearchState, scorer: Scorer, thread: int = 0) -> None:
        self.search, self.scorer, self.tuning = search, scorer, tuning_for(search, scorer)
        self._outages = len(search.rules.earliest)
        self.quick = self.fine = Annealer(search, scorer.quick_cost, search.seed, thread, 0)
        if scorer.is_exact or self.quick.cost is not scorer.cost:
            self.fine = Annealer(search, scorer.cost, search.seed, thread, 1)
        if search.has_budget:
            # A move on the table would cost as much of the budget as one on the true cost.
            self.quick = self.fine
            self.tuning = tuning_for_budget(scorer, search.effort_left / self._outages)
        self._thread, self._work_on_old_tables = thread, list[float]()
        self._is_timed = search.is_timed and not search.has_budget
        self._random = np.random.default_rng([search.seed, thread])
        self._work_per_effort = WORK_PER_SECOND if self._is_timed else 1.0
        self._began, self._budget, self._correcting_s = self._spent(), 0.0, 0.0
        self._proposed_s = 0.0

    def run(self, effort: float) -> None:
        search, tuning = self.search, self.tuning
        work = effort * tuning.budget_factor * default_work(search.rules)
        work = search.effort_left if search.has_budget else work
        self._budget = search.seconds_left if self._is_timed else work
        winners, most_finalists = self._growing_restarts(), tuning.finalists
        if tuning.rivals_share:
            rivals = int(np.clip(OUTAGES_IN_ALL_RIVALS // self._outages, 1, MOST_RIVALS))
            winners, most_finalists = self._rival_restarts(rivals), min(rivals, most_finalists)
        if not self._is_over():
            self._polish(self._finalists(winners, most_finalists))
        report_progress("Searching", 1.0)

    def _growing_restarts(self) -> list[Ints]:
        """Returns the schedule that they began from, the best of each, and the best of all."""
        search, tuning = self.search, self.tuning
        size = max(self._outages / USUAL_OUTAGES, 1)
        most_work = tuning.longest * default_work(search.rules) * size
        shortest = LEAST_WORK_PER_OUTAGE * self._outages / self._work_per_effort
        winners, length = [search.best], tuning.first_share * self._budget or shortest
        while (left := self._left_of(tuning.growing_share)) > 0 and not self._is_over():
            length = min(length, most_work / self._work_per_effort)
            is_last = left <= length * tuning.growth / 2
            origin = winners[0] if tuning.keeps_seasons else search.best
            span = self._span(tuning.restart, search.best)
            self._renew_table()
            winners += self._round(
                self.quick, [origin], tuning.restart, span, left if is_last else length
            )
            if is_last:
                break
            length *= tuning.growth
        return [*winners, search.best]

    def _renew_table(self) -> None:
        """A surrogate's table changes with each correction, and its weights do too."""
        if not self.scorer.is_exact and self.quick is not self.fine:
            self._work_on_old_tables.append(self.quick.work)
            purpose = self._thread, 0, len(self._work_on_old_tables)
            self.quick = Annealer(self.search, self.scorer.quick_cost, self.search.seed, *purpose)

    def _rival_restarts(self, count: int) -> list[Ints]:
        """Returns the schedule that they began from, and the best of each."""

        def from_best(annealer: Annealer, cooling: Cooling, length: float) -> list[Ints]:
            best = self.search.best
            return self._round(annealer, [best], cooling, self._span(cooling, best), length)

        tuning = self.tuning
        from_best(self.fine, tuning.polish, tuning.pilot_share * self._budget)
        annealer = self.fine if self.fine.work_per_try < CHEAP_WORK_PER_TRY else self.quick
        winners = [self.search.best]
        for _ in range(count):
            winners += from_best(
                annealer, tuning.restart, tuning.rivals_share * self._budget / count
            )
        return winners

    def _finalists(self, winners: list[Ints], count: int) -> list[Ints]:
        if count == 1:
            return [self.search.best]
        self.search.count(evaluations=len(winners))
        # Rounding must not make one schedule look like two.
        distinct = {f"{self.scorer.recall(starts).sum():.11e}": starts for starts in winners}
        self.fine.change_cost(self.scorer.cost)
        return [distinct[key] for key in sorted(distinct, key=float)[:count]]

    def _polish(self, finalists: list[Ints]) -> None:
        cooling, together = self.tuning.polish, self.tuning.keeps_seasons
        groups = [finalists] if together else [[starts] for starts in finalists]
        slowness = 1 if self._is_timed or self.search.has_budget else self.scorer.costs.exact_effort
        for place, group in enumerate(groups):
            span = self._span(cooling, self.search.best if together else group[0])
            length = self._left_of(1.0) / (len(groups) - place) / slowness
            self._round(self.fine, group, cooling, span, length)

    def _round(
        self, annealer: Annealer, origins: list[Ints], cooling: Cooling, span: Span, length: float
    ) -> list[Ints]:
        """Returns the best feasible schedule since the last correction, if it met one."""
        if self._is_over():
            return []
        length = max(length, 1 / self._work_per_effort)
        began, began_work = self._spent(), annealer.work
        tries = annealer.tries_in(length * self._work_per_effort)
        members = np.repeat(origins, self._member_count(cooling, tries), axis=0)
        self._score_truly(self._cool(annealer, members, span, length, cooling.corrections))
        if self._is_timed and annealer.work > began_work:
            self._work_per_effort = (annealer.work - began_work) / (self._spent() - began)
        if annealer.best_cost == np.inf:
            return []
        winner = annealer.best.copy()
        if not self._is_on_true_cost(annealer):
            self._score_truly(self._best_of(annealer))
        return [winner]

    def _cool(
        self, annealer: Annealer, members: Ints, span: Span, length: float, corrections: int
    ) -> Iterator[Proposal]:
        """Anneal, and now and then propose the best schedule so far."""
        began, made = self._spent(), 0

        def progress() -> float:
            return (self._spent() - began) / length

        for _ in annealer.cool(members, span, length * self._work_per_effort, progress):
            report_progress("Searching", (self._spent() - self._began) / self._budget)
            if self._is_on_true_cost(annealer):
                self.search.offer(annealer.best, annealer.best_cost)
            # A cost of nothing would end the round, and is likelier a gap in the surrogate.
            is_due = made + 1 <= progress() * corrections < corrections or annealer.best_cost == 0
            if corrections and is_due and not self._is_behind():
                made = int(progress() * corrections)
                yield from self._best_of(annealer)

    def _best_of(self, annealer: Annealer) -> Iterator[Proposal]:
        """Propose its best schedule, if it has one, and time the scoring that follows."""
        if annealer.best_cost < np.inf and self.search.effort_left > 0:
            self._proposed_s = self.search.seconds
            yield Proposal(annealer.best.copy(), annealer.best_cost)
            self._correcting_s += self.search.seconds - self._proposed_s

    def _score_truly(self, proposals: Iterable[Proposal]) -> None:
        search, scorer = self.search, self.scorer
        tolerance = USUAL_TOLERANCE * scorer.surrogate.expense
        for verdict in scorer.search_and_correct(
            proposals, tolerance=tolerance, must_stop=self._must_stop_scoring
        ):
            self.fine.change_cost(scorer.cost)
            search.count(evaluations=int(verdict.is_true))
            search.offer_guess(verdict, scorer)
            search.offer_if_true(verdict)

    def _must_stop_scoring(self) -> bool:
        """Where no schedule can be scored in time, parts of many teach more than most of one."""
        search = self.search
        is_long = search.seconds - self._proposed_s > GUESSING_SHARE * (search.time_limit_s or 0)
        return search.is_overdue() or (search.is_guessing and search.is_timed and is_long)

    def _span(self, cooling: Cooling, starts: Ints) -> Span:
        search = self.search
        hot, cold = fit_temperatures(search, self.scorer.quick_cost, starts, search.best_objective)
        hot *= (cold / hot) ** cooling.cooled
        hot = max(hot * math.exp(self._random.uniform(*np.log(cooling.hot_shares))), 10 * cold)
        return hot, max(hot / cooling.most_fall, cold)

    def _member_count(self, cooling: Cooling, tries: float) -> int:
        if cooling.members is not None:
            return cooling.members if self._outages <= 2 * USUAL_OUTAGES else 1
        members = (tries / self._outages / 100) ** 0.55 * min(2 * USUAL_OUTAGES / self._outages, 1)
        return int(np.clip(members, 1, MOST_MEMBERS))

    def _spent(self) -> float:
        if self._is_timed:
            return self.search.seconds
        if self.search.has_budget:
            return self.search.effort
        return sum(self._work_on_old_tables) + sum(each.work for each in {self.quick, self.fine})

    def _left_of(self, share: float) -> float:
        return self._began + share * self._budget - self._spent()

    def _is_on_true_cost(self, annealer: Annealer) -> bool:
        return self.scorer.is_exact and annealer.cost is self.scorer.cost

    def _is_behind(self) -> bool:
        return self._is_timed and self._correcting_s > MOST_CORRECTING_SHARE * self.search.seconds

    def _is_over(self) -> bool:
        return self.search.must_stop() or self.search.is_unbeatable
