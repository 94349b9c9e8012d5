"""Very fast simulated annealing (section 2.4 of the paper).

Each outage has its own temperature and its own acceptance draw. Steps are rounded to whole periods
and clipped to the windows. A step that breaks another constraint is refused.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from gms.kernels.jit import inline, kernel, signed, unsigned
from gms.kernels.random_stream import INCREMENT, Stream, new_stream, scramble
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost
from gms.solvers.method import Method, Params
from gms.solvers.scoring import (
    Rules,
    copy,
    fill_keys,
    is_constrained,
    kernel_to_beat,
    lift,
    move_keys,
    nearest_start,
    place,
    total_cost,
    total_excess,
)
from gms.solvers.search import Log, SearchState, count_evaluation, note_improvement
from gms.solvers.start import feasible_start

COLDEST = 1e-300
# Places in `Walk.objectives`, and rows of `Walk.draws`.
CURRENT, BEST = range(2)
STEP_DRAW, ACCEPT_DRAW = range(2)


class AnnealingParams(Params):
    """`temperature` is the paper's T0, `cooling` its C, and `divider` its d."""

    temperature: float = Field(default=1.5, gt=0)
    cooling: float = Field(default=2.19, ge=0)
    divider: float = Field(default=80.0, ge=0.01)
    iterations: int = Field(default=50_000, ge=1, le=10**15)
    max_evaluations: int | None = Field(default=None, ge=1, le=10**15)


class Cooling(NamedTuple):
    """Equation 15. Worsenings are divided by `energy_scale`, which is 1 in the paper."""

    temperature: float
    cooling: float
    iterations: int
    energy_scale: float = 1.0


class Walk(NamedTuple):
    starts: Ints
    best: Ints
    keys: Ints
    used: Ints
    objectives: Floats
    iteration: Ints
    # By outage: the longest step in periods, the temperature T, and log(1 + 1/T).
    reach: Floats
    temperatures: Floats
    log_terms: Floats
    # Working space: this iteration's draws, and the outages that moved, with their old starts.
    draws: Floats
    changes: Ints


def very_fast_annealing(search: SearchState, params: AnnealingParams) -> None:
    search.max_evaluations = params.max_evaluations
    walk = new_walk(search, feasible_start(search), params.divider)
    if 0 < walk.reach.max() <= 0.5:
        search.note("Every step of vfsa rounds to nothing in these windows. Give a lower divider.")
    cooling = Cooling(params.temperature, params.cooling, params.iterations)
    anneal(search, walk, new_stream(search.seed), cooling)
    search.offer(walk.best, float(walk.objectives[BEST]))


def new_walk(search: SearchState, start: Ints, divider: float) -> Walk:
    rules, count = search.rules, len(start)
    return Walk(
        starts=start.copy(),
        best=start.copy(),
        keys=np.zeros(search.case.weeks, np.int64),
        used=np.zeros_like(rules.limits),
        objectives=np.full(2, np.inf),
        iteration=np.zeros(1, np.int64),
        reach=(rules.latest - rules.earliest) / divider,
        temperatures=np.zeros(count),
        log_terms=np.zeros(count),
        draws=np.zeros((2, count)),
        changes=np.zeros((count, 2), np.int64),
    )


def anneal(search: SearchState, walk: Walk, stream: Stream, cooling: Cooling) -> None:
    def advance(log: Log, steps: int) -> bool:
        left = search.effort_left
        return _advance(search.cost, search.rules, walk, stream, cooling, log, steps, left)

    search.run_in_slices(advance)


@kernel
def _advance(
    cost: Cost,
    rules: Rules,
    walk: Walk,
    stream: Stream,
    cooling: Cooling,
    log: Log,
    steps: int,
    evaluations_left: int,
) -> bool:
    if walk.iteration[0] == 0:
        fill_keys(cost, rules, walk.starts, walk.keys)
        total_excess(rules, walk.used, walk.starts)
        walk.objectives[CURRENT] = walk.objectives[BEST] = total_cost(
            cost, rules, walk.keys, walk.starts
        )
        _cool_accepted(walk, max(cooling.temperature, COLDEST), 1.0)
    for _ in range(steps):
        # An iteration makes up to two evaluations.
        if walk.iteration[0] >= cooling.iterations or log.counts[0] + 2 > evaluations_left:
            return True
        walk.iteration[0] += 1
        _iterate(cost, rules, walk, stream, cooling, log)
    return False


@inline
def _iterate(
    cost: Cost, rules: Rules, walk: Walk, stream: Stream, cooling: Cooling, log: Log
) -> None:
    _draw(walk, stream)
    moved, excess = _step(cost, rules, walk)
    objective = _evaluate(cost, rules, walk, excess, log)
    root = math.exp(math.log(walk.iteration[0]) / len(walk.starts))
    temperature = max(cooling.temperature * math.exp(-cooling.cooling * root), COLDEST)
    if objective < kernel_to_beat(walk.objectives[CURRENT]):
        walk.objectives[CURRENT] = objective
        _cool_accepted(walk, temperature, 1.0)
        return

    worsening = max(objective - walk.objectives[CURRENT], 0.0) / cooling.energy_scale
    threshold = _settle_acceptance(walk, worsening, temperature)
    _cool_accepted(walk, temperature, threshold)
    kept = 0
    for change in range(moved):
        outage, old_start = walk.changes[change, 0], walk.changes[change, 1]
        if walk.draws[ACCEPT_DRAW, outage] <= threshold:
            walk.changes[kept, 0], walk.changes[kept, 1] = outage, old_start
            kept += 1
        else:
            excess += _move(cost, rules, walk, outage, old_start)
    if 0 < kept < moved:  # a new schedule, which must be evaluated
        objective = _evaluate(cost, rules, walk, excess, log)
    if kept and not excess:
        walk.objectives[CURRENT] = objective
    else:
        for change in range(kept):
            _move(cost, rules, walk, walk.changes[change, 0], walk.changes[change, 1])


@inline
def _draw(walk: Walk, stream: Stream) -> None:
    """For each outage, 2 alpha - 1 for Equation 12 and alpha for Equation 16, from one word."""
    state = stream[0]
    step_draws, accept_draws = walk.draws[STEP_DRAW], walk.draws[ACCEPT_DRAW]
    for outage in range(len(step_draws)):
        state += INCREMENT
        bits = signed(scramble(state))
        step_draws[outage] = ((bits >> 32) + 0.5) * 2.0**-31
        accept_draws[outage] = ((bits & 0xFFFFFFFF) + 0.5) * 2.0**-32
    stream[0] = state


@inline
def _step(cost: Cost, rules: Rules, walk: Walk) -> tuple[int, int]:
    """Equations 12 and 13. Returns how many outages moved, and the excess."""
    # A step is at most |draw| times its reach, so most round to nothing without an exponential.
    candidates = 0
    for outage in range(len(walk.starts)):
        walk.changes[unsigned(candidates), 0] = outage
        candidates += abs(walk.draws[STEP_DRAW, outage]) * walk.reach[outage] >= 0.5
    moved = excess = 0
    for candidate in range(candidates):
        outage = walk.changes[candidate, 0]
        draw = walk.draws[STEP_DRAW, outage]
        growth = abs(draw) * walk.log_terms[outage]
        size = walk.temperatures[outage] * (math.exp(growth) - 1 if growth > 1e-6 else growth)
        start = walk.starts[outage] + int(np.rint(math.copysign(size, draw) * walk.reach[outage]))
        start = nearest_start(rules, outage, start)
        if start != walk.starts[outage]:
            walk.changes[moved, 0], walk.changes[moved, 1] = outage, walk.starts[outage]
            moved += 1
            excess += _move(cost, rules, walk, outage, start)
    return moved, excess


@inline
def _settle_acceptance(walk: Walk, worsening: float, coldest: float) -> float:
    """Equation 16: returns the draw up to which an outage accepts.

    No outage is colder than `coldest` or hotter than the hottest, so only a draw between those two
    chances needs its own exponential. If it passes, it is set to zero.
    """
    hottest = coldest
    for temperature in walk.temperatures:
        hottest = max(hottest, temperature)
    sure = _acceptance(worsening, coldest)
    possible = _acceptance(worsening, hottest)
    draws = walk.draws[ACCEPT_DRAW]
    in_doubt = 0
    for outage in range(len(draws)):
        in_doubt += (draws[outage] > sure) & (draws[outage] <= possible)
    if in_doubt:
        for outage in range(len(draws)):
            is_doubtful = (draws[outage] > sure) & (draws[outage] <= possible)
            if is_doubtful and draws[outage] <= _acceptance(worsening, walk.temperatures[outage]):
                draws[outage] = 0.0
    return sure


@inline
def _acceptance(worsening: float, temperature: float) -> float:
    exponent = worsening / temperature
    return 1 / (1 + math.exp(exponent)) if exponent < 40 else 0.0


@inline
def _cool_accepted(walk: Walk, temperature: float, threshold: float) -> None:
    log_term = math.log1p(1 / temperature)
    draws, temperatures, log_terms = walk.draws[ACCEPT_DRAW], walk.temperatures, walk.log_terms
    for outage in range(len(draws)):
        accepts = draws[outage] <= threshold
        temperatures[outage] = temperature if accepts else temperatures[outage]
        log_terms[outage] = log_term if accepts else log_terms[outage]


@inline
def _move(cost: Cost, rules: Rules, walk: Walk, outage: int, start: int) -> int:
    change = 0
    if is_constrained(rules):
        old_start = walk.starts[outage]
        change += lift(rules, walk.used, walk.starts, outage)
        change += place(rules, walk.used, walk.starts, outage, start)
        walk.starts[outage] = old_start
    move_keys(cost, rules, walk.keys, outage, walk.starts[outage], start)
    walk.starts[outage] = start
    return change


@inline
def _evaluate(cost: Cost, rules: Rules, walk: Walk, excess: int, log: Log) -> float:
    """Score the walk's schedule. The result is the best of all that are scored, kept or not."""
    count_evaluation(log)
    if excess:
        return np.inf
    objective = total_cost(cost, rules, walk.keys, walk.starts)
    if objective < kernel_to_beat(walk.objectives[BEST]):
        walk.objectives[BEST] = objective
        copy(walk.starts, walk.best)
        note_improvement(log, objective)
    return objective


VFSA = Method(
    "vfsa",
    2,
    very_fast_annealing,
    AnnealingParams,
    AnnealingParams(iterations=1),
    # Equation 15 cools by the count of iterations alone, whatever the length of the run.
    paced=lambda budget: {"iterations": budget},
    # The paper's steps, of a week at most, only adjust a schedule that is nearly right.
    # These reach across the window, at a temperature so low that few outages take one at a time.
    from_random={"divider": 1.0, "temperature": 1e-30},
)
