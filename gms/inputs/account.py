"""The account of a reading: what the case is, what was assumed, and which options did nothing."""

from gms.constraints import summarise_constraints
from gms.constraints.constraint import counts_in_words
from gms.errors import suggest
from gms.inputs.options import argument, flag, naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import FIELD_NAMES, SCHEDULE_FIELDS
from gms.inputs.tables.row_choice import ConditionTried, condition_faults
from gms.model import Case
from gms.model.fleet_changes import describe
from gms.registry import find_objective
from gms.words import counted, quoted


def full_account(
    case: Case, notes: list[str], files: list[str], is_net: bool, why_objective: str
) -> tuple[str, ...]:
    files = list(dict.fromkeys([*files, *(note.partition(": ")[0] for note in notes)]))
    ordered = sorted(
        notes, key=lambda n: (n.startswith("Warning"), files.index(n.partition(": ")[0]))
    )
    return (*_summary(case, is_net, why_objective), *ordered)


def _summary(case: Case, is_net: bool, why_objective: str) -> list[str]:
    calendar = case.calendar
    work = sum(outage.capacity_mw * outage.weeks for outage in case.outages)
    peak_mw = max(case.load.peak_mw)
    series = case.load.years[0].series
    extent = counted(case.weeks, case.step)
    if series is not None and case.load.is_hourly:
        extent += f" ({counted(round(series.duration_hours.sum(), 2), 'hour')})"
    if case.start_date:
        extent += f" from {case.start_date}"
    lines = [
        f"Fleet: {counted(len(case.units), 'firm unit')}, {round(case.installed_mw, 3):,.12g} MW; "
        f"{counted(len(case.outages), 'outage')}, {round(work, 1):,.12g} MW-{case.step}s",
        *describe(case),
        *([_network(case)] if case.lines else []),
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


def _network(case: Case) -> str:
    names = {line.name for line in case.lines}
    links = sum(line.reactance is None for line in case.lines)
    areas = len({bus.area for bus in case.buses} - {None})
    text = f"Network: {len(case.buses):,} buses" + f" in {areas:,} areas" * (areas > 1)
    counts = {"line": len(names) - links, "link": links}
    text += "; " + " and ".join(counted(n, thing) for thing, n in counts.items() if n)
    if outages := sum(outage.unit in names for outage in case.outages):
        text += f", which have {outages:,} of the outages"
    return text


def _uncertainty(case: Case) -> str:
    if (default := find_objective(case.objective).usual_load_sigma) is None:
        return ""
    if case.load.years[0].sigma_mw is not None:
        return "; load uncertainty from the load file"
    sigma = default if case.load_sigma is None else case.load_sigma
    return f"; load uncertainty {100 * sigma:g}%" if sigma else "; no load uncertainty"


_IDLE_BECAUSE = {
    "rate_unit": "the fleet has no column of outage rates",
    "duration_unit": "no duration lacks a unit",
    "capacity_per": "the fleet has no column that counts units",
    "summer_months": "the fleet has no figures for summer or winter",
    "repeated_names": "no name repeats",
    "step_minutes": "each file gives its own times",
    "maintenance_weeks": "it is only for units that --network gives",
    "own_maintenance": "no unit has both maintenance of its own and rows of outages",
    "links": "no link lacks a reverse_mw",
    "load_by": "there are no lines",
}
_UNKNOWN_NAME = {
    "firm": "No unit has the name or type {}.",
    "subtract_column": "No profile has a column of numbers called {}.",
    "profile_mw": "No profile has a column of numbers called {}.",
}
_OF_A_SCHEDULE = frozenset(field.name for field in SCHEDULE_FIELDS)


def check_field_names(state: ReadingState) -> None:
    for name in state.options.columns:
        if name.removeprefix("lines:").removeprefix("buses:") in FIELD_NAMES:
            continue
        is_load = name in ("load", "load_mw", "peak_mw")
        hint = f"Give {setting('load_column', 'NAME')}." if is_load else suggest(name, FIELD_NAMES)
        state.fault(setting("columns", "FIELD=HEADER"), f"There is no field {quoted(name)}.", hint)


def check_options_were_used(state: ReadingState) -> None:
    """For a case whose files have all been read. A schedule, which comes later, may use some."""
    options, used = state.options, state.used_options
    for name, header in options.columns.items():
        is_idle = not options.lines and (name == "bus" or name.startswith(("lines:", "buses:")))
        if ("columns", name) not in used and name not in _OF_A_SCHEDULE and not is_idle:
            problem = f"No file that takes {name} has a column {quoted(header)}."
            state.fault(naming(name, header), problem, "Check its spelling.")
    for option, problem in _UNKNOWN_NAME.items():
        for name in getattr(options, option):
            if not {(option, name), (option, name.casefold())} & used:
                where = setting(option, argument(name))
                state.fault(where, problem.format(quoted(name)), "Check its spelling.")
    state.add(*condition_faults(options, (f for f in state.facts if isinstance(f, ConditionTried))))
    for name in options.sheet:
        if ("sheet", name.casefold()) not in used:
            state.warn("", f"no table of the case was read from a sheet {quoted(name)}")
    for option, reason in _IDLE_BECAUSE.items():
        if getattr(options, option) is not None and (option, "") not in used:
            state.warn("", f"{flag(option)} has no effect, as {reason}")


def left_for_a_schedule(state: ReadingState) -> dict[tuple[str, str], str]:
    """A warning for each option that has had no effect, unless a schedule file gives it one."""
    options, warnings = state.options, {}
    for name, header in options.columns.items():
        hint = f"; for the fleet's, give {naming('maintenance_weeks', header)}" * (name == "weeks")
        reason = f"no file that takes {name} has that column{hint}"
        warnings["columns", name] = (
            f"--column {argument(f'{name}={header}')} has no effect, as {reason}"
        )
    for header in options.ignore_columns:
        warnings["ignore_columns", header] = f"no file has a column {quoted(header)} to ignore"
    return {
        key: f"Warning: {text}" for key, text in warnings.items() if key not in state.used_options
    }
