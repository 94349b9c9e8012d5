"""A study file in, a checked study out. No case is read here."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from gms.errors import InputError, refusal, suggest
from gms.inputs.case_folder import BUILT_IN_CASES
from gms.inputs.given_case import CASE_OPTIONS
from gms.inputs.options import OPTIONS, ReadOptions, is_frame, option_faults, tidy
from gms.inputs.reader import Log
from gms.inputs.tables.sources import read_toml
from gms.model import Case
from gms.model.coercion import require
from gms.notices import Fault, Notice, as_list, option
from gms.own_code import located
from gms.paths import matches, with_latest
from gms.registry import METHODS
from gms.solvers.method import Method
from gms.solvers.methods import find_method
from gms.study.definition import (
    DICTIONARY,
    FILE_KEYS,
    LEVELS,
    PREVIOUS,
    Bounds,
    CaseEntry,
    GivenCase,
    MethodEntry,
    Published,
    Study,
)
from gms.study.given import GIVEN
from gms.study.replan import replan_faults
from gms.study.sets import REFERENCE_METHOD, axes, choices, grid_size, trials_in_set
from gms.study.variants import MAX_COMBINATIONS, count_combinations, experiment_entries, read_vary
from gms.urls import as_path, is_url, without_secrets

_TABLES: dict[object, type[BaseModel]] = {
    "methods": MethodEntry,
    "published": Published,
    "bounds": Bounds,
}
_HINTS = {
    "int_type": "Give a whole number, without quotes.",
    "bool_type": "Give true or false, without quotes.",
    "float_type": "Give a number, without quotes.",
    "finite_number": "Give a finite number.",
    "string_type": "Give text, in quotes.",
    "string_too_short": "Give some text.",
    "string_too_long": "Keep it to {max_length} characters.",
    "greater_than": "Give a number above {gt:g}.",
    "greater_than_equal": "Give {ge:g} or more.",
    "less_than": "Give a number below {lt}.",
    "less_than_equal": "Give at most {le:,}.",
    "literal_error": "Give {expected}.",
    "dict_type": "Give a table, such as {{ population = 50 }}.",
}
_TABLE_HINTS = {
    "cases": 'Give a name in quotes, or a table such as { units = "u.csv", load = "l.csv" }. '
    "In Python, a gms.Case will do too.",
    "methods": 'Write a [[methods]] table for each, with a line such as method = "de".',
    "published": "Write a [[published]] table for each value.",
    "bounds": "Give true, false, or a table such as { time_limit = 60 }.",
}
_MISPLACED = {
    "time_limit": "Put it in a [[methods]] table.",
    "params": "Put it in a [[methods]] table.",
    "certify": "Write bounds = true.",
    **{
        key: "It says how to run a study, so give it beside the study, as " + option(key) + "."
        for key in ("store", "workers", "trials_per_task", "dask", "report", "mirror")
    },
    **{
        key: f'It belongs to a case: write cases = [{{ case = "...", {key} = ... }}]. '
        "To try several values, list them under [vary]."
        for key in (*OPTIONS, "schedule", "replan", "today", "tolerance", "max_moves")
    },
}
MAX_TRIALS = 2_000_000
MAX_SCENARIOS = 10_000


def read_study(
    source: str | Path | Mapping[str, Any], trials: int | None = None, missing_ok: bool = False
) -> Study:
    """A built-in study, a file, or a file's keys. `trials` replaces every count of trials in it.

    With `missing_ok`, a case folder that is not there stays listed, and fails alone when read.
    """
    if trials is not None and trials < 1:
        raise refusal(option("trials"), f"{trials} is too few.", "Give 1 or more.")
    require("study", source, str | os.PathLike | Mapping, "a name, a path or a dictionary")
    if isinstance(source, Mapping):
        study = _parse({"name": "study", **_plain(source)}, DICTIONARY, Path(), (), missing_ok)
    else:
        study = _read(_find(str(source).strip(), Path(), where=""), (), missing_ok)
    return check_study(study if trials is None else study.with_trials(trials))


def parse_study(table: Mapping[str, Any], source: str, folder: Path = Path()) -> Study:
    """The study that a file named `source`, in `folder`, would give if it held `table`."""
    return check_study(_parse(table, source, folder, includers=(), missing_ok=False))


def built_in_studies() -> dict[str, Path]:
    folder = Path(str(files("gms.data") / "studies"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def check_study(study: Study) -> Study:
    """The study, or an InputError with all its faults."""
    _check_size(study)
    faults = []
    by_name: dict[str, Study] = {}
    for part in study.walk():
        if not part.cases and not part.include:
            faults.append(Fault("There are no cases.", 'Add cases = ["2ts"].', part.where("cases")))
        if not part.cases:
            continue
        first = by_name.setdefault(part.name, part)
        if first.model_dump(exclude={"source"}) != part.model_dump(exclude={"source"}):
            problem = f"'{part.name}' is also the name of {first.source or 'another study'}."
            faults.append(Fault(problem, "Rename one.", part.where("name")))
        faults.extend(_experiment_faults(part))
    if faults:
        raise study.refusal(faults)
    return study


def count_trials(study: Study) -> int:
    """The trials asked for, references included, before equal ones are merged."""
    count = 0
    for experiment in study.experiments:
        entries = list(experiment.methods)
        if MethodEntry(method=REFERENCE_METHOD) not in entries:
            entries.append(MethodEntry(method=REFERENCE_METHOD))
        for entry in entries:
            sets = _count_scenarios(experiment, entry) * grid_size(entry.params)
            count += sets * trials_in_set(experiment, entry)
    return count


def _plain(value: Any) -> Any:
    """In the types that TOML would give, but for functions and cases."""
    if isinstance(value, Case):
        return GivenCase(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if is_frame(value) and value.ndim == 2:
        hint = "Give it gms.read_case_files(units, load).case among its cases."
        raise refusal("study", "A study takes no DataFrame.", hint)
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
    path = as_path(os.path.expanduser(name), folder)  # noqa: PTH111 - Path's may raise
    if path.is_file():
        return path
    if path.is_dir():
        inside = sorted(file for file in path.glob("*.toml") if file.name != "case.toml")
        hint = f"Name a file, such as '{inside[0] if inside else path / 'study.toml'}'."
        raise InputError(Fault(f"'{path}' is a folder, not a study file.", hint, where))
    if is_url(path):
        raise InputError(Fault(f"There is no study file at {path}.", "Check the URL.", where))
    nearby = [str(Path(name).parent / file.name) for file in path.parent.glob("*.toml")]
    problem = f"There is no study file or built-in study '{name}'."
    raise InputError(Fault(problem, suggest(name, [*built_in, *nearby]), where))


def _read(path: Path, includers: tuple[Path, ...], missing_ok: bool) -> Study:
    table = {"name": path.stem, **read_toml(path, log := Log())}
    is_built_in = path in built_in_studies().values()
    source = path.name if is_built_in else str(path)
    study = _parse(table, source, path.parent, (*includers, path.resolve()), missing_ok)
    return study if is_built_in else study.with_file(path, log.result(None).found(Notice))


def _parse(
    table: Mapping[str, Any],
    source: str,
    folder: Path,
    includers: tuple[Path, ...],
    missing_ok: bool,
) -> Study:
    faults: list[Fault] = []
    table = _with_objective_located(table, folder)
    resolved = {**table, "source": source, "include": [], "cases": []}
    if "source" in table:
        faults.append(Fault("Unknown key.", "Put it under [[published]].", f"{source}, source"))
    for number, name in enumerate(as_list(table.get("include", [])), 1):
        try:
            where = f"{source}, include[{number}]"
            resolved["include"].append(_include(name, folder, where, includers, missing_ok))
        except InputError as error:
            faults.extend(error.faults)
    try:
        resolved |= read_vary(
            table, source, partial(_located, folder=folder.absolute(), where=f"{source}, vary")
        )
    except InputError as error:
        faults.extend(error.faults)
        resolved["vary"] = {}
    numbers = []
    for number, case in enumerate(as_list(table.get("cases", [])), 1):
        try:
            found = _locate(case, folder.absolute(), f"{source}, cases[{number}]", missing_ok)
            resolved["cases"].extend(found)
            numbers.extend([number] * len(found))
        except InputError as error:
            faults.extend(error.faults)
    try:
        study = Study.model_validate(resolved).with_folder(folder.absolute())
    except ValidationError as error:
        faults.extend(_key_faults(error, source, case_numbers=numbers))
    else:
        if study.include and not study.cases and not faults:
            faults.extend(_idle_keys(table, source))
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return study


def _with_objective_located(value: Any, folder: Path) -> Any:
    """A user's objective is found from the study's folder: at the top, in a case, or in [vary]."""
    if isinstance(value, list):
        return [_with_objective_located(each, folder) for each in value]
    if not isinstance(value, Mapping):
        return value
    found = dict(value)
    for key in found.keys() & {"cases", "vary"}:
        found[key] = _with_objective_located(found[key], folder)
    if isinstance(own := found.get("objective"), list):
        found["objective"] = [located(each, folder) for each in own]
    elif own is not None:
        found["objective"] = located(own, folder)
    return found


def _include(
    name: Any, folder: Path, where: str, includers: tuple[Path, ...], missing_ok: bool
) -> Study:
    if not isinstance(name, str):
        raise InputError(Fault(f"{name!r} is not a name.", "Name a study, in quotes.", where))
    path = _find(name, folder, where)
    if path.resolve() in includers:
        raise InputError(Fault(f"'{name}' ends up including itself.", "Remove it.", where))
    return _read(path, includers, missing_ok)


def _idle_keys(table: Mapping[str, Any], source: str) -> list[Fault]:
    problem = "This has no effect: the file has no cases, and included studies keep their own keys."
    return [
        Fault(
            problem,
            "Give it beside the study, as " + option("trials") + "."
            if key == "trials"
            else "Add cases, or remove it.",
            f"{source}, {key}",
        )
        for key in table
        if key not in ("name", "title", "description", "include", "cases")
    ]


def _locate(case: Any, folder: Path, where: str, missing_ok: bool) -> list[Any]:
    """The entry with absolute paths; for a glob, one entry for each folder that it matches."""
    entry = {"case": case} if isinstance(case, str | GivenCase) else case
    if not isinstance(entry, dict):
        return [entry]
    entry = _with_steady_name(entry, folder)
    entry |= {
        key: _located(entry[key], folder, f"{where}.{key}") for key in FILE_KEYS if key in entry
    }
    if isinstance(entry.get("case"), dict):
        entry["case"] = with_latest(entry["case"], folder, f"{where}.case", is_folder=True)
    name = entry.get("case")
    if not isinstance(name, str) or not name or name in BUILT_IN_CASES:
        return [entry]
    path = as_path(_absolute(name, folder))
    found = [path] if path.exists() else sorted(p for p in matches(name, folder) if p.is_dir())
    if not found and not missing_ok:
        raise InputError(_not_found(name, path, folder, where))
    return [{**entry, "case": str(each)} for each in found or [path]]


def _with_steady_name(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A case that would be named for its latest file is named for the pattern, so that it lasts."""
    source = next((entry[key] for key in ("case", "units", "network") if key in entry), None)
    if not (isinstance(source, dict) and isinstance(pattern := source.get("latest"), str)):
        return dict(entry)
    parts = reversed(as_path(pattern.replace("\\", "/"), folder).parts)
    stems = (re.split(r"[*?\[.]", part)[0].strip(" _-") for part in parts)
    return {"name": next(filter(None, stems))} | entry


def _located(value: Any, folder: Path, where: str) -> Any:
    return value if value == PREVIOUS else _absolute(with_latest(value, folder, where), folder)


def _absolute(path: Any, folder: Path) -> Any:
    if isinstance(path, list | tuple):
        return [_absolute(each, folder) for each in path]
    if not isinstance(path, str) or not path:
        return path
    texts = (path, path.replace("\\", "/"))  # a study written on Windows has backslashes
    first, second = (as_path(os.path.expanduser(text), folder) for text in texts)  # noqa: PTH111
    return str(second if first != second and not first.exists() and second.exists() else first)


def _not_found(name: str, path: Path, folder: Path, where: str) -> Fault:
    if is_url(path):
        return Fault(f"There is no folder at {path}, or it is empty.", "Check the URL.", where)
    if any(mark in name for mark in "*?["):
        hint = f"Put case folders there; the pattern is relative to {folder}."
        return Fault(f"No folder matches '{name}'.", hint, where)
    nearby = [str(Path(name).parent / near.name) for near in path.parent.glob("*/")]
    problem = f"There is no built-in case or folder '{name}'."
    return Fault(problem, suggest(name, [*BUILT_IN_CASES, *nearby]), where)


def _key_faults(
    error: ValidationError, source: str, case_numbers: Sequence[int]
) -> Iterator[Fault]:
    """`case_numbers` gives each case's place in the file, from before globs were expanded."""
    for detail in error.errors():
        path, kind, value = detail["loc"], detail["type"], detail["input"]
        key = ""
        for part in path:
            if isinstance(part, int):
                key += f"[{case_numbers[part] if key == 'cases' else part + 1}]"
            else:
                key += f".{part}" if key else part
        where = f"{source}, {key}"
        if kind == "extra_forbidden":
            yield Fault("Unknown key.", _hint_for_unknown(path), where)
        elif kind == "missing":
            yield Fault("This key is missing.", f"Add a line {path[-1]} = ...", where)
        else:
            if kind in _HINTS:
                hint = _HINTS[kind].format(**detail.get("ctx", {}))
            elif path[-1] == "today":
                hint = 'Give a date such as 2027-05-24, a week such as 21, or "now".'
            else:
                hint = _TABLE_HINTS.get(str(path[0]), f"{detail['msg']}.")
            shown = str(value).lower() if isinstance(value, bool) else without_secrets(repr(value))
            yield Fault(f"{shown[:60]} is not allowed here.", hint, where)


def _hint_for_unknown(path: tuple[int | str, ...]) -> str:
    key = str(path[-1])
    if len(path) == 1:
        own = (name for name in Study.model_fields if name != "source")
        return _MISPLACED.get(key) or suggest(key, own)
    if path[0] == "methods" and key == "name":
        return 'Write method = "de" to choose the method, and label = "..." to name it.'
    if key in Study.model_fields:
        return "It is a key of the whole study: move it above the first [[table]]."
    if any(key in find_method(name).parameters for name in METHODS):
        return f"It is a parameter: write params = {{ {key} = ... }}."
    return suggest(key, _TABLES[path[0]].model_fields)


def _count_scenarios(experiment: Study, entry: MethodEntry | None = None) -> int:
    cases, *levels = axes(experiment, entry).values()
    sizes = [len(values) for values in (*levels, *experiment.vary.values())]
    return len(cases) * count_combinations(sizes, experiment.one_at_a_time)


def _check_size(study: Study) -> None:
    for part in study.experiments:
        count = count_combinations(list(map(len, part.vary.values())), part.one_at_a_time)
        if count > MAX_COMBINATIONS:
            problem = f"It has {count:,} combinations; the limit is {MAX_COMBINATIONS:,}."
            hint = "Use fewer values, or vary each option alone with one_at_a_time = true."
            raise refusal(part.where("vary"), problem, hint, "too-many-combinations")
    scenarios = sum(map(_count_scenarios, study.experiments))
    for count, limit, things, key, hint in (
        (count_trials(study), MAX_TRIALS, "trials", "trials", "Lower trials or thin the grids"),
        (scenarios, MAX_SCENARIOS, "scenarios", "cases", "Use fewer cases or levels"),
    ):
        if count > limit:
            problem = f"The study has {count:,} {things}; the limit is {limit:,}."
            raise InputError(Fault(problem, f"{hint}, or split the study.", study.where(key)))


def _experiment_faults(experiment: Study) -> Iterator[Fault]:
    for key, values in axes(experiment).items():
        yield from _list_faults(values, key, experiment.where(key))
    for key in ("objective", "load_sigma"):
        yield from option_faults(key, getattr(experiment, key), experiment.where(key))
    variants = experiment_entries(experiment)
    if len({case.name for case in experiment.cases}) == len(experiment.cases) > 0:
        yield from _list_faults([case.name for case in variants], "cases", experiment.where("vary"))
    for case in variants if experiment.vary else experiment.cases:
        yield from _case_faults(case, experiment.where(f"case '{case.base_name}'"))
    labelled: dict[str, Method] = {GIVEN.name: GIVEN}
    compared = [REFERENCE_METHOD]
    for number, entry in enumerate(experiment.methods, 1):
        where = experiment.where(f"methods[{number}]")
        yield from _narrowing_faults(experiment, entry, where)
        try:
            method = experiment.method_of(entry, f"{where}.method")
            label = entry.label or method.name
            compared += [label, method.name]
            owner = find_method(label) if label in METHODS else labelled.setdefault(label, method)
            if (owner.name, owner.version) != (method.name, method.version):
                other = (
                    "another function" if owner.name == method.name else f"the method {owner.name}"
                )
                problem = f"'{label}' already stands for {other}."
                yield Fault(problem, "Choose another label.", f"{where}.label")
            if method is GIVEN and 1 not in axes(experiment, entry)["diversity"]:
                problem = "A plan cannot be scored once its outages are split or merged."
                yield Fault(problem, "Add 1 to diversity.", where, "given-diversity")
            if grid_size(entry.params) <= MAX_TRIALS:
                choices(
                    method, method.suited(entry.params, experiment.conditions), f"{where}.params"
                )
        except InputError as error:
            yield from error.faults
    for number, row in enumerate(experiment.published, 1):
        where = experiment.where(f"published[{number}]")
        # Its transfer is checked once the case is read, and is known to have lines or none.
        point = {"case": row.case, "diversity": row.diversity, "reserve": row.reserve}
        for (key, value), known in zip(point.items(), axes(experiment).values(), strict=False):
            yield from _stray_faults([value], known, f"{where}.{key}")
        if row.method is not None:
            yield from _stray_faults([row.method], compared, f"{where}.method")


def _list_faults(values: Sequence[Any], key: str, where: str) -> Iterator[Fault]:
    if not values:
        yield Fault("The list is empty.", "Give a value, or remove the key.", where)
    hint = "Remove one."
    if key == "cases":
        hint = 'Remove one, or name it: { name = "other", case = "..." }.'
    for value, count in Counter(values).items():
        if count > 1:
            yield Fault(f"{value!r} is listed {count} times.", hint, where)


def _stray_faults(values: Sequence[Any], known: Sequence[Any], where: str) -> Iterator[Fault]:
    for value in values:
        if value not in known:
            hint = f"Add it there, or choose from: {', '.join(map(str, known))}."
            if isinstance(value, str):
                hint = f"Add it there, or change it. {suggest(value, known)}"
            yield Fault(f"{value!r} is not in the study's own list.", hint, where)


def _case_faults(case: CaseEntry, where: str) -> Iterator[Fault]:
    has_files = case.units is not None and case.load is not None
    if case.case is None and not has_files and case.options.get("network") is None:
        hint = "Give either case (a built-in name or a folder), or both units and load, or network."
        yield Fault("It is not clear which files to read.", hint, where)
    yield from replan_faults(case, where)
    known = {key: value for key, value in case.options.items() if key in OPTIONS}
    if isinstance(case.case, GivenCase):
        for key, value in {"units": case.units, "load": case.load, **known}.items():
            if value is not None and key not in CASE_OPTIONS:
                problem = "This key is for reading files, and a gms.Case has been read already."
                hint = "Make a Case with it, by gms.read_case or dataclasses.replace."
                yield Fault(problem, hint, f"{where}, key '{key}'", "option-of-files")
    for key in (key for key in case.options if key not in known):
        hint = suggest(key, [*CaseEntry.model_fields, *OPTIONS])
        if key in LEVELS:
            hint = "It is a key of the whole study: move it above the first [[table]]."
        yield Fault("Unknown key.", hint, f"{where}, key '{key}'")
    try:
        tidy(ReadOptions(**known), where)
    except InputError as error:
        yield from error.faults


def _narrowing_faults(experiment: Study, entry: MethodEntry, where: str) -> Iterator[Fault]:
    for key, known in axes(experiment).items():
        if (narrowed := getattr(entry, key)) is not None:
            yield from _list_faults(narrowed, "", f"{where}.{key}")
            yield from _stray_faults(narrowed, known, f"{where}.{key}")
