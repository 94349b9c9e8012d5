"""Small random grids whose units and lines fail, and their indices by a separate programme.

That programme has no angles: it sheds load directly, and sums voltage drops around each loop.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product
from uuid import uuid4

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

from gms import Bus, Case, Line, Load, LoadSeries, LocalLoad, Outage, Rating, Unit
from gms.model.identity import fingerprint
from gms.network import indices
from tests.grid_cases import shifted_loops

STEPS_PER_DAY = 2
DEVIATIONS = {-3: 0.006, -2: 0.061, -1: 0.242, 0: 0.382, 1: 0.242, 2: 0.061, 3: 0.006}


@cache
def failing_grid(seed, periods=3, failing=4, most_rate=0.2):
    """By the seed it is by the day, or has weather years, local load, or an uncertain load."""
    random = np.random.default_rng([seed, 15])
    buses = [Bus(f"b{at}", float(random.choice([1, 1, 2, 3]))) for at in range(3 + seed % 3)]
    # A ring, which some grids break into islands, and a line across it.
    ends = [(at, (at + 1) % len(buses)) for at in range(len(buses))][2 * (seed % 5 == 4) :]
    lines = [
        Line(
            f"l{at}",
            *(buses[end].name for end in pair),
            float(random.integers(4, 22)),
            None if random.random() < 0.25 else float(random.uniform(0.05, 0.3)),
            reverse_mw=float(random.integers(20)) if random.random() < 0.2 else None,
        )
        for at, pair in enumerate([*ends, (0, 2)])
    ]
    units = [
        Unit(f"u{at}", float(random.choice([20, 30, 45.5])), 0.0, bus=buses[at % len(buses)].name)
        for at in range(5)
    ]
    for at in random.permutation(len(units) + len(lines))[:failing]:
        parts, place = (units, at) if at < len(units) else (lines, at - len(units))
        parts[place] = replace(parts[place], forced_outage_rate=most_rate * random.uniform(0.2, 1))
    units[4] = replace(units[4], ratings=(Rating(2, 2, 12.0, most_rate / 2),))
    sizes = {units[0]: units[0].capacity_mw, units[1]: 8.0, units[4]: units[4].capacity_mw}
    outages = tuple(
        Outage(part.name, part.name, mw, length, 1, periods + 1 - length, (0.0,) * length)
        for (part, mw), length in zip((sizes | {lines[0]: 0.0}).items(), (2, 1, 1, 1), strict=True)
    )
    step, fleet_mw = ("week", "day")[seed % 2], sum(unit.capacity_mw for unit in units)
    years = [_year(random, seed, step, periods, fleet_mw) for _ in range(1 + (seed % 4 == 2))]
    load = Load.from_years({"dry": years[0], "wet": years[1]}) if years[1:] else years[0]
    network = {"buses": tuple(buses), "lines": tuple(lines), "step": step}
    sigma = [0.0, 0.04][seed % 6 == 1]
    return Case(f"grid-{seed}", tuple(units), outages, load, "eens", sigma, **network)


def _year(random, seed, step, periods, fleet_mw):
    days = 1 if step == "day" else 2
    day = np.repeat(
        [at * (1 if days == 1 else 7) + on for at in range(periods) for on in range(days)],
        STEPS_PER_DAY,
    )
    load_mw = np.round(fleet_mw * random.uniform(0.25, 0.65, len(day)))
    series = LoadSeries(load_mw, random.choice([1.0, 2.5], len(day)), day // 7 + 1, day + 1)
    wind = LocalLoad(np.round(random.uniform(0, 25, len(day))), "b1", is_supply=True)
    town_mw = np.round((load_mw + wind.mw) * random.uniform(0.2, 0.8, len(day)))
    towns = (LocalLoad(town_mw, "b0"), LocalLoad(load_mw + wind.mw - town_mw, "b2"))
    return replace(
        Load.from_series(series, step), local=[(), (), (wind,), (wind, *towns)][seed % 7 % 4]
    )


def sample_always(monkeypatch):
    """Even where the states are few, with a small sample. No cached result is used or left."""
    monkeypatch.setattr(indices, "MOST_STATES", 0)
    monkeypatch.setattr(indices, "USUAL_SAMPLES", 400)
    cache_apart(monkeypatch)


def cache_apart(monkeypatch):
    """Every cache is keyed on a case's fingerprint, so new ones keep this test's results apart."""
    mark = uuid4().hex
    monkeypatch.setattr(Case, "fingerprint", property(lambda case: mark + fingerprint(case)))


def slow(*values):
    """Further values of a test's parameter, which only the full suite runs."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def some_schedule(case, seed=0):
    random = np.random.default_rng(seed)
    return {o.name: int(random.integers(1, o.latest_start + 1)) for o in case.outages}


def enumerated_indices(case, schedule):
    """By year, period and index: LOLE, LOLH and EENS."""
    found = np.zeros((len(case.load.years), case.weeks, 3))
    deviations = DEVIATIONS if case.load_sigma else {0: 1.0}
    for (number, year), period in product(enumerate(case.load.years), range(1, case.weeks + 1)):
        series = year.series
        steps = np.flatnonzero(series.periods(case.step) == period)
        for (lines, firm_mw), chance in _states(case, schedule, period).items():
            times, lost_days = list(product(steps, deviations)), set()
            figures = [_by_bus(case, year, step, deviation) for step, deviation in times]
            sheds_mw = _sheds_mw(case, lines, [(load, own + firm_mw) for load, own in figures])
            for (step, deviation), shed_mw in zip(times, sheds_mw, strict=True):
                hours, is_loss = series.duration_hours[step], shed_mw > 1e-6
                opens_loss = is_loss and (series.day[step], deviation) not in lost_days
                if is_loss:
                    lost_days.add((series.day[step], deviation))
                own = np.array([opens_loss, hours * is_loss, hours * shed_mw])
                found[number, period - 1] += chance * deviations[deviation] * own
    return found


def _states(case, schedule, period):
    out_mw = {
        o.unit: o.capacity_mw for o in case.outages if 0 <= period - schedule[o.name] < o.weeks
    }
    choices = []
    for unit in case.units:
        mw, rate = unit.capacity_mw, unit.forced_outage_rate
        for rating in unit.ratings:
            if rating.first <= period <= rating.last:
                mw, rate = rating.capacity_mw, rating.forced_outage_rate
        choices.append([(max(mw - out_mw.get(unit.name, 0), 0), 1 - rate), (0, rate)])
    for line in case.lines:
        rate = 1 if line.name in out_mw else line.forced_outage_rate
        choices.append([(line, 1 - rate), (None, rate)])
    states = Counter()
    for state in product(*([each for each in own if each[1]] for own in choices)):
        values, chances = zip(*state, strict=True)
        pairs = list(zip(case.units, values, strict=False))
        firm_mw = tuple(sum(mw for u, mw in pairs if u.bus == bus.name) for bus in case.buses)
        states[tuple(filter(None, values[len(pairs) :])), firm_mw] += math.prod(chances)
    return states


def _by_bus(case, year, step, deviation):
    names = [bus.name for bus in case.buses]
    weights, supply_mw = np.zeros((2, len(names)))
    for part in year.local:
        (supply_mw if part.is_supply else weights)[names.index(part.bus)] += part.mw[step]
    weights = weights if weights.any() else np.array([bus.load_share for bus in case.buses])
    gross_mw = year.series.load_mw[step] + supply_mw.sum()
    return gross_mw * (1 + deviation * case.load_sigma) * weights / weights.sum(), supply_mw


def _sheds_mw(case, lines, figures):
    """One programme, with a block for each load and supply. Columns: shed, output, flows."""
    names = [bus.name for bus in case.buses]
    arriving = np.zeros((len(names), len(lines)))
    for at, line in enumerate(lines):
        arriving[[names.index(line.from_bus), names.index(line.to_bus)], at] = -1, 1
    wires = [at for at, line in enumerate(lines) if line.reactance is not None]
    loops = null_space(arriving[:, wires]).T if wires else np.zeros((0, 0))
    drops = np.zeros((len(loops), 2 * len(names) + len(lines)))
    drops[:, [2 * len(names) + at for at in wires]] = loops * [lines[at].reactance for at in wires]
    block = np.vstack([np.hstack([np.eye(len(names)), np.eye(len(names)), arriving]), drops])
    rises, limits = shifted_loops(lines, arriving, drops[:, 2 * len(names) :])
    result = linprog(
        np.tile(np.arange(block.shape[1]) < len(names), len(figures)),
        A_eq=np.kron(np.eye(len(figures)), block),
        b_eq=np.concatenate([[*load_mw, *rises] for load_mw, _ in figures]),
        bounds=[each for mw in figures for each in [(0, x) for x in np.concatenate(mw)] + limits],
    )
    return result.x.reshape(len(figures), -1)[:, : len(names)].sum(axis=1)
