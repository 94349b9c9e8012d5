"""The account of a reading: what the case is, what was assumed, and which options did nothing."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from gms.constraints import counts_in_words, summarise_constraints
from gms.errors import suggest
from gms.inputs.network import describe_network
from gms.inputs.options import ReadOptions
from gms.inputs.reader import OptionUsed
from gms.inputs.tables.labels import FIELD_NAMES, SCHEDULE_FIELDS
from gms.inputs.tables.sources import FileRead
from gms.inputs.zones import split_zone_option
from gms.model import Case, Unit
from gms.model.case import default_objective
from gms.model.prices import why_no_fuel_cost
from gms.model.ratings import service
from gms.notices import Fault, Notice, Placeholder, counted, listed, option, quoted, setting
from gms.registry import find_objective

_IDLE_BECAUSE = {
    "rate_unit": "the fleet has no column of outage rates",
    "duration_unit": "no duration lacks a unit",
    "capacity_per": "the fleet has no column that counts units",
    "summer_months": "the fleet has no figures for summer or winter",
    "repeated_names": "no name repeats",
    "step_minutes": "each file gives its own times",
    "maintenance_weeks": "it is only for units that " + option("network") + " gives",
    "own_maintenance": "no unit has both maintenance of its own and rows of outages",
    "storage_hours": "no storage lacks its energy",
    "mttr_hours": "only storage on an hourly load needs it, for units that have no mttr",
    "links": "no link lacks a reverse_mw",
    "load_by": "there are no lines",
    "odd_loads": "the load has no odd values",
    "steady_clock": "the load and the profiles change their clocks alike",
}
_UNKNOWN_NAME = {
    "firm": "No unit has the name or type {}.",
    "sheet": "No table was read from a sheet {}.",
    "subtract_column": "No profile has a column of numbers called {}.",
    "profile_mw": "No profile has a column of numbers called {}.",
}
_MOST_NAMED = 6
_OF_A_SCHEDULE = frozenset(field.name for field in SCHEDULE_FIELDS)


def full_account(
    case: Case,
    notices: Iterable[Notice],
    files: Sequence[FileRead],
    own_units: Sequence[Unit],
    is_net: bool,
    options: ReadOptions,
) -> tuple[Notice, ...]:
    """The summary of the case, the notes in the order of their files, and then the warnings.

    Args:
        own_units: Those of the fleet's file, without any steady supply that a network adds.
        is_net: Whether profiles were taken off the load.
    """
    place = {name: at for at, name in enumerate(dict.fromkeys(file.short_name for file in files))}
    ordered = sorted(notices, key=lambda n: (n.level == "warning", place.get(n.source, len(place))))
    summary = _summary(case, is_net, _why_objective(case, own_units, options))
    return (*(Notice(line, kind="summary") for line in summary), *ordered)


def unknown_fields(options: ReadOptions) -> Iterator[Fault]:
    for name, header in options.columns.items():
        if (field := name.rpartition(":")[2]) not in FIELD_NAMES:
            hint = suggest(field, FIELD_NAMES)
            if field in ("load", "load_mw", "peak_mw"):
                hint = "Give " + setting(load_column=header) + "."
            where = setting(columns={name: header})
            yield Fault(f"There is no field {quoted(field)}.", hint, where, "unknown-field")


def unmatched_names(options: ReadOptions, used: Collection[OptionUsed]) -> Iterator[Fault]:
    """A misspelt name must not pass for a choice that was made."""
    for name, header in options.columns.items():
        if OptionUsed("columns", name) not in used and name not in _OF_A_SCHEDULE:
            problem = f"No file that takes {name} has a column {quoted(header)}."
            yield Fault(
                problem, "Check its spelling.", setting(columns={name: header}), "unmatched"
            )
    for text in options.time_zone:
        if (
            "." in (name := split_zone_option(text)[0])
            and OptionUsed("time_zone", name) not in used
        ):
            problem = f"No file of times is called {quoted(name)}."
            yield Fault(problem, "Check its spelling.", setting(time_zone=[text]), "unmatched")
    for key, problem in _UNKNOWN_NAME.items():
        for name in getattr(options, key):
            if OptionUsed(key, name) not in used and OptionUsed(key, name.casefold()) not in used:
                yield Fault(
                    problem.format(quoted(name)), "Check its spelling.", option(key), "unmatched"
                )


def idle_options(options: ReadOptions, used: Collection[OptionUsed]) -> dict[OptionUsed, Notice]:
    """A warning for each option that has had no effect, by the finding that would withdraw it."""
    texts = {
        OptionUsed(name): option(name) + " has no effect, as " + reason
        for name, reason in _IDLE_BECAUSE.items()
        if getattr(options, name) is not None
    }
    for name, header in options.columns.items():
        text = setting(columns={name: header})
        text += f" has no effect, as no file that takes {name} has that column"
        if name == "weeks":
            text += "; for the fleet's, give " + setting(columns={"maintenance_weeks": header})
        texts[OptionUsed("columns", name)] = text
    for header in options.ignore_columns:
        text = setting(ignore_columns=[header]) + " has no effect, as no file has that column"
        texts[OptionUsed("ignore_columns", header)] = text
    for zone in options.time_zone:
        text = setting(time_zone=[zone]) + " has no effect, as no such times lack a zone"
        texts[OptionUsed("time_zone", zone)] = text
    return {key: _idle(text) for key, text in texts.items() if key not in used}


def idle_settings(case: Case, has_requests: bool) -> Iterator[Notice]:
    """What the case holds to no effect, or lacks to be worth solving."""
    if case.load_sigma is not None and case.load.years[0].sigma_mw is not None:
        yield _idle(option("load_sigma") + " is not used, since the load file has sigma_mw")
    if case.crew_limits is None and any(set(outage.crews) != {1} for outage in case.outages):
        limit = setting(max_crews=Placeholder("N"))
        yield _idle("crew needs limit nothing until you give crews.csv or " + limit)
    needed = {need.resource for outage in case.outages for need in outage.needs}
    for name in sorted(needed - case.resource_limits.keys()):
        limit = setting(limit={name: Placeholder("N")})
        yield _idle(f"the needs of '{name}' limit nothing until you give " + limit)
    yield from _price_notices(case)
    if not has_requests:
        naming = setting(columns={"maintenance_weeks": Placeholder("HEADER")})
        text = "No unit has maintenance: give maintenance_weeks, outages.csv or " + naming
        yield Notice(text, kind="no-maintenance")


def _price_notices(case: Case) -> Iterator[Notice]:
    if find_objective(case.objective).uses_prices:
        if not any(unit.can_fail for unit in case.units):
            text = "No unit can fail, so the cost counts no forced outages, and may favour a plan "
            yield Notice(text + "that is far less safe", kind="no-failures")
    elif case.voll is not None:
        yield _idle(option("voll") + " has no effect without " + setting(objective="cost"))
    is_priced = any(unit.marginal_cost for unit in case.units)
    if is_priced and (reason := why_no_fuel_cost(case.units, case.load)):
        yield Notice(f"Fuel cost: none is given, as {reason}", kind="no-fuel-cost")


def _idle(text: str) -> Notice:
    return Notice(text, level="warning", kind="no-effect")


def _work(case: Case) -> float:
    """The MW out, summed over the periods. Where fixed outages overlap, the deepest counts."""
    alone, deepest_mw = 0.0, dict[tuple[str, int], float]()
    for each in case.outages:
        if each.is_fixed and each.unit in case.overlapped_derates:
            for period in range(each.earliest_start, each.earliest_start + each.weeks):
                key = each.unit, period
                deepest_mw[key] = max(deepest_mw.get(key, 0), each.capacity_mw)
        else:
            alone += each.capacity_mw * each.weeks
    return alone + sum(deepest_mw.values())


def _summary(case: Case, is_net: bool, why_objective: str) -> list[str]:
    calendar = case.calendar
    peak_mw = max(case.load.peak_mw)
    series = case.load.years[0].series
    extent = counted(case.weeks, case.step)
    if series is not None and case.load.is_hourly:
        extent += f" ({counted(round(series.duration_hours.sum(), 2), 'hour')})"
    if case.start_date:
        extent += f" from {case.start_date}"
    lines = [
        f"Fleet: {_fleet_size(case)}; "
        f"{counted(len(case.outages), 'outage')}, {round(_work(case), 1):,.12g} MW-{case.step}s",
        *_fleet_changes(case),
        *describe_network(case),
        f"{'Net load' if is_net else 'Load'}: {extent}; peak {round(peak_mw, 2):,.12g} MW "
        f"{calendar.when(case.load.peak_mw.index(peak_mw) + 1)}",
    ]
    if years := case.load.weather_years:
        peaks = (f"{name} ({round(max(y.peak_mw), 2):,.12g} MW)" for name, y in years.items())
        lines.append(f"Weather years, with their peaks: {', '.join(peaks)}")
    lines.append(f"Objective: {case.objective}{why_objective}{_uncertainty(case)}")
    derates = sum(outage.is_derate(case.assets[outage.unit]) for outage in case.outages)
    if constraints := [*summarise_constraints(case), *counts_in_words({"derate": derates})]:
        lines.append(f"Constraints: {'; '.join(constraints)}")
    return lines


def _fleet_size(case: Case) -> str:
    stored_mw = sum(unit.capacity_mw for unit in case.stores)
    text = counted(len(case.units) - len(case.stores), "firm unit")
    text += f", {round(case.installed_mw - stored_mw, 3):,.12g} MW"
    if case.stores:
        stored_mwh = round(sum(unit.energy_mwh or 0 for unit in case.stores), 3)
        text += f"; {len(case.stores):,} limited in energy, {round(stored_mw, 3):,.12g} MW"
        text += f" and {stored_mwh:,.12g} MWh"
    return text


def _fleet_changes(case: Case) -> Iterator[str]:
    """No lines for a fleet that stays the same."""
    if all(unit.is_steady for unit in case.units):
        return
    calendar, fleet_mw = case.calendar, case.fleet_mw
    changes = np.flatnonzero(np.diff(fleet_mw, prepend=np.nan)).tolist()
    levels = [f"{round(fleet_mw[at], 3):,.12g} MW from {calendar.name(at + 1)}" for at in changes]
    if len(levels) > _MOST_NAMED:
        least, most = (f"{round(mw, 3):,.12g}" for mw in (fleet_mw.min(), fleet_mw.max()))
        levels[1:] = [f"then {counted(len(levels) - 1, 'change')}, between {least} and {most} MW"]
    yield f"Capacity: {', '.join(levels)}"
    events = _comings_and_goings(case)
    for figure, field in (("capacity", "capacity_mw"), ("outage rate", "forced_outage_rate")):
        varies = (any(getattr(r, field) is not None for r in unit.ratings) for unit in case.units)
        if rerated := sum(varies):
            events.append(f"the {figure} of {counted(rerated, 'unit')} varies")
    if events:
        yield f"Changes: {'; '.join(events)}"


def _comings_and_goings(case: Case) -> list[str]:
    times = {unit.name: service(unit, case.weeks) for unit in case.units}
    served = {name: time for name, time in times.items() if time[0] <= time[1]}
    comings = [(at, name, "comes into service") for name, (at, _) in served.items() if at > 1]
    goings = [(at, name, "last serves") for name, (_, at) in served.items() if at < case.weeks]
    events = [
        f"{quoted(name)} {what} {case.calendar.when(at)}"
        for at, name, what in sorted(comings + goings)
    ]
    if len(events) > _MOST_NAMED:
        events = [f"{len(comings):,} come into service and {len(goings):,} retire"]
    if idle := [name for name in times if name not in served]:
        events.append(f"no whole {case.step} in service for {listed(idle)}")
    return events


def _why_objective(case: Case, units: Sequence[Unit], options: ReadOptions) -> str:
    unrated = [unit.name for unit in units if unit.forced_outage_rate is None]
    if find_objective(case.objective).counts_forced_outages:
        is_plain = options.objective or case.load.is_hourly
        return "" if is_plain else ", as the load has only peaks"
    if 0 < len(unrated) < len(units):
        lacking = f"with none for {listed(unrated, 2)}, there is no LOLE"
        return f", which leaves out the outage rates ({lacking})"
    if not options.objective:
        return ", as outage rates are lacking" if unrated else ", as no unit can fail"
    usual = find_objective(default_objective(units, case.lines, case.load))
    return ", which leaves out the outage rates" if usual.counts_forced_outages else ""


def _uncertainty(case: Case) -> str:
    if (default := find_objective(case.objective).usual_load_sigma) is None:
        return ""
    if case.load.years[0].sigma_mw is not None:
        return "; load uncertainty from the load file"
    sigma = default if case.load_sigma is None else case.load_sigma
    return f"; load uncertainty {100 * sigma:g}%" if sigma else "; no load uncertainty"
