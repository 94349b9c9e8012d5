"""Computing a run's trials again from the store alone, and comparing them with what it holds.

A trial is a pure function of its scenario and its row, so it should come out the same. One that
cannot be repeated is never counted as the same, though its schedule is still scored again.
"""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import duckdb
import pyarrow as pa

from gms.errors import GmsError, InputError
from gms.evaluation import broken_constraints, evaluate
from gms.model import Case
from gms.model.own_objective import trusted
from gms.own_code.versions import VersionedCode
from gms.registry import METHODS, find_objective
from gms.solvers.methods import find_method
from gms.solvers.own import RUNNER_VERSION
from gms.store import Store, files
from gms.store.cases import named_case, read_objective
from gms.store.database import DATABASE
from gms.store.queries import require_run
from gms.store.schema import SCHEMAS, Row, to_arrow
from gms.store.snapshot import Connection
from gms.study.given import GIVEN
from gms.study.trial import TrialSpec, spec_of_row

# Another processor may round the last digits otherwise.
ROUNDING = 1e-9
TRIALS_AT_ONCE = 2000
# Times never repeat, and messages are reworded without a new version.
_NOT_COMPARED = ("seconds", "finished_at", "notices", "error", "proof", "violations")
_COMPARED = [name for name in SCHEMAS["trials"].names if name not in _NOT_COMPARED]
_OF_ALTERED_ROWS = (GmsError, LookupError, TypeError, ValueError)

_PLANNED = """
    SELECT trial_id, method, scenario_id
    FROM (
        SELECT trial_id FROM planned_trials WHERE run_id = $1
        UNION SELECT unnest([ds1_trial_id, ds2_trial_id]) FROM scenarios WHERE run_id = $1
    )
    LEFT JOIN trials USING (trial_id)
    ORDER BY scenario_id, method, trial_id
"""


class Obstacle(StrEnum):
    """Why a trial could not be repeated."""

    UNFINISHED = "unfinished"
    FAILED = "failed"
    TIME_LIMIT = "time-limit"
    OTHER_VERSION = "other-version"
    UNTRUSTED = "untrusted"
    NO_CODE = "no-code"
    FAILS_HERE = "fails-here"


class Difference(NamedTuple):
    """`what` is a column of `trials`, or else says where the difference lies."""

    what: str
    stored: object
    found: object


class Finding(NamedTuple):
    """A trial was repeated exactly if it has neither differences nor an obstacle.

    Attributes:
        detail: The error, if it fails here.
        is_rescored: Whether its schedule was scored again, in place of a repeat.
    """

    trial_id: str
    case_name: str = ""
    method: str = ""
    differences: tuple[Difference, ...] = ()
    obstacle: Obstacle | None = None
    detail: str = ""
    is_rescored: bool = False


class StoredScenario(NamedTuple):
    """With neither a case nor an obstacle, the store's rows are not those of the scenario's id."""

    case: Case | None
    obstacle: Obstacle | None = None
    detail: str = ""


@dataclass(frozen=True)
class StoredTrial:
    """All that is needed to verify one trial. Any thread may do so.

    Attributes:
        copy: Its row in gms.duckdb, if that has one.
        obstacle: What is known beforehand to stand in the way.
    """

    row: Row
    copy: Row | None
    scenario: StoredScenario
    spec: TrialSpec
    obstacle: Obstacle | None

    def verify(self, rerun: Callable[[Case, TrialSpec], Row]) -> Finding:
        row, obstacle, (case, _, detail) = self.row, self.obstacle, self.scenario
        differences = list(self._record_differences())
        if case and not (differences or obstacle):
            (again,) = to_arrow("trials", [rerun(case, self.spec)]).to_pylist()
            changed = list(_differences(row, again))
            if again["status"] == "failed":
                obstacle, detail = Obstacle.FAILS_HERE, again["error"]
            elif changed and row["time_limit_s"] is not None:
                obstacle = Obstacle.TIME_LIMIT  # It ended early, but its pace followed the clock.
            else:
                differences += changed
        is_rescored = False
        if case and obstacle and row["status"] == "ok":
            with suppress(InputError):  # An objective that fails here says nothing of the schedule.
                differences += _score_differences(case, row)
                is_rescored = True
        names = (row["trial_id"], case.name if case else "", row["method"])
        return Finding(*names, tuple(differences), obstacle, detail, is_rescored)

    def _record_differences(self) -> Iterator[Difference]:
        if self.spec.trial_id != self.row["trial_id"]:
            yield Difference("the hash of its settings", self.row["trial_id"], self.spec.trial_id)
        if not (self.scenario.case or self.scenario.obstacle):
            yield Difference("its scenario", self.row["scenario_id"], "altered or missing")
        # A failed trial may have been tried again since the copy was made.
        if self.copy and self.copy["status"] != "failed":
            for each in _differences(self.copy, self.row):
                yield each._replace(what=f"{each.what} in {DATABASE}")


class StoredRun:
    """One run of a study, open for verifying.

    Attributes:
        record: Its row of `runs`.
        missing: A finding for each trial that it planned, and that the store lacks.
        trial_ids: Its other trials, baselines included, by scenario.
        altered_files: The files that hold some of those, and were changed after gms wrote them.
    """

    def __init__(self, store: Store, connection: Connection, study: str, trust: bool) -> None:
        self._store, self._connection, self._trust = store, connection, trust
        (self.record,) = _records(connection, "FROM runs WHERE is_latest AND study = ?", study)
        altered = _add_altered_files(store.path, connection)
        planned = connection.execute(_PLANNED, [self.record["run_id"]]).fetchall()
        self._methods = {key: method for key, method, _ in planned if method is not None}
        self.trial_ids = list(self._methods)
        self.altered_files = [path for path, ids in altered.items() if ids & self._methods.keys()]
        self.missing = [self._missing(key) for key, method, _ in planned if method is None]
        self._scenario = lru_cache(maxsize=1)(self._read_scenario)
        self._code = lru_cache(maxsize=None)(self._read_code)

    def sample(self, count: int) -> list[str]:
        """Drawn afresh each time, and from each method in turn, so that none escapes."""
        by_method = defaultdict(list)
        for key in random.sample(self.trial_ids, len(self.trial_ids)):
            by_method[self._methods[key]].append(key)
        in_turns = filter(None, chain.from_iterable(zip_longest(*by_method.values())))
        chosen = set(list(in_turns)[:count])
        return [key for key in self.trial_ids if key in chosen]

    def trials(self, trial_ids: Sequence[str]) -> Iterator[StoredTrial]:
        """Rows are read a few at a time, as a run may have millions."""
        for first in range(0, len(trial_ids), TRIALS_AT_ONCE):
            some = trial_ids[first : first + TRIALS_AT_ONCE]
            rows, copies = _trial_rows(self._connection, some), self._copies(some)
            for key in some:
                yield self._stored_trial(rows[key], copies.get(key))

    def _missing(self, trial_id: str) -> Finding:
        if self.record["status"] == "completed":
            return Finding(trial_id, differences=(Difference("its row", "missing", "expected"),))
        return Finding(trial_id, obstacle=Obstacle.UNFINISHED)

    def _stored_trial(self, row: Row, copy: Row | None) -> StoredTrial:
        scenario = self._scenario(row["scenario_id"])
        code, of_method = self._code(row["method"], row["method_version"])
        obstacle = scenario.obstacle or of_method
        if row["status"] == "failed":
            obstacle = Obstacle.FAILED
        elif (row["seconds"] or 0) >= (row["time_limit_s"] or math.inf):
            obstacle = Obstacle.TIME_LIMIT
        return StoredTrial(row, copy, scenario, spec_of_row(row, code), obstacle)

    def _read_scenario(self, scenario_id: str) -> StoredScenario:
        problems = _records(self._connection, "FROM problems WHERE scenario_id = ?", scenario_id)
        try:
            objective = find_objective(read_objective(problems[0]))
        except InputError as error:  # The package that adds it is not installed.
            return StoredScenario(None, Obstacle.FAILS_HERE, str(error))
        except _OF_ALTERED_ROWS:
            return StoredScenario(None)
        if objective.version != (problems[0]["objective_version"] or 1):
            return StoredScenario(None, Obstacle.OTHER_VERSION)
        try:
            case = named_case(self._connection, scenario_id)
        except _OF_ALTERED_ROWS:
            return StoredScenario(None)
        if case.fingerprint != scenario_id:
            return StoredScenario(None)
        if objective.is_own and not self._trust:
            return StoredScenario(None, Obstacle.UNTRUSTED)
        return _ready_to_run(case)

    def _read_code(self, method: str, version: int) -> tuple[VersionedCode | None, Obstacle | None]:
        if method in (*METHODS, GIVEN.name):
            built_in = GIVEN if method == GIVEN.name else find_method(method)
            return None, None if built_in.version == version else Obstacle.OTHER_VERSION
        sql = "FROM method_code WHERE method = ? AND method_version = ? ORDER BY run_id = ? DESC"
        if not (found := _records(self._connection, sql, method, version, self.record["run_id"])):
            return None, Obstacle.NO_CODE
        if found[0]["runner_version"] != RUNNER_VERSION:
            return None, Obstacle.OTHER_VERSION
        if not self._trust:
            return None, Obstacle.UNTRUSTED
        try:
            return VersionedCode.from_text(found[0]["code"]), None
        except _OF_ALTERED_ROWS:
            return None, Obstacle.NO_CODE

    def _copies(self, trial_ids: Sequence[str]) -> dict[str, Row]:
        """Tables are often drawn from gms.duckdb, in which a value is easy to change."""
        if not (path := self._store.path / DATABASE).exists():
            return {}
        try:
            with duckdb.connect(path, True, {"enable_external_access": False}) as connection:
                return _trial_rows(connection, trial_ids)
        except duckdb.Error:
            self._store.notify(f"{path} cannot be read now, so it is not verified.")
            return {}


@contextmanager
def open_run(store: Store, study: str, run_id: int | None, trust: bool) -> Iterator[StoredRun]:
    """The run with this id, or else the study's latest. Stored code runs only with `trust`."""
    with store.connect_to(set(SCHEMAS), as_latest=run_id) as connection:
        require_run(connection, study, run_id, str(store.path))
        yield StoredRun(store, connection, study, trust)


def _ready_to_run(stored: Case) -> StoredScenario:
    """This calls a user's objective, which may read files that this machine lacks."""
    try:
        case = trusted(stored)
    except GmsError as error:
        return StoredScenario(None, Obstacle.FAILS_HERE, str(error))
    if case.fingerprint != stored.fingerprint:
        detail = f"The objective {case.objective} gives other costs here."
        return StoredScenario(None, Obstacle.FAILS_HERE, detail)
    return StoredScenario(case)


def _add_altered_files(root: Path, connection: Connection) -> dict[Path, set[str]]:
    """Queries leave out a file that fails its checksum, but its rows show what was altered."""
    tables = {}
    for path in files.list_files(root, "trials").damaged:
        with suppress(OSError, pa.ArrowException):  # Its trials are then missing.
            tables[path] = files.read(path, "trials")
    if tables:
        connection.register("altered", pa.concat_tables(tables.values()))
        connection.execute("ALTER VIEW trials RENAME TO sound")
        connection.execute("CREATE VIEW trials AS FROM altered UNION ALL BY NAME FROM sound")
    return {path: set(table["trial_id"].to_pylist()) for path, table in tables.items()}


def _records(connection: Connection, sql: str, *parameters: object) -> list[Row]:
    return pa.table(connection.sql(sql, params=parameters or None)).to_pylist()


def _trial_rows(connection: Connection, trial_ids: Sequence[str]) -> dict[str, Row]:
    sql = "FROM trials WHERE trial_id IN (SELECT unnest(?))"
    return {row["trial_id"]: row for row in _records(connection, sql, list(trial_ids))}


def _score_differences(case: Case, row: Row) -> Iterator[Difference]:
    """Whether the stored schedule is feasible, and has the stored objective."""
    column = "start_days" if case.calendar.by_day else "start_weeks"
    try:
        starts = dict(zip((each.name for each in case.outages), row[column], strict=True))
        is_feasible = not broken_constraints(case, starts)
    except _OF_ALTERED_ROWS:
        is_feasible = False
    if not is_feasible:
        yield Difference(column, row[column], "not feasible")
    elif not _is_same(row["objective"], found := evaluate(case, starts, indices=False).objective):
        yield Difference("objective", row["objective"], found)


def _differences(stored: Row, found: Row) -> Iterator[Difference]:
    for column in _COMPARED:
        if column in stored and not _is_same(stored[column], found[column]):
            yield _narrowed(Difference(column, stored[column], found[column]))


def _narrowed(difference: Difference) -> Difference:
    """Of two lists, the first items that differ."""
    what, stored, found = difference
    if not (isinstance(stored, list) and isinstance(found, list)):
        return difference
    pairs = enumerate(zip_longest(stored, found), 1)
    return next(Difference(f"{what}[{at}]", *pair) for at, pair in pairs if not _is_same(*pair))


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=ROUNDING)
    if isinstance(one, list) and isinstance(other, list):
        return all(_is_same(*pair) for pair in zip_longest(one, other))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return all(_is_same(one[key], other.get(key)) for key in one if key in _COMPARED)
    return one == other
