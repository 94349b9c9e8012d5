"""Load over the horizon: a peak for each period and, where known, every time step."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from gms.errors import InputError
from gms.limits import MAX_MW, MAX_WEATHER_YEARS, size_faults
from gms.model.arrays import Floats, Ints
from gms.model.calendar import STEPS
from gms.model.coercion import Coerced, coerced, require, type_faults
from gms.model.fleet import within
from gms.notices import Fault


@dataclass(frozen=True, eq=False)
class LoadSeries(Coerced):
    """Net load for each time step, as arrays of one length in time order.

    Attributes:
        load_mw: The load in each step.
        duration_hours: The length of each step.
        week: The week of each step, from 1.
        day: The day of each step, from 1.
        sigma_mw: The load's standard deviation in each step, if known.
        is_daily_peaks: Whether each step is a day and its load is that day's peak. That gives
            LOLE, but neither LOLH nor EENS.
    """

    load_mw: Floats
    duration_hours: Floats
    week: Ints
    day: Ints
    sigma_mw: Floats | None = None
    is_daily_peaks: bool = False

    def periods(self, step: str) -> Ints:
        """The period of each time step."""
        return self.day if step == "day" else self.week

    def week_slices(self, step: str = "week") -> list[slice]:
        """The time steps of each period."""
        periods = self.periods(step)
        edges = np.searchsorted(periods, np.arange(1, periods[-1] + 2)).tolist()
        return [slice(edges[index], edges[index + 1]) for index in range(len(edges) - 1)]


@dataclass(frozen=True, eq=False)
class LocalLoad(Coerced):
    """Says where a part of a load is. It never changes the total, which is net of supply.

    Attributes:
        mw: For each step of the load's series, or without one for each period.
        bus: The bus that has it.
        area: In place of `bus`, the area whose buses share it. With neither, all buses do; but
            supply with no place is spread as the load is, and needs no network.
        is_supply: Whether it is output, such as a wind farm's, that was taken off the load.
    """

    mw: Floats
    bus: str | None = None
    area: str | None = None
    is_supply: bool = False


@dataclass(frozen=True)
class Load(Coerced):
    """The load over the horizon.

    Attributes:
        peak_mw: The peak of each week, or by the day of each day. Their number sets the horizon.
        sigma_mw: The standard deviation of each peak. It takes the place of `Case.load_sigma`.
        series: Every time step, where known. `eens` and the indices need it.
        weather_years: Equally likely versions of the load, by name. `from_years` sets it.
        local: The supply that was taken off it and, on a network, the parts whose place is known.
            The load is spread over the buses as these are, or else by each bus's `load_share`.
    """

    peak_mw: tuple[float, ...]
    sigma_mw: tuple[float, ...] | None = None
    series: LoadSeries | None = None
    weather_years: Mapping[str, "Load"] = field(default_factory=dict, hash=False)
    local: tuple[LocalLoad, ...] = ()

    @classmethod
    def from_series(cls, series: LoadSeries, step: str = "week") -> "Load":
        """The load whose peaks are those of `series`, in each `step`: "week" or "day"."""
        require("series", series, LoadSeries, "a gms.LoadSeries")
        faults = [*step_faults(step), *type_faults(series, "load")]
        if faults := faults or list(_series_faults(series, step)):
            raise InputError(*faults)
        peaks = [span.start + series.load_mw[span].argmax() for span in series.week_slices(step)]
        sigma_mw = None if series.sigma_mw is None else tuple(series.sigma_mw[peaks].tolist())
        return cls(tuple(series.load_mw[peaks].tolist()), sigma_mw, series)

    @classmethod
    def from_years(cls, years: Mapping[str, "Load"]) -> "Load":
        """One load for all these `years`. Its own peaks are the highest that any of them has."""
        years = coerced("years", years, Mapping[str, Load])
        if faults := list(_year_faults(years)):
            raise InputError(*faults)
        return cls(_highest_peaks_mw(years), weather_years=years)

    @property
    def years(self) -> tuple["Load", ...]:
        """The weather years, or else this load alone."""
        return tuple(self.weather_years.values()) or (self,)

    @property
    def is_hourly(self) -> bool:
        """Whether it has more than peaks."""
        series = self.years[0].series
        return series is not None and not series.is_daily_peaks

    @property
    def placed(self) -> tuple[LocalLoad, ...]:
        """`local`, less the supply that has no place. That is spread as the load is."""
        return tuple(p for p in self.local if not (p.is_supply and p.bus is p.area is None))

    @property
    def supply_mw(self) -> Floats:
        """What was taken off one year's load, in each step of its series, or else each period."""
        steps = len(self.peak_mw if self.series is None else self.series.load_mw)
        return sum((part.mw for part in self.local if part.is_supply), np.zeros(steps))


def peak_steps(year: Load, step: str) -> Ints:
    """The place of each period's peak in the year's series, or without one the period's own."""
    if (series := year.series) is None:
        return np.arange(len(year.peak_mw))
    return np.array([at.start + series.load_mw[at].argmax() for at in series.week_slices(step)])


def step_faults(step: object) -> Iterator[Fault]:
    if not isinstance(step, str) or step not in STEPS:
        yield Fault(f"Unknown step {step!r}.", "Choose week or day.", "step")


def load_type_faults(load: Load) -> Iterator[Fault]:
    yield from (faults := list(type_faults(load, "load")))
    for year in () if faults else load.years:
        yield from () if year is load else type_faults(year, "load")
        if isinstance(year.series, LoadSeries):
            yield from type_faults(year.series, "load")
        for part in year.local if isinstance(year.local, tuple) else ():
            yield from type_faults(part, "load") if isinstance(part, LocalLoad) else ()


def load_faults(load: Load, step: str) -> Iterator[Fault]:
    if years := load.weather_years:
        if faults := list(_year_faults(years)):
            yield from faults
            return
        own = (load.peak_mw, load.sigma_mw, load.series, load.local)
        if own != (_highest_peaks_mw(years), None, None, ()):
            problem = "A load with weather years has no figures of its own."
            yield Fault(problem, "Change the years, then use Load.from_years.", "load")
    for year in load.years:
        yield from _peak_faults(year, step)


def _highest_peaks_mw(years: Mapping[str, Load]) -> tuple[float, ...]:
    return tuple(map(max, zip(*(year.peak_mw for year in years.values()), strict=True)))


def _year_faults(years: Mapping[str, Load]) -> Iterator[Fault]:
    yield from size_faults("weather years", len(years), MAX_WEATHER_YEARS, "load")
    if faults := [fault for year in years.values() for fault in type_faults(year, "load")]:
        yield from faults
        return
    shapes = {(len(y.peak_mw), y.sigma_mw is None, y.series is None) for y in years.values()}
    if len(shapes) != 1 or any(year.weather_years for year in years.values()):
        hint = "Give plain loads of one length, with series and sigma_mw in all or in none."
        yield Fault("The weather years are missing or unlike.", hint, "load")


def _peak_faults(load: Load, step: str) -> Iterator[Fault]:
    periods = len(load.peak_mw)
    if not periods or not all(within(peak_mw, -MAX_MW, MAX_MW) for peak_mw in load.peak_mw):
        hint = f"Give a number of at most {MAX_MW:,.0f} MW for each {step}."
        often = "daily" if step == "day" else "weekly"
        yield Fault(f"A {often} peak is missing or out of range.", hint, "load")
    if load.sigma_mw is not None and (
        len(load.sigma_mw) != periods or not all(within(mw, 0, MAX_MW) for mw in load.sigma_mw)
    ):
        yield Fault("sigma_mw does not fit.", f"Give 0 MW or more for each {step}.", "load")
    if load.series is not None:
        yield from _series_faults(load.series, step, periods)


def _series_faults(series: LoadSeries, step: str, periods: int | None = None) -> Iterator[Fault]:
    periods = periods or int(series.periods(step).max(initial=1))
    if problem := _series_problem(series, step, periods):
        yield Fault(problem, "Correct the series, then use Load.from_series.", "load")


def _series_problem(series: LoadSeries, step: str, periods: int) -> str | None:
    columns = [column for column in vars(series).values() if isinstance(column, np.ndarray)]
    if {np.shape(column) for column in columns} != {(np.size(series.load_mw),)}:
        return "The columns of the series differ in length."
    if not all(np.isfinite(column).all() for column in columns):
        return "The series holds a value that is not a number."
    if np.any(np.less_equal(series.duration_hours, 0)):
        return "A step of the series has no duration."
    if series.sigma_mw is not None and np.any(np.less(series.sigma_mw, 0)):
        return "The series has a negative sigma_mw."
    if np.any(np.diff(series.week) < 0) or np.any(np.diff(series.day) < 0):
        return "The series is not in time order."
    found = np.unique(series.periods(step))
    if len(found) != periods or (found[0], found[-1]) != (1, periods):
        return f"The series does not cover each of the {step}s 1 to {periods}."
    return None
