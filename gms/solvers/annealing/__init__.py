"""Population annealing (Hukushima and Iba, 2003), at temperatures that are fitted to the case.

Members cool together. At each step they are resampled by their Boltzmann weights, so one that
has left a large unit in the wrong season is replaced by a copy of one that has not.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from gms.kernels.random_stream import new_stream
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost, CurveCost
from gms.solvers.annealing import kernels as moves
from gms.solvers.annealing.kernels import Members, Tally, measure_stiffness, new_layout, sweep
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.scoring import FULL_NEED, TIE, Rules
from gms.solvers.search import SearchState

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
# The speed that is assumed until it has been timed. It only sizes the first round.
WORK_PER_SECOND = 5e6
# Work is counted in tries of a move. A step is short, so that Ctrl-C and the clock are heard.
MOST_STEP_WORK = 250_000
# The last part of a run cools fast, to settle outages too small to matter before.
QUENCH_SHARE, QUENCH_COOLING = 0.08, 1e-4

# The temperatures, as shares of the outages' stiffness: what it costs to disturb each.
HOT_SHARE_OF_STIFFEST = 0.2
COLD_SHARE_OF_TYPICAL = 0.01
CHEAP_SHARE_OF_MOVES = 0.25
# Temperatures are divided by, and a zero or a subnormal one would overflow.
LEAST_HOT = 1e-250

Span = tuple[float, float]
"""A hot temperature and a cold one."""


def default_work(rules: Rules) -> float:
    """The usual budget. It is less for a case with few choices, and grows slowly with the fleet."""
    choices = float((rules.latest - rules.earliest + 1).sum())
    return min(200 * choices**2 + 5e4, USUAL_WORK * max(len(rules.lengths) / 50, 1) ** 0.65)


def fit_temperatures(search: SearchState, cost: Cost, starts: Ints, objective: float) -> Span:
    """Hot enough for the largest outage to roam, and cold enough for a typical one to settle."""
    rules = search.rules
    if isinstance(cost, CurveCost):
        stiffness = np.zeros(len(starts))
        measure_stiffness(cost, rules, starts, np.zeros(len(cost.table), np.int64), stiffness)
    else:
        stiffness = _stiffness_by_moves(search, cost, starts, objective)
    if search.costs.least < 0:
        return _span_for_any_shape(search, stiffness, objective)
    stiffness = stiffness[(rules.latest > rules.earliest) & (stiffness > TIE * objective)]
    if not len(stiffness):  # The cost is straight around this schedule.
        stiffness = np.array([objective / len(starts)])
    hot = max(HOT_SHARE_OF_STIFFEST * float(stiffness.max()), LEAST_HOT)
    cold = COLD_SHARE_OF_TYPICAL * float(np.median(stiffness))
    return hot, float(np.clip(cold, 1e-7 * hot, 1e-3 * hot))


class Annealer:
    """Anneals on one cost, in one thread. `purpose` picks its stream of random numbers."""

    def __init__(self, search: SearchState, cost: Cost, seed: int, *purpose: int) -> None:
        self.search = search
        self.cost, self.rules = cost, search.rules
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
        """Go on with a cost of the same weights, and forget the best schedule so far."""
        if cost is not self.cost:
            self._tries, self.cost = self.work, cost
        self._tally.best_cost[0] = np.inf

    def tries_in(self, work: float) -> float:
        """A budget counts each move alike, however long it takes."""
        return work if self.search.has_budget else work / self.work_per_try

    def step(
        self,
        members: Members,
        temperature: float,
        penalty: float,
        work: float,
        kinds: Ints = ALL_MOVES,
    ) -> float:
        """Spend about `work`. Returns the share of it that was spent on feasible schedules.

        `penalty` is the energy of exceeding a limit by its largest need, for one period.
        """
        size, began = len(members.costs), self.work
        tries = math.ceil(min(self.tries_in(work), MOST_STEP_WORK / self.work_per_try) / size)
        tries = min(tries, self._affordable_tries(size))
        self._tally.counts[:] = 0
        state = (self.cost, self.rules, self._layout, self._stream, members)
        sweep(*state, temperature, penalty / FULL_NEED, kinds, tries, self._tally)
        self._tries += size * tries
        self.work_per_try = (self.work - began) / (size * tries)
        scored, from_feasible = self._tally.counts.tolist()
        self.search.count(evaluations=size, moves=scored)
        return from_feasible / scored if scored else 1.0

    def cool(
        self,
        starts: Ints,
        span: Span,
        work: float,
        progress: Callable[[], float],
    ) -> Iterator[None]:
        """Cool a member for each row of `starts`, as `progress` goes from 0 to 1.

        It yields after each step, so that the caller can look at the best, or change the cost.
        """
        members = new_members(starts)
        self._tally.best_cost[0] = np.inf
        temperature = span[0]
        penalty = 4 * temperature
        done = 0.0
        while done < 1 and self.best_cost > self.search.costs.least and not self.search.must_stop():
            if self._affordable_tries(len(starts)) < 1:
                return
            feasible_share = self.step(members, temperature, penalty, work / LEAST_STEPS)
            yield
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

    def _affordable_tries(self, members: int) -> int:
        """For each member, which a step also scores whole. One evaluation is kept for the end."""
        return (self.search.effort_left - 1) // members - 1

    def _resample(self, members: Members, log_weights: Floats) -> Members:
        size = len(log_weights)
        shares = np.cumsum(np.exp(log_weights - log_weights.max()))
        marks = (np.arange(size) + self._random.random()) * (shares[-1] / size)
        return new_members(members.starts[np.searchsorted(shares[:-1], marks)])


def compile_sweep(search: SearchState) -> None:
    members = new_members(search.rules.earliest[np.newaxis].copy())
    Annealer(search, search.cost, 0).step(members, 1.0, 1.0, 1)


def new_members(starts: Ints) -> Members:
    return Members(starts, np.zeros(len(starts)), np.zeros(len(starts), np.int64))


def _energies(members: Members, penalty: float) -> Floats:
    return members.costs - members.costs.min() + members.excesses * (penalty / FULL_NEED)


def _temperature(span: Span, done: float) -> float:
    hot, cold = span
    cooled = min(done / (1 - QUENCH_SHARE), 1.0)
    quenched = min(max(done - 1 + QUENCH_SHARE, 0.0) / QUENCH_SHARE, 1.0)
    return hot * (cold / hot) ** cooled * QUENCH_COOLING**quenched


def _span_for_any_shape(search: SearchState, stiffness: Floats, objective: float) -> Span:
    """A user's cost may bend either way or lie flat, and its parts may differ greatly in scale."""
    rules, noise = search.rules, TIE * abs(objective)
    can_move = rules.latest > rules.earliest
    bends = np.abs(stiffness[can_move])
    if not (bends > noise).any():
        bends = np.ptp(search.costs.table().table, axis=1)
    windows = zip(rules.start_costs, rules.earliest, rules.latest + 1, strict=False)
    spreads = np.array([np.ptp(costs[first:end]) for costs, first, end in windows])
    parts = [part[part > noise] for part in (bends, spreads) if (part > noise).any()]
    hot = HOT_SHARE_OF_STIFFEST * max((float(part.max()) for part in parts), default=1.0)
    cold = COLD_SHARE_OF_TYPICAL * min((float(np.median(part)) for part in parts), default=1.0)
    return max(hot, LEAST_HOT), max(min(cold, 1e-3 * hot), LEAST_HOT)


def _stiffness_by_moves(search: SearchState, cost: Cost, starts: Ints, objective: float) -> Floats:
    """For a cost that is no curve, an outage's stiffness is the price of a cheap move of it."""
    rules, stiffness = search.rules, np.zeros(len(starts))
    near = Neighbourhood(search.case, cost, starts, search.costs.by_start)
    for outage, (first, last) in enumerate(zip(rules.earliest, rules.latest, strict=True)):
        totals = near.added_costs(outage)
        changes = np.abs(totals[first : last + 1] - totals[starts[outage]])
        if len(changes := changes[changes > TIE * abs(objective)]):
            stiffness[outage] = _quantile(changes, CHEAP_SHARE_OF_MOVES)
    return stiffness


def _quantile(values: Floats, share: float) -> float:
    """`np.quantile` to the last digit, without the overhead that took a seventh of a replan."""
    place, part = divmod((len(values) - 1) * share, 1)
    low, high = np.sort(values)[[int(place), int(place) + (part > 0)]].tolist()
    return float(high - (high - low) * (1 - part) if part >= 0.5 else low + (high - low) * part)
