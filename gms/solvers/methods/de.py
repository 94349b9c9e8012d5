"""Differential evolution (section 2.3 of the paper).

A child is its parent with one contiguous run of genes replaced by `x + F (a - b)`, rounded and
moved to the nearest start that it may have. The paper's systems have only windows; where a case has
more, the schedule that breaks them less wins, and the objective decides between feasible ones.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from gms.kernels.jit import inline, kernel, unsigned
from gms.kernels.random_stream import Stream, below, new_stream, normal
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost
from gms.solvers.method import Method, Params
from gms.solvers.scoring import (
    Rules,
    is_constrained,
    kernel_to_beat,
    move_steps,
    nearest_start,
    total_excess,
    total_from_steps,
    weigh_periods,
)
from gms.solvers.search import Log, SearchState, count_evaluation, note_improvement
from gms.solvers.start import priority_order, unscored_start, wandered

# Places in `Population.clock`. Generation 0 scatters the members.
GENERATION, MEMBER, LAST_GAIN, BEST_MEMBER = range(4)
MOST_MEMBERS, MOST_GENERATIONS = 10_000, 10**9
# Under a budget. The paper's 93 members, for about 250,000 evaluations, lie on this curve.
MEMBERS_PER_ROOT, FEWEST_PACED = 0.186, 8


class EvolutionParams(Params):
    """`population` is the paper's s, and `crossover` its F."""

    population: int = Field(default=93, ge=3, le=MOST_MEMBERS)
    crossover: float = Field(default=0.42, gt=0, le=2)
    stall_generations: int = Field(default=1000, ge=1, le=MOST_GENERATIONS)
    max_generations: int = Field(default=6000, ge=1, le=MOST_GENERATIONS)
    max_evaluations: int | None = Field(default=None, ge=1, le=10**15)


class Population(NamedTuple):
    # The outage at each place of the chromosome.
    genes: Ints
    # F (a - b), rounded, for each difference from minus the horizon to plus the horizon.
    shifts: Ints
    members: Ints
    # For each member, how the key changes from one period to the next.
    key_steps: Ints
    objectives: Floats
    excesses: Ints
    clock: Ints
    # Working space: a row of the outages that a child changed, and a row of their old starts.
    changes: Ints
    used: Ints


def differential_evolution(search: SearchState, params: EvolutionParams) -> None:
    search.max_evaluations = params.max_evaluations
    population = new_population(search, unscored_start(search), params.population, params.crossover)
    # Otherwise the start is no member, so a run may end worse than it began, as the paper's do.
    if search.has_budget or search.conditions.start_from == "random":
        seed_members(search, population)
    stream = new_stream(search.seed)
    limits = (params.stall_generations, params.max_generations)
    evolve(search, population, stream, limits)
    best = population.clock[BEST_MEMBER]
    search.offer(population.members[best], float(population.objectives[best]))
    search.require_result("de", "Let it run longer, or use the method auto.")


def new_population(search: SearchState, start: Ints, size: int, crossover: float) -> Population:
    case = search.case
    return Population(
        genes=priority_order(case),
        shifts=np.rint(crossover * np.arange(-case.weeks, case.weeks + 1)).astype(np.int64),
        members=np.tile(start, (size, 1)),
        key_steps=np.tile(key_steps_of(search, start), (size, 1)),
        objectives=np.full(size, np.inf),
        excesses=np.zeros(size, np.int64),
        clock=np.zeros(4, np.int64),
        changes=np.zeros((2, len(start)), np.int64),
        used=np.zeros_like(search.rules.limits),
    )


def seed_members(search: SearchState, population: Population) -> None:
    """Begin generation 0 with the start itself, so that a run however short has a result.

    The paper scatters members near the start because that is good. A random one is not, so there
    the other members are random feasible schedules too.
    """
    members, objectives, count = population.members, population.objectives, 1
    if search.conditions.start_from == "random":
        members[1:], count = wandered(search, members[1:], search.seed), len(members)
    for member, starts in enumerate(members[: min(count, search.effort_left)]):
        population.key_steps[member] = key_steps_of(search, starts)
        objectives[member] = search.score(starts)
        search.offer(starts, float(objectives[member]))
    population.clock[[GENERATION, MEMBER]] = divmod(count, len(members))
    population.clock[BEST_MEMBER] = objectives.argmin()


def key_steps_of(search: SearchState, starts: Ints) -> Ints:
    """How the schedule's key changes from each period to the next."""
    keys = np.zeros(search.case.weeks, np.int64)
    weigh_periods(search.cost, search.rules, starts, keys)
    return np.diff(keys, prepend=0, append=0)


def evolve(
    search: SearchState, population: Population, stream: Stream, generation_limits: tuple[int, int]
) -> None:
    """Run until the best stalls, or a limit on generations or the search's evaluations is met."""

    def advance(log: Log, steps: int) -> bool:
        left = search.effort_left
        arguments = (search.cost, search.rules, population, stream, *generation_limits)
        return _advance(*arguments, log, min(steps, left)) or left <= steps

    search.run_in_slices(advance)


@kernel
def _advance(
    cost: Cost,
    rules: Rules,
    population: Population,
    stream: Stream,
    stall_generations: int,
    max_generations: int,
    log: Log,
    steps: int,
) -> bool:
    clock, objectives = population.clock, population.objectives
    for _ in range(steps):
        member = clock[MEMBER]
        best_objective = objectives[clock[BEST_MEMBER]]
        if clock[GENERATION] == 0:
            _scatter(cost, rules, population, stream, member)
        else:
            _breed(cost, rules, population, stream, member)
        count_evaluation(log)
        if objectives[member] < kernel_to_beat(best_objective):
            clock[BEST_MEMBER] = member
            clock[LAST_GAIN] = clock[GENERATION]
            note_improvement(log, objectives[member])
        clock[MEMBER] += 1
        if clock[MEMBER] == len(objectives):
            generation = clock[GENERATION]
            clock[MEMBER] = 0
            clock[GENERATION] += 1
            if generation >= max_generations or generation - clock[LAST_GAIN] >= stall_generations:
                return True
    return False


@inline
def _scatter(cost: Cost, rules: Rules, population: Population, stream: Stream, member: int) -> None:
    """Equations 9 and 10."""
    starts, key_steps = population.members[member], population.key_steps[member]
    for outage in population.genes:
        departure = int(np.rint(normal(stream) * rules.lengths[outage] / 6))
        _move(
            cost,
            rules,
            starts,
            key_steps,
            outage,
            nearest_start(rules, outage, starts[outage] + departure),
        )
    excess = total_excess(rules, population.used, starts)
    population.excesses[member] = excess
    population.objectives[member] = (
        np.inf if excess else total_from_steps(cost, rules, key_steps, starts)
    )


@inline
def _breed(cost: Cost, rules: Rules, population: Population, stream: Stream, member: int) -> None:
    """The child is made in its parent's place, and undone if it is no better."""
    starts, key_steps = population.members[member], population.key_steps[member]
    changes = population.changes
    changed = _cross(population, stream, member)
    for change in range(changed):
        outage, shift = changes[0, change], changes[1, change]
        old = changes[1, change] = starts[unsigned(outage)]
        _move(cost, rules, starts, key_steps, outage, nearest_start(rules, outage, old + shift))

    excess = total_excess(rules, population.used, starts) if is_constrained(rules) else 0
    objective = np.inf if excess else total_from_steps(cost, rules, key_steps, starts)
    to_beat = kernel_to_beat(population.objectives[member])
    if excess < population.excesses[member] or objective < to_beat:
        population.excesses[member] = excess
        population.objectives[member] = objective
    else:
        for change in range(changed):
            _move(cost, rules, starts, key_steps, changes[0, change], changes[1, change])


@inline
def _cross(population: Population, stream: Stream, member: int) -> int:
    """Equation 11 and Figure 1. Lists the outages to shift, and by how much. Returns how many."""
    size, length = population.members.shape
    first = below(stream, size - 1)
    first += first >= member
    second = below(stream, size - 2)
    second += second >= min(member, first)
    second += second >= max(member, first)
    run_start = below(stream, length)
    run_length = 1 + below(stream, length - run_start)

    plus, minus = population.members[unsigned(first)], population.members[unsigned(second)]
    outages, shifts = population.changes[0], population.changes[1]
    changed, middle = 0, len(population.shifts) // 2
    # No branch here: which genes change is a coin toss that the processor cannot predict.
    for gene in range(unsigned(run_start), unsigned(run_start + run_length)):
        outage = unsigned(population.genes[gene])
        shift = population.shifts[unsigned(middle + plus[outage] - minus[outage])]
        outages[unsigned(changed)], shifts[unsigned(changed)] = outage, shift
        changed += shift != 0
    return changed


@inline
def _move(cost: Cost, rules: Rules, starts: Ints, key_steps: Ints, outage: int, start: int) -> None:
    index = unsigned(outage)
    move_steps(cost, key_steps, outage, starts[index], start, rules.lengths[index])
    starts[index] = start


def _paced(budget: int) -> dict[str, int]:
    """Members and generations grow alike, so that a short run converges and a long one roams."""
    members = int(np.clip(round(MEMBERS_PER_ROOT * budget**0.5), FEWEST_PACED, MOST_MEMBERS))
    limits = dict.fromkeys(("stall_generations", "max_generations"), MOST_GENERATIONS)
    return {"population": members, **limits}


DE = Method(
    "de",
    2,
    differential_evolution,
    EvolutionParams,
    EvolutionParams(population=3, max_generations=1),
    paced=_paced,
)
