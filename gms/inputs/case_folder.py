"""The files of a case folder, and the settings in its case.toml."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path
from typing import Any

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import OPTIONS, ReadOptions, given, tidy
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.sources import read_bytes
from gms.inputs.tables.text_file import MAX_TOML_BYTES, parse_toml
from gms.notices import Fault
from gms.words import listed, quoted

BUILT_IN_CASES = (
    *("1ts", "2ts", "3ts", "rts79"),
    *("1ts-grid", "2ts-grid", "3ts-grid", "1ts-lines", "rts79-grid"),
)

TABLES = ("units", "load", "outages", "crews", "ratings", "buses", "lines")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".gz", ".zip")
_MORE_LINES = ("links", "transformers", "branch", "branches", "dc_branch", "interconnectors")
_OF_PYPSA = ("buses.csv", "lines.csv", "links.csv", "transformers.csv")


@dataclass(frozen=True)
class CaseFolder:
    """With a network, it may have no units or no load."""

    path: Path
    units: Path | None
    load: tuple[Path, ...]


def find_folder(source: str | Path) -> Path:
    """A built-in name wins over a folder of that name, which `./3ts` reaches."""
    if source in BUILT_IN_CASES:
        return Path(str(files("gms.data") / "cases" / str(source)))
    folder = Path(source).expanduser()
    if folder.is_dir():
        return folder
    if folder.exists():
        hint = "Give the folder that holds units.csv and load.csv, or --units FILE --load FILE."
        if folder.suffix.lower() in (".m", ".mat"):
            hint = "For a MATPOWER case, put --network before it."
        raise refusal(str(source), "This is a file, not a case folder.", hint)
    beside = [str(each.parent) for each in folder.parent.glob("*/units.*")]
    hint = suggest(str(source), [*BUILT_IN_CASES, *beside])
    raise refusal("", f"There is no case or folder {quoted(source)}.", hint)


def open_folder(source: str | Path, state: ReadingState) -> CaseFolder:
    """Find the files, and put the folder's settings under those that `state` already has."""
    folder = find_folder(source)
    try:
        present = sorted(path for path in folder.iterdir() if not path.is_dir())
    except OSError as error:
        raise refusal(str(folder), f"{error.strerror}.", "Give a readable folder.") from None
    toml = next((path for path in present if path.name.lower() == "case.toml"), None)
    settings = _read_settings(toml, state) if toml else {}
    flags = given(state.options)
    if "network" in settings:
        settings["network"] = folder / settings["network"]
    network = (settings | flags).get("network")
    if network is not None and Path(network).resolve() == folder.resolve():
        present = [path for path in present if path.name not in _OF_PYPSA]
    for table in TABLES:
        if isinstance(settings.get(table), list | tuple):
            settings[table] = tuple(folder / name for name in settings[table])
        elif table in settings:
            settings[table] = folder / settings[table]
        elif table not in flags and (path := _find_table(table, folder, present, state)):
            settings[table] = (path,) if table == "lines" else path
        elif table in ("units", "load") and network is None:
            _ask_for_table(table, folder, present, state)
    settings["subtract"] = tuple(folder / name for name in settings.get("subtract", ()))
    _warn_of_near_misses(present, settings | flags | ({"case": toml} if toml else {}), state)
    state.raise_faults()
    units, load = settings.pop("units", None), settings.pop("load", ())
    for name, value in flags.items():
        settings[name] = settings.get(name, {}) | value if isinstance(value, Mapping) else value
    state.options = replace(state.options, **settings)
    return CaseFolder(folder, units, load if isinstance(load, tuple) else (load,))


def _find_table(table: str, folder: Path, present: list[Path], state: ReadingState) -> Path | None:
    tables = [path for path in present if path.suffix.lower() in _SUFFIXES]
    found = [path for path in tables if Path(path.name.lower().removesuffix(".gz")).stem == table]
    if len(found) > 1:
        problem = f"{listed(path.name for path in found)} could each hold the {table}."
        hint = f'Remove one, or put {table} = "{found[0].name}" in case.toml.'
        state.fault(str(folder), problem, hint)
    return found[0] if found else None


def _ask_for_table(table: str, folder: Path, present: list[Path], state: ReadingState) -> None:
    tables = [path for path in present if path.suffix.lower() in _SUFFIXES]
    others = [path.name for path in tables if path.stem.lower() not in TABLES]
    there = f" It has {listed(others)}." if others else ""
    hint = f'Add it, or name another file in case.toml: {table} = "FILE".'
    if {"buses.csv", "generators.csv"} <= {path.name for path in tables}:
        hint += " If PyPSA wrote this folder, put --network before it."
    state.fault(str(folder), f"There is no {table}.csv.{there}", hint)


def _warn_of_near_misses(present: list[Path], found: dict[str, Any], state: ReadingState) -> None:
    """A file of constraints under a slightly wrong name would otherwise just be missed."""
    absent = [name for name in (*TABLES[2:], "case") if name not in found]
    used = [
        path for each in found.values() for path in (each if isinstance(each, tuple) else [each])
    ]
    for path in present:
        stem = path.name.lower().split(".")[0]
        for name in get_close_matches(stem, absent, n=1, cutoff=0.8) if path not in used else ():
            right = "case.toml" if name == "case" else f"{name}.csv"
            state.warn(str(path), f"this file is not read; to use it, call it {right}")
        if stem in _MORE_LINES and path not in used and found.keys() & {"buses", "lines"}:
            state.warn(
                str(path), "this file is not read; to use it, list it under lines in case.toml"
            )


def is_list_of_paths(value: object) -> bool:
    return (
        isinstance(value, list | tuple) and bool(value) and all(isinstance(v, str) for v in value)
    )


def _read_settings(path: Path, state: ReadingState) -> dict[str, Any]:
    content = read_bytes(path, MAX_TOML_BYTES)
    state.hashes[path] = hashlib.sha256(content).hexdigest()
    known = (*OPTIONS, "units", "load")
    values, faults = {}, []
    for key, value in parse_toml(content, str(path), state).items():
        name, where = key.lower().replace("-", "_"), f"{path}, key {quoted(key)}"
        if name not in known:
            faults.append(Fault("Unknown key.", suggest(key, known), where))
        elif name in values:
            faults.append(Fault("The key is given twice.", "Give it once.", where))
        elif name == "load" and is_list_of_paths(value):
            values[name] = value
        elif name in ("units", "load") and not isinstance(value, str):
            faults.append(Fault(f"{value!r} is not a file.", "Give a path in quotes.", where))
        else:
            values[name] = value
    paths = {name: values.pop(name) for name in ("units", "load") if name in values}
    try:
        values = given(tidy(ReadOptions(**values), str(path)))
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    return values | paths
