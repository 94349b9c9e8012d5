"""A study file in, a checked study out."""

import logging
import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import is_frame
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.text_file import MAX_TOML_BYTES, parse_toml, read_bytes
from gms.model.coercion import require
from gms.notices import Fault
from gms.study.case_paths import locate
from gms.study.checks import check_study
from gms.study.definition import Study, as_list
from gms.study.key_faults import key_faults


def built_in_studies() -> dict[str, Path]:
    folder = Path(str(files("gms.data") / "studies"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_study(
    source: str | Path | Mapping[str, Any], trials: int | None = None, missing_ok: bool = False
) -> Study:
    """A built-in study, a file, or a file's keys. `trials` replaces every count of trials in it.

    With `missing_ok`, a case folder that is not there stays listed, and fails alone when read.
    """
    if trials is not None and trials < 1:
        raise InputError(Fault(f"{trials} is too few.", "Give 1 or more.", "--trials"))
    require("study", source, str | os.PathLike | Mapping, "a name, a path or a dictionary")
    if isinstance(source, Mapping):
        study = _parse({"name": "study", **_plain(source)}, "study", Path(), (), missing_ok)
    else:
        study = _read(_find(str(source).strip(), Path(), where=""), (), missing_ok)
    return check_study(study if trials is None else study.with_trials(trials))


def parse_study(table: Mapping[str, Any], source: str, folder: Path = Path()) -> Study:
    """The study that a file named `source`, in `folder`, would give if it held `table`."""
    return check_study(_parse(table, source, folder, includers=(), missing_ok=False))


def _plain(value: Any) -> Any:
    """In the types that TOML would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if is_frame(value) and value.ndim == 2:
        raise refusal("study", "A study reads its cases from files.", "Save the DataFrame as one.")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _find(name: str, folder: Path, where: str) -> Path:
    built_in = built_in_studies()
    if name in built_in:
        return built_in[name]
    if not name.strip():
        hint = f"Give a study file, or one of {', '.join(built_in)}."
        raise InputError(Fault("The study's name is empty.", hint, where))
    path = folder / os.path.expanduser(name)  # noqa: PTH111 - Path's raises for an unknown user
    if path.is_file():
        return path
    if path.is_dir():
        inside = sorted(file for file in path.glob("*.toml") if file.name != "case.toml")
        hint = f"Name a file, such as '{inside[0] if inside else path / 'study.toml'}'."
        raise InputError(Fault(f"'{path}' is a folder, not a study file.", hint, where))
    nearby = [str(Path(name).parent / file.name) for file in path.parent.glob("*.toml")]
    problem = f"There is no study file or built-in study '{name}'."
    raise InputError(Fault(problem, suggest(name, [*built_in, *nearby]), where))


def _read(path: Path, includers: tuple[Path, ...], missing_ok: bool) -> Study:
    state = ReadingState()
    table = {"name": path.stem, **parse_toml(read_bytes(path, MAX_TOML_BYTES), str(path), state)}
    if state.account:
        logging.getLogger(__name__).warning(
            "%s is not UTF-8, so its accents are guessed. If names look wrong, save it as UTF-8.",
            path,
        )
    is_built_in = path in built_in_studies().values()
    source = path.name if is_built_in else str(path)
    study = _parse(table, source, path.parent, (*includers, path.resolve()), missing_ok)
    return study if is_built_in else study.with_file(path)


def _parse(
    table: Mapping[str, Any],
    source: str,
    folder: Path,
    includers: tuple[Path, ...],
    missing_ok: bool,
) -> Study:
    faults: list[Fault] = []
    resolved = {**table, "source": source, "include": [], "cases": []}
    if "source" in table:
        faults.append(Fault("Unknown key.", "Put it under [[published]].", f"{source}, source"))
    for number, name in enumerate(as_list(table.get("include", [])), 1):
        try:
            where = f"{source}, include[{number}]"
            resolved["include"].append(_include(name, folder, where, includers, missing_ok))
        except InputError as error:
            faults.extend(error.faults)
    numbers = []
    for number, case in enumerate(as_list(table.get("cases", [])), 1):
        try:
            found = locate(case, folder.absolute(), f"{source}, cases[{number}]", missing_ok)
            resolved["cases"].extend(found)
            numbers.extend([number] * len(found))
        except InputError as error:
            faults.extend(error.faults)
    try:
        study = Study.model_validate(resolved).with_folder(folder.absolute())
    except ValidationError as error:
        faults.extend(key_faults(error, source, case_numbers=numbers))
    else:
        if study.include and not study.cases and not faults:
            faults.extend(_idle_keys(table, source))
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return study


def _idle_keys(table: Mapping[str, Any], source: str) -> list[Fault]:
    problem = "This has no effect: the file has no cases, and included studies keep their own keys."
    return [
        Fault(
            problem,
            "Use --trials instead." if key == "trials" else "Add cases, or remove it.",
            f"{source}, {key}",
        )
        for key in table
        if key not in ("name", "title", "description", "include", "cases")
    ]


def _include(
    name: Any, folder: Path, where: str, includers: tuple[Path, ...], missing_ok: bool
) -> Study:
    if not isinstance(name, str):
        raise InputError(Fault(f"{name!r} is not a name.", "Name a study, in quotes.", where))
    path = _find(name, folder, where)
    if path.resolve() in includers:
        raise InputError(Fault(f"'{name}' ends up including itself.", "Remove it.", where))
    return _read(path, includers, missing_ok)
