"""`bee`: the hybrid that the paper's conclusion proposes.

Differential evolution is the scouts, and each member of its population is a site. Very fast
annealing searches around the best sites. A site that stops yielding is abandoned: its scout takes
the best schedule so far, with a few outages moved at random.

The paper gives no parameters, so the annealing is fitted to the case.
"""

import math

import numpy as np
from pydantic import Field

from gms.kernels.random_stream import new_stream
from gms.model.arrays import Ints
from gms.solvers.annealing import fit_temperatures
from gms.solvers.method import Method, Params
from gms.solvers.methods.de import GENERATION, evolve, key_steps_of, new_population, seed_members
from gms.solvers.methods.vfsa import BEST, Cooling, anneal, new_walk
from gms.solvers.scoring import to_beat
from gms.solvers.search import SearchState
from gms.solvers.start import feasible_start

SCOUT_GENERATIONS = 20
# A step of the annealing moves this many outages on average.
OUTAGES_PER_STEP = 1.5
# Temperatures stay above exp(-this), clear of the least number that a float can hold.
DEEPEST_LOG = 500.0
STEEPEST_COOLING = 400.0
SCATTERED_OUTAGES = 3


class BeeParams(Params):
    max_evaluations: int = Field(default=300_000, ge=1, le=10**15)
    scouts: int = Field(default=30, ge=3, le=10_000)
    sites: int = Field(default=3, ge=1, le=1000)
    crossover: float = Field(default=0.42, gt=0, le=2)
    visit_iterations: int = Field(default=2000, ge=1, le=10**9)
    patience: int = Field(default=3, ge=1, le=10**6)


def bee_colony(search: SearchState, params: BeeParams) -> None:
    search.max_evaluations = params.max_evaluations
    colony = _Colony(search, params, feasible_start(search))
    if search.has_budget and search.conditions.start_from == "random":
        seed_members(search, colony.population)
    while not colony.is_done():
        colony.scout()
        for site in colony.best_sites():
            if not colony.is_done():
                colony.visit(site)


class _Colony:
    def __init__(self, search: SearchState, params: BeeParams, start: Ints) -> None:
        self.search, self.params = search, params
        self.population = new_population(search, start, params.scouts, params.crossover)
        self.fruitless_visits = np.zeros(params.scouts, np.int64)
        self._stream = new_stream(search.seed)
        self._random = np.random.default_rng(search.seed)
        self._energies = fit_temperatures(
            search, search.scorer.quick_cost, start, search.best_objective
        )

    def is_done(self) -> bool:
        search = self.search
        # A step of the annealing may need two evaluations.
        return search.effort_left < 2 or search.must_stop() or search.is_unbeatable

    def scout(self) -> None:
        population = self.population
        last = int(population.clock[GENERATION]) + SCOUT_GENERATIONS
        limits = (last + 1, last)
        evolve(self.search, population, self._stream, limits)
        best = int(population.objectives.argmin())
        self.search.offer(population.members[best], float(population.objectives[best]))
        if population.objectives[best] == np.inf:
            self._settle(best, self.search.best, self.search.best_objective)

    def best_sites(self) -> list[int]:
        objectives = self.population.objectives
        ranked = np.argsort(objectives, kind="stable")[: self.params.sites]
        return ranked[objectives[ranked] < np.inf].tolist()

    def visit(self, site: int) -> None:
        search, population = self.search, self.population
        divider, cooling = self._fit_annealing()
        walk = new_walk(search, population.members[site], divider)
        anneal(search, walk, self._stream, cooling)
        objective = float(walk.objectives[BEST])
        if objective < to_beat(population.objectives[site]):
            self._settle(site, walk.best, objective)
        else:
            self.fruitless_visits[site] += 1
            if self.fruitless_visits[site] >= self.params.patience and not self.is_done():
                self._abandon(site)

    def _abandon(self, site: int) -> None:
        rules = self.search.rules
        starts = self.search.best.copy()
        for outage in self._random.integers(len(starts), size=SCATTERED_OUTAGES):
            moved = starts.copy()
            moved[outage] = self._random.integers(rules.earliest[outage], rules.latest[outage] + 1)
            starts = moved if self.search.problem.is_feasible(moved) else starts
        self._settle(site, starts, self.search.score(starts))

    def _settle(self, site: int, starts: Ints, objective: float) -> None:
        search, population = self.search, self.population
        population.members[site], population.key_steps[site] = starts, key_steps_of(search, starts)
        population.objectives[site], population.excesses[site] = objective, 0
        self.fruitless_visits[site] = 0
        search.offer(starts, objective)

    def _fit_annealing(self) -> tuple[float, Cooling]:
        """The divider and cooling of a visit, from an energy drawn within the case's own range.

        At a temperature T far below 1, a step of Equation 12 is log-uniform between T and 1 times
        its reach, so T sets how many outages move. The energy scale then sets what is accepted.
        """
        rules, iterations = self.search.rules, self.params.visit_iterations
        count, span = len(rules.lengths), max(float((rules.latest - rules.earliest).max()), 1.0)
        depth = min(count * math.log(2 * span) / OUTAGES_PER_STEP, DEEPEST_LOG)
        reach = min(span, 0.5 * math.exp(OUTAGES_PER_STEP * depth / count))
        hot, cold = self._energies
        first = hot * (cold / hot) ** self._random.random()
        cooling = min(
            math.log(first / cold) / max(iterations ** (1 / count) - 1, 1e-9), STEEPEST_COOLING
        )
        return span / reach, Cooling(
            math.exp(cooling - depth), cooling, iterations, first * math.exp(depth)
        )


def _paced(budget: int) -> dict[str, int]:
    """A short budget gets a small colony and short visits, so that it still has several cycles."""
    usual = BeeParams()
    scale = min(budget / usual.max_evaluations, 1.0) ** 0.5
    return {
        "max_evaluations": budget,
        "scouts": max(round(scale * usual.scouts), usual.sites),
        "visit_iterations": math.ceil(scale * usual.visit_iterations),
    }


BEE = Method(
    "bee",
    2,
    bee_colony,
    BeeParams,
    BeeParams(max_evaluations=200, scouts=3, visit_iterations=5),
    paced=_paced,
)
