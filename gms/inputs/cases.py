"""Files in, a case out."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

from gms.errors import suggest
from gms.inputs.account import full_account
from gms.inputs.case_folder import open_folder
from gms.inputs.fleet.crews_file import read_crew_limits
from gms.inputs.fleet.outage_rows import Horizon
from gms.inputs.fleet.outages_file import group_limits, read_outages
from gms.inputs.fleet.units_file import Fleet, make_fleet, read_fleet_table
from gms.inputs.frames import begin_reading, path_of
from gms.inputs.load.net_load import NetLoad, check_scale, read_net_load
from gms.inputs.options import ReadOptions, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import FIELD_NAMES, SCHEDULE_FIELDS
from gms.limits import MAX_WEEKS
from gms.model import Case
from gms.model.coercion import require
from gms.registry import find_objective
from gms.words import listed, quoted

if TYPE_CHECKING:
    from pandas import DataFrame, Series


@dataclass(frozen=True)
class Reading:
    """A case, what was read and assumed to make it, and the SHA-256 of each file.

    `options` are those that were in force: the caller's, over those of case.toml.
    """

    case: Case
    account: tuple[str, ...]
    input_hashes: dict[str, str]
    input_paths: tuple[Path, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)


def read_case(source: str | Path, options: ReadOptions | None = None) -> Reading:
    """Read a built-in case or a case folder.

    Args:
        source: 1ts, 2ts, 3ts, rts79, or the path of a folder.
        options: These override the folder's `case.toml`.

    Returns:
        An object with `case`, `account` (lines on what was read and assumed) and `input_hashes`.

    Raises:
        InputError: With the faults of all the files.
    """
    require("source", source, str | PathLike, "a built-in name or the path of a folder")
    state = begin_reading(options)
    folder = open_folder(source, state)
    return _read(folder.path.resolve().name, folder.units, folder.load, state)


def read_case_files(
    units: "str | Path | DataFrame",
    load: "str | Path | DataFrame | Series",
    options: ReadOptions | None = None,
) -> Reading:
    """Read a case from a fleet and a load. Returns and raises as `read_case` does.

    Args:
        units: A file, or a DataFrame with the same columns.
        load: Likewise, or a Series. An index of times or of named values counts as a column.
        options: These may name further files, or hold DataFrames in their place.
    """
    state = begin_reading(options)
    units_path, load_path = path_of("units", units, state), path_of("load", load, state)
    name = "case" if units_path in state.frames else units_path.stem
    return _read(name, units_path, load_path, state)


def _read(name: str, units_path: Path, load_path: Path, state: ReadingState) -> Reading:
    """Each file is read as far as it can be, so that one run lists the faults of all."""
    options = state.options
    _check_field_names(state)
    fleet_table = fleet = net = crew_limits = None
    with state.carrying_on():
        fleet_table = read_fleet_table(units_path, state)
    with state.carrying_on():
        unit_names = {each.casefold() for each in fleet_table[2]} if fleet_table else set()
        net = read_net_load(load_path, unit_names, replace(state, faults=[]))
    state.load_is_unread = net is None
    horizon = Horizon(MAX_WEEKS, cast(date | None, options.start_date))
    if net is not None:
        horizon = Horizon(len(net.load.peak_mw), net.start_date)
    outages, limits = [], {}
    with state.carrying_on():
        if fleet_table is not None:
            fleet = make_fleet(*fleet_table, net.profiled if net else {}, state)
            outages = read_outages(fleet, horizon, state)
            limits = group_limits(outages, state)
    with state.carrying_on():
        crew_limits = read_crew_limits(horizon, state)
    state.raise_faults()
    assert fleet is not None and net is not None
    check_scale(net, sum(unit.capacity_mw for unit in fleet.units), state)
    _check_options_were_used(state)
    objective, why = _objective(fleet, net, state)
    state.raise_faults()
    case = Case(
        name=name,
        units=tuple(fleet.units),
        outages=tuple(outages),
        load=net.load,
        objective=objective,
        load_sigma=options.load_sigma,
        crew_limits=crew_limits,
        group_limits=limits,
        min_reserve_mw=options.min_reserve_mw,
        start_date=net.start_date,
    )
    _warn_of_idle_settings(case, state)
    account = full_account(case, state.account, bool(options.subtract), why)
    namesakes = Counter(path.name for path in state.hashes)
    hashes = {p.name if namesakes[p.name] == 1 else str(p): h for p, h in state.hashes.items()}
    return Reading(case, account, hashes, tuple(state.hashes), options)


def _objective(fleet: Fleet, net: NetLoad, state: ReadingState) -> tuple[str, str]:
    """The objective, and the reason for it if it was not asked for."""
    asked = state.options.objective
    unrated = [row for row, unit in enumerate(fleet.units) if unit.forced_outage_rate is None]
    is_hourly, has_rates = net.load.series is not None, len(unrated) < len(fleet.units)
    if asked is not None and find_objective(asked).needs_indices:
        other = f"or {setting('objective', 'peak-eens')}."
        if not is_hourly:
            problem = f"The objective {asked} needs hourly load, and these are peaks."
            state.fault(net.gross.source, problem, f"Give time and load_mw, {other}")
        if not has_rates:
            problem = f"The objective {asked} needs forced outage rates, and there are none."
            state.fault(fleet.table.source, problem, f"Give a column forced_outage_rate, {other}")
        for row in unrated if has_rates else ():
            problem = (
                f"{quoted(fleet.units[row].name)} has no forced outage rate, which {asked} needs."
            )
            state.fault(fleet.table.where(row), problem, f"Give one (0 if it never fails), {other}")
    elif is_hourly and has_rates and unrated:
        names = listed(fleet.units[row].name for row in unrated)
        problem = f"no forced outage rate for {names}, so LOLE, LOLH and EENS cannot be computed"
        state.warn(fleet.table.source, f"{problem}; give 0 for a unit that never fails")
    if asked is not None:
        return asked, ""
    if not is_hourly:
        return "peak-eens", ", as the load is weekly"
    return ("peak-eens", ", as outage rates are lacking") if unrated else ("eens", "")


def _check_field_names(state: ReadingState) -> None:
    for name in state.options.columns.keys() - set(FIELD_NAMES):
        is_load = name in ("load", "load_mw", "peak_mw")
        mend = f"Give {setting('load_column', 'NAME')}." if is_load else suggest(name, FIELD_NAMES)
        state.fault(setting("columns", "FIELD=HEADER"), f"There is no field {quoted(name)}.", mend)


def _check_options_were_used(state: ReadingState) -> None:
    """A misspelt name in an option must not pass for a choice that was made."""
    options, used = state.options, state.used_options
    for_schedule = {field.name for field in SCHEDULE_FIELDS}
    for name, header in options.columns.items():
        if ("columns", name) not in used and name not in for_schedule:
            where = setting("columns", quoted(f"{name}={header}"))
            state.fault(where, f"No file has a column {quoted(header)}.", "Check its spelling.")
    for name in options.firm:
        if ("firm", name.casefold()) not in used:
            problem = f"No unit has the name or type {quoted(name)}."
            state.fault(setting("firm", quoted(name)), problem, "Check its spelling.")
    for name in options.sheet:
        if ("sheet", name.casefold()) not in used:
            state.warn("", f"no table of the case was read from a sheet {quoted(name)}")


def _warn_of_idle_settings(case: Case, state: ReadingState) -> None:
    if case.load_sigma is not None and case.load.sigma_mw is not None:
        state.warn("", "load_sigma is not used, since the load file has sigma_mw")
    if case.crew_limits is None and any(set(outage.crews) != {1} for outage in case.outages):
        advice = f"give crews.csv or {setting('max_crews', 'N')}"
        state.warn("", f"crew needs limit nothing until you {advice}")
    if not case.outages:
        naming = setting("columns", "maintenance_weeks=HEADER")
        state.note("", f"No unit has maintenance: give maintenance_weeks, outages.csv or {naming}")
