"""Small random cases that mix days, changing fleets and weather years, and their plain answers.

The answers are worked out hour by hour and state by state, with none of the product's code.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from statistics import NormalDist, fmean

import numpy as np

from gms.model import Case, Load, LoadSeries, Outage, Rating, Unit
from gms.registry import OBJECTIVES

MOST_SCHEDULES = 300
STEPS_IN_A_PERIOD = 2
CHANCE_OF_DEVIATION = {0: 0.382, 1: 0.242, 2: 0.061, 3: 0.006}


@cache
def dated_case(seed):
    random = np.random.default_rng([seed, 13])
    step = "week" if seed % 4 == 3 else "day"
    periods = int(random.integers(8, 17))
    units = [_unit(random, f"u{index}", periods) for index in range(4)]
    owners = [units[0], *units[: int(random.integers(2, 5))]]
    outages = []
    for index, unit in enumerate(owners):
        outages.append(_outage(random, f"o{index}", unit, periods, step, outages))
    if random.random() < 0.7:
        length = int(random.integers(3, 7))
        start = (units[0].commissioned or 1) + int(random.integers(2))
        fixed = Outage(
            "limit", "u0", 0.3 * units[0].capacity_mw, length, start, start, (0,) * length
        )
        outages += [fixed] * (start + length - 1 <= (units[0].retired or periods))
    while math.prod(len(window(outage)) for outage in outages) > MOST_SCHEDULES:
        widest = max(outages, key=lambda outage: len(window(outage)))
        end = "earliest_start" if random.random() < 0.5 else "latest_start"
        nearer = getattr(widest, end) + (1 if end == "earliest_start" else -1)
        outages[outages.index(widest)] = replace(widest, **{end: nearer})
    fleet_mw = sum(unit.capacity_mw for unit in units)
    years = {f"y{n}": _year(random, fleet_mw, periods, step) for n in range(random.integers(1, 4))}
    return Case(
        f"dated-{seed}",
        tuple(units),
        tuple(outages),
        Load.from_years(years) if len(years) > 1 else years["y0"],
        objective=list(OBJECTIVES)[(seed + seed // 4) % 4],
        crew_limits=(2.0,) * periods if random.random() < 0.4 else None,
        min_reserve_mw=-0.3 * fleet_mw if random.random() < 0.5 else None,
        step=step,
    )


def _unit(random, name, periods):
    size_mw = float(random.choice([20, 20, 35.5, 50]))
    first, last = sorted(random.integers(1, periods + 1, 2).tolist())
    ratings = [
        (),
        (Rating(first, last, size_mw * random.choice([0, 0.5, 0.8, 1.2]).item()),),
        (Rating(first, last, None, 0.45),),
        (Rating(1, periods // 2, 0.9 * size_mw, 0.0), Rating(periods - 1, periods, 0.2 * size_mw)),
    ]
    return Unit(
        name,
        size_mw,
        float(random.choice([0, 0.05, 0.1])),
        commissioned=int(random.integers(2, 4)) if random.random() < 0.2 else None,
        retired=periods - int(random.integers(1, 4)) if random.random() < 0.2 else None,
        ratings=ratings[random.integers(len(ratings))],
    )


def _outage(random, name, unit, periods, step, earlier):
    length, ban = int(random.integers(1, 4)), int(random.integers(1, periods))
    has_weekdays = step == "day" and random.random() < 0.25
    return Outage(
        *(name, unit.name, unit.capacity_mw * random.choice([1, 1, 1, 0.2, 0.6]).item(), length),
        *(1, periods - length + 1, (1.0,) * length),
        groups=("site",) if random.random() < 0.3 else (),
        after=(earlier[-1].name,) if earlier and random.random() < 0.15 else (),
        blackouts=((ban, ban + int(random.integers(2))),) if random.random() < 0.3 else (),
        start_on=tuple(sorted(random.choice(7, 4, replace=False) + 1)) if has_weekdays else (),
    )


def _year(random, fleet_mw, periods, step):
    period = np.repeat(np.arange(1, periods + 1), STEPS_IN_A_PERIOD)
    load_mw = np.round(fleet_mw * random.uniform(0.25, 0.65, len(period)), 1)
    week, day = ((period + 6) // 7, period) if step == "day" else (period, 7 * period)
    hours = np.tile([1.0, 2.0], periods)
    return Load.from_series(LoadSeries(load_mw, hours, week, day), step)


def window(outage):
    return range(outage.earliest_start, outage.latest_start + 1)


def all_schedules(case):
    names = [outage.name for outage in case.outages]
    return [dict(zip(names, each, strict=True)) for each in product(*map(window, case.outages))]


def _covers(outage, schedule, period):
    return 0 <= period - schedule[outage.name] < outage.weeks


def _serves(unit, period):
    return (unit.commissioned or 1) <= period <= (unit.retired or math.inf)


def _unit_at(case, unit, schedule, period):
    """Its MW in service, and its outage rate."""
    size_mw, rate = unit.capacity_mw, unit.forced_outage_rate
    for rating in unit.ratings:
        if rating.first <= period <= rating.last:
            size_mw = size_mw if rating.capacity_mw is None else rating.capacity_mw
            rate = rate if rating.forced_outage_rate is None else rating.forced_outage_rate
    out = [o for o in case.outages if o.unit == unit.name and _covers(o, schedule, period)]
    deepest_mw = max((outage.capacity_mw for outage in out), default=0)
    is_absent = deepest_mw == unit.capacity_mw or not _serves(unit, period)
    return 0 if is_absent else max(size_mw - deepest_mw, 0), rate


def _steps(year, period):
    span = slice(STEPS_IN_A_PERIOD * (period - 1), STEPS_IN_A_PERIOD * period)
    return list(
        zip(
            year.series.load_mw[span].tolist(),
            year.series.duration_hours[span].tolist(),
            strict=True,
        )
    )


def plain_scores(case, schedule, year):
    """Each objective, and the two other indices."""
    scores = dict.fromkeys([*list(OBJECTIVES)[:4], "lole_days", "lolh_hours"], 0.0)
    weight, normal = 1 / 7 if case.step == "day" else 1, NormalDist()
    for period in range(1, case.weeks + 1):
        units = [_unit_at(case, unit, schedule, period) for unit in case.units]
        peak_mw = max(load_mw for load_mw, _ in _steps(year, period))
        reserve_mw, sigma_mw = sum(mw for mw, _ in units) - peak_mw, 0.05 * peak_mw
        z = reserve_mw / sigma_mw
        tail = math.erfc(z / math.sqrt(2)) / 2
        scores["peak-eens"] += weight * sigma_mw * (normal.pdf(z) - z * tail)
        scores["squared-reserve"] += weight * reserve_mw**2
        for state in product(*([(mw, 1 - rate), (0, rate)] for mw, rate in units)):
            up_mw, chance = round(sum(mw for mw, _ in state), 6), math.prod(p for _, p in state)
            scores["lole_days"] += chance * (up_mw < peak_mw)
            for deviation in range(-3, 4):
                short_mw = max(peak_mw + deviation * sigma_mw - up_mw, 0)
                scores["peak-risk"] += (
                    weight * chance * CHANCE_OF_DEVIATION[abs(deviation)] * short_mw
                )
            for load_mw, hours in _steps(year, period):
                scores["eens"] += chance * hours * max(load_mw - up_mw, 0)
                scores["lolh_hours"] += chance * hours * (up_mw < load_mw)
    return scores


def plain_fuel(case, schedule, year):
    """Every state is dispatched in every step of the load, the cheapest unit first."""
    units, total = sorted(case.units, key=lambda unit: unit.marginal_cost), 0.0
    deviations = (
        {n: CHANCE_OF_DEVIATION[abs(n)] for n in range(-3, 4)} if case.load_sigma else {0: 1}
    )
    for period in range(1, case.weeks + 1):
        fleet = [_unit_at(case, unit, schedule, period) for unit in units]
        states = product(*([(mw, 1 - rate), (0, rate)] for mw, rate in fleet))
        for state, (load_mw, hours), deviation in product(states, _steps(year, period), deviations):
            weight = hours * deviations[deviation] * math.prod(chance for _, chance in state)
            left_mw = max(load_mw + deviation * (case.load_sigma or 0) * abs(load_mw), 0)
            for unit, (up_mw, _) in zip(units, state, strict=True):
                total += weight * unit.marginal_cost * min(up_mw, left_mw)
                left_mw -= min(up_mw, left_mw)
    return total


def plain_objective(case, schedule):
    return fmean(plain_scores(case, schedule, year)[case.objective] for year in case.load.years)


def is_plainly_feasible(case, schedule):
    units, named = {u.name: u for u in case.units}, {o.name: o for o in case.outages}
    for outage in case.outages:
        start = schedule[outage.name]
        if outage.start_on and not any(start % 7 == day % 7 for day in outage.start_on):
            return False
        if any(start < schedule[name] + named[name].weeks for name in outage.after):
            return False
    for period in range(1, case.weeks + 1):
        out = [outage for outage in case.outages if _covers(outage, schedule, period)]
        sole = [o for o in out if len(window(o)) > 1 or o.capacity_mw == units[o.unit].capacity_mw]
        left_mw = sum(_unit_at(case, unit, schedule, period)[0] for unit in case.units)
        peak_mw = max(mw for year in case.load.years for mw, _ in _steps(year, period))
        if (
            any(not _serves(units[o.unit], period) for o in out)
            or any(first <= period <= last for o in out for first, last in o.blackouts)
            or any(one.unit == other.unit for one, other in combinations(sole, 2))
            or sum(bool(o.groups) for o in out) > 1
            or (case.crew_limits and sum(o.crews[0] for o in out) > case.crew_limits[period - 1])
            or (case.min_reserve_mw and left_mw - peak_mw < case.min_reserve_mw - 1e-9)
        ):
            return False
    return True


def feasible_schedules(case):
    return [schedule for schedule in all_schedules(case) if is_plainly_feasible(case, schedule)]
