"""Finding the folders and files that an item of `cases` names."""

import glob
import os
from pathlib import Path
from typing import Any

from gms.errors import InputError, suggest
from gms.inputs.case_folder import BUILT_IN_CASES
from gms.inputs.options import OPTIONS
from gms.notices import Fault

_FILE_KEYS = ("units", "load", "schedule", *(key for key, each in OPTIONS.items() if each.is_file))


def locate(case: Any, folder: Path, where: str, missing_ok: bool) -> list[Any]:
    """The entry with absolute paths; for a glob, one entry for each folder that it matches."""
    entry = {"case": case} if isinstance(case, str) else case
    if not isinstance(entry, dict):
        return [entry]
    entry = entry | {key: _absolute(entry[key], folder) for key in _FILE_KEYS if key in entry}
    name = entry.get("case")
    if not isinstance(name, str) or not name or name in BUILT_IN_CASES:
        return [entry]
    path = Path(_absolute(name, folder))
    found = [path] if path.exists() else _matching_folders(name, folder)
    if not found and not missing_ok:
        raise InputError(_not_found(name, path, folder, where))
    return [{**entry, "case": str(each)} for each in found or [path]]


def _absolute(path: Any, folder: Path) -> Any:
    if isinstance(path, list | tuple):
        return [_absolute(each, folder) for each in path]
    if not isinstance(path, str) or not path:
        return path
    texts = (path, path.replace("\\", "/"))  # a study written on Windows has backslashes
    spellings = [folder / os.path.expanduser(text) for text in texts]  # noqa: PTH111
    return str(next(filter(Path.exists, spellings), spellings[0]))


def _matching_folders(name: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111
    matches = (folder / match for match in glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    return sorted(filter(Path.is_dir, matches))


def _not_found(name: str, path: Path, folder: Path, where: str) -> Fault:
    if any(mark in name for mark in "*?["):
        hint = f"Put case folders there; the pattern is relative to {folder}."
        return Fault(f"No folder matches '{name}'.", hint, where)
    nearby = [str(Path(name).parent / near.name) for near in path.parent.glob("*/")]
    problem = f"There is no built-in case or folder '{name}'."
    return Fault(problem, suggest(name, [*BUILT_IN_CASES, *nearby]), where)
