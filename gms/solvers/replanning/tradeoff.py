"""The search for the best schedule at each number of moves."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from gms.interrupts import CUT_SHORT
from gms.kernels.jit import UNPLACED
from gms.kernels.random_stream import new_stream
from gms.model.arrays import Ints
from gms.objectives.costs import Cost
from gms.registry import find_objective
from gms.solvers.annealing import MOST_STEP_WORK, default_work, fit_temperatures
from gms.solvers.annealing.kernels import new_layout
from gms.solvers.methods.auto import AutoParams, improve
from gms.solvers.programme import Choices, Programme, run_highs
from gms.solvers.replanning.kernels import Frontier, Thermostat, new_frontier, offer_rows, walk
from gms.solvers.scoring import FULL_NEED, score_rows
from gms.solvers.search import SearchState

# For the MILP that finds the fewest moves.
MOST_SECONDS, MOST_NODES = 30.0, 2000

MOST_ENUMERATED_STARTS = 1_000_000
# As multiples of `auto`'s default work: on the table, and then on the true cost.
QUICK_SHARE, EXACT_SHARE, ROUGH_EXACT_SHARE = 2.6, 0.1, 1.5
DAYS_SHARE = 0.4
# Rounds go up and down the frontier. The longest walks are those with about this many moves:
# fewer are easy to settle, and more are seldom wanted.
MOST_ROUNDS, TELLING_MOVES = 32, 10
LEAST_TRIES_PER_OUTAGE = 60
# Under a time limit, `auto` has this share of it, and the true cost this share of the rest.
AUTO_TIME_SHARE, EXACT_TIME_SHARE = 0.3, 0.3
# On a surrogate, each turn's multiple of `auto`'s default work, and how far cooled its walks start.
CORRECTED_TURNS = ((0.5, 0.0), (1.5, 0.0), (3.0, 0.0), (1.0, 0.6), (0.3, 0.8))
MOST_ENUMERATIONS = 30

_Scored = dict[bytes, Ints]
"""Schedules that were scored truly, by their bytes."""


def find_frontier(search: SearchState, home: Ints, effort: float) -> tuple[Frontier, bool]:
    """The frontier around the plan `home`, and whether every schedule was tried."""
    allowed = search.problem.allowed
    can_move = [
        at != UNPLACED and own.tolist() != [at] for own, at in zip(allowed, home, strict=True)
    ]
    frontier = new_frontier(home, sum(can_move))
    try:
        return frontier, _fill(search, frontier, effort)
    except CUT_SHORT:
        if search.found.best is None or not search.interrupt.is_set():
            raise
        _offer(search, frontier, [search.best, _least_changed(search, frontier)])
        return frontier, False


def _fill(search: SearchState, frontier: Frontier, effort: float) -> bool:
    """Returns whether every schedule was tried."""
    allowed, home, known = search.problem.allowed, frontier.home, search.best
    search.compile(lambda: _offer(search, frontier, [known]))
    if math.prod(map(len, allowed)) * len(home) <= MOST_ENUMERATED_STARTS:
        is_proved = _enumerate_until_agreed(search, frontier)
        frontier.least_moves[0] = frontier.known()[0]
        return is_proved
    limit_s = search.time_limit_s
    search.time_limit_s = limit_s and search.seconds + AUTO_TIME_SHARE * search.seconds_left
    improve(search, AutoParams(effort=effort))
    search.time_limit_s = limit_s
    _offer(search, frontier, [search.best, _least_changed(search, frontier)])
    work = effort * default_work(search.rules) * (DAYS_SHARE if search.case.calendar.by_day else 1)
    if not search.scorer.is_exact:
        _climb_and_correct(search, frontier, work)
        return False
    table, costs = search.scorer.quick_cost, search.costs
    guide = new_frontier(home, len(frontier.costs) - 1)
    _offer(search, guide, frontier.starts[frontier.known()], table)
    _Climber(search, guide, table, 0).run(QUICK_SHARE * work, 1 - EXACT_TIME_SHARE, 0.0)
    _offer(search, frontier, guide.starts[guide.known()])
    share = ROUGH_EXACT_SHARE if costs.is_table_rough else EXACT_SHARE / costs.exact_effort
    _Climber(search, frontier, search.cost, 1).run(share * work, 1.0, 0.6)
    return False


def _climb_and_correct(search: SearchState, frontier: Frontier, work: float) -> None:
    """The best schedules of each turn are scored truly, which corrects the cost for the next."""
    scored: _Scored = {}
    _refill_truly(search, frontier, scored)
    for turn, (share, least_cooled) in enumerate(CORRECTED_TURNS):
        time_share = 0.7 * share / sum(later for later, _ in CORRECTED_TURNS[turn:])
        _Climber(search, frontier, search.cost, turn).run(share * work, time_share, least_cooled)
        _refill_truly(search, frontier, scored)


def _refill_truly(search: SearchState, frontier: Frontier, scored: _Scored) -> None:
    """Add the frontier's best schedules to those `scored` truly, and refill it from them all."""
    scorer = search.scorer
    best_moves = [moves for moves in frontier.known() if frontier.best_within(moves) == moves]
    fewest, *others = frontier.starts[best_moves]
    # The fewest moves are always kept, so that there is a plan to give.
    scorer.surrogate.correct(fewest)
    for starts in (fewest, *scorer.correct_all(others, search.is_overdue)):
        scored[starts.tobytes()] = starts
    rows = np.array(list(scored.values()))
    frontier.costs[:] = np.inf
    offer_rows(frontier, rows, np.array([scorer.recall(starts).sum() for starts in rows]))
    search.count(evaluations=len(rows))


def _enumerate_until_agreed(search: SearchState, frontier: Frontier) -> bool:
    """Returns whether that proves the frontier: on a surrogate, once no point of it surprises."""
    scored: _Scored = {}
    negligible = find_objective(search.case.objective).negligible
    for _ in range(MOST_ENUMERATIONS):
        _enumerate(search, frontier)
        if search.scorer.is_exact:
            return True
        expected = np.minimum.accumulate(frontier.costs)
        _refill_truly(search, frontier, scored)
        if np.allclose(np.minimum.accumulate(frontier.costs), expected, rtol=1e-7, atol=negligible):
            return search.scorer.surrogate.never_overstates
        if search.must_stop():
            break
    return False


def _enumerate(search: SearchState, frontier: Frontier) -> None:
    rows = np.zeros((1, 0), np.int64)
    for starts in search.problem.allowed:
        rows = np.column_stack([np.repeat(rows, len(starts), axis=0), np.tile(starts, len(rows))])
    key_steps, used = np.zeros(search.case.weeks + 1, np.int64), np.zeros_like(search.rules.limits)
    costs = np.empty(len(rows))
    score_rows(search.cost, search.rules, rows + 1, rows[0].copy(), key_steps, used, costs)
    search.count(evaluations=len(rows))
    offer_rows(frontier, rows, costs)


def _offer(
    search: SearchState, frontier: Frontier, schedules: Iterable[Ints], cost: Cost | None = None
) -> None:
    rows = np.array(list(schedules))
    offer_rows(frontier, rows, np.array([search.score(starts, cost) for starts in rows]))


def _least_changed(search: SearchState, frontier: Frontier) -> Ints:
    """A feasible schedule with as few moves as can be found, whatever its objective."""
    home = frontier.home
    starts = np.where(home == UNPLACED, search.best, home)
    if search.problem.is_feasible(starts):
        return starts
    starts, least = _fewest_moves(search, home, search.best)
    frontier.least_moves[0] = least
    if least < ((starts != home) & (home != UNPLACED)).sum():
        search.note(
            f"The fewest moves that meet the constraints are not proved. They are {least} or more."
        )
    return starts


def _fewest_moves(search: SearchState, home: Ints, known: Ints) -> tuple[Ints, int]:
    """A feasible schedule with no more moves than `known`, and a number that none is below."""
    problem = search.problem
    choices = Choices(problem, problem.resources, problem.links, effect=home.item)
    own = home[choices.leader_of_column]
    is_move = (own != UNPLACED) & (choices.start_of_column != own)
    whole = np.ones(choices.count, bool)
    programme = Programme(is_move.astype(float), choices.upper, whole, choices.rows())
    seconds, start = min(MOST_SECONDS, search.seconds_left / 2), choices.to_values(known)
    outcome = run_highs(programme, seconds, search.must_stop, start, mip_max_nodes=MOST_NODES)
    starts = choices.to_starts(outcome.values)
    least = math.ceil(outcome.bound - 1e-6) if math.isfinite(outcome.bound) else 0
    return known if starts is None else starts, least


class _Climber:
    """Walks from each point of a frontier in turn. A walk also improves the points beside it."""

    def __init__(self, search: SearchState, frontier: Frontier, cost: Cost, purpose: int) -> None:
        self.search, self.frontier, self.cost = search, frontier, cost
        self._layout = new_layout(search.case, search.rules, cost.weight)
        self._stream = new_stream(search.seed, 2, purpose)
        self._random = np.random.default_rng(self._stream)
        self._loose = np.zeros_like(frontier.home)
        self._work_per_try = 1.0 if cost.work() is None else 100.0

    def run(self, work: float, time_share: float, least_cooled: float) -> None:
        """Under a time limit, the rounds go on until `time_share` of what is left has passed."""
        search, frontier = self.search, self.frontier
        if search.interrupt.is_set():
            return
        caps = list(range(frontier.known()[0], len(frontier.costs)))
        search.compile(lambda: self._walk(caps[0], 1, 1.0))
        further = (np.arange(len(caps)) + 1) / TELLING_MOVES
        shares = further / (1 + further**3) + 0.02
        shares /= shares.sum()
        least_work = LEAST_TRIES_PER_OUTAGE * len(frontier.home)
        rounds = int(np.clip(work * shares.max() / least_work / 4, 2, MOST_ROUNDS))
        end_s = search.seconds + time_share * search.seconds_left
        for turn in itertools.count() if search.is_timed else range(rounds):
            for cap, share in list(zip(caps, shares, strict=True))[:: -1 if turn % 2 else 1]:
                if search.must_stop() or search.seconds > end_s:
                    return
                # The first round is greedy, so that each point has a schedule to start from.
                cooled = self._random.uniform(least_cooled, 0.9) if turn else 1.0
                self._walk(cap, share * work / rounds, cooled)

    def _walk(self, cap: int, work: float, cooled: float) -> None:
        search, frontier = self.search, self.frontier
        origin = frontier.best_within(cap)
        starts, objective = frontier.starts[origin].copy(), float(frontier.costs[origin])
        hot, cold = fit_temperatures(search, search.scorer.quick_cost, starts, objective)
        first, last = hot * (cold / hot) ** cooled, cold / 100
        slices = math.ceil(work / MOST_STEP_WORK)
        for temperature in np.geomspace(first, last, slices + 1)[:-1].tolist():
            tries, began = math.ceil(work / slices / self._work_per_try), self.cost.work() or 0.0
            thermostat = Thermostat(
                temperature, (last / first) ** (1 / slices / tries), 8 * first / FULL_NEED
            )
            state = (self.cost, search.rules, self._layout, self._stream, frontier, starts)
            walk(*state, self._loose, cap, thermostat, tries)
            self._work_per_try = 1 + ((self.cost.work() or 0.0) - began) / tries
            search.count(moves=tries)
            if search.must_stop():
                return
