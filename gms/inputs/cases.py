"""Files in, a case out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, cast

from gms.errors import InputError
from gms.inputs.account import (
    full_account,
    idle_options,
    idle_settings,
    unknown_fields,
    unmatched_names,
)
from gms.inputs.case_folder import CaseFolder, open_folder, unread_files
from gms.inputs.load import NetLoad, read_net_load, scale_findings
from gms.inputs.load.column_choice import Plants, areas_of_fleet
from gms.inputs.network import (
    Grid,
    changed_lines,
    load_place_faults,
    read_grid,
    units_on_grid,
    with_network,
)
from gms.inputs.options import ReadOptions, tidy
from gms.inputs.outages import Maintenance, read_maintenance
from gms.inputs.outages.crews import resource_name, unneeded_limits
from gms.inputs.outages.request import Request
from gms.inputs.outages.schedule import GivenSchedule, read_schedule, starts_in_case
from gms.inputs.reader import Log, OptionUsed, Result, reader, without_garbage_collection
from gms.inputs.storage import ways_without_stores, with_stores
from gms.inputs.tables.dates import NO_START_DATE, Horizon
from gms.inputs.tables.row_choice import ConditionTried, condition_faults
from gms.inputs.tables.sources import CaseSources, File, FileRead, Source, case_sources, source_of
from gms.inputs.tables.unused import ColumnsUsed, account_for_columns
from gms.inputs.units import Fleet, make_fleet
from gms.inputs.units.register import Register, UnitType, read_register, unit_types
from gms.inputs.zones import LoadClock
from gms.limits import MAX_WEEKS
from gms.model import Case, Schedule
from gms.model.case import default_objective, objective_faults
from gms.model.coercion import require
from gms.model.network import rerating_faults
from gms.model.own_objective import code_files, is_own
from gms.model.present import Ticket
from gms.notices import Fault, Notice
from gms.paths import file_hash
from gms.urls import as_path

if TYPE_CHECKING:
    from pandas import DataFrame, Series

    _Load: TypeAlias = str | Path | DataFrame | Series


@dataclass(frozen=True)
class Reading:
    """A case, what was read and assumed to make it, and the SHA-256 of each file.

    Attributes:
        notices: A summary of the case, then what was assumed in each file, and then the warnings.
        options: Those that were in force: the caller's, over those of case.toml.
        unused_columns: By file, every column that was passed over.
        idle_options: The warnings about options that a schedule could still give an effect.
        requests: Every outage as its row gave it, in days, with those that were dropped.
        schedules: The schedule that was given with the case, so that it is parsed only once.
        clock: The load's, on which the times of a schedule are put.
        unit_types: By name, for the units that have one. They change no result, and so no id.
        sources: Those of its tables, however they were named or found.
        files: Each file that was read, with its hash.
        left_out: The units in the fleet's file that are no part of the case, as when retired.
        requested: The rows of a file of requests, for `check`.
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
    clock: LoadClock | None = field(default=None, repr=False)
    unit_types: dict[str, UnitType] = field(default_factory=dict, repr=False)
    sources: CaseSources = field(default=CaseSources(), repr=False)
    files: tuple[FileRead, ...] = field(default=(), repr=False)
    left_out: frozenset[str] = field(default=frozenset(), repr=False)
    requested: tuple[Ticket, ...] = field(default=(), repr=False)

    @property
    def account(self) -> tuple[str, ...]:
        """The notices as lines of text."""
        return tuple(notice.message for notice in self.notices)

    def noting(self, *notices: Notice | str) -> "Reading":
        """The reading with more notices. Plain text is a note."""
        more = (each if isinstance(each, Notice) else Notice(each) for each in notices)
        return replace(self, notices=(*self.notices, *more))


def read_case(
    source: str | Path,
    options: ReadOptions | None = None,
    *,
    schedule: Path | None = None,
    units: "str | Path | DataFrame | None" = None,
    load: "_Load | Sequence[_Load] | None" = None,
    requests: "str | Path | DataFrame | None" = None,
) -> Reading:
    """Read a built-in case or a case folder.

    Args:
        source: A built-in name, such as 2ts, rts79 or 1ts-grid, or the path of a folder.
        options: These override the folder's `case.toml`.
        schedule: A plan's file. If its dates do not fit whole weeks, the default step is the day.
            A unit's own maintenance that it lists stays, beside that unit's rows of outages.csv.
        units: A fleet in place of the folder's, as for `read_case_files`.
        load: Likewise, a load.
        requests: A list of outages for `check`, which come as `requested`. It may change the step.

    Returns:
        An object with `case`, `account` (lines on what was read and assumed) and `input_hashes`.

    Raises:
        InputError: With the faults of all the files.
    """
    require("source", source, str | PathLike, "a built-in name or the path of a folder")
    return read_folder(open_folder(source, _checked(options), units, load), schedule, requests)


def read_folder(
    opened: Result[CaseFolder], schedule: Path | None, requests: object = None
) -> Reading:
    folder = opened.unwrap()
    name, given = folder.path.resolve().name, _schedule_source(schedule)
    return _read(name, _with_requests(folder.sources, requests), given, folder.options, opened)


def read_case_files(
    units: "str | Path | DataFrame | None" = None,
    load: "_Load | Sequence[_Load] | None" = None,
    options: ReadOptions | None = None,
    *,
    schedule: Path | None = None,
    requests: "str | Path | DataFrame | None" = None,
) -> Reading:
    """Read a case from a fleet and a load. Returns and raises as `read_case` does.

    Args:
        units: A file, or a DataFrame with the same columns.
        load: Likewise, or a Series. An index of times or of named values counts as a column.
            A list of them is joined in time.
        options: These may name further files, or hold DataFrames in their place.
            With a `network`, the units and the load may be left out, to use its own.
        schedule: As for `read_case`.
        requests: Likewise.
    """
    options = _checked(options)
    sources = _with_requests(case_sources(units, load, options), requests)
    if options.network is None:
        require("units", sources.units, Source, "a path or a pandas DataFrame")
        require("load", next(iter(sources.load), None), Source, "a path or a pandas DataFrame")
    named = sources.units or File(as_path(str(options.network)).resolve())
    name = named.path.stem if isinstance(named, File) else "case"
    return _read(name, sources, _schedule_source(schedule), options)


def with_schedule(reading: Reading, path: Path, is_plan: bool = False) -> tuple[Reading, Schedule]:
    """A schedule for the case, and the reading with that file's account and columns added.

    By the week, an outage of the reading's case then covers each week that its dates touch.
    If it `is_plan` for a replan, it may be out of date: it may lack outages, or have old lengths.
    """
    log, source = Log(), source_of(path, "schedule")
    read = reading.schedules.get(source) or read_schedule(
        source, reading.case.calendar, reading.options, reading.clock
    )
    given = log.take(read)
    placed = given and log.take(
        starts_in_case(given, reading.case, reading.requests, reading.left_out, is_plan)
    )
    unused = log.take(account_for_columns(log.result(None).found(ColumnsUsed), reading.options))
    result = log.result(placed)
    case, schedule = result.unwrap()
    answered = {reading.idle_options.get(key) for key in result.found(OptionUsed)}
    longer = replace(
        reading,
        case=case,
        notices=(
            *(each for each in reading.notices if each not in answered),
            *result.found(Notice),
        ),
        input_paths=(*reading.input_paths, *_paths(result.found(FileRead))),
        files=(*reading.files, *result.found(FileRead)),
        unused_columns=reading.unused_columns | (unused or {}),
    )
    return longer, schedule


class _Parts(NamedTuple):
    """What the readers of a case's tables return."""

    sources: CaseSources
    grid: Grid
    net: NetLoad
    fleet: Fleet
    work: Maintenance


@without_garbage_collection()
def _read(
    name: str,
    sources: CaseSources,
    schedule: Source | None,
    options: ReadOptions,
    folder: Result[CaseFolder] | None = None,
) -> Reading:
    """Read every table, and then judge what only all of them together can show."""
    log = Log()
    opened = log.take(folder) if folder else None
    log.add(*unknown_fields(options))
    read = _read_parts(sources, schedule, options)
    parts, is_whole = log.take(read), not read.found(Fault)
    uses = read.found(ColumnsUsed)
    columns = account_for_columns(uses, options)
    if schedule and (log.faults or columns.found(Fault)):
        # The run will stop before it comes to the schedule, whose columns belong in the question.
        plan = read_schedule(schedule, _widest_horizon(options).calendar(), options)
        columns = account_for_columns([*uses, *plan.found(ColumnsUsed)], options)
    unused = log.take(columns)
    # After a fault, a query may not have come to name its files.
    if opened and (is_whole or not sources.has_query):
        log.add(*unread_files(opened, _files_in_use(read, schedule)))
    if parts and is_whole:
        log.add(*unmatched_names(options, set(read.found(OptionUsed))))
        log.add(*condition_faults(options, read.found(ConditionTried)))
        log.add(*_faults_of_whole(parts, options))
    return replace(_as_reading(name, log.result(parts), unused or {}, options), sources=sources)


@reader
def _read_parts(
    log: Log, given: CaseSources, schedule: Source | None, options: ReadOptions
) -> _Parts | None:
    """Each reader runs if it has the values that it needs, so that one run lists all faults."""
    if (inputs := log.take(with_network(given, options))) is None:
        return None
    sources, fleet, net, supply = inputs.sources, None, None, None
    assert sources.units is not None
    register = log.take(read_register(sources.units, sources.storage, options))
    # Without the buses, columns that are named after them would raise needless questions.
    if grid := log.take(read_grid(inputs, register, options)):
        plants = replace(_plants(register), places=grid.places, shunt_mw=inputs.shunt_mw)
        net = log.take(read_net_load(sources.load, sources.subtract, plants, options))
    horizon = net.horizon if net else _widest_horizon(options)
    # A load that could not be read may well have dates.
    moot = () if net else (NO_START_DATE,)
    if register:
        profiled = net.profiled if net else set()
        made = make_fleet(
            register, profiled, horizon, sources.ratings, grid.assets if grid else (), options
        )
        fleet = log.take(made.without(moot))
    if fleet:
        fleet = log.take(with_stores(fleet, sources.inflows, net, options)) or fleet
    if fleet and grid:
        supply = log.take(units_on_grid(fleet, grid, inputs, net, horizon, options).without(moot))
    units, assets = supply or ([], [])
    maintenance = read_maintenance(assets, units, sources, schedule, horizon, options)
    work = log.take(maintenance.without(moot))
    if not (grid and net and fleet):
        return None
    if rough_mw := fleet.register.rough_firm_mw:
        firm_mw = rough_mw if log.faults else sum(unit.capacity_mw for unit in units)
        log.add(*scale_findings(net, firm_mw, fleet.register.unit_is_stated, options))
    return _Parts(sources, grid, net, fleet, work) if work else None


def _widest_horizon(options: ReadOptions) -> Horizon:
    """In place of that of a load that could not be read."""
    return Horizon(MAX_WEEKS, cast(date | None, options.start_date))


def _files_in_use(read: Result[_Parts | None], schedule: Source | None) -> list[Path]:
    """A schedule's findings are kept apart, until it is held against the case."""
    results = [read, *(read.value.work.schedules.values() if read.value else ())]
    paths = [path for result in results for path in _paths(result.found(FileRead))]
    return [*paths, schedule.path] if isinstance(schedule, File) else paths


def _faults_of_whole(parts: _Parts, options: ReadOptions) -> Iterator[Fault]:
    _, grid, net, fleet, work = parts
    yield from load_place_faults(grid, work.units, net.load, net.gross.source)
    places = {name: request.where for name, request in work.requests.items()}
    yield from rerating_faults(changed_lines(grid, work.lines), work.outages, places)
    asked = (part for ticket in work.requested for part in ticket.parts)
    yield from unneeded_limits([*work.requests.values(), *asked], options)
    if not is_own(objective := _objective(parts, options)):  # Only its terms say what it needs.
        rows = fleet.table.places()
        yield from objective_faults(objective, fleet.units, net.load, rows, net.gross.source)


def _objective(parts: _Parts, options: ReadOptions) -> Any:
    """A unit that lacks its outage rate must raise a question, and not change the default."""
    units = parts.fleet.units
    rated = [unit for unit in units if unit.forced_outage_rate is not None]
    lines = changed_lines(parts.grid, parts.work.lines)
    return options.objective or default_objective(rated or units, lines, parts.net.load)


def _as_reading(
    name: str, result: Result[_Parts], unused: dict[str, tuple[str, ...]], options: ReadOptions
) -> Reading:
    parts = result.unwrap()
    files, fleet = result.found(FileRead), parts.fleet
    try:
        case = _as_case(name, parts, options)
    except InputError as error:
        raise InputError(*(_with_ways_on(fault, fleet) for fault in error.faults)) from None
    files += (FileRead(str(path), file_hash(path), path) for path in code_files(case))
    idle = idle_options(options, set(result.found(OptionUsed)))
    has_requests, is_net = bool(parts.work.requests), bool(parts.sources.subtract)
    notices = [*result.found(Notice), *idle_settings(case, has_requests), *idle.values()]
    return Reading(
        case=case,
        notices=full_account(case, notices, files, fleet.units, is_net, options),
        input_hashes=_hashes(files),
        input_paths=_paths(files),
        files=tuple(files),
        options=options,
        unused_columns=unused,
        idle_options=idle,
        requests=parts.work.requests,
        schedules=parts.work.schedules,
        clock=parts.net.horizon.clock,
        unit_types=unit_types(fleet.table, fleet.columns, [unit.name for unit in fleet.units]),
        left_out=frozenset(parts.fleet.left_out),
        requested=parts.work.requested,
    )


def _with_ways_on(fault: Fault, fleet: Fleet) -> Fault:
    """Only the readers know the options that reach this fleet's stores."""
    if fault.kind != "network-and-storage":
        return fault
    hint = "To count their energy, leave out the network. " + ways_without_stores(fleet)
    return replace(fault, hint=hint)


def _as_case(name: str, parts: _Parts, options: ReadOptions) -> Case:
    _, grid, net, _, work = parts
    return Case(
        name=name,
        units=work.units,
        outages=work.outages,
        load=net.by_day() if work.calendar.by_day else net.load,
        objective=_objective(parts, options),
        load_sigma=options.load_sigma,
        crew_limits=work.crew_limits,
        group_limits=work.group_limits,
        resource_limits={resource_name(name): most for name, most in options.limit.items()},
        min_reserve_mw=options.min_reserve_mw,
        min_reserve_share=options.min_reserve_share,
        voll=options.voll,
        start_date=net.start_date,
        step=work.calendar.step,
        is_rounded=work.is_rounded,
        request_blackouts=work.request_blackouts,
        buses=grid.buses,
        lines=changed_lines(grid, work.lines),
    )


def _plants(register: Register | None) -> Plants:
    if register is None:
        return Plants(is_unread=True)
    names = [name.casefold() for name in register.names]
    row_mw = (register.sizes.unit_mw * register.sizes.counts).tolist()
    capacity_mw: dict[str, float] = {}
    for row in register.running:
        capacity_mw[names[row]] = capacity_mw.get(names[row], 0) + row_mw[row]
    types = {label for row in register.firm for label in register.labels[row]}
    idle = frozenset(names) - capacity_mw.keys()
    areas = areas_of_fleet(register.table)
    return Plants(capacity_mw, idle, register.rough_firm_mw, " ".join(types) or None, areas)


def _checked(options: ReadOptions | None) -> ReadOptions:
    require("options", options, ReadOptions | None, "a gms.ReadOptions")
    return tidy(options or ReadOptions())


def _with_requests(sources: CaseSources, given: object) -> CaseSources:
    return sources if given is None else replace(sources, requests=source_of(given, "requests"))


def _schedule_source(schedule: Path | None) -> Source | None:
    return None if schedule is None else source_of(schedule, "schedule")


def _paths(files: Sequence[FileRead]) -> tuple[Path, ...]:
    return tuple(file.path for file in files if file.path)


def _hashes(files: Sequence[FileRead]) -> dict[str, str]:
    """By the bare name of each file, unless another has that name too."""
    namesakes = Counter(file.short_name for file in files)
    return {f.short_name if namesakes[f.short_name] == 1 else f.name: f.sha256 for f in files}
