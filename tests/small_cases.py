"""Small random cases, and their answers by enumeration with the plain evaluator."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from gms.evaluation import evaluate
from gms.model import Case, Load, LoadSeries, Outage, Unit
from gms.registry import OBJECTIVES

MOST_SCHEDULES = 500
HOURS_PER_WEEK = 6
# The last has kernels of its own, which are slow to compile.
EVERY_OBJECTIVE = [*list(OBJECTIVES)[:-1], pytest.param("cost", marks=pytest.mark.slow)]
SHORT_RUNS = {
    "de": {"population": 10, "max_generations": 20},
    "vfsa": {"iterations": 500, "divider": 2},
    "bee": {"max_evaluations": 2000, "visit_iterations": 100},
}


@cache
def small_case(seed, constrained=True):
    """Every kind of constraint turns up, and about a third of constrained cases are infeasible."""
    random = np.random.default_rng(seed)
    weeks = int(random.integers(5, 9))
    sizes_mw = random.choice([10.0, 20.0, 20.0, 35.5, 50.0, 72.25], int(random.integers(4, 7)))
    units = tuple(
        Unit(f"u{index}", float(size_mw), float(random.choice([0, 0.02, 0.1, 0.1, 0.5])))
        for index, size_mw in enumerate(sizes_mw)
    )
    outages = []
    for index in range(int(random.integers(3, 6))):
        shares_unit = constrained and random.random() < 0.25
        unit = units[0] if shares_unit else units[index % len(units)]
        if constrained or index < len(units):
            outages.append(_outage(random, f"o{index}", unit, weeks, constrained, outages))
    while math.prod(len(_window(outage)) for outage in outages) > MOST_SCHEDULES:
        widest = max(outages, key=lambda outage: len(_window(outage)))
        outages[outages.index(widest)] = replace(widest, latest_start=widest.latest_start - 1)
    hour = np.arange(weeks * HOURS_PER_WEEK)
    level = np.repeat(random.uniform(0.4, 0.8, weeks), HOURS_PER_WEEK)
    load_mw = np.round(sizes_mw.sum() * level * random.uniform(0.7, 1, len(hour)), 1)
    series = LoadSeries(load_mw, np.ones(len(hour)), hour // HOURS_PER_WEEK + 1, hour // 3 + 1)
    case = Case(f"small-{seed}", units, tuple(outages), Load.from_series(series))
    case = replace(
        case, objective=list(OBJECTIVES)[seed % 3], load_sigma=[None, 0.1][seed // 3 % 2]
    )
    return _with_limits(random, case) if constrained else case


def _outage(random, name, unit, horizon, constrained, earlier):
    weeks = int(random.integers(1, 4))
    outage = Outage(name, unit.name, unit.capacity_mw, weeks, 1, horizon - weeks + 1, (1,) * weeks)
    if not constrained:
        return outage
    first, last = sorted(random.integers(1, outage.latest_start + 1, 2).tolist())
    has_window, follows = random.random() < 0.3, earlier and random.random() < 0.15
    return replace(
        outage,
        capacity_mw=unit.capacity_mw * random.choice([1, 1, 1, 0.4]).item(),
        earliest_start=first if has_window else 1,
        latest_start=last if has_window else outage.latest_start,
        crews=tuple(random.choice([0, 1, 1.5, 2], weeks).tolist()),
        groups=("site",) if random.random() < 0.4 else (),
        after=(earlier[random.integers(len(earlier))].name,) if follows else (),
        min_gap_weeks=int(random.integers(2)) if follows else 0,
    )


def _with_limits(random, case):
    crews = tuple(random.choice([1.5, 2, 3, 4], case.weeks).tolist())
    return replace(
        case,
        crew_limits=crews if random.random() < 0.6 else None,
        group_limits={"site": 2} if random.random() < 0.3 else {},
        min_reserve_mw=float(random.integers(-30, 5)) if random.random() < 0.4 else None,
    )


def _window(outage):
    return range(outage.earliest_start, outage.latest_start + 1)


def all_schedules(case):
    names = [outage.name for outage in case.outages]
    for starts in product(*map(_window, case.outages)):
        yield dict(zip(names, starts, strict=True))


@cache
def enumerated_optimum(seed):
    """None if the constrained case has no feasible schedule."""
    return best_by_enumeration(small_case(seed))


def best_by_enumeration(case):
    cheap = replace(case, objective="squared-reserve")
    feasible = [
        item for item in all_schedules(case) if evaluate(cheap, item, indices=False).feasible
    ]
    return min((evaluate(case, item, indices=False).objective for item in feasible), default=None)


def medium_case(seed):
    """Eight to ten outages, many of them alike, with up to two million schedules."""
    random = np.random.default_rng(seed)
    count = 8 + seed % 3
    horizon = {8: 7, 9: 6, 10: 5}[count]
    sizes_mw = random.choice([12.0, 50.0, 50.0, 76.5, 155.0, 400.0], count).tolist()
    units = tuple(Unit(f"u{index}", size_mw) for index, size_mw in enumerate(sizes_mw))
    outages = tuple(
        Outage(unit.name, unit.name, unit.capacity_mw, weeks, 1, horizon - weeks + 1, (1,) * weeks)
        for unit, weeks in zip(
            units, [1, 1, *random.integers(2, 4, count - 2).tolist()], strict=True
        )
    )
    load = Load(tuple(sum(sizes_mw) * random.uniform(0.35, 0.7, horizon)))
    objective = ("peak-eens", "squared-reserve")[seed % 2]
    return Case(f"medium-{seed}", units, outages, load, objective)


def optimum_by_weeks(case):
    """For a case with no constraint but its windows: every schedule, in NumPy."""
    profiles = np.zeros((1, case.weeks))
    for outage in case.outages:
        first = np.array(_window(outage))[:, np.newaxis] - 1
        covers = (first <= np.arange(case.weeks)) & (np.arange(case.weeks) < first + outage.weeks)
        profiles = (profiles[:, np.newaxis] + outage.capacity_mw * covers).reshape(-1, case.weeks)
    reserve_mw = case.installed_mw - profiles - case.load.peak_mw
    if case.objective == "squared-reserve":
        return (reserve_mw**2).sum(axis=1).min()
    sigma_mw = 0.05 * np.array(case.load.peak_mw)
    z = reserve_mw / sigma_mw
    return (sigma_mw * (norm.pdf(z) - z * norm.sf(z))).sum(axis=1).min()
