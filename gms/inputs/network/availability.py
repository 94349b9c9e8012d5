"""Units whose capacity changes with time, as another program's network gives it."""

from dataclasses import replace

import numpy as np

from gms.inputs.load.net_load import NetLoad
from gms.inputs.load.series import Series, with_peaks
from gms.inputs.load.weather_years import output_at_steps
from gms.inputs.network.converted import some
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.numbers import Floats
from gms.inputs.units.fleet import Fleet
from gms.model import Unit
from gms.model.ratings import outage_rates, rated_mw, with_ratings


def with_availability(
    fleet: Fleet, available: dict[str, Series], net: NetLoad, state: ReadingState
) -> Fleet:
    """Each unit that `available` names gets a rating for each day, its lowest in that day.

    The series hold shares of the capacity. Where another file rates a unit too, the lower counts.
    """
    of_name = {name.casefold(): series for name, series in available.items()}
    rated: dict[str, Unit] = {}
    for unit in fleet.units:
        if (series := of_name.get(unit.name.casefold())) is not None:
            most_mw = np.round(unit.capacity_mw * _daily_lowest(series, net, state), 9)
            daily_mw = np.minimum(rated_mw(unit, net.days), most_mw)
            rated[unit.name] = with_ratings(unit, daily_mw, outage_rates(unit, net.days))
    if rated:
        text = f"the capacity of {some('unit', rated)} changes with time; each day has its lowest"
        state.note(fleet.table.source, text)
    return replace(fleet, units=[rated.get(unit.name, unit) for unit in fleet.units])


def _daily_lowest(shares: Series, net: NetLoad, state: ReadingState) -> Floats:
    # A series by the day gives its peak to a load by the week, so it is turned upside down.
    lacking, load = with_peaks(replace(shares, mw=-shares.mw), state.aside()), net.years[0]
    at_steps = -output_at_steps(lacking, load, state)[:, 0]
    if load.timeline is None:
        return at_steps.repeat(7)
    lowest = np.ones(net.days)
    np.minimum.at(lowest, np.minimum(load.day_offsets(), net.days - 1), at_steps)
    return lowest
