"""What a case of a run was made from, how that differs between runs, and reading it again.

The store keeps copies of the last run's files. So that run's case can be read again with any one
change, even after the files themselves were overwritten or removed.
"""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

from gms.errors import GmsError, InputError
from gms.inputs.cases import Reading, read_case_files
from gms.inputs.options import ReadOptions, given
from gms.inputs.tables.sources import File, FileRead
from gms.model import Case
from gms.model.own_objective import code_files, is_own
from gms.notices import as_list
from gms.scratch import scratch_folder
from gms.study.definition import FILE_KEYS, LEVELS, PREVIOUS, CaseEntry, GivenCase, Study
from gms.study.trial import stored_text
from gms.study.variants import as_text
from gms.urls import as_path, is_url

_REPLAN_KEYS = {"replan", "today", "tolerance", "max_moves"}
# These only describe a study, or show in its cases and their options.
_NOT_SETTINGS = {"name", "title", "description", "source", "published", "include", "cases"}
_NOT_SETTINGS |= {"objective", "load_sigma", "vary", "one_at_a_time", "methods"}


@dataclass(frozen=True)
class Inputs:
    """All that decided a case's results in a run, in the types of JSON.

    Attributes:
        options: Those in force, wherever they were given, with the path of each table.
        files: The SHA-256 of each file that was read, by its path.
        settings: The keys of the study that do not bear on the reading, such as `reserve`.
    """

    options: dict[str, Any]
    files: dict[str, str]
    settings: dict[str, Any]

    @classmethod
    def of(cls, experiment: Study, entry: CaseEntry, reading: Reading) -> "Inputs":
        units, load = reading.sources.units, reading.sources.load
        options = given(reading.options) | {
            "units": units.path if isinstance(units, File) else None,
            "load": [each.path for each in load if isinstance(each, File)] or None,
            "schedule": entry.schedule,
        }
        options = {key: _each_path(key, value, _absolute) for key, value in options.items()}
        if isinstance(entry.case, GivenCase):
            options["case"] = entry.source
        if is_own(reading.case.objective):
            options["objective"] = objective_text(reading.case)
        files = {_absolute(file.name): file.sha256 for file in _data_files(reading)}
        dumped = experiment.model_dump(exclude=_NOT_SETTINGS)  # which leaves out some defaults
        settings = {key: dumped.get(key) for key in Study.model_fields if key not in _NOT_SETTINGS}
        settings |= entry.model_dump(include=_REPLAN_KEYS)
        if experiment.one_at_a_time and entry.variation.of:  # It runs at the first levels alone.
            settings |= {key: dumped[key][:1] for key in LEVELS}
        settings["methods"] = [_method_text(each.model_dump()) for each in experiment.methods]
        return cls.from_json(cls(options, files, settings).as_json())

    @classmethod
    def from_json(cls, text: str) -> "Inputs":
        return cls(**json.loads(text))

    def as_json(self) -> str:
        return json.dumps(vars(self), default=str)

    def with_change(self, change: "Change") -> "Inputs":
        files = {path: sha256 for path, sha256 in {**self.files, **change.files}.items() if sha256}
        return Inputs(self.options | change.options, files, self.settings | change.settings)

    @property
    def named_paths(self) -> set[str]:
        """Those that an option names. A query or a network's folder leads to the others."""
        return {path for key in FILE_KEYS for path in as_list(self.options.get(key) or [])}


@dataclass(frozen=True)
class Change:
    """One difference between two `Inputs`. `options`, `files` and `settings` update the older.

    Attributes:
        what: The name of a file whose content changed, or else of an option or a setting.
        old: A file's SHA-256, or a value as text. None if there was none.
    """

    kind: Literal["file", "option", "study"]
    what: str
    old: str | None
    new: str | None
    options: dict[str, Any] = field(default_factory=dict)
    files: Mapping[str, str | None] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)


def differences(old: Inputs, new: Inputs) -> list[Change]:
    """Each change. A file counts by its name and content, so a project may be moved."""
    settings = [
        Change("study", key, _text(old.settings[key]), _text(value), settings={key: value})
        for key, value in new.settings.items()
        if old.settings.get(key, value) != value
    ]
    if ("case" in old.options) != ("case" in new.options):  # from files to Python, or back
        was, now = (each.options.get("case", "files") for each in (old, new))
        return [Change("option", "case", was, now), *settings]
    fresh = {path: sha256 for path, sha256 in new.files.items() if path not in old.files}
    options: list[Change] = []
    pairs: list[tuple[str | None, str | None]] = []
    for key in dict.fromkeys([*new.options, *old.options]):
        before, after = old.options.get(key), new.options.get(key)
        if key in FILE_KEYS and before and after and len(as_list(before)) == len(as_list(after)):
            for at, (was, now) in enumerate(zip(as_list(before), as_list(after), strict=True)):
                are_folders = was not in old.files and now not in new.files
                if are_folders or Path(was).name == Path(now).name:
                    pairs.append((was, now))
                    continue
                value = [*before[:at], now, *before[at + 1 :]] if isinstance(before, list) else now
                options.append(_option_change(key, was, now, value, fresh))
        elif before != after:
            options.append(_option_change(key, before, after, after, fresh))
    pairs += _unnamed_pairs(old, new, options)
    files = [
        Change("file", Path(path).name, was, now, files={**_may_read(path, fresh), path: now})
        for before, after in dict.fromkeys(pairs)
        if (was := old.files.get(before or "")) != (now := new.files.get(after or ""))
        and (path := before or after)
    ]
    return [*files, *options, *settings]


def objective_text(case: Case) -> str:
    """The objective's name. A user's own has its version too, which any edit changes."""
    version = f" (version {case.objective_revision.version})" if is_own(case.objective) else ""
    return case.objective + version


def read_again(inputs: Inputs, copies: Path, live: Case) -> Case:
    """The case of these inputs, from the folder of `copies`, which are named for their hashes.

    Inputs come from a store, so the only code of a user's that they may run is that of `live`.
    """
    if "case" in inputs.options:
        raise GmsError("The case was made in Python.")
    with scratch_folder() as folder:
        root = str(folder)
        for path, sha256 in inputs.files.items():
            (link := Path(_within(root, path))).parent.mkdir(parents=True, exist_ok=True)
            # Without a copy, as after a merge of stores, the file itself may still be as it was.
            link.symlink_to(copies / sha256 if (copies / sha256).exists() else path)
        options = {
            key: _each_path(key, value, partial(_within, root))
            for key, value in inputs.options.items()
            if value is not None
        }
        if options.get("objective") == objective_text(live):
            options["objective"] = live.objective
        elif is_own(options.get("objective")):
            raise GmsError("The objective is other code than this run's.")
        units, load, schedule = (options.pop(key, None) for key in ("units", "load", "schedule"))
        plan = None if schedule in (None, PREVIOUS) else Path(schedule)
        try:
            reading = read_case_files(units, load, ReadOptions(**options), schedule=plan)
        except InputError as error:
            raise GmsError(stored_text(error.faults[0].problem).replace(root, "")) from None
    hashes = {_within(root, path): sha256 for path, sha256 in inputs.files.items()} | inputs.files
    for file in _data_files(reading):
        if hashes.get(_absolute(file.name)) != file.sha256:
            raise GmsError(f"The store has no copy of {file.short_name} as it was.")
    return reading.case


def _data_files(reading: Reading) -> list[FileRead]:
    """Those of an objective's code are left out, as its version stands for them."""
    code = code_files(reading.case)
    return [file for file in reading.files if file.path and file.path not in code]


def _unnamed_pairs(
    old: Inputs, new: Inputs, options: list[Change]
) -> Iterator[tuple[str | None, str | None]]:
    """The old and new path of each file that no option names, unless `options` speak for it."""
    before, after = _unnamed_files(old), _unnamed_files(new)
    has_other_files = any(change.what in FILE_KEYS for change in options)
    for name in dict.fromkeys([*after, *before]):
        if name.lower() == "case.toml" and options:
            continue  # Its change is told option by option.
        if (name in before and name in after) or not has_other_files:
            yield before.get(name), after.get(name)


def _unnamed_files(inputs: Inputs) -> dict[str, str]:
    """Their paths, by the bare name of each unless another has that name too."""
    paths = sorted(inputs.files.keys() - inputs.named_paths)
    counts = Counter(Path(path).name for path in paths)
    return {Path(path).name if counts[Path(path).name] == 1 else path: path for path in paths}


def _option_change(key: str, old: Any, new: Any, value: Any, fresh: dict[str, str]) -> Change:
    files = fresh if key in FILE_KEYS else {}
    return Change("option", key, _text(old), _text(new), {key: value}, files)


def _may_read(path: str, fresh: dict[str, str]) -> dict[str, str]:
    """A query that was edited may name files that the old run did not read."""
    return fresh if path.lower().endswith(".sql") else {}


def _each_path(key: str, value: Any, convert: Callable[[Any], str]) -> Any:
    if key not in FILE_KEYS or value in (None, PREVIOUS):
        return value
    return list(map(convert, value)) if isinstance(value, list | tuple) else convert(value)


def _within(root: str, path: str) -> str:
    return root + os.path.normpath("/" + _absolute(path).lstrip("/"))


def _absolute(path: str | Path) -> str:
    if is_url(path):
        return str(as_path(path))
    return os.path.abspath(path)  # noqa: PTH100 - Path's would follow links, and lose their names


def _text(value: Any) -> str | None:
    return None if value is None else as_text(value)


def _method_text(entry: dict[str, Any]) -> str:
    name = as_text(entry.pop("method"))
    keys = entry.pop("params") | {key: value for key, value in entry.items() if value is not None}
    return f"{name} ({as_text(keys)})" if keys else name
