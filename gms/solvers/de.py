"""Differential evolution (section 2.3 of the paper).

A child is its parent with one contiguous run of genes replaced by `x + F (a - b)`, rounded and
clipped to the windows. The paper's systems have no other constraints; where a case has, the
schedule that breaks them less wins, and the objective decides between feasible ones.
"""

from typing import NamedTuple

import numpy as np

from gms.objectives.arrays import Floats, Ints
from gms.objectives.jit import inline, kernel
from gms.objectives.week_cost import Cost
from gms.solvers.directed import priority_order
from gms.solvers.greedy import feasible_start
from gms.solvers.parameters import EvolutionParams
from gms.solvers.random_stream import Stream, below, new_stream, normal
from gms.solvers.rules import Rules, is_constrained, total_excess
from gms.solvers.scoring import TIE, copy, fill_keys, step_keys, total_cost
from gms.solvers.search import Log, Search, count_evaluation, note_improvement

# Places in `Population.clock`. Generation 0 scatters the members.
GENERATION, MEMBER, LAST_GAIN, BEST_MEMBER = range(4)
# Columns of `Population.genes`.
OUTAGE, EARLIEST, LATEST = range(3)


class Population(NamedTuple):
    # A row for each place of the chromosome.
    genes: Ints
    members: Ints
    keys: Ints
    objectives: Floats
    excesses: Ints
    clock: Ints
    # Working space: the genes that a child changed, with their old starts, and its keys.
    changes: Ints
    key_steps: Ints
    child_keys: Ints
    used: Ints


def differential_evolution(search: Search, params: EvolutionParams) -> None:
    start = feasible_start(search)
    population = new_population(search, start, params.population)
    stream = new_stream(search.seed)
    limits = (params.stall_generations, params.max_generations)
    # The start is not in the population, so a run may end worse than it began, as the paper's do.
    start_point = search.trace.pop()
    evolve(search, population, stream, params.crossover, limits, params.max_evaluations)
    best = population.clock[BEST_MEMBER]
    if population.objectives[best] < np.inf:
        search.best = population.members[best]
        search.best_objective = float(population.objectives[best])
    else:
        search.trace.append(start_point)
        search.notices.append("No member of the population was feasible, so this is the start.")


def new_population(search: Search, start: Ints, size: int) -> Population:
    case, rules = search.problem.case, search.rules
    order = priority_order(case)
    return Population(
        genes=np.column_stack([order, rules.earliest[order], rules.latest[order]]),
        members=np.tile(start, (size, 1)),
        keys=np.zeros((size, case.weeks), np.int64),
        objectives=np.full(size, np.inf),
        excesses=np.zeros(size, np.int64),
        clock=np.zeros(4, np.int64),
        changes=np.zeros((len(start), 2), np.int64),
        key_steps=np.zeros(case.weeks + 1, np.int64),
        child_keys=np.zeros(case.weeks, np.int64),
        used=np.zeros_like(rules.limits),
    )


def evolve(
    search: Search,
    population: Population,
    stream: Stream,
    crossover: float,
    generation_limits: tuple[int, int],
    max_evaluations: int | None,
) -> None:
    """Run until the best stalls, or a limit on generations or the search's evaluations is met."""

    def advance(log: Log, steps: int) -> bool:
        left = steps + 1 if max_evaluations is None else max_evaluations - search.evaluations
        arguments = (search.cost, search.rules, population, stream, crossover, *generation_limits)
        return _advance(*arguments, log, min(steps, left)) or left <= steps

    search.run_in_slices(advance)


@kernel
def _advance(
    cost: Cost,
    rules: Rules,
    population: Population,
    stream: Stream,
    crossover: float,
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
            _breed(cost, rules, population, stream, member, crossover)
        count_evaluation(log)
        if objectives[member] < best_objective * (1 - TIE):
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
def _clip(gene: Ints, start: float) -> int:
    return min(max(int(np.rint(start)), gene[EARLIEST]), gene[LATEST])


@inline
def _scatter(cost: Cost, rules: Rules, population: Population, stream: Stream, member: int) -> None:
    """Equations 9 and 10."""
    starts, keys = population.members[member], population.keys[member]
    for gene in population.genes:
        outage = gene[OUTAGE]
        starts[outage] = _clip(gene, starts[outage] + normal(stream) * rules.weeks[outage] / 6)
    fill_keys(cost, rules, starts, keys)
    excess = total_excess(rules, population.used, starts)
    population.excesses[member] = excess
    population.objectives[member] = np.inf if excess else total_cost(cost, keys, starts)


@inline
def _breed(
    cost: Cost, rules: Rules, population: Population, stream: Stream, member: int, crossover: float
) -> None:
    """The child is made in its parent's place, and undone if it is no better."""
    starts, keys = population.members[member], population.keys[member]
    changes, key_steps = population.changes, population.key_steps
    changed = _cross(population, stream, member, crossover)
    for change in range(changed):
        outage, old = np.uint64(changes[change, 0]), changes[change, 1]
        step_keys(key_steps, old, starts[outage], rules.weeks[outage], cost.weight[outage])
    child_keys, key_change = population.child_keys, 0
    for week in range(len(keys)):
        key_change += key_steps[week]
        key_steps[week] = 0
        child_keys[week] = keys[week] + key_change

    excess = total_excess(rules, population.used, starts) if is_constrained(rules) else 0
    objective = np.inf if excess else total_cost(cost, child_keys, starts)
    to_beat = population.objectives[member] * (1 - TIE)
    if excess < population.excesses[member] or objective < to_beat:
        population.excesses[member] = excess
        population.objectives[member] = objective
        copy(child_keys, keys)
    else:
        for change in range(changed):
            starts[np.uint64(changes[change, 0])] = changes[change, 1]


@inline
def _cross(population: Population, stream: Stream, member: int, crossover: float) -> int:
    """Equation 11 and Figure 1. Returns how many genes changed."""
    size, length = population.members.shape
    first = below(stream, size - 1)
    first += first >= member
    second = below(stream, size - 2)
    second += second >= min(member, first)
    second += second >= max(member, first)
    run_start = below(stream, length)
    run_length = 1 + below(stream, length - run_start)

    members, genes, changes = population.members, population.genes, population.changes
    starts, plus, minus = members[member], members[np.uint64(first)], members[np.uint64(second)]
    changed = 0
    # No branch here: which genes change is a coin toss that the processor cannot predict.
    for gene in range(np.uint64(run_start), np.uint64(run_start + run_length)):
        outage = np.uint64(genes[gene, OUTAGE])
        old = starts[outage]
        new = _clip(genes[gene], old + crossover * (plus[outage] - minus[outage]))
        starts[outage] = new
        changes[np.uint64(changed), 0], changes[np.uint64(changed), 1] = outage, old
        changed += new != old
    return changed
