"""Files in, a case out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from gms.errors import InputError
from gms.inputs.account import (
    full_account,
    idle_options,
    idle_settings,
    unknown_fields,
    unmatched_names,
)
from gms.inputs.case_folder import CaseFolder, open_folder, unread_files
from gms.inputs.frames import begin_reading, path_of, paths_of
from gms.inputs.load.column_choice import Plants
from gms.inputs.load.net_load import NetLoad, read_net_load, scale_findings
from gms.inputs.network.grid import load_place_faults, read_grid, units_on_grid, with_network
from gms.inputs.options import ReadOptions, setting, tidy
from gms.inputs.outages.maintenance import read_maintenance
from gms.inputs.outages.request import Request
from gms.inputs.outages.schedule import GivenSchedule, read_schedule, starts_in_case
from gms.inputs.reader import OptionUsed, Result
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.row_choice import ConditionTried, condition_faults
from gms.inputs.tables.sources import CaseSources, Source, source_of
from gms.inputs.tables.unused import ColumnsUsed, account_for_columns
from gms.inputs.time.spans import NO_START_DATE, Horizon
from gms.inputs.units.fleet import Fleet, make_fleet
from gms.inputs.units.register import Register, read_register
from gms.limits import MAX_WEEKS
from gms.model import Case, Line, Schedule
from gms.model.case import default_objective
from gms.model.coercion import require
from gms.notices import Notice
from gms.registry import find_objective
from gms.words import listed, quoted

if TYPE_CHECKING:
    from pandas import DataFrame, Series

    _Load: TypeAlias = str | Path | DataFrame | Series


@dataclass(frozen=True)
class Reading:
    """A case, what was read and assumed to make it, and the SHA-256 of each file.

    `options` are those that were in force: the caller's, over those of case.toml.
    `unused_columns` has, by file, every column that was passed over.
    `requests` has every outage as its row gave it, in days, with those that were dropped.
    """

    case: Case
    notices: tuple[Notice, ...]
    input_hashes: dict[str, str]
    input_paths: tuple[Path, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    unused_columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    idle_options: dict[OptionUsed, Notice] = field(default_factory=dict, repr=False)
    requests: dict[str, Request] = field(default_factory=dict, repr=False)
    schedules: Mapping[Source, Result[GivenSchedule]] = field(default_factory=dict, repr=False)

    @property
    def account(self) -> tuple[str, ...]:
        """The notices as lines of text."""
        return tuple(notice.message for notice in self.notices)

    def noting(self, *notices: Notice | str) -> "Reading":
        """The reading with more notices. Plain text is a note."""
        more = (each if isinstance(each, Notice) else Notice(each) for each in notices)
        return replace(self, notices=(*self.notices, *more))


def read_case(
    source: str | Path, options: ReadOptions | None = None, *, schedule: Path | None = None
) -> Reading:
    """Read a built-in case or a case folder.

    Args:
        source: A built-in name, such as 2ts, rts79 or 1ts-grid, or the path of a folder.
        options: These override the folder's `case.toml`.
        schedule: A plan's file. If its dates do not fit whole weeks, the default step is the day.
            A unit's own maintenance that it lists stays, beside that unit's rows of outages.csv.

    Returns:
        An object with `case`, `account` (lines on what was read and assumed) and `input_hashes`.

    Raises:
        InputError: With the faults of all the files.
    """
    require("source", source, str | PathLike, "a built-in name or the path of a folder")
    require("options", options, ReadOptions | None, "a gms.ReadOptions")
    opened = open_folder(source, tidy(options or ReadOptions()))
    folder = opened.unwrap()
    state = begin_reading(folder.options)
    state.take(opened)
    units, load = folder.sources.units, [each.path for each in folder.sources.load]
    return _read(folder.path.resolve().name, units and units.path, load, schedule, state, folder)


def read_case_files(
    units: "str | Path | DataFrame | None" = None,
    load: "_Load | Sequence[_Load] | None" = None,
    options: ReadOptions | None = None,
    *,
    schedule: Path | None = None,
) -> Reading:
    """Read a case from a fleet and a load. Returns and raises as `read_case` does.

    Args:
        units: A file, or a DataFrame with the same columns.
        load: Likewise, or a Series. An index of times or of named values counts as a column.
            A list of them is joined in time.
        options: These may name further files, or hold DataFrames in their place.
            With a `network`, the units and the load may be left out, to use its own.
        schedule: As for `read_case`.
    """
    state = begin_reading(options)
    network = state.options.network
    units_path = None if network and units is None else path_of("units", units, state)
    load_paths = [] if network and load is None else paths_of("load", load, state)
    named = units_path or Path(str(network)).resolve()
    name = "case" if named in state.frames else named.stem
    return _read(name, units_path, load_paths, schedule, state)


def with_schedule(reading: Reading, path: Path, is_plan: bool = False) -> tuple[Reading, Schedule]:
    """A schedule for the case, and the reading with that file's account and columns added.

    By the week, an outage of the reading's case then covers each week that its dates touch.
    If it `is_plan` for a replan, it may be out of date: it may lack outages, or have old lengths.
    """
    state = ReadingState(reading.options)
    source, case = source_of(path, "schedule"), reading.case
    read = reading.schedules.get(source) or read_schedule(source, case.calendar, reading.options)
    given = state.take(read)
    placed = given and state.take(starts_in_case(given, case, reading.requests, is_plan))
    uses = state.log().result(None).found(ColumnsUsed)
    state.unused_columns |= state.take(account_for_columns(uses, reading.options)) or {}
    state.raise_faults()
    assert placed is not None
    case, schedule = placed
    found = state.log().result(None)
    answered = {reading.idle_options.get(key) for key in found.found(OptionUsed)}
    longer = replace(
        reading,
        case=case,
        notices=(*(each for each in reading.notices if each not in answered), *found.found(Notice)),
        input_paths=(*reading.input_paths, path),
        unused_columns=reading.unused_columns | state.unused_columns,
    )
    return longer, schedule


def _read(
    name: str,
    units_path: Path | None,
    load_paths: Sequence[Path],
    schedule: Path | None,
    state: ReadingState,
    folder: CaseFolder | None = None,
) -> Reading:
    """Each file is read as far as it can be, so that one run lists the faults of all."""
    options = state.options
    state.add(*unknown_fields(options))

    def one(path: object) -> Source | None:
        return None if path is None else state.source(path)

    given = CaseSources(
        one(units_path),
        tuple(map(state.source, load_paths)),
        tuple(map(state.source, options.subtract)),
        *map(one, (options.outages, options.crews, options.ratings, options.buses)),
        tuple(map(state.source, options.lines)),
    )
    if (inputs := state.take(with_network(given, options))) is None:
        raise InputError(*state.faults)
    sources, fleet, net, supply = inputs.sources, None, None, None
    assert sources.units is not None
    register = state.take(read_register(sources.units, options))
    # Without the buses, columns that are named after them would raise needless questions.
    if (grid := state.take(read_grid(inputs, register, options))) is not None:
        plants = replace(_plants(register), places=grid.places, shunt_mw=inputs.shunt_mw)
        net = state.take(read_net_load(sources.load, sources.subtract, plants, options))
    horizon = net.horizon if net else Horizon(MAX_WEEKS, cast(date | None, options.start_date))
    if register is not None:
        profiled = net.profiled if net else set()
        fleet = state.take(make_fleet(register, profiled, horizon, sources.ratings, options))
    if fleet is not None and grid is not None:
        supply = state.take(units_on_grid(fleet, grid, inputs, net))
    units, assets = supply or ([], [])
    work = state.take(read_maintenance(assets, units, sources, one(schedule), horizon, options))
    if net is None:
        state.faults[:] = [fault for fault in state.faults if fault.kind != NO_START_DATE]
    if fleet is not None and net is not None and fleet.register.rough_firm_mw:
        firm_mw = sum(unit.capacity_mw for unit in units)
        firm_mw = fleet.register.rough_firm_mw if state.faults else firm_mw
        state.add(*scale_findings(net, firm_mw, fleet.register.unit_is_stated, options))
    if folder is not None and not (state.faults and folder.sources.has_query):
        state.add(
            *unread_files(folder, [*state.hashes, *filter(None, [schedule and Path(schedule)])])
        )
    unused = state.take(account_for_columns(state.log().result(None).found(ColumnsUsed), options))
    state.raise_faults()
    assert fleet is not None and net is not None and grid is not None and work is not None
    calendar = work.calendar
    found = state.log().result(None)
    used = set(found.found(OptionUsed))
    state.add(*unmatched_names(state.options, used))
    state.add(*condition_faults(options, found.found(ConditionTried)))
    state.add(*load_place_faults(grid, work.units, net.load, net.gross.source))
    objective, why = _objective(fleet, grid.lines, net, state)
    state.raise_faults()
    case = Case(
        name=name,
        units=work.units,
        outages=work.outages,
        load=net.by_day() if calendar.by_day else net.load,
        objective=objective,
        load_sigma=options.load_sigma,
        crew_limits=work.crew_limits,
        group_limits=work.group_limits,
        min_reserve_mw=options.min_reserve_mw,
        start_date=net.start_date,
        step=calendar.step,
        is_rounded=work.is_rounded,
        request_blackouts=work.request_blackouts,
        buses=grid.buses,
        lines=grid.lines,
    )
    state.add(*idle_settings(case, bool(work.requests)))
    idle = idle_options(options, used)
    account = full_account(
        case,
        [*state.log().result(None).found(Notice), *idle.values()],
        [path.name for path in state.hashes],
        bool(sources.subtract),
        why,
    )
    namesakes = Counter(path.name for path in state.hashes)
    hashes = {p.name if namesakes[p.name] == 1 else str(p): h for p, h in state.hashes.items()}
    return Reading(
        case,
        account,
        hashes,
        tuple(state.hashes),
        options,
        state.unused_columns | (unused or {}),
        idle,
        work.requests,
        work.schedules,
    )


def _objective(
    fleet: Fleet, lines: Sequence[Line], net: NetLoad, state: ReadingState
) -> tuple[str, str]:
    """The objective, and what the account says of it."""
    usual = default_objective(fleet.units, lines, net.load)
    objective = find_objective(state.options.objective or usual)
    name, without = objective.name, setting("objective", "peak-eens")
    unrated = [row for row, unit in enumerate(fleet.units) if unit.forced_outage_rate is None]
    has_rates = len(unrated) < len(fleet.units)
    if objective.needs_hourly_load and not net.load.is_hourly:
        problem = f"The objective {name} needs hourly load, and these are peaks."
        hint = f"Give time and load_mw, or {setting('objective', usual)}."
        state.fault(net.gross.source, problem, hint)
    if objective.counts_forced_outages and not has_rates:
        problem = f"The objective {name} needs forced outage rates, and there are none."
        hint = f"Give a column forced_outage_rate, or {without}."
        state.fault(fleet.table.source, problem, hint)
    elif objective.counts_forced_outages:
        for row in unrated:
            unit = quoted(fleet.units[row].name)
            problem = f"{unit} has no forced outage rate, which {name} needs."
            hint = f"Give one (0 if it never fails); to count no forced outages at all, {without}."
            state.fault(fleet.table.where(row), problem, hint)
    elif has_rates and unrated and net.load.years[0].series is not None:
        names = listed(fleet.units[row].name for row in unrated)
        problem = f"no forced outage rate for {names}, so LOLE, LOLH and EENS cannot be computed"
        state.warn(fleet.table.source, f"{problem}; give 0 for a unit that never fails")
    if state.options.objective:
        ignores_rates = usual != "peak-eens" and not objective.counts_forced_outages
        return name, ", which leaves out the outage rates" if ignores_rates else ""
    if name == "peak-eens":
        return name, ", as outage rates are lacking" if unrated else ", as no unit can fail"
    return name, "" if net.load.is_hourly else ", as the load has only peaks"


def _plants(register: Register | None) -> Plants:
    if register is None:
        return Plants(is_unread=True)
    names = [name.casefold() for name in register.names]
    row_mw = (register.unit_mw * register.counts).tolist()
    capacity_mw: dict[str, float] = {}
    for row in register.running:
        capacity_mw[names[row]] = capacity_mw.get(names[row], 0) + row_mw[row]
    types = {label for row in register.firm for label in register.labels[row]}
    idle = frozenset(names) - capacity_mw.keys()
    return Plants(capacity_mw, idle, register.rough_firm_mw, " ".join(types) if types else None)
