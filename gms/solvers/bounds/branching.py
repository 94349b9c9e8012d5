"""Branch and bound over the outages' starts. Each branch is bounded by its own prices."""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from gms.model.arrays import Floats, Ints
from gms.solvers.bounds.prices import Ascent, Branch
from gms.solvers.bounds.sweep import Sweep
from gms.solvers.programme import Choices
from gms.solvers.search import Problem

# The softness of the prices' soft minimum falls from round to round. A period's cost is about 1.
ROOT_SOFTEST, ROOT_HARDEST, ROOT_ROUNDS = 0.1, 4e-4, 48
# It may go on falling by this factor, down to this share of a period's gap.
SHARPENING, SHARPEST = 0.88, 0.005
# In a branch it is these shares of a period's gap, which is taken to be within `PERIOD_GAPS`.
BRANCH_SOFTNESS, PERIOD_GAPS = np.geomspace(0.9, 0.12, 6), (1e-4, 0.015)
DOUBT_SOFTNESS = 0.002
ROUNDS_BETWEEN_CUTS, ROOT_TRIES, BRANCH_TRIES = 6, 5, 4
# A dive fixes the outages in so many stages.
DIVE_STAGES, DIVE_SOFTNESS = 16, (0.008, 0.004, 0.002)
# Taken off the bound, as a fraction of the known cost, to cover the tolerances of the cuts.
SAFETY_MARGIN = 1e-7
# A gap is taken as a share of at least this scaled cost, since the known one may be 0.
NEARLY_ZERO = 1e-3
# The paths that a sweep keeps: at first, and how many times as many each time.
FIRST_WIDTH, WIDENING = 1000, 6
# From this width on, a wider sweep is tried only if the last closed this share of the gap.
WIDE, LEAST_SWEEP_GAIN = 30_000, 0.1


class Branching:
    """Closes in on the optimum until `gap` is proved. `known_cost` is that of some schedule.

    `score` gives the true cost of a feasible schedule.
    """

    def __init__(
        self,
        problem: Problem,
        ascent: Ascent,
        known_cost: float,
        score: Callable[[Ints], float],
        gap: float,
    ) -> None:
        self.problem, self.ascent, self.known_cost = problem, ascent, known_cost
        self.bound, self._gap, self._score = -np.inf, gap, score
        # Interchangeable outages can swap their starts, so they are taken to start in order.
        class_of = ascent.pricing.class_of_outage.item
        self._interchangeable = Choices(problem, problem.resources, problem.links, class_of).classes
        self._open: list[tuple[float, int, Branch]] = []
        self._numbers, self._least_closed = itertools.count(), np.inf

    def bound_root(self, spent: Callable[[], float]) -> None:
        """`spent` is the fraction of its time or work that is gone, which may hurry it on."""
        ascent, root = self.ascent, self.ascent.root
        for number in range(ROOT_ROUNDS + 1):
            done = min(max(number / ROOT_ROUNDS, spent()), 1.0)
            softness = ROOT_SOFTEST * (ROOT_HARDEST / ROOT_SOFTEST) ** done
            if number % ROUNDS_BETWEEN_CUTS == 1:
                ascent.add_cuts()
            ascent.climb(softness)
            if done < 1:
                ascent.prove(2 * softness)
            else:
                ascent.prove(softness / 2, ROOT_TRIES)
            self._raise_bound(root.bound)
            if done == 1 or ascent.must_stop() or self._is_beaten(root):
                break
        self._keep(root)

    def sharpen_root(self, spent: Callable[[], float]) -> None:
        """Where proofs are cheap, go on until the softness is a small part of the gap."""
        ascent, root, softness = self.ascent, self.ascent.root, ROOT_HARDEST
        while softness > SHARPEST * self._period_gap(root) and spent() < 1:
            if ascent.must_stop() or self._is_beaten(root):
                return
            softness *= SHARPENING
            ascent.climb(softness)
            ascent.prove(0.0)
            self._raise_bound(root.bound)

    def sweep(self, spent: Callable[[], float]) -> None:
        """Ever wider sweeps at the root's prices, while they gain. Call it before `branch`."""
        ascent, root, width = self.ascent, self.ascent.root, FIRST_WIDTH
        if self._is_beaten(root) or not ascent.enter(root):
            return
        sweep = Sweep(self.problem, ascent, self._interchangeable, ascent.prove(0.0))
        while width <= sweep.most_width and spent() < 0.5:
            before, target = root.bound, self._target
            bound, starts = sweep.run(width, target, lambda: ascent.must_stop() or spent() >= 1)
            if starts is not None and self.problem.is_feasible(starts):
                self.known_cost = min(self.known_cost, self._score(starts))
            root.bound = max(root.bound, bound)
            self._raise_bound(root.bound)
            has_stalled = root.bound - before < LEAST_SWEEP_GAIN * (target - before)
            if self._is_beaten(root) or (has_stalled and width >= WIDE):
                return
            width *= WIDENING

    def branch(self, most_work: float = np.inf) -> None:
        """Always where the bound is least."""
        while True:
            self._raise_bound(min([self._least_closed, *(item[0] for item in self._open[:1])]))
            if not self._open or self.ascent.must_stop() or self.ascent.work >= most_work:
                return
            parent = heapq.heappop(self._open)[-1]
            for child in [parent] if self._is_beaten(parent) else self._halves(parent):
                self._bound_branch(child)
                self._keep(child)

    @property
    def is_finished(self) -> bool:
        return not self._open and self._least_closed < np.inf

    def dive(self, spent: Callable[[], float]) -> Ints:
        """Fix the dearest outages at their likeliest starts, and so on. Constraints may break."""
        ascent, pricing = self.ascent, self.ascent.pricing
        branch = Branch(ascent.root.allowed.copy(), ascent.root.prices, ascent.root.bound)
        ends = pricing.first_column
        waiting = np.argsort(
            -self._worth(branch) * self.problem.rules.lengths, kind="stable"
        ).tolist()
        in_a_stage = -(-len(waiting) // DIVE_STAGES)
        while waiting:
            chances = pricing.chances(branch.prices, branch.allowed, DOUBT_SOFTNESS)[1]
            # Outages of one class would all make for the same periods.
            first_of_class = np.unique(pricing.class_of_outage[waiting], return_index=True)[1]
            is_hurried = spent() >= 1 or ascent.must_stop()
            for place in np.sort(first_of_class)[: None if is_hurried else in_a_stage][::-1]:
                own = slice(ends[waiting[place]], ends[waiting.pop(place) + 1])
                branch.allowed[own] = np.arange(own.stop - own.start) == chances[own].argmax()
            if waiting and not is_hurried:
                ascent.enter(branch)
                for softness in DIVE_SOFTNESS:
                    ascent.climb(softness)
        return np.array(pricing.choices.start_of_column[branch.allowed])

    def _bound_branch(self, branch: Branch) -> None:
        ascent = self.ascent
        if self._is_beaten(branch) or self._is_one_schedule(branch) or not ascent.enter(branch):
            return
        for softness in BRANCH_SOFTNESS * np.clip(self._period_gap(branch), *PERIOD_GAPS):
            ascent.climb(softness)
            if ascent.estimate() > self.known_cost * ascent.scale:
                ascent.prove(softness / 4, BRANCH_TRIES)
            if self._is_beaten(branch) or ascent.must_stop():
                return
        ascent.add_cuts()
        ascent.prove(softness / 4, BRANCH_TRIES)

    def _keep(self, branch: Branch) -> None:
        if self._is_one_schedule(branch) and not self._is_beaten(branch):
            starts = self.ascent.pricing.choices.start_of_column[branch.allowed]
            cost = self._score(starts) if self.problem.is_feasible(starts) else np.inf
            self.known_cost, branch.bound = min(self.known_cost, cost), cost * self.ascent.scale
        if self._is_beaten(branch):
            self._least_closed = min(self._least_closed, branch.bound)
        else:
            heapq.heappush(self._open, (branch.bound, next(self._numbers), branch))

    def _period_gap(self, branch: Branch) -> float:
        return (self.known_cost * self.ascent.scale - branch.bound) / len(self.ascent.periods)

    def _is_one_schedule(self, branch: Branch) -> bool:
        return bool(branch.allowed.sum() == len(self.problem.allowed))

    def _is_beaten(self, branch: Branch) -> bool:
        return branch.bound >= self._target

    @property
    def _target(self) -> float:
        """The scaled bound that closes a branch."""
        known = self.known_cost * self.ascent.scale
        return known - self._gap / 2 * max(abs(known), NEARLY_ZERO)

    def _raise_bound(self, scaled: float) -> None:
        margin = SAFETY_MARGIN * abs(self.known_cost)
        self.bound = max(self.bound, min(scaled / self.ascent.scale, self.known_cost) - margin)

    def _worth(self, branch: Branch) -> Floats:
        """By outage: the mean price of its dearest item, where that is likely to be out."""
        pricing = self.ascent.pricing
        chances = pricing.chances(branch.prices, branch.allowed, DOUBT_SOFTNESS)[1]
        prices, counts = np.abs(pricing.by_period(branch.prices)), pricing.patterns_of(chances)
        by_item = np.append(np.average(prices, axis=0, weights=counts), 0.0)
        return by_item[pricing.item_at].max(axis=1) + 1e-9

    def _halves(self, parent: Branch) -> list[Branch]:
        """Split at the start of the dearest outage whose start is most in doubt."""
        pricing, worth, options = self.ascent.pricing, self._worth(parent), []
        chances = pricing.chances(parent.prices, parent.allowed, DOUBT_SOFTNESS)[1]
        for members in self._interchangeable:
            length = len(self.problem.allowed[members[0]])
            columns = np.add.outer(pricing.first_column[members], np.arange(length))
            started = chances[columns].sum(axis=0).cumsum()
            for rank, own in enumerate(columns):
                first, last = np.flatnonzero(parent.allowed[own])[[0, -1]]
                if first < last:
                    by_then = (started[first:last] - rank).clip(0, 1)
                    doubt = (by_then * (1 - by_then) + 1e-9).cumsum()
                    cut = first + 1 + np.searchsorted(doubt, doubt[-1] / 2)
                    options.append((doubt[-1] * worth[members[0]], columns, rank, cut))
        _, columns, rank, cut = max(options, key=lambda option: option[0])
        early, late = (Branch(parent.allowed.copy(), parent.prices, parent.bound) for _ in range(2))
        early.allowed[columns[: rank + 1, cut:]] = late.allowed[columns[rank:, :cut]] = False
        return [early, late]
