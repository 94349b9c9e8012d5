"""A case folder: the file of each table, the settings in its case.toml, and the files left over."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatch
from importlib.resources import files
from pathlib import Path
from typing import Any

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import OPTIONS, ReadOptions, given, tidy
from gms.inputs.reader import Log, reader
from gms.inputs.tables.labels import OUTAGE_FIELDS, parse_header
from gms.inputs.tables.reading import filled, is_data, read_grids, top_rows
from gms.inputs.tables.sources import CaseSources, File, case_sources, read_bytes, read_toml
from gms.inputs.tables.table import MAX_ROWS, cell_text
from gms.notices import Fault, Notice, Placeholder, as_list, listed, option, quoted, setting
from gms.own_code import located
from gms.paths import with_latest
from gms.urls import as_path, is_url

BUILT_IN_CASES = (
    *("1ts", "2ts", "3ts", "rts79", "unit21", "unit32"),
    *("1ts-grid", "2ts-grid", "3ts-grid", "1ts-lines", "rts79-grid"),
)
_OF_STORES = ("storage", "inflows")
TABLES = ("units", "load", "outages", "crews", "ratings", "buses", "lines", *_OF_STORES)

_SUFFIXES = frozenset(".csv .tsv .txt .xlsx .xlsm .xls .ods .parquet .gz .zip .sql".split())  # noqa: SIM905
_OFTEN_NO_TABLE = (".txt", ".gz", ".zip")
_OF_PYPSA = ("buses.csv", "lines.csv", "links.csv", "transformers.csv")
_LARGEST_TO_LOOK_INTO_BYTES = 1_000_000
# A result that has lost its manifest is known by its name and by one of its headers.
_HEADER_OF_RESULT = {
    **dict.fromkeys(("weeks", "days"), "reserve_mw"),
    "binding_lines": "saving_mw_per_mw",
    "worst_losses": "lost_line",
    "availability": "week_1",
    "availability_days": "day_1",
    "weather_years": "least_reserve_mw",
    "alternatives": "blocked_by",
    "moves": "old_start",
    "tradeoff": "above_best",
}
# These choose only what a question about a file offers first.
_ROLE_BY_WORDS = {
    "outages": r"outage|maint|overhaul",
    "ratings": r"ratings|^rating$",
    "crews": r"crew",
    "inflows": r"inflow",
    "lines": r"\b(lines?|links?|transformers?|branch(es)?|interconnectors?)\b",
    "buses": r"\b(bus(es)?|nodes?)\b",
    "subtract": r"wind|solar|\bpv\b|hydro|profile",
}


@dataclass(frozen=True)
class CaseFolder:
    """`options` are the caller's, over those of case.toml. No option names the `spare` files."""

    path: Path
    sources: CaseSources
    options: ReadOptions
    spare: tuple[Path, ...]


def find_folder(source: str | Path) -> Path:
    """A built-in name wins over a folder of that name, which `./3ts` reaches."""
    if source in BUILT_IN_CASES:
        return Path(str(files("gms.data") / "cases" / str(source)))
    folder = as_path(source).expanduser()
    if folder.is_dir():
        return folder
    source = folder if is_url(source) else source
    if folder.exists():
        both = setting(units=Placeholder("FILE"), load=Placeholder("FILE"))
        hint = "Give the folder that holds units.csv and load.csv, or " + both + "."
        if folder.suffix.lower() in (".m", ".mat"):
            hint = "For a MATPOWER case, give " + setting(network=source) + "."
        raise refusal(str(source), "This is a file, not a case folder.", hint)
    if is_url(folder):
        raise refusal(str(folder), "There is no folder here, or it is empty.", "Check the URL.")
    beside = [str(each.parent) for each in folder.parent.glob("*/units.*")]
    nearest = suggest(str(source), [*BUILT_IN_CASES, *beside])
    raise refusal("", f"There is no case or folder {quoted(source)}.", nearest)


@reader
def open_folder(
    log: Log,
    source: str | Path,
    options: ReadOptions,
    units: Any = None,
    load: Any = None,
    set_aside: Collection[str] = (),
) -> CaseFolder:
    """`units` and `load` replace the folder's. Files that are `set_aside` raise no question."""
    folder = find_folder(source)
    try:
        present = sorted(path for path in folder.iterdir() if not path.is_dir())
    except OSError as error:
        raise refusal(str(folder), f"{error.strerror}.", "Give a readable folder.") from None
    toml = next((path for path in present if path.name.lower() == "case.toml"), None)
    own = _read_settings(toml, log) if toml else {}
    replaced = {"units": units, "load": load}
    settings = own | {name: value for name, value in replaced.items() if value is not None}
    for name, value in given(options).items():
        settings[name] = own.get(name, {}) | value if isinstance(value, Mapping) else value
    network = settings.get("network")
    is_pypsas = isinstance(network, str | Path) and as_path(network).resolve() == folder.resolve()
    tables = [path for path in present if path.suffix.lower() in _SUFFIXES]
    tables = [path for path in tables if not (is_pypsas and path.name in _OF_PYPSA)]
    ignored = [path for path in tables if _is_ignored(path, settings.get("ignore_files", ()))]
    tables = [path for path in tables if not (path in ignored and _table_name(path) in _OF_STORES)]
    # A table that an option replaces was set aside on purpose.
    spare = [path for path in present if path != toml and _table_name(path) not in settings]
    for table in (table for table in TABLES if table not in settings):
        if path := _find_table(table, tables, log):
            settings[table] = (path,) if table == "lines" else path
        elif table in ("units", "load") and network is None:
            log.add(_missing_table(table, folder, tables))
    log.raise_faults()
    named = {path.resolve() for each in (own, settings) for path in _paths_in(each)}
    named |= {as_path(path).resolve() for path in set_aside}
    spare = [] if is_pypsas else [path for path in spare if path.resolve() not in named]
    units, load = settings.pop("units", None), settings.pop("load", None)
    merged = ReadOptions(**settings)
    return CaseFolder(folder, case_sources(units, load, merged), merged, tuple(spare))


def unread_files(folder: CaseFolder, read: Collection[Path]) -> Iterator[Fault | Notice]:
    """A question about the tables in a folder that nothing has read, as each may change the answer.

    Schedules, requests and the results of gms are no part of a case, and ask nothing.
    """
    if not folder.spare:
        return
    known = {path.resolve() for path in (*read, *_written_by_gms(folder.path))}
    by_role = defaultdict(list)
    for path in folder.spare:
        is_ignored = _is_ignored(path, folder.options.ignore_files)
        if is_ignored or path.name.startswith((".", "~$")) or path.resolve() in known:
            continue
        if path.suffix.lower() in _SUFFIXES and path.name.lower().startswith("request"):
            text = "it is not read; to plan for it, give " + setting(outages=path)
            text += "; `gms check` judges it"
            yield Notice(text, path.name, kind="unread-request")
        elif (role := _role_of(path, folder.options)) is not None:
            by_role[role].append(path)
    for role, paths in by_role.items():
        ignoring = setting(ignore_files=[path.name for path in paths])
        hint = _how_to_read(role, paths, folder.options) + " To go without, give " + ignoring + "."
        problem = f"Nothing reads {listed(path.name for path in paths)}."
        yield Fault(problem, hint, str(folder.path), "unread-file")


def is_list_of_paths(value: object) -> bool:
    return (
        isinstance(value, list | tuple) and bool(value) and all(isinstance(v, str) for v in value)
    )


def _is_ignored(path: Path, patterns: Collection[str]) -> bool:
    return any(fnmatch(path.name, pattern) for pattern in patterns)


def _read_settings(path: Path, log: Log) -> dict[str, Any]:
    """The checked values of a case.toml, with its paths put under its folder."""
    known = (*OPTIONS, "units", "load")
    values: dict[str, Any] = {}
    for key, value in read_toml(path, log).items():
        name, where = key.lower().replace("-", "_"), f"{path}, key {quoted(key)}"
        if name in known and _is_file_option(name):
            value = with_latest(value, path.parent.absolute(), where)
        is_path = isinstance(value, str) or (name == "load" and is_list_of_paths(value))
        if name not in known:
            log.fault(where, "Unknown key.", suggest(key, known))
        elif name in values:
            log.fault(where, "The key is given twice.", "Give it once.")
        elif name not in OPTIONS and not is_path:
            log.fault(where, f"{value!r} is not a file.", "Give a path in quotes.")
        else:
            values[name] = value
    paths = {name: values.pop(name) for name in ("units", "load") if name in values}
    values = given(tidy(ReadOptions(**values), str(path))) | paths
    log.raise_faults()
    for name, value in values.items():
        if _is_file_option(name) and isinstance(value, str):
            values[name] = as_path(value, path.parent)
        elif _is_file_option(name):
            values[name] = tuple(as_path(each, path.parent) for each in value)
        elif name == "objective":
            values[name] = located(value, path.parent)
    return values


def _is_file_option(name: str) -> bool:
    return name in ("units", "load") or OPTIONS[name].is_file


def _paths_in(settings: Mapping[str, Any]) -> Iterator[Path]:
    for name in filter(_is_file_option, settings):
        named = (item for item in as_list(settings[name]) if isinstance(item, str | Path))
        yield from map(as_path, named)


def _table_name(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).stem


def _find_table(table: str, tables: list[Path], log: Log) -> Path | None:
    """A query wins over a file of its name, which it may well read."""
    found = [path for path in tables if _table_name(path) == table]
    found = [path for path in found if path.suffix.lower() == ".sql"] or found
    if len(found) > 1:
        problem = f"{listed(path.name for path in found)} could each hold the {table}."
        hint = f'Remove one, or put {table} = "{found[0].name}" in case.toml.'
        log.fault(str(found[0].parent), problem, hint, "which-file")
    return found[0] if found else None


def _missing_table(table: str, folder: Path, tables: list[Path]) -> Fault:
    others = [path.name for path in tables if _table_name(path) not in TABLES]
    there = f" It has {listed(others)}." if others else ""
    hint = f'Add it, or name another file in case.toml: {table} = "FILE".'
    if {"buses.csv", "generators.csv"} <= {path.name for path in tables}:
        hint += " If PyPSA wrote this folder, give " + setting(network=folder) + "."
    return Fault(f"There is no {table}.csv.{there}", hint, str(folder), "missing-file")


def _written_by_gms(folder: Path) -> Iterator[Path]:
    """Each result has a manifest beside it, with a hash and a name in each line."""
    for manifest in filter(Path.is_file, folder.glob(".gms-*.sha256")):
        lines = read_bytes(manifest).decode(errors="replace").splitlines()
        yield from (folder / line.partition("  ")[2] for line in lines)


def _role_of(path: Path, options: ReadOptions) -> str | None:
    """The option that a spare file may be meant for: empty if unknown, and None for no table."""
    suffix, name = path.suffix.lower(), _table_name(path)
    if name.split(".")[0] == "case" and suffix in (".toml", ".txt", ".tml", ".ini"):
        return "case"
    if suffix not in _SUFFIXES or re.fullmatch(r"(schedule|plan)[ _-]?\d*", name):
        return None
    if suffix == ".sql":  # It may be a question for a store of results.
        return _role_in(name) or None
    headers = _peek_headers(path, options)
    if headers is None or _HEADER_OF_RESULT.get(name) in headers:
        return None
    if _is_schedule(headers) and not _role_in(name):
        return None
    return _role_in(name) or _role_in(" ".join(headers))


def _role_in(text: str) -> str:
    says = parse_header(text).says
    return next((role for role, words in _ROLE_BY_WORDS.items() if says(words)), "")


def _peek_headers(path: Path, options: ReadOptions) -> list[str] | None:
    """None for a file with no table of figures. A file that is not looked into may hold one."""
    try:
        if path.stat().st_size > _LARGEST_TO_LOOK_INTO_BYTES:
            return []
        grids = read_grids(File(path), MAX_ROWS, options, Log()) if path.is_file() else []
    except (InputError, OSError):
        return None if path.suffix.lower() in _OFTEN_NO_TABLE else []
    for grid in grids:
        rows = [grid.rows[index] for index in top_rows(grid)]
        # A text of notes may have a line or two that split into a number.
        least = len(rows) / 2 if path.suffix.lower() == ".txt" else 1
        if rows and sum(any(map(is_data, row)) for row in rows) >= least:
            return [cell_text(cell) for cell in max(rows, key=filled)]
    return None


def _is_schedule(headers: list[str]) -> bool:
    """It has start periods, or else dates of outages without their units."""
    if any(parse_header(header).says("^start (week|day)$") for header in headers):
        return True
    fields = {f.name for f in OUTAGE_FIELDS for header in headers if f.rank(header) is not None}
    return "start_date" in fields and "unit" not in fields


def _how_to_read(role: str, paths: list[Path], options: ReadOptions) -> str:
    if role == "case":
        return "If it has the case's settings, call it case.toml."
    if not role:
        return "Name it in " + option("subtract") + " or another option, or read it in a query."
    if role in ("subtract", "lines"):
        earlier = _paths_in({role: getattr(options, role)})
        return "To read it, give " + setting(**{role: [*earlier, *paths]}) + "."
    if len(paths) > 1 or getattr(options, role) is not None:
        return f"To read several files of {role}, join them in a query, {role}.sql."
    return "To read it, give " + setting(**{role: paths[0]}) + "."
