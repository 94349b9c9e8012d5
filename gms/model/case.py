"""A scheduling problem: fleet, outages, load, limits and objective."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from gms.errors import InputError
from gms.limits import (
    LOAD_SIGMA_RANGE,
    MAX_AMOUNT,
    MAX_CALENDAR_CELLS,
    MAX_DAYS,
    MAX_LOAD_SIGMA,
    MAX_MW,
    MAX_OUTAGES,
    MAX_RATINGS,
    MAX_RESOURCES,
    MAX_UNITS,
    MAX_WEEKS,
    RESERVE_SHARE_RANGE,
    size_faults,
)
from gms.model.arrays import Floats
from gms.model.calendar import Calendar
from gms.model.coercion import Coerced, require, type_faults
from gms.model.fleet import (
    Outage,
    Unit,
    is_whole,
    outage_faults,
    rating_faults,
    unit_faults,
    within,
)
from gms.model.identity import fingerprint
from gms.model.load import Load, LoadSeries, load_faults, load_type_faults, peak_steps, step_faults
from gms.model.network import (
    Bus,
    Grid,
    Line,
    network_faults,
    one_node_faults,
    rerating_faults,
    weight_faults,
)
from gms.model.own_objective import STAND_IN, as_stated, is_own, own_objective, stand_in
from gms.model.prices import price_faults, unpriced_faults, voll_faults, why_no_fuel_cost
from gms.model.ratings import overlapped_derates, rated_mw
from gms.model.shaving import Shaving, shave
from gms.model.storage import repair_faults, store_faults, store_load_faults
from gms.notices import Fault, listed, setting
from gms.registry import LEVELLING, PAPER_LOAD_SIGMA, Revision, find_objective

Schedule = Mapping[str, int]
"""The first period of each outage, by name."""


@dataclass(frozen=True)
class Case(Coerced):
    """Everything that a solver needs. It is checked as it is made, or raises `InputError`.

    Lists, NumPy arrays and pandas Series do for tuples, and NumPy numbers for numbers.

    Attributes:
        name: For reports.
        units: The fleet.
        outages: The maintenance to schedule.
        load: The load, which sets the horizon.
        objective: `eens`, `peak-risk`, `peak-eens`, `squared-reserve` or `cost`. By default, outage
            rates that are given count: it is `eens` for an hourly load, and `peak-risk` for peaks.
            Without them it is `peak-eens`. For your own, give a function that makes `Terms` for a
            case, or "FILE.py:FUNCTION". The case keeps it as it is now, and this becomes its name.
        load_sigma: The load's standard deviation, as a fraction of the load before any supply is
            taken off. None: the objective's default.
        crew_limits: The crews at hand in each week, with infinity for no limit.
        group_limits: The most outages at once in each group. One that is not listed allows 1.
        min_reserve_mw: The least capacity in service above any week's peak.
        start_date: The first day of week 1.
        step: "week" or "day". By the day, whatever is counted in weeks here, in the outages, in
            a schedule and in its evaluation is counted in days.
        is_rounded: Whether its files had days that were rounded to whole weeks. Only advice
            depends on it.
        request_blackouts: Pairs of a first and a last week. An outage that `replan` moves off
            its own dates must keep out of them.
        buses: The nodes of the network.
        lines: Its lines and links. With none, the system is one node.
        resource_limits: The most of each further resource that the outages of a week may need.
        min_reserve_share: The least reserve as a fraction of each week's peak.
        voll: The value of lost load, which the objective `cost` needs: what each MWh that goes
            unserved costs, in the currency of the units' `marginal_cost`.
    """

    name: str
    units: tuple[Unit, ...]
    outages: tuple[Outage, ...]
    load: Load
    objective: str = ""
    load_sigma: float | None = None
    crew_limits: tuple[float, ...] | None = None
    group_limits: Mapping[str, int] = field(default_factory=dict)
    min_reserve_mw: float | None = None
    start_date: date | None = None
    step: str = "week"
    is_rounded: bool = False
    request_blackouts: tuple[tuple[int, ...], ...] = ()
    buses: tuple[Bus, ...] = ()
    lines: tuple[Line, ...] = ()
    resource_limits: Mapping[str, float] = field(default_factory=dict)
    min_reserve_share: float | None = None
    voll: float | None = None

    def __post_init__(self) -> None:
        if own := is_own(self.objective) and self.objective:
            object.__setattr__(self, "objective", STAND_IN)  # Its function needs a checked case.
        super().__post_init__()
        if faults := list(_type_faults(self)):
            raise InputError(*faults)
        if own:
            object.__setattr__(self, "objective", stand_in(self))
        elif not self.objective:
            usual = default_objective(self.units, self.lines, self.load)
            object.__setattr__(self, "objective", usual)
        faults = list(_faults(self))
        if own and not faults:
            object.__setattr__(self, "objective", name := own_objective(own, self))
            faults += objective_faults(name, self.units, self.load)
            faults += weight_faults(name, name.declaration.parameters["weights"], self.lines)
        if faults:
            raise InputError(*faults)

    @property
    def weeks(self) -> int:
        """The number of periods."""
        return len(self.load.peak_mw)

    @cached_property
    def calendar(self) -> Calendar:
        if self.step == "day":
            return Calendar(self.step, self.weeks, self.start_date)
        series = self.load.years[0].series
        days = 0 if series is None else int(series.day[-1])
        is_whole_series = abs(days - 7 * self.weeks) <= 3
        return Calendar(self.step, days if is_whole_series else 7 * self.weeks, self.start_date)

    @cached_property
    def assets(self) -> dict[str, Unit]:
        """What an outage's `unit` can name: each unit, and each line as a unit of 0 MW."""
        lines = (
            Unit(e.name, 0.0, e.forced_outage_rate, e.commissioned, e.retired) for e in self.lines
        )
        return {each.name: each for each in (*lines, *self.units)}

    @cached_property
    def stores(self) -> tuple[Unit, ...]:
        """The units that are limited in energy."""
        return tuple(unit for unit in self.units if unit.is_store)

    @cached_property
    def grid(self) -> Grid:
        """Only for a case with lines."""
        return Grid(self.buses, self.lines, self.units)

    @cached_property
    def installed_mw(self) -> float:
        return round(sum(unit.capacity_mw for unit in self.units), 9)

    @cached_property
    def shaving(self) -> Shaving:
        """Only for a case with stores."""
        return shave(self.stores, self.load, self.step)

    def firm_mw(self, unit: Unit) -> Floats:
        """What a unit adds to each period's reserve: its rating, or a store's cut in the peak."""
        return self.shaving.firm_mw[unit.name] if unit.is_store else rated_mw(unit, self.weeks)

    @cached_property
    def fleet_mw(self) -> Floats:
        """The sum of the units' `firm_mw`, in each period."""
        steady_mw = sum(u.capacity_mw for u in self.units if u.is_steady and not u.is_store)
        changing = (self.firm_mw(u) for u in self.units if u.is_store or not u.is_steady)
        total_mw = sum(changing, np.full(self.weeks, float(steady_mw)))
        return np.array([round(mw, 9) for mw in total_mw.tolist()])

    @cached_property
    def least_reserve_mw(self) -> Floats | None:
        """The reserve that each period must keep, if there is a minimum of either kind."""
        minima = [] if self.min_reserve_mw is None else [np.full(self.weeks, self.min_reserve_mw)]
        if self.min_reserve_share is not None:
            minima.append(self.min_reserve_share * np.maximum(self.load.peak_mw, 0))
        return np.max(minima, axis=0).astype(float) if minima else None

    @cached_property
    def overlapped_derates(self) -> dict[str, list[Outage]]:
        return overlapped_derates(list(self.assets.values()), self.outages)

    @cached_property
    def is_steady(self) -> bool:
        """Whether the fleet, and what each outage takes from it, are the same at all times."""
        return all(u.is_steady for u in self.units) and not (self.overlapped_derates or self.stores)

    @property
    def has_rates(self) -> bool:
        return all(unit.forced_outage_rate is not None for unit in self.units)

    @property
    def has_indices(self) -> bool:
        """Whether LOLE can be computed. LOLH and EENS also need the load to be hourly."""
        return self.load.years[0].series is not None and self.has_rates

    @property
    def has_fuel_cost(self) -> bool:
        return not why_no_fuel_cost(self.units, self.load)

    @property
    def peak_sigma_mw(self) -> tuple[float, ...]:
        return self.year_sigma_mw(self.load)

    def year_sigma_mw(self, year: Load) -> tuple[float, ...]:
        """The standard deviation of each peak of one of the load's years."""
        if year.sigma_mw is not None:
            return year.sigma_mw
        fraction = PAPER_LOAD_SIGMA if self.load_sigma is None else self.load_sigma
        gross_mw = year.peak_mw + year.supply_mw[peak_steps(year, self.step)]
        return tuple((fraction * np.abs(gross_mw)).tolist())

    def step_sigma_mw(self, year: Load) -> Floats:
        """The standard deviation in each step of that year's series."""
        assert year.series is not None
        if year.series.sigma_mw is not None:
            return year.series.sigma_mw
        return (self.load_sigma or 0.0) * np.abs(year.series.load_mw + year.supply_mw)

    @property
    def sigma_depends_on_supply(self) -> bool:
        usual = find_objective(self.objective).usual_load_sigma
        fraction = usual if self.load_sigma is None else self.load_sigma
        years = (year for year in self.load.years if year.sigma_mw is None)
        return bool(fraction) and any(year.supply_mw.any() for year in years)

    @cached_property
    def at_peaks(self) -> "Case":
        """The case with one step for each period, at its peak. Its EENS is `peak-risk`."""
        years = {name: _at_peaks(self, year) for name, year in self.load.weather_years.items()}
        load = Load.from_years(years) if years else _at_peaks(self, self.load)
        return replace(self, load=load, objective="eens")

    @cached_property
    def objective_revision(self) -> Revision:
        """The objective's version and parameters. They go with the case to other processes."""
        return find_objective(self.objective).revision

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that can change a result: not the case's name, nor its start date."""
        return fingerprint(self)


def default_objective(units: Sequence[Unit], lines: Sequence[Line], load: Load) -> str:
    """The one that counts all that is given. It may need rates that some of the units lack."""
    rates = [unit.forced_outage_rate for unit in units]
    rates += (rating.forced_outage_rate for unit in units for rating in unit.ratings)
    line_rates = [line.forced_outage_rate for line in lines]
    line_rates += (each.forced_outage_rate or 0 for line in lines for each in line.ratings)
    if load.is_hourly and any(unit.is_store for unit in units):
        return "eens"
    if any(unit.forced_outage_rate is None for unit in units):
        counts_rates = any(rates)
    else:
        counts_rates = load.is_hourly or any(rates) or any(line_rates)
    if not counts_rates:
        return "peak-eens"
    return "eens" if load.is_hourly else "peak-risk"


def objective_faults(
    name: str,
    units: Sequence[Unit],
    load: Load,
    unit_places: Sequence[str] = (),
    load_place: str = "objective",
) -> Iterator[Fault]:
    """What an objective needs and does not have. The places say where each input was written."""
    objective = find_objective(name)
    if objective.needs_hourly_load and not load.is_hourly:
        problem = f"The objective {name} needs hourly load, and these are peaks."
        usual = setting(objective=default_objective(units, (), load))
        yield Fault(
            problem, "Give the load of each hour, or " + usual + ".", load_place, "objective-needs"
        )
    stores = [unit.name for unit in units if unit.is_store]
    if stores and load.is_hourly and not objective.counts_energy:
        problem = f"The objective {name} cannot count the limited energy of {listed(stores)}."
        advice = "Give " + setting(objective="eens") + ", which follows that hour by hour."
        if objective.is_own:
            advice += " Or take the weights out of your Terms: by_reserve and by_start are right."
        yield Fault(problem, advice, "objective", "objective-needs")
    unrated = [at for at, unit in enumerate(units) if unit.forced_outage_rate is None]
    if objective.counts_forced_outages and unrated:
        problem = (
            f"The objective {name} needs an outage rate for every unit, and there is none for "
            f"{listed(units[at].name for at in unrated)}."
        )
        other = setting(objective=LEVELLING if stores else "peak-eens")
        hint = "Give each a forced_outage_rate, which is 0 if it never fails. To count no forced "
        hint += "outages at all, give " + other + "."
        where = unit_places[unrated[0]] if unit_places else "objective"
        yield Fault(problem, hint, where, "objective-needs")
    if objective.uses_prices:
        yield from unpriced_faults(f"The objective {name}", units, unit_places)


def _at_peaks(case: Case, year: Load) -> Load:
    calendar, steps = case.calendar, peak_steps(year, case.step)
    days = [calendar.last_day(period) for period in range(1, case.weeks + 1)]
    series = LoadSeries(
        load_mw=np.array(year.peak_mw),
        duration_hours=np.full(case.weeks, calendar.weeks_per_period),
        week=np.array([calendar.week_of(day) for day in days]),
        day=np.array(days),
        sigma_mw=np.array(case.year_sigma_mw(year)),
    )
    local = tuple(replace(part, mw=part.mw[steps]) for part in year.local)
    return replace(Load.from_series(series, case.step), local=local)


def require_case(case: object) -> None:
    wanted = "its .case" if hasattr(case, "case") else "a gms.Case, such as read_case('2ts').case"
    require("case", case, Case, wanted)


def _type_faults(case: Case) -> Iterator[Fault]:
    if faults := list(type_faults(case, "")):
        yield from faults
        return
    parts = {"unit": case.units, "outage": case.outages, "bus": case.buses, "line": case.lines}
    for kind, items in parts.items():
        for number, item in enumerate(items, 1):
            yield from (faults := list(type_faults(item, f"{kind} {number}")))
            for name in () if faults else ("ratings", "needs", "inflows"):
                for part in getattr(item, name, ()):
                    yield from type_faults(part, f"{kind} {number}")
    yield from load_type_faults(case.load)
    yield from step_faults(case.step)


def _faults(case: Case) -> Iterator[Fault]:
    oversize = [
        *size_faults("units", len(case.units), MAX_UNITS),
        *size_faults("outages", len(case.outages), MAX_OUTAGES),
        *size_faults(f"{case.step}s", case.weeks, MAX_DAYS if case.step == "day" else MAX_WEEKS),
        *size_faults("ratings", sum(len(unit.ratings) for unit in case.units), MAX_RATINGS),
    ]
    is_dated = any(each.blackouts or each.start_on for each in case.outages)
    if is_dated or not all(unit.is_steady for unit in case.units):
        cells = max(len(case.units), len(case.outages)) * case.weeks
        oversize += size_faults(
            f"pairs of a unit or outage and a {case.step}", cells, MAX_CALENDAR_CELLS
        )
    cells = sum(not line.is_steady for line in case.lines) * case.weeks
    oversize += size_faults(
        f"pairs of a changing line and a {case.step}", cells, MAX_CALENDAR_CELLS
    )
    if oversize:
        yield from oversize
        return
    if not case.units:
        yield Fault("The case has no units.", "Give at least one.", "units")
    yield from unit_faults(case.units)
    yield from price_faults(case.units)
    yield from store_faults(case.units)
    yield from repair_faults(case.units)
    unit_mw = {name: unit.capacity_mw for name, unit in case.assets.items()}
    yield from rating_faults(case.units, case.weeks)
    yield from rating_faults(case.lines, case.weeks, "line")
    yield from rerating_faults(case.lines, case.outages)
    yield from outage_faults(case.outages, unit_mw, case.weeks, step=case.step)
    yield from (of_load := list(load_faults(case.load, case.step)))
    if not of_load:
        yield from network_faults(case.buses, case.lines, case.units, case.load)
        yield from store_load_faults(case.units, case.load)
    yield from _setting_faults(case)


def _setting_faults(case: Case) -> Iterator[Fault]:
    yield from objective_faults(case.objective, case.units, case.load)
    if find_objective(case.objective).uses_prices:
        yield from voll_faults(case.objective, case.voll, case.units)
        yield from one_node_faults(f"The objective {case.objective}", case.lines)
    if case.load_sigma is not None and not within(case.load_sigma, 0, MAX_LOAD_SIGMA):
        yield Fault(f"{case.load_sigma!r} is out of range.", LOAD_SIGMA_RANGE, "load_sigma")
    if (limits := case.crew_limits) is not None and (
        np.shape(limits) != (case.weeks,) or not all(within(limit, 0) for limit in limits)
    ):
        hint = f"Give a number of 0 or more for each of the {case.weeks} {case.step}s."
        yield Fault("The limits do not fit the horizon.", hint, "crew_limits")
    if not all(len(span) == 2 and span[0] <= span[1] for span in case.request_blackouts):
        hint = f"Give pairs of a first and a last {case.step}."
        yield Fault(f"{case.request_blackouts} are no spans.", hint, "request_blackouts")
    for group, limit in case.group_limits.items():
        if not is_whole(limit, 0):
            problem = f"The group '{group}' has the limit {limit!r}."
            yield Fault(problem, "Give a whole number of outages.", "group_limits")
    if case.min_reserve_mw is not None and not within(case.min_reserve_mw, -MAX_MW, MAX_MW):
        yield Fault(f"{case.min_reserve_mw!r} is out of range.", "Give MW.", "min_reserve_mw")
    if (share := case.min_reserve_share) is not None and not within(share, 0, 1):
        yield Fault(f"{share!r} is out of range.", RESERVE_SHARE_RANGE, "min_reserve_share")
    yield from size_faults("further resources", len(case.resource_limits), MAX_RESOURCES)
    for resource, most in case.resource_limits.items():
        if not within(most, 0, MAX_AMOUNT):
            problem = f"The resource '{resource}' has the limit {most!r}."
            yield Fault(problem, f"Give from 0 to {MAX_AMOUNT:,.0f}.", "resource_limits")


def own_starts(case: Case) -> Schedule:
    """Where the case itself puts outages: on their own dates, or at their only start."""
    only = {o.name: o.earliest_start for o in case.outages if o.is_fixed}
    return only | {o.name: o.own_start for o in case.outages if o.own_start is not None}


def freed_outages(case: Case) -> tuple[Outage, ...]:
    """The case's outages, with the whole horizon as the window of each request.

    A request is an outage that only its own dates hold in place: `solve` leaves it there, but
    `replan` may move it. One that may be overlapped stays, if its unit has other outages: they
    may overlap it only while it is fixed.
    """
    if all(outage.own_start is None for outage in case.outages):
        return case.outages
    units, counts = case.assets, Counter(o.unit for o in case.outages)

    def freed(outage: Outage) -> Outage:
        is_request = outage.own_start == outage.earliest_start == outage.latest_start
        if not is_request or outage.is_locked:
            return outage
        if counts[outage.unit] > 1 and outage.may_overlap(units[outage.unit]):
            return outage
        blackouts = tuple(dict.fromkeys((*outage.blackouts, *case.request_blackouts)))
        last = case.weeks - outage.weeks + 1
        return replace(outage, earliest_start=1, latest_start=last, blackouts=blackouts)

    return tuple(map(freed, case.outages))


def with_requests_freed(case: Case) -> Case:
    outages = freed_outages(case)
    if outages == case.outages:
        return case
    return replace(case, outages=outages, objective=as_stated(case))
