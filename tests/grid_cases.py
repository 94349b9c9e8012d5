"""Small random grids, and their shed by a linear programme that shares nothing with the product's.

It has no angles: flows obey Kirchhoff's voltage law around a basis of the loops in service.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.stats import norm

from gms import Bus, Line, Load, LocalLoad, Outage, evaluate
from tests.dated_cases import _covers, _unit_at, all_schedules, dated_case, window

MOST_SCHEDULES = 200
# Seeds of grids that have a schedule. On the first three, the network changes which is the best.
FEASIBLE_GRIDS = [6, 7, 16, 0, 11, 13, 15, 19, 24]


@cache
def grid_case(seed):
    """Days, weather years and constraints, with links, one-way lines, islands and local load."""
    random, case = np.random.default_rng([seed, 15]), dated_case(seed)
    count = int(random.integers(3, 6))
    shares = [1.0, *random.choice([0.0, 1.0, 2.5], count - 1).tolist()]
    buses = tuple(Bus(f"b{n}", share, f"area{n % 2}") for n, share in enumerate(shares))
    ends = [(n, int(random.integers(n))) for n in range(1, count)]
    ends += [random.choice(count, 2, replace=False) for _ in range(random.integers(1, 4))]
    lines = tuple(_line(random, n, *pair, n >= count - 1) for n, pair in enumerate(ends))
    units = tuple(replace(unit, bus=f"b{random.integers(count)}") for unit in case.units)
    outages = list(case.outages)
    for at in random.choice(len(lines), int(random.integers(4)), replace=False).tolist():
        name, length = lines[at].name, int(random.integers(1, 4))
        groups = ("site",) * (random.random() < 0.2)
        last = case.weeks - length + 1
        outages.append(Outage(f"{name} works", name, 0, length, 1, last, (0.5,) * length, groups))
    while math.prod(len(window(outage)) for outage in outages) > MOST_SCHEDULES:
        widest = max(outages, key=lambda outage: len(window(outage)))
        end, step = ("earliest_start", 1) if random.random() < 0.5 else ("latest_start", -1)
        outages[outages.index(widest)] = replace(widest, **{end: getattr(widest, end) + step})
    load = _localised(random, case.load, count) if seed % 3 == 0 else case.load
    return replace(
        case,
        **{"units": units, "outages": outages, "load": load, "buses": buses, "lines": lines},
        objective="peak-eens",
        load_sigma=[0.1, 0.0][seed % 2],
    )


def _line(random, number, first, second, may_be_one_way):
    capacity_mw = float(random.choice([6, 12, 20, 35, math.inf], p=[0.2, 0.3, 0.25, 0.15, 0.1]))
    reactance = None if random.random() < 0.25 else float(random.choice([0.02, 0.1, 0.1, 0.35]))
    reverse_mw = float(random.choice([0, 4])) if may_be_one_way and random.random() < 0.2 else None
    rate = float(random.choice([0, 0.05]))
    return Line(f"l{number}", f"b{first}", f"b{second}", capacity_mw, reactance, rate, reverse_mw)


def _localised(random, load, count):
    if load.weather_years:
        years = load.weather_years.items()
        return Load.from_years({name: _localised(random, year, count) for name, year in years})
    net_mw = load.series.load_mw
    wind_mw = np.round(random.uniform(0, 15, len(net_mw)), 1)
    town_mw = np.round((net_mw + wind_mw) * random.uniform(0.1, 0.6, len(net_mw)), 1)
    parts = (
        LocalLoad(town_mw, bus="b1"),
        LocalLoad(net_mw + wind_mw - town_mw, area="area0"),
        LocalLoad(wind_mw, bus=f"b{count - 1}", is_supply=True),
    )
    return replace(load, local=parts)


def with_shifts(case, seed, most_mw):
    """A phase shift on about half of the lines that have a reactance."""
    random = np.random.default_rng([seed, 6])
    shifts_mw = random.uniform(-most_mw, most_mw, len(case.lines)).round(1)
    lines = [
        replace(line, shift_mw=mw) if line.reactance and random.random() < 0.5 else line
        for line, mw in zip(case.lines, shifts_mw, strict=True)
    ]
    return replace(case, lines=lines)


def shifted_loops(lines, arriving, drops):
    """The angle that the shifts add around each loop, and limits that the loop flows fit."""
    rises = drops @ [line.shift_mw for line in lines]
    is_wire = np.array([line.reactance is not None for line in lines], bool)
    laws, idle_mw = np.vstack([arriving, drops])[:, is_wire], np.zeros(len(lines))
    idle_mw[is_wire] = np.linalg.lstsq(laws, np.append(np.zeros(len(arriving)), rises))[0]
    return rises, [
        (
            min(-(o.capacity_mw if o.reverse_mw is None else o.reverse_mw), mw),
            max(o.capacity_mw, mw),
        )
        for o, mw in zip(lines, idle_mw.round(11), strict=True)
    ]


def plain_sheds_mw(case, out, loads_mw, supply_mw):
    """For each row of `loads_mw`, which is by bus, with the lines named in `out` gone."""
    lines = [line for line in case.lines if line.name not in out]
    names = [bus.name for bus in case.buses]
    arriving = np.array(
        [[(line.to_bus == name) - (line.from_bus == name) for line in lines] for name in names]
    ).reshape(len(names), len(lines))
    flowing = [at for at, line in enumerate(lines) if line.reactance is not None]
    basis = null_space(arriving[:, flowing]).T if flowing else np.zeros((0, 0))
    loops = np.zeros((len(basis), len(lines)))
    loops[:, flowing] = basis * [lines[at].reactance for at in flowing]
    own, none = np.eye(len(names)), np.zeros((len(loops), 2 * len(names)))
    block = np.vstack([np.hstack([own, own, arriving]), np.hstack([none, loops])])
    rises, flow_limits = shifted_loops(lines, arriving, loops)
    result = linprog(
        np.tile(np.arange(block.shape[1]) < len(names), len(loads_mw)),
        A_eq=sparse.block_diag([sparse.csr_array(block)] * len(loads_mw)),
        b_eq=np.hstack([loads_mw, np.tile(rises, (len(loads_mw), 1))]).ravel(),
        bounds=[
            limits
            for load_mw in loads_mw
            for limits in (*((0, mw) for mw in (*load_mw, *supply_mw)), *flow_limits)
        ],
    )
    return result.x.reshape(len(loads_mw), -1)[:, : len(names)].sum(axis=1)


def plain_peak_eens(case, schedule, points=401):
    """By period. With a deviation, by the trapezium rule on so many loads: good to about 0.1%."""
    costs = np.zeros(case.weeks)
    for period in range(1, case.weeks + 1):
        out = {o.unit for o in case.outages if _covers(o, schedule, period)}
        firm_mw = [
            sum(
                _unit_at(case, unit, schedule, period)[0] for unit in case.units if unit.bus == name
            )
            for name in (bus.name for bus in case.buses)
        ]
        for year in case.load.years:
            shares, wind_mw = _places(case, year, period)
            sigma_mw = case.year_sigma_mw(year)[period - 1]
            z = np.linspace(-7, 7, points) if sigma_mw else np.zeros(1)
            totals_mw = np.maximum(year.peak_mw[period - 1] + wind_mw.sum() + sigma_mw * z, 0)
            sheds_mw = plain_sheds_mw(case, out, np.outer(totals_mw, shares), firm_mw + wind_mw)
            costs[period - 1] += np.average(sheds_mw, weights=norm.pdf(z))
    return costs / len(case.load.years) / (7 if case.step == "day" else 1)


def _places(case, year, period):
    weights = np.array([bus.load_share for bus in case.buses])
    if not year.local:
        return weights / weights.sum(), 0 * weights
    steps = np.flatnonzero(year.series.periods(case.step) == period)
    town_mw, area_mw, wind_mw = (
        part.mw[steps[year.series.load_mw[steps].argmax()]] for part in year.local
    )
    weights[1::2] = 0
    load_mw = area_mw * weights / weights.sum() + town_mw * np.eye(len(weights))[1]
    return load_mw / load_mw.sum(), wind_mw * np.eye(len(weights))[-1]


@cache
def scored_schedules(seed):
    """Each feasible schedule with its objective, from the plain evaluator."""
    case = grid_case(seed)
    cheap = replace(case, objective="squared-reserve")
    feasible = (s for s in all_schedules(case) if evaluate(cheap, s, indices=False).feasible)
    return [(each, evaluate(case, each, indices=False).objective) for each in feasible]


def grid_optimum(seed):
    """None if there is no feasible schedule."""
    return min((objective for _, objective in scored_schedules(seed)), default=None)
