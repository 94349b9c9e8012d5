"""Units day by day: their time in service, their seasons, and then ratings.csv."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.fleet.rates import read_rates
from gms.inputs.fleet.ratings_file import read_ratings
from gms.inputs.fleet.register import Register
from gms.inputs.fleet.seasons import SEASONS, summer_days
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.quantities import Floats
from gms.limits import MAX_CALENDAR_CELLS
from gms.model import Rating, Unit
from gms.model.fleet_checks import unit_faults
from gms.model.ratings import service, with_ratings


def with_changes(
    units: list[Unit],
    register: Register,
    rows: list[int],
    service_days: dict[int, tuple[int, int]],
    horizon: Horizon,
    state: ReadingState,
) -> list[Unit]:
    """`rows` has each unit's row of the register, and `service_days` is by those rows."""
    ratings: dict[str, list[Rating]] = {}
    if state.options.ratings is not None:
        with state.carrying_on():
            listed_names = [register.names[row] for row in rows]
            ratings = read_ratings(
                Path(state.options.ratings), units, listed_names, register, horizon, state
            )
    has_seasons = any(register.seasons.values())
    if not (has_seasons or ratings or service_days):
        return units
    source = register.table.source
    check_count(
        "pairs of a unit and a week", len(units) * horizon.days // 7, MAX_CALENDAR_CELLS, source
    )
    is_summer = summer_days(source, horizon, state) if has_seasons else np.zeros(horizon.days, bool)
    sizes_mw, rates = _by_season(units, register, rows, state)
    if state.faults:
        return units
    season, changed = np.where(is_summer, 0, 1), []
    for at, (unit, row) in enumerate(zip(units, rows, strict=True)):
        if row in service_days:
            first, last = service_days[row]
            unit = replace(
                unit,
                commissioned=first if first > 1 else None,
                retired=last if last < horizon.days else None,
            )
        if has_seasons or unit.name in ratings:
            unit = _rated(unit, sizes_mw[season, at], rates[season, at], ratings.get(unit.name, []))
        changed.append(unit)
    return changed


def _by_season(
    units: list[Unit], register: Register, rows: list[int], state: ReadingState
) -> tuple[Floats, Floats]:
    """Capacities and rates, with a row for summer and one for winter."""
    figures = np.array([(unit.capacity_mw, unit.forced_outage_rate) for unit in units], float)
    sizes_mw, rates = (np.tile(column, (len(SEASONS), 1)) for column in figures.T)
    table, names = register.table.select(rows), [unit.name for unit in units]
    for at, season in enumerate(SEASONS):
        if season in register.season_shares:
            sizes_mw[at] = np.round(sizes_mw[at] * register.season_shares[season][rows], 9)
        if (column := register.seasons["forced_outage_rate"].get(season)) is not None:
            columns = {name: of for name, of in register.columns.of.items() if name == "mttr"}
            own = read_rates(table, columns | {"forced_outage_rate": column}, names, state)
            rated = [
                replace(unit, forced_outage_rate=r) for unit, r in zip(units, own, strict=True)
            ]
            state.faults += unit_faults(rated, [table.where(row) for row in range(len(table))])
            rates[at] = np.where([rate is None for rate in own], rates[at], np.array(own, float))
    return sizes_mw, rates


def _rated(unit: Unit, daily_mw: Floats, rates: Floats, ratings: list[Rating]) -> Unit:
    """Its usual capacity is its highest. Without a rate for every day of service, it has none."""
    first, last = service(unit, len(daily_mw))
    usual_mw = daily_mw[first - 1 : last].max()
    for rating in ratings:
        if rating.capacity_mw is not None:
            daily_mw[rating.first - 1 : rating.last] = rating.capacity_mw
        if rating.forced_outage_rate is not None:
            rates[rating.first - 1 : rating.last] = rating.forced_outage_rate
    most_mw = float(max(usual_mw, daily_mw[first - 1 : last].max())) or unit.capacity_mw
    own_rates, rate = rates[first - 1 : last], unit.forced_outage_rate
    if np.isnan(own_rates).any():
        rate, rates = None, np.full(len(rates), np.nan)
    elif rate not in own_rates.tolist():
        rate = float(own_rates[0])
    return with_ratings(
        replace(unit, capacity_mw=most_mw, forced_outage_rate=rate), daily_mw, rates
    )
