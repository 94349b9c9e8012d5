"""Population annealing (Hukushima and Iba, 2003).

Members cool together. At each step they are resampled by their Boltzmann weights, so one that
has left a large unit in the wrong season is replaced by a copy of one that has not.
"""

import math
from collections.abc import Callable

import numpy as np

from gms.kernels.arrays import Floats, Ints
from gms.kernels.random_stream import new_stream
from gms.objectives.costs import Cost
from gms.solvers.annealing import moves
from gms.solvers.annealing.layout import new_layout
from gms.solvers.annealing.sweep import Members, Tally, sweep
from gms.solvers.rules import FULL_NEED, Rules
from gms.solvers.search_state import SearchState

MOVE_SHARES = {
    moves.RELOCATE: 6,
    moves.SHIFT: 6,
    moves.SWAP_ALIKE: 6,
    moves.SWAP_ANY: 4,
    moves.REORDER: 4,
    moves.EXCHANGE: 2,
    moves.SWAP_BLOCKS: 1,
    moves.SWAP_RUNS: 1,
}
ALL_MOVES = np.repeat(list(MOVE_SHARES), list(MOVE_SHARES.values()))
LEAST_STEPS = 60
# The default budget for 50 outages, in tries of a move: about a second.
USUAL_WORK = 9e6
# Before it has been timed. A wrong guess only changes the size of the first round.
WORK_PER_SECOND = 5e6
# Work is counted in tries of a move. A step is short, so that Ctrl-C and the clock are heard.
MOST_STEP_WORK = 250_000
# The last part of a run cools fast, to settle outages too small to matter before.
QUENCH_SHARE, QUENCH_COOLING = 0.08, 1e-4


def default_work(rules: Rules) -> float:
    """Less for a case with few choices, and more, but not in proportion, for a large one."""
    choices = float((rules.latest - rules.earliest + 1).sum())
    return min(200 * choices**2 + 5e4, USUAL_WORK * max(len(rules.weeks) / 50, 1) ** 0.65)


class Annealer:
    """One thread's means to anneal on one cost."""

    def __init__(self, search: SearchState, cost: Cost, seed: int, *purpose: int) -> None:
        self.search = search
        self.cost = cost
        self._layout = new_layout(search.case, search.rules, cost.weight)
        self._stream = new_stream(seed, *purpose)
        self._random = np.random.default_rng(self._stream)
        self._tally = Tally(np.zeros_like(cost.weight), np.full(1, np.inf), np.zeros(2, np.int64))
        self._tries = 0.0
        # A first guess on the safe side, where a try is more than look-ups.
        self.work_per_try = 1.0 if cost.work() is None else 100.0

    @property
    def best(self) -> Ints:
        return self._tally.best

    @property
    def best_cost(self) -> float:
        return float(self._tally.best_cost[0])

    @property
    def work(self) -> float:
        return self._tries + (self.cost.work() or 0.0)

    def change_cost(self, cost: Cost) -> None:
        """For one with the same weights. The best schedule so far is forgotten."""
        self._tries, self.cost = self.work - (cost.work() or 0.0), cost
        self._tally.best_cost[0] = np.inf

    def step(
        self,
        members: Members,
        temperature: float,
        penalty: float,
        work: float,
        kinds: Ints = ALL_MOVES,
    ) -> float:
        """Spend about `work`. Returns the share of it that was spent on feasible schedules.

        `penalty` is the energy of exceeding a limit by its largest need, for one week.
        """
        size, began = len(members.costs), self.work
        tries = math.ceil(min(work, MOST_STEP_WORK) / self.work_per_try / size)
        self._tally.counts[:] = 0
        state = (self.cost, self.search.rules, self._layout, self._stream, members)
        sweep(*state, temperature, penalty / FULL_NEED, kinds, tries, self._tally)
        self._tries += size * tries
        self.work_per_try = (self.work - began) / (size * tries)
        scored, from_feasible = self._tally.counts.tolist()
        self.search.count(evaluations=size, moves=scored)
        return from_feasible / scored if scored else 1.0

    def cool(
        self,
        starts: Ints,
        span: tuple[float, float],
        work: float,
        progress: Callable[[], float],
        after_step: Callable[[], None],
    ) -> None:
        """Cool a member for each row of `starts` through `span`, as `progress` goes from 0 to 1."""
        members = new_members(starts)
        self._tally.best_cost[0] = np.inf
        temperature = span[0]
        penalty = 4 * temperature
        done = 0.0
        while done < 1 and self.best_cost > 0 and not self.search.must_stop():
            feasible_share = self.step(members, temperature, penalty, work / LEAST_STEPS)
            after_step()
            done = progress()
            # Hot members cross infeasible ground freely; cold ones must mostly keep off it.
            too_lax = feasible_share < 0.05 + 0.6 * done
            next_penalty = float(
                np.clip(penalty * (1.4 if too_lax else 0.8), span[1], 1e9 * span[0])
            )
            next_temperature = _temperature(span, done)
            log_weights = _energies(members, penalty) / temperature
            log_weights -= _energies(members, next_penalty) / next_temperature
            members = self._resample(members, log_weights)
            temperature, penalty = next_temperature, next_penalty

    def _resample(self, members: Members, log_weights: Floats) -> Members:
        size = len(log_weights)
        shares = np.cumsum(np.exp(log_weights - log_weights.max()))
        marks = (np.arange(size) + self._random.random()) * (shares[-1] / size)
        return new_members(members.starts[np.searchsorted(shares[:-1], marks)])


def compile_sweep(search: SearchState) -> None:
    Annealer(search, search.cost, 0).step(
        new_members(search.rules.earliest[None].copy()), 1.0, 1.0, 1
    )


def new_members(starts: Ints) -> Members:
    return Members(starts, np.zeros(len(starts)), np.zeros(len(starts), np.int64))


def _energies(members: Members, penalty: float) -> Floats:
    return members.costs - members.costs.min() + members.excesses * (penalty / FULL_NEED)


def _temperature(span: tuple[float, float], done: float) -> float:
    hot, cold = span
    cooled = min(done / (1 - QUENCH_SHARE), 1.0)
    quenched = min(max(done - 1 + QUENCH_SHARE, 0.0) / QUENCH_SHARE, 1.0)
    return hot * (cold / hot) ** cooled * QUENCH_COOLING**quenched
