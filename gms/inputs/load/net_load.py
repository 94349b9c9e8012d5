"""The load of a case: its files, less the profiles to subtract, by the week and by the day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.network_places import Plants
from gms.inputs.load.series import (
    MAX_LOAD_FILES,
    Series,
    days_of,
    join_in_time,
    less_days_before_start,
    load_by_day,
    load_by_week,
    note_part_periods,
    on_start_date,
    scaled,
    warn_of_odd_values,
    with_peaks,
    with_shunts,
)
from gms.inputs.load.series_file import read_series
from gms.inputs.load.weather_years import (
    gathered,
    gross_years,
    net_years,
    offer_to_cut,
    output_at_steps,
    read_years,
    shorten_account,
)
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.table import check_count
from gms.model import Load
from gms.words import counted, listed


@dataclass(frozen=True)
class NetLoad:
    """`load` is by the week, and `years` has the steps of each weather year, or of the one load.

    `gross` is the load as its files have it: of weather years, the one with the highest peak.
    `profiled` has the units that were taken off.
    """

    load: Load
    start_date: date | None
    gross: Series
    profiled: set[str]
    years: Sequence[Series]

    @property
    def step_hours(self) -> float:
        series = self.load.years[0].series
        return 168 if series is None else float(np.median(series.duration_hours))

    @property
    def days(self) -> int:
        return days_of(self.years[0])

    def by_day(self) -> Load:
        return _as_load(self.years, load_by_day)


def read_net_load(paths: Sequence[Path], plants: Plants, state: ReadingState) -> NetLoad:
    gross: list[Series] = []
    with state.carrying_on():
        gross = _read_gross(paths, plants, replace(state, faults=[]))
    profiles, profiled = _read_profiles(paths, plants, state), set[str]()
    for first, *_ in profiles:
        if twice := sorted(profiled & first.units):
            problem = f"Another profile also has the output of {listed(twice)}."
            state.fault(first.source, problem, "Give each unit's output once.")
        profiled |= first.units
    if state.options.weather_years:
        state.raise_faults()
        gross = gross_years(gross, profiles, state)
        years = net_years([with_shunts(year, plants.shunt_mw) for year in gross], profiles, state)
        shorten_account([*paths, *map(Path, state.options.subtract)], state)
    else:
        outputs = []
        for (profile,) in profiles if gross else ():
            with state.carrying_on():
                outputs.append(output_at_steps(profile, gross[0], state))
        state.raise_faults()
        years = [with_shunts(gross[0], plants.shunt_mw).less([p for (p,) in profiles], outputs)]
    note_part_periods(years[0], state)
    highest = max(gross, key=lambda year: year.mw.max())
    return NetLoad(_as_load(years, load_by_week), years[0].start_date, highest, profiled, years)


def _as_load(years: Sequence[Series], load_of: Callable[[Series], Load]) -> Load:
    if len(years) == 1:
        return load_of(years[0])
    return Load.from_years({year.name: load_of(year) for year in years})


def _read_file(
    path: Path, is_load: bool, plants: Plants, state: ReadingState, is_part: bool = False
) -> list[Series]:
    """A question that was put off comes out with whatever then ends the reading."""
    if path in state.made:
        return [state.made[path]]
    own = replace(state, faults=[])
    try:
        if state.options.weather_years:
            return read_years(path, is_load, plants, own, is_part)
        return [read_series(path, is_load, plants, own, is_part)]
    except InputError as error:
        raise InputError(*own.faults, *error.faults) from None


def _read_gross(paths: Sequence[Path], plants: Plants, state: ReadingState) -> list[Series]:
    """The one load, or else the parts of which weather years are made."""
    check_count("load files", len(paths), MAX_LOAD_FILES, "")
    parts = []
    for at, path in enumerate(paths):
        with state.carrying_on():
            if path in paths[:at]:
                raise refusal(str(path), "This file is given twice.", "Give it once.")
            parts += _read_file(path, True, plants, state, len(paths) > 1)
    state.raise_faults()
    if state.options.weather_years:
        return parts
    gross = parts[0]
    if parts[1:]:
        gross = join_in_time(parts, state)
        state.note("", f"The load is {len(parts)} files, joined in time")
    gross = less_days_before_start(scaled(with_peaks(gross, state), state), state)
    warn_of_odd_values(gross, state)
    offer_to_cut(gross, state)
    return [on_start_date(gross, state)]


def _read_profiles(
    load_paths: Sequence[Path], plants: Plants, state: ReadingState
) -> list[list[Series]]:
    """Each profile, as one series or as its years."""
    profiles, seen = [], {state.hashes.get(path): path for path in load_paths}
    for path in map(Path, state.options.subtract):
        with state.carrying_on():
            parts = [with_peaks(part, state) for part in _read_file(path, False, plants, state)]
            if path.resolve() in (each.resolve() for each in seen.values()):
                raise refusal(parts[0].source, "This file is given twice.", "Give it once.")
            if (twin := seen.get(state.hashes[path])) is not None:
                state.warn(parts[0].source, f"it is a copy of {twin}, and both are used")
            seen[state.hashes[path]] = path
            profiles.append(parts)
    return gathered(profiles, state) if state.options.weather_years else profiles


def check_scale(
    net: NetLoad, installed_mw: float, fleet_unit_is_stated: bool, state: ReadingState
) -> None:
    """A load a thousand times too large or small for the fleet is in another unit."""
    peak_mw = float(net.gross.mw.max())
    peak, fleet = (f"{round(mw, 3):,.12g} MW" for mw in (peak_mw, installed_mw))
    sizes = f"load peaks at {peak}, and the fleet has {fleet}"
    is_far, is_large = not 1 / 100 < peak_mw / installed_mw < 100, peak_mw > installed_mw
    doubts = []
    if not net.gross.unit_is_stated:
        doubts.append(f"for the load, {setting('load_unit', 'kW' if is_large else 'GW', 'MW')}")
        if 0 < peak_mw <= 1:
            doubts.append(
                f"for a load given as a share of its peak, {setting('load_scale', 'PEAK')}"
            )
    if not fleet_unit_is_stated and not (state.options.load_unit or state.options.load_scale):
        units = setting("capacity_unit", "GW" if is_large else "kW", "MW")
        doubts.append(f"for the fleet, {units}")
    if is_far and doubts and not state.options.capacity_unit:
        state.fault(net.gross.source, f"The {sizes}.", f"Give the unit: {'; '.join(doubts)}.")
    elif peak_mw < installed_mw / 10:
        state.warn("", f"the {sizes}; check the units of both")
    elif short := sum(peak > installed_mw for peak in net.load.peak_mw):
        state.warn(
            "", f"even with no maintenance, load exceeds the fleet in {counted(short, 'week')}"
        )
