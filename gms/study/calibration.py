"""The annealing initialisation of section 2.4 of the paper."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import numpy as np

from gms.errors import refusal
from gms.inputs.case_folder import BUILT_IN_CASES
from gms.model import Case
from gms.notices import option
from gms.solvers.conditions import NO_CONDITIONS, Conditions
from gms.solvers.methods import find_method
from gms.study.definition import CaseEntry, MethodEntry, Study, scenario_name
from gms.urls import as_path

# Chances of accepting the mean worsening, by Equation 17. They are chosen so that the paper's
# worsening of 0.25 gives what it reads off Figure 2: T0 of about 1.5, and C from about 0.1 to 3.
CHANCE_AT_START = 0.46
CHANCES_AFTER_FIRST_ITERATION = (0.455, 0.03)
# Any finer, and two values of C could round to the same four figures.
FINEST_ACCURACY = 0.005
CALIBRATED, DEFAULT = "calibrated", "default"

Measure = Callable[[Sequence[float]], Sequence[float]]
SAMPLES = 1000
USUAL_ITERATIONS = 50_000


@dataclass(frozen=True)
class Start:
    """What is settled before any trial: T0, and the range in which to search for C."""

    mean_worsening: float
    temperature: float
    cooling_range: tuple[float, float]


def temperature_for(worsening: float, chance: float) -> float:
    """Equation 17, solved for the temperature."""
    return worsening / math.log(1 / chance - 1)


def start_from(mean_worsening: float) -> Start:
    temperature = temperature_for(mean_worsening, CHANCE_AT_START)
    # After the first iteration, Equation 15 gives T = T0 exp(-C).
    low, high = (
        math.log(temperature / temperature_for(mean_worsening, chance))
        for chance in CHANCES_AFTER_FIRST_ITERATION
    )
    return Start(mean_worsening, rounded(temperature), (low, high))


def rounded(value: float) -> float:
    """Trials run with the very numbers that are printed."""
    return float(f"{value:.4g}")


@dataclass(frozen=True)
class Calibration:
    """One case's calibration, as the studies that it runs. `trials` is for each value of C."""

    entry: CaseEntry
    diversity: float = 1.0
    reserve: float = 1.0
    transfer: float = 1.0
    trials: int = 50
    seed: int = 1
    accuracy: float = 0.1
    divider: float = 80.0
    iterations: int | None = None
    conditions: Conditions = NO_CONDITIONS

    def __post_init__(self) -> None:
        find_method("vfsa").validate(self._fixed)
        if not FINEST_ACCURACY <= self.accuracy < math.inf:
            problem = f"{self.accuracy:g} is not allowed."
            raise refusal(option("accuracy"), problem, f"Give {FINEST_ACCURACY} or more.")

    @property
    def name(self) -> str:
        levels = self.diversity, self.reserve, self.transfer
        return f"calibrate-{scenario_name(self.entry.name, *levels)}"[:190]

    def estimate_start(self, scenario: Case) -> Start:
        if scenario.outages and (changes := sample_worsenings(scenario, self.divider, self.seed)):
            # Changes span several powers of ten: the largest units would set an arithmetic mean.
            return start_from(geometric_mean(changes))
        reach = max((o.latest_start - o.earliest_start for o in scenario.outages), default=0)
        hint: str = "Try a lower " + option("divider") + ", for longer steps."
        if not reach:
            hint = "It has no outage that can move."
        elif reach / self.divider <= 0.5:
            below = option("divider") + f" below {2 * reach}."
            hint = f"No step reaches a whole {scenario.step}: give a " + below
        problem = "No step of annealing worsens the starting schedule, so no temperature fits."
        raise refusal(f"case '{self.entry.name}'", problem, hint)

    def params(self, temperature: float, cooling: float | list[float]) -> dict[str, Any]:
        return {"temperature": temperature, "cooling": cooling, **self._fixed}

    def search_study(self, temperature: float, coolings: Sequence[float]) -> Study:
        """Every value of C meets the same seeds, so that luck does not favour one."""
        entry = MethodEntry(method="vfsa", params=self.params(temperature, list(coolings)))
        return self._study("search", "The Fibonacci search for C", self.seed, [entry])

    def whole_study(self, temperature: float, tried: Sequence[float], best: float) -> Study:
        """The search, and the check of its result on other seeds, beside the default T0 and C."""
        entries = [
            MethodEntry(method="vfsa", label=CALIBRATED, params=self.params(temperature, best)),
            MethodEntry(method="vfsa", label=DEFAULT, params=self._fixed),
        ]
        check = self._study("check", "The check on other seeds", self.seed + 1, entries)
        study = Study(
            name=self.name,
            title=f"Calibration of vfsa on {self.entry.name}",
            include=(self.search_study(temperature, sorted(tried)), check),
        )
        # It has no study file, so the fleet's own place tells it from others of its name.
        fleet = self.entry.case or self.entry.units or self.entry.options["network"]
        return study if fleet in BUILT_IN_CASES else study.with_file(as_path(fleet).resolve())

    @property
    def _fixed(self) -> dict[str, Any]:
        usual = self.conditions.budget or USUAL_ITERATIONS
        iterations = usual if self.iterations is None else self.iterations
        return {"divider": self.divider, "iterations": iterations}

    def _study(self, name: str, title: str, seed: int, methods: list[MethodEntry]) -> Study:
        return Study(
            name=name,
            title=title,
            cases=(self.entry,),
            diversity=(self.diversity,),
            reserve=(self.reserve,),
            transfer=(self.transfer,),
            trials=self.trials,
            seed=seed,
            methods=tuple(methods),
            budget=self.conditions.budget,
            start_from=self.conditions.start_from,
        )


def fibonacci_search(measure: Measure, low: float, high: float, accuracy: float) -> float:
    """The best point tried, once the range has shrunk to `accuracy` or less.

    `measure` gives the function at some points, and is never asked for a point twice. If the
    function has one minimum, it lies in that last range.
    """
    spans = [1, 2, 3]
    while 2 * (high - low) / spans[-1] > accuracy:
        spans.append(spans[-1] + spans[-2])
    # Whole places on a grid, so that the point kept from the step before is met again exactly.
    spacing = (high - low) / spans[-1]
    values: dict[int, float] = {}

    def difference(left: int, right: int) -> float:
        if new := [place for place in (left, right) if place not in values]:
            values.update(zip(new, measure([low + spacing * place for place in new]), strict=True))
        return values[left] - values[right]

    start = 0
    for short, long in zip(spans[-3::-1], spans[-2::-1], strict=False):
        # A tie is a plateau, where no trial leaves its start: the ends tell which way is down.
        if (difference(start + short, start + long) or difference(start, start + short + long)) > 0:
            start += short
    return low + spacing * min(values, key=values.__getitem__)


def sample_worsenings(case: Case, divider: float, seed: int) -> list[float]:
    """Each sample moves one outage, by whole periods within the reach of Equation 12.

    One at a time, as that is what most steps do once the search has cooled.
    """
    from gms.solvers.scoring import TIE
    from gms.solvers.search import SearchState
    from gms.solvers.start import feasible_start

    search = SearchState(case, seed)
    start, rules = feasible_start(search), search.rules
    objective = search.score(start)
    reach = np.rint((rules.latest - rules.earliest) / divider).astype(np.int64)
    random = np.random.default_rng(seed)
    changes = []
    for outage in random.choice(np.flatnonzero(reach), SAMPLES if reach.any() else 0):
        starts = start.copy()
        starts[outage] += random.choice((-1, 1)) * random.integers(1, reach[outage], endpoint=True)
        starts = np.clip(starts, rules.earliest, rules.latest)
        if search.problem.is_feasible(starts):
            changes.append(search.score(starts) - objective)
    return [change for change in changes if change > TIE * abs(objective)]
