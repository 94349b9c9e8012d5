"""A run's plan as rows, and the name under which its study is stored.

Summaries, reports and removal all go by a study's name in the store. So a study whose name belongs
to another is stored as NAME-2. Where it is in doubt, two studies are kept apart: that loses
nothing, as they still share their trials.
"""

from __future__ import annotations

import json
import os
import platform
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, cached_property
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gms.errors import GmsError
from gms.notices import Notice
from gms.own_code import name_of
from gms.store.files import retired_run_id
from gms.store.schema import RUN_TABLES, Row
from gms.store.snapshot import Connection
from gms.study.trial import canonical_json, stored_text
from gms.urls import is_url

if TYPE_CHECKING:
    from gms.study.definition import Study
    from gms.study.plan import Plan, PreparedCase
    from gms.study.sets import Scenario


_RUNS = """
    SELECT
        study, run_id, started_at, merged_from, definition,
        (SELECT list(DISTINCT sha256) FROM input_files WHERE run_id = runs.run_id)
    FROM runs ORDER BY run_number DESC
"""
_NOT_CONTENT = ("file", "file_from_store", "source", "name", "trials")

SET_IDS_PER_RUN = 10_000_000  # above what the limit on trials allows
_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "pyarrow", "duckdb", "prefect")


@dataclass(frozen=True, eq=False)
class Origin:
    """What a run tells of the study that it came from."""

    definition: dict[str, Any]
    input_hashes: frozenset[str]
    run_id: int | None = None
    started_at: datetime | None = None
    merged_from: str | None = None

    @property
    def is_merged(self) -> bool:
        return self.merged_from is not None

    @property
    def name(self) -> str:
        return self.definition.get("name", "")

    @property
    def has_place(self) -> bool:
        """Formats 1 and 2 recorded the file only as it was typed, in an unknown folder."""
        return "file" in self.definition

    @cached_property
    def file(self) -> Path:
        return _real(self.definition.get("file", self.definition.get("source", "")))

    @cached_property
    def content(self) -> tuple[Any, frozenset[str]]:
        """What the study computes, wherever its files are and however many trials were asked."""
        return _content(self.definition), self.input_hashes

    @cached_property
    def case_names(self) -> list[str]:
        return [case["name"] for case in self.definition.get("cases", ())]

    @cached_property
    def case_paths(self) -> set[str]:
        return set(paths_in(self.definition)) - {self.definition.get(key) for key in _NOT_CONTENT}


Studies = dict[str, list[Origin]]
"""The runs under each name, the latest first."""


def definition_of(study: Study, root: Path) -> str:
    """The study as JSON, with where its file is, also as seen from the store."""
    places = {"file": study.file, "file_from_store": None}
    if Path(study.file).is_absolute():
        places["file_from_store"] = os.path.relpath(_real(study.file), root)
    return json.dumps(
        study.model_dump() | places, default=lambda v: name_of(v) if callable(v) else str(v)
    )


def paths_in(value: Any) -> Iterator[str]:
    """Each absolute path in a definition."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from paths_in(item)
    elif isinstance(value, str) and Path(value).is_absolute():
        yield value


def stored_studies(connection: Connection) -> Studies:
    studies = defaultdict(list)
    for study, run_id, started_at, source, text, hashes in connection.sql(_RUNS).fetchall():
        definition = json.loads(text or "{}")
        studies[study].append(
            Origin(definition, frozenset(hashes or ()), run_id, started_at, source)
        )
    return dict(studies)


def histories(runs: list[Origin]) -> list[list[Origin]]:
    """The runs under one name, by study. Formats 1 and 2 could put several under one."""
    found: list[list[Origin]] = []
    for run in runs:
        for history in found:
            if any(
                (run.has_place and other.has_place)
                or _is_same_file(run, other)
                or _is_copy(run, other)
                for other in reversed(history)
            ):
                history.append(run)
                break
        else:
            found.append([run])
    return found


def name_for_run(new: Origin, studies: Studies) -> str:
    """The name of the stored study that a new run continues, or else a free one."""
    # A study is where it last ran in this store, or else wherever the runs of its history were.
    latest = {
        name: [run for run in runs if run.has_place and not run.is_merged][:1] or histories(runs)[0]
        for name, runs in studies.items()
        if runs[0].name == new.name
    }
    tests = (_moved_with_store, _is_same_file, _moved_alone, _moved_with_mirror)
    known = (name for test in tests for name, runs in latest.items() if _any(test, [new], runs))
    return next(known, None) or _free_name(new.name, studies)


def names_for_merge(theirs: Studies, ours: Studies) -> dict[str, str]:
    """The name in our store of each of their studies. No two of them get the same."""
    names: dict[str, str] = {}
    pairs = [(t, o) for t in theirs for o in ours if theirs[t][0].name == ours[o][0].name]
    for test in (_is_same_run, _is_same_file, _is_copy):
        for their, our in sorted(pairs, key=lambda pair: pair[0] != pair[1]):
            is_open = their not in names and our not in names.values()
            if is_open and _any(test, theirs[their], ours[our]):
                names[their] = our
    for their in sorted(theirs.keys() - names):
        taken = {*ours, *names.values(), *theirs}
        names[their] = _free_name(theirs[their][0].name, taken) if their in ours else their
    return names


def last_run_id(root: Path, connection: Connection) -> int:
    """The highest id ever used. Every table counts, as a killed run may be in only some."""
    used = " UNION ALL ".join(f"SELECT max(run_id) AS id FROM {name}" for name in RUN_TABLES)
    [(highest,)] = connection.sql(f"SELECT coalesce(max(id), 0) FROM ({used})").fetchall()
    return max(highest, retired_run_id(root))


def origin_of(plan: Plan, root: Path) -> Origin:
    hashes = frozenset(row["sha256"] for row in _input_files(plan))
    return Origin(json.loads(definition_of(plan.study, root)), hashes)


def run_rows(plan: Plan, run_id: int, name: str, origin: Origin) -> dict[str, Iterator[Row]]:
    """The rows of each table, less `run_id`, in the order in which they must be written."""
    first_set_id = run_id * SET_IDS_PER_RUN + 1
    return {
        "experiments": _experiments(plan),
        "cases": _cases(plan),
        "input_files": _input_files(plan),
        "unit_types": _unit_types(plan),
        "unit_figures": _unit_figures(plan),
        "scenarios": _scenarios(plan),
        "planned_options": _planned_options(plan),
        "parameter_sets": _parameter_sets(plan, first_set_id),
        "method_code": _method_code(plan),
        "planned_trials": _planned_trials(plan, first_set_id),
        "published": _published(plan),
        "planned_replans": _planned_replans(plan),
        "runs": _run(plan, name, origin),
    }


def _any(
    test: Callable[[Origin, Origin], bool], these: Iterable[Origin], those: list[Origin]
) -> bool:
    return any(test(this, that) for this in these for that in those)


def _is_same_run(one: Origin, other: Origin) -> bool:
    return one.started_at == other.started_at


def _is_same_file(one: Origin, other: Origin) -> bool:
    if all(each.has_place or each.file.is_absolute() for each in (one, other)):
        return one.file == other.file
    # A path as it was typed must end the other, and the cases show the folder that it began in.
    ends = zip(reversed(one.file.parts), reversed(other.file.parts), strict=False)
    if not all(mine == its or ".." in (mine, its) for mine, its in ends):
        return False
    return one.case_paths == other.case_paths or bool(one.case_paths & other.case_paths)


def _is_copy(one: Origin, other: Origin) -> bool:
    return (one.case_names, one.content) == (other.case_names, other.content)


def _moved_with_store(new: Origin, old: Origin) -> bool:
    place = new.definition["file_from_store"]
    return bool(place) and not old.is_merged and place == old.definition.get("file_from_store")


def _moved_with_mirror(new: Origin, old: Origin) -> bool:
    """A store that is made anew from its mirror is the same store, as in a new container."""
    return is_url(old.merged_from) and _moved_with_store(new, replace(old, merged_from=None))


def _moved_alone(new: Origin, old: Origin) -> bool:
    """A copy beside its original is another study, as either may be edited next."""
    if old.is_merged or not old.has_place:
        return _is_copy(new, old)
    return new.content == old.content and old.file.is_absolute() and not os.path.lexists(old.file)


def _free_name(name: str, taken: Container[str]) -> str:
    names = chain([name], (f"{name}-{number}" for number in count(2)))
    return next(each for each in names if each not in taken)


def _real(file: str) -> Path:
    """A link to the file itself is not followed, since a study's paths start from the link."""
    path = Path(file)
    return Path(os.path.realpath(path.parent), path.name) if path.is_absolute() else path


def _content(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _content(item) for key, item in value.items() if key not in _NOT_CONTENT}
    if isinstance(value, list):
        return list(map(_content, value))
    is_place = isinstance(value, str) and (Path(value).is_absolute() or is_url(value))
    return None if is_place else value


def _run(plan: Plan, name: str, origin: Origin) -> Iterator[Row]:
    yield {
        "study": name,
        "title": plan.study.title,
        "description": plan.study.description,
        "started_at": datetime.now(UTC),
        "definition": json.dumps(origin.definition),
        "versions": software_versions(),
    }


@cache
def software_versions() -> str:
    own = {"gms": version("gms-studies"), "python": platform.python_version()}
    return json.dumps(own | {name: version(name) for name in _LIBRARIES})


def _experiments(plan: Plan) -> Iterator[Row]:
    for position, part in enumerate(plan.study.experiments, 1):
        stated = part.model_dump(include={"title", "description", "seed"})
        yield {"experiment": part.name, "position": position} | stated | part.conditions._asdict()


def _each_case(plan: Plan) -> Iterator[tuple[Row, PreparedCase]]:
    for experiment, cases in plan.prepared.items():
        for case in cases:
            yield {"experiment": experiment, "case_name": case.entry.name}, case


def _cases(plan: Plan) -> Iterator[Row]:
    for place, case in _each_case(plan):
        row = place | {"source": case.entry.source, "error": _error_text(case.error)}
        if case.reading:
            row["scenario_id"] = case.reading.case.fingerprint
            row["start_date"] = case.reading.case.start_date
            row |= _account(case.reading.notices)
        if inputs := plan.inputs.get((place["experiment"], case.entry.name)):
            row["inputs"] = inputs.as_json()
        yield row


def _error_text(error: Exception | str | None) -> str | None:
    if error is None:
        return None
    return stored_text(error.message if isinstance(error, GmsError) else str(error))


def _account(notices: Sequence[Notice]) -> Row:
    """The notices as lines, and as data. There, the text has no label of its level."""
    return {
        "account": [stored_text(each) for each in notices],
        "account_notices": [
            vars(each) | {"text": stored_text(replace(each, level="note"))} for each in notices
        ],
    }


def _input_files(plan: Plan) -> Iterator[Row]:
    for place, case in _each_case(plan):
        for file, sha256 in case.reading.input_hashes.items() if case.reading else ():
            yield {**place, "file": file, "sha256": sha256}


def _unit_types(plan: Plan) -> Iterator[Row]:
    for place, case in _each_case(plan):
        for unit, kind in case.reading.unit_types.items() if case.reading else ():
            yield {**place, "unit": unit, **kind._asdict()}


def _unit_figures(plan: Plan) -> Iterator[Row]:
    """These need not be a part of a scenario's id, so another run may have others under it."""
    fleets = {
        (*place.values(), 1.0): c.reading.case.units for place, c in _each_case(plan) if c.reading
    }
    fleets |= {(s.experiment, s.case_name, s.diversity): s.case.units for s in plan.scenarios}
    for key, units in fleets.items():
        place = dict(zip(("experiment", "case_name", "diversity"), key, strict=True))
        for unit in units:
            if (unit.marginal_cost, unit.mttr_hours) != (None, None):
                yield place | vars(unit) | {"unit": unit.name}


def _place(scenario: Scenario) -> Row:
    names = ("experiment", "case_name", "diversity", "reserve", "transfer")
    return {name: getattr(scenario, name) for name in names}


def _scenarios(plan: Plan) -> Iterator[Row]:
    for each in plan.scenarios:
        ids = {
            f"{name}_trial_id": plan.baselines[each, name].trial_ids[0] for name in ("ds2", "ds1")
        }
        ids["scenario_id"] = each.case.fingerprint
        yield {**_place(each), "base_case": each.base_case, **ids}


def _planned_options(plan: Plan) -> Iterator[Row]:
    for each in plan.scenarios:
        yield from (_place(each) | option._asdict() for option in each.options)


def _parameter_sets(plan: Plan, first_set_id: int) -> Iterator[Row]:
    for set_id, each in enumerate(plan.sets, first_set_id):
        yield {
            **_place(each.scenario),
            "set_id": set_id,
            "method": each.method,
            "label": each.label,
            "set_name": each.name,
            "params": canonical_json(each.choice.described),
            "drawn": list(each.choice.draws),
            "deterministic": each.choice.method.deterministic and not each.choice.draws,
            "time_limit_s": each.time_limit_s,
            "planned": len(each.trial_ids),
            **each.choice.conditions._asdict(),
        }


def _method_code(plan: Plan) -> Iterator[Row]:
    """Users' own methods, so that their trials can be computed again without their files."""
    for code in dict.fromkeys(each.choice.method.code for each in plan.sets):
        if code is not None:
            from gms.solvers.own import RUNNER_VERSION  # It loads Numba, which queries do without.

            versions = {"method_version": code.version, "runner_version": RUNNER_VERSION}
            yield {"method": code.name, **versions, "code": code.as_text()}  # type: ignore[attr-defined]


def _planned_trials(plan: Plan, first_set_id: int) -> Iterator[Row]:
    for set_id, each in enumerate(plan.sets, first_set_id):
        for trial, trial_id in enumerate(each.trial_ids, 1):
            yield {"set_id": set_id, "trial": trial, "trial_id": trial_id}


def _published(plan: Plan) -> Iterator[Row]:
    for part in plan.study.experiments:
        for row in part.published:
            yield {"experiment": part.name, "case_name": row.case, **row.model_dump()}


def _planned_replans(plan: Plan) -> Iterator[Row]:
    for place, case in _each_case(plan):
        if case.entry.is_replanned and (present := case.present):
            spec, today = plan.replans.get((place["experiment"], case.entry.name)), present.today
            yield place | {
                "base_case": case.entry.base_name,
                "replan_id": spec.replan_id if spec else None,
                "scenario_id": present.case.fingerprint if spec else None,
                "plan_file": case.entry.schedule,
                "today": f"week {today}" if isinstance(today, int) else today and str(today),
                "error": present.error,
            }
