"""The load of a case: for each weather year, what its files hold, less the profiles to subtract."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.load.clocks import clock_of
from gms.inputs.load.column_choice import Plants, SeriesFile
from gms.inputs.load.power_columns import fills_odd_values
from gms.inputs.load.profiles import (
    gathered,
    less_outputs,
    output_at_steps,
    outputs_by_year,
    with_a_load_for_each_year,
)
from gms.inputs.load.series import Place, Series, with_peaks
from gms.inputs.load.series_file import read_series
from gms.inputs.load.timeline import moment
from gms.inputs.load.weather_shift import with_shifts
from gms.inputs.load.weather_years import on_planning_year, years_of_load
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, Result, reader
from gms.inputs.tables.dates import DAY, HOUR, Horizon
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import check_count
from gms.model import Load
from gms.model.arrays import Floats
from gms.notices import Fault, Notice, Placeholder, counted, joined, listed, one_of, setting

MAX_LOAD_FILES = 2_000

_SPIKE_OVER_USUAL_PEAK = 2.5
_MOST_LEVELS_OF_A_SKETCH = 50
_MOST_NOTICES_OF_A_KIND = 4


@dataclass(frozen=True)
class NetLoad:
    """The load less the profiles.

    Attributes:
        years: The steps of each weather year, on the plan's dates. A plain load is one.
        gross: The load as its files have it, in the year with the highest peak.
        profiled: The units whose output was taken off.
    """

    years: Sequence[Series]
    gross: Series
    profiled: frozenset[str]

    @cached_property
    def load(self) -> Load:
        return self._by_step("week")

    @property
    def start_date(self) -> date | None:
        return self.years[0].start_date

    @cached_property
    def days(self) -> int:
        return self.years[0].planned_days

    @cached_property
    def horizon(self) -> Horizon:
        year = self.years[0]
        hours = 168 if year.timeline is None else float(np.median(year.timeline.duration_s / HOUR))
        return Horizon(int(year.weeks()[-1]), self.start_date, hours, self.days, clock_of(year))

    def by_day(self) -> Load:
        return self._by_step("day")

    def _by_step(self, step: str) -> Load:
        loads = {year.name: year.as_load(step) for year in self.years}
        return Load.from_years(loads) if len(loads) > 1 else loads[self.years[0].name]


def read_net_load(
    loads: Sequence[Source], profiles: Sequence[Source], plants: Plants, options: ReadOptions
) -> Result[NetLoad]:
    """The files of load are joined in time, or with `weather_years` cut into years."""
    result = _read_net_load(loads, profiles, plants, options)
    return replace(result, findings=_without_repeats(result.findings))


def scale_findings(
    net: NetLoad, firm_mw: float, fleet_unit_is_stated: bool, options: ReadOptions
) -> Iterator[Fault | Notice]:
    """A load a hundred times too large or small for the fleet is in another unit."""
    peak_mw = float(net.gross.mw.max())
    peak, fleet = (f"{round(mw, 3):,.12g} MW" for mw in (peak_mw, firm_mw))
    sizes = f"load peaks at {peak}, and the fleet has {fleet}"
    is_far, is_large = not 1 / 100 < peak_mw / firm_mw < 100, peak_mw > firm_mw
    doubts = []
    if not net.gross.unit_is_stated:
        doubts.append("for the load, " + one_of("load_unit", "kW" if is_large else "GW", "MW"))
        if 0 < peak_mw <= 1:
            scale = setting(load_scale=Placeholder("PEAK"))
            doubts.append("for a load given as a share of its peak, " + scale)
    if not fleet_unit_is_stated and not (options.load_unit or options.load_scale):
        doubts.append("for the fleet, " + one_of("capacity_unit", "GW" if is_large else "kW", "MW"))
    if is_far and doubts and not options.capacity_unit:
        hint = "Give the unit: " + joined("; ", doubts) + "."
        yield Fault(f"The {sizes}.", hint, net.gross.source, "load-unit")
    elif peak_mw < firm_mw / 10:
        yield Notice(f"the {sizes}", level="warning", kind="small-load")
    elif short := sum(peak > firm_mw for peak in net.load.peak_mw):
        text = f"even with no maintenance, load exceeds the fleet in {counted(short, 'week')}"
        yield Notice(text, level="warning", kind="short-fleet")


def daily_lowest(shares: Series, net: NetLoad, log: Log) -> Floats:
    """The lowest of these shares of a capacity in each day of the plan."""
    at_steps = output_at_steps(with_peaks(shares, Log()), net.gross, log)[:, 0]
    (laid,) = on_planning_year([replace(net.gross, mw=at_steps)], net.start_date, Log())
    if laid.timeline is None:
        return laid.mw.repeat(7)[: net.days]
    lowest = np.ones(net.days)
    np.minimum.at(lowest, np.minimum(laid.day_offsets, net.days - 1), laid.mw)
    return lowest


@reader
def _read_net_load(
    log: Log,
    loads: Sequence[Source],
    profiles: Sequence[Source],
    plants: Plants,
    options: ReadOptions,
) -> NetLoad:
    check_count("load files", len(loads), MAX_LOAD_FILES, "")
    # A file of load may be a profile too, if the user names its columns of output.
    for sources in (loads, profiles) if options.subtract_column else ([*loads, *profiles],):
        for name, times in Counter(source.name for source in sources).items():
            if times > 1:
                raise refusal(name, "This file is given twice.", "Give it once.", "file-twice")
    gross: list[Series] = []
    with log.carrying_on():
        gross = _read_gross(loads, plants, options, log)
    names = [year.name for year in gross] if gross[1:] else []
    files = [
        log.take(read_series(SeriesFile(source, False, plants, False, names, prefix), options))
        for source, prefix in zip(profiles, _prefixes(profiles), strict=True)
    ]
    outputs = gathered(list(filter(None, files)), options, log)
    log.raise_faults()
    start = options.start_date if isinstance(options.start_date, date) else None
    skipped_days = _days_before(start, gross, log)
    gross = [year.between(skipped_days) for year in gross]
    gross = [_without_odd_values(year, plants.firm_mw, options, log) for year in gross]
    if options.weather_years and len(gross) == 1:
        gross = with_a_load_for_each_year(gross[0], outputs, log)
    years = [
        less_outputs(_with_shunts(year, plants.shunt_mw), own, skipped_days, options, log)
        for year, own in zip(gross, outputs_by_year(outputs, gross, log), strict=True)
    ]
    log.raise_faults()
    years = on_planning_year(years, start, log)
    _note_extent(years, gross[0], log)
    years = with_shifts(years, options.weather_shift or 0, log)
    profiled = frozenset(unit for parts in outputs for unit in parts[0].units)
    return NetLoad(years, max(gross, key=lambda year: year.mw.max()), profiled)


def _read_gross(
    sources: Sequence[Source], plants: Plants, options: ReadOptions, log: Log
) -> list[Series]:
    parts: list[Series] = []
    for source in sources:
        file = SeriesFile(source, True, plants, is_part=len(sources) > 1)
        parts += log.take(read_series(file, options)) or ()
    log.raise_faults()
    years = years_of_load(parts, options, log)
    if (scale := options.load_scale) is None:
        return years
    log.note(years[0].source, f"multiplied the load by {scale:.6g}", "scaled")
    return [_scaled(year, scale) for year in years]


def _scaled(year: Series, scale: float) -> Series:
    sigma_mw = None if year.sigma_mw is None else year.sigma_mw * scale
    scaled = year.with_stacked(np.round(year.stacked_mw * scale, 9))
    return replace(scaled, sigma_mw=sigma_mw, unit_is_stated=True)


def _prefixes(profiles: Sequence[Source]) -> list[str]:
    """For each, what tells its columns from those of the others in an option."""
    names = [Path(source.name).name for source in profiles]
    if len(names) == 1:
        return [""]
    pairs = zip(names, profiles, strict=True)
    return [f"{name if names.count(name) == 1 else source.name}:" for name, source in pairs]


def _days_before(start: date | None, years: list[Series], log: Log) -> int:
    """How many to leave out, where the start date lies within the dates that all years share."""
    year, first = years[0], years[0].real_start
    if start is None or first is None or any(each.real_start != first for each in years):
        return 0
    days = (start - first).days
    days -= days % 7 if year.timeline is None else 0
    if not 0 < days <= year.day_offsets[-2 if year.is_hourly else -1]:
        return 0
    log.note(year.source, f"left out the {counted(days, 'day')} before {start}", "start-trimmed")
    return days


def _without_odd_values(year: Series, firm_mw: float, options: ReadOptions, log: Log) -> Series:
    """Meters that fail write 0, -999 or a huge number, and one such value can decide the plan."""
    mw, line = year.mw, year.timeline
    usual_low, usual_peak = np.quantile(mw, [0.05, 0.95], method="lower")
    highest_mw = _SPIKE_OVER_USUAL_PEAK * usual_peak if usual_peak > 0 else np.inf
    is_sketch = np.unique(mw).size <= _MOST_LEVELS_OF_A_SKETCH
    if is_sketch:
        highest_mw = max(highest_mw, 2 * firm_mw)  # A load drawn by hand may well have one peak.
    elif usual_low <= 0 < usual_peak and np.quantile(mw[mw > 0], 0.05) > usual_peak / 5:
        usual_low = mw[mw > 0].min()  # However many they are, zeros stand apart from the rest.
    odd = (mw > highest_mw) | ((mw <= 0) & (usual_low > 0))
    if not odd.any():
        return year
    at = int(odd.argmax())
    when = moment(line.wall[at], line.dated) if line else f"week {at + 1}"
    when += f" of {year.name}" if year.name else ""
    which = f"{counted(int(odd.sum()), 'odd value')}, the first {mw[at]:,g} MW at {when}, "
    which += f"where most are {usual_low:,g} to {usual_peak:,g} MW"
    if not fills_odd_values(which, year.source, options, log):
        return year
    stacked_mw, steps = year.stacked_mw, np.arange(mw.size)
    for column in stacked_mw.T:
        column[odd] = np.round(np.interp(steps[odd], steps[~odd], column[~odd]), 9)
    return year.with_stacked(stacked_mw)


def _with_shunts(series: Series, shunt_mw: Mapping[Place, float]) -> Series:
    """The network's own steady draw is added where it is. On one node, its place is `Place()`."""
    if not shunt_mw:
        return series
    local = dict(series.local)
    if Place() not in shunt_mw:
        local = local or {Place(): series.mw}
        for place, mw in shunt_mw.items():
            local[place] = np.round(local.get(place, np.zeros_like(series.mw)) + mw, 9)
    return replace(series, mw=np.round(series.mw + sum(shunt_mw.values()), 9), local=local)


def _note_extent(years: list[Series], gross: Series, log: Log) -> None:
    year, source = years[0], gross.source
    if years[1:]:
        names = listed(each.name for each in years)
        log.note(source, f"{len(years)} equally likely weather years: {names}", "weather-years")
    elif (first := gross.real_start) and 2 * 364 <= gross.days <= (date.today() - first).days:
        text = f"the plan spans {gross.days // 364} past years; to plan one year against the "
        text += "weather of each, give " + setting(weather_years=True)
        log.note(source, text, "past-years")
    if (line := year.timeline) is None:
        return
    weeks = int(year.weeks()[-1])
    if (last_days := year.days - 7 * (weeks - 1)) != 7:
        log.note(source, f"the last week, {weeks}, has {counted(last_days, 'day')}", "last-week")
    first_hours = 24 - line.wall[0] % DAY / HOUR
    if year.is_hourly and line.dated and first_hours < 12:
        text = f"the first day has {counted(first_hours, 'hour')}; to begin on the next, give "
        log.note(source, text + setting(start_date=Placeholder("YYYY-MM-DD")), "first-day")


def _without_repeats(findings: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Where many years or files each have a notice of one kind, the first stands for them all."""
    alike = defaultdict(list)
    for finding in findings:
        if isinstance(finding, Notice):
            alike[finding.kind or finding.text].append(finding)
    in_place_of: dict[Hashable, Hashable] = {}
    for first, *others in alike.values():
        if len(others) >= _MOST_NOTICES_OF_A_KIND:
            in_place_of |= dict.fromkeys(others)
            text = first.text + f" (and {len(others):,} more like this)"
            in_place_of[first] = replace(first, text=text)
    return tuple(filter(None, (in_place_of.get(finding, finding) for finding in findings)))
