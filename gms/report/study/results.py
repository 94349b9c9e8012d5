"""A study's run as the report reads it: by SQL, from one snapshot of the store."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from types import SimpleNamespace
from typing import Any, TypeVar

from gms.model import Case
from gms.registry import GIVEN_METHOD, OBJECTIVES, find_objective
from gms.report.safe_text import PathHider
from gms.report.wording import distinct, scenario_name, tied
from gms.store import Store, catalog
from gms.store.cases import read_objective, stored_case
from gms.store.queries import RowStream, fetch_rows, require_run
from gms.store.runs import histories, paths_in, stored_studies
from gms.store.schema import SCHEMAS

Row = SimpleNamespace
Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

FEWEST_SCENARIOS_RANKED = 3
# Each rank test is a call into SciPy.
MAX_PAIRS_TESTED = 5_000
_MOST_SETS_PAIRED = 50  # Past this, sql/pairwise_tests.sql tests each against ds2 alone.
# The columns that may hold paths: in messages, as files, or as the values of a method's parameters.
_TEXT_COLUMNS = {"error", "proof", "warning", "notices", "account", "title", "description"}
_TEXT_COLUMNS |= {"note", "source", "plan_file"}
_NAME_COLUMNS = ("file", "params", "set_name", "set_a", "set_b", "better", "level", "value")


def grouped(rows: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The rows by key, in the order in which the keys first appear."""
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def scenario_of(row: Row) -> str:
    return scenario_name(row.case_name, row.diversity, row.reserve, row.transfer)


def unit_of(parameter_set: Row) -> str:
    return find_objective(parameter_set.objective_name).unit


def is_reference(parameter_set: Row) -> bool:
    return parameter_set.method == parameter_set.set_name == "ds2"


def ties(row: Row, objective: float, other: float) -> bool:
    """Whether two objectives on the row's scenario are the same in practice."""
    return abs(objective - other) <= row.tie_margin or tied(objective, other)


def median_ratio(row: Row) -> float | None:
    """The median's ratio to ds2, which is 1 for a tie: two tiny risks can have any ratio."""
    if row.median_ratio is not None and ties(row, row.median, row.reference_objective):
        return 1
    return row.median_ratio


def varied_parameters(sets: list[Row]) -> list[str]:
    """The parameters that are drawn, or take several values on one scenario, among `sets`."""
    names = dict.fromkeys(name for each in sets for name in each.drawn)
    for rivals in grouped(sets, scenario_of).values():
        first, *others = (json.loads(each.params) for each in rivals)
        names |= {name: None for name in first if any(o.get(name) != first[name] for o in others)}
    return list(names)


def is_variant(row: Row) -> bool:
    """Whether its case is a what-if, with some option off its first value."""
    return row.case_name != row.base_case


def distance_from_read(scenario: Row) -> float:
    """How far a scenario is from its case as that was read: 0 for the case itself."""
    levels = scenario.diversity, scenario.reserve, scenario.transfer
    return sum(abs(level - 1) for level in levels) + is_variant(scenario)


def plainest_scenarios(sets: list[Row]) -> list[list[Row]]:
    """For each case, the sets on its solved scenario that is nearest to the case as read."""
    solved = [r for r in grouped(sets, scenario_of).values() if any(each.ok for each in r)]
    plainest: dict[tuple[str, str], list[Row]] = {}
    for rivals in sorted(solved, key=lambda rivals: distance_from_read(rivals[0])):
        plainest.setdefault((rivals[0].base_case, rivals[0].objective_name), rivals)
    return sorted(plainest.values(), key=lambda rivals: rivals[0].case_name)


@dataclass(frozen=True)
class Experiment:
    """One study file's share of the run. `sets` holds its rows of `method_summary`."""

    name: str
    title: str
    description: str
    seed: int
    sets: list[Row]

    @cached_property
    def by_scenario(self) -> dict[str, list[Row]]:
        return grouped(self.sets, scenario_of)

    @cached_property
    def by_label(self) -> dict[str, list[Row]]:
        """The sets that are compared with the reference, which is left out."""
        return grouped((s for s in self.sets if not is_reference(s)), lambda s: s.label)

    @cached_property
    def varies_parameters(self) -> bool:
        return any(map(varied_parameters, self.by_label.values()))

    @property
    def is_sweep(self) -> bool:
        """Whether it follows a single method over its parameters."""
        return self.varies_parameters and len(self.by_label) == 1

    @cached_property
    def varies_scenarios(self) -> bool:
        return len(self.by_scenario) > len({each.case_name for each in self.sets})


class StudyResults:
    """One run of a study. Its rows hold no folder of this machine, and summaries are cached."""

    def __init__(self, store: Store, connection: Any, study: str, run_id: int | None) -> None:
        self.store, self.study, self._connection = store, study, connection
        self._defined = set(SCHEMAS)
        self._objective = cache(self._read_objective)
        self._summaries: dict[str, list[Row]] = {}
        self._found: dict[object, Any] = {}
        self._best_trials: dict[int, list[Row]] = {}
        studies = stored_studies(connection)
        known = (paths_in(run.definition) for run in studies.get(study, ()))
        self._hider = PathHider({store.path, *chain.from_iterable(known)})
        require_run(connection, study, run_id, str(store.path))
        runs = self.rows("FROM runs WHERE study = ? ORDER BY run_number", study)
        self.run = next(run for run in runs if run.is_latest)
        ids = ({run.run_id for run in history} for history in histories(studies[study]))
        own = next(each for each in ids if self.run.run_id in each)
        earlier = runs[: self.run.run_number - 1]
        self.earlier_runs = [run for run in earlier if run.run_id in own]

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        names, rows = self._fetch(sql, parameters)
        found = [Row(**dict(zip(names, values, strict=True))) for values in rows]
        for row in found if "objective_name" in names else ():
            if row.objective_name not in (None, *OBJECTIVES):
                row.objective_name = self._objective(
                    row.objective_name, getattr(row, "scenario_id", None)
                )
        return found

    def _read_objective(self, name: str, scenario_id: str | None) -> str:
        """The name with its unit, which only the store knows of a user's own objective."""
        sql = "FROM problems WHERE objective_name = ? ORDER BY scenario_id = ? DESC LIMIT 1"
        names, (values,) = self._fetch(sql, [name, scenario_id])
        return read_objective(dict(zip(names, values, strict=True)))

    def _execute(self, sql: str, parameters: Sequence[object]) -> Any:
        """Each view is defined when it is first read, as findings need only half of them."""
        needed = catalog.needed_by(sql)
        catalog.define_views(self._connection, needed - self._defined, for_many=True)
        self._defined |= needed
        return self._connection.execute(sql, parameters)

    def _fetch(self, sql: str, parameters: Sequence[object]) -> tuple[list[str], RowStream]:
        """Paths lose their folders here, before any text is shortened, drawn or written."""
        cursor = self._execute(sql, parameters)
        names = [column[0] for column in cursor.description]
        hiders = dict.fromkeys(_TEXT_COLUMNS, self._hider.in_text)
        hiders |= dict.fromkeys(_NAME_COLUMNS, self._hider.in_name)
        places = [(place, hiders[name]) for place, name in enumerate(names) if name in hiders]

        def hidden(row: tuple[Any, ...]) -> tuple[Any, ...]:
            cells = list(row)
            for place, hide in places:
                if isinstance(cell := cells[place], str):
                    cells[place] = hide(cell)
                elif isinstance(cell, list):
                    cells[place] = list(map(hide, cell))
            return tuple(cells)

        return names, map(hidden, fetch_rows(cursor))

    def columns(self, sql: str, *parameters: object) -> dict[str, Any]:
        """A query's columns as NumPy arrays, for more rows than would be quick as objects."""
        return self._execute(sql, parameters).fetchnumpy()

    def best_trials(self, run_id: int) -> list[Row]:
        if run_id not in self._best_trials:
            sql = f"FROM best_trials WHERE run_id = {run_id:d} ORDER BY set_id"
            self._best_trials[run_id] = self.rows(sql)
        return self._best_trials[run_id]

    def best_trial(self, scenario_id: str) -> Row:
        """The scenario must have a schedule. Of tied trials, one that has indices is preferred."""
        trials = self.best_trials(self.run.run_id)
        own = [each for each in trials if each.scenario_id == scenario_id and each.status == "ok"]
        return min(own, key=lambda trial: (trial.objective, trial.lole_days is None))

    def case(self, parameter_set: Row) -> Case:
        """The set's scenario, rebuilt from the store, as its files may have changed or gone."""
        name = parameter_set.case_name
        sql = "SELECT min(start_date) AS start_date FROM cases WHERE run_id = ? AND case_name = ?"
        (dated,) = self.rows(sql, self.run.run_id, name)
        return stored_case(self._connection, parameter_set.scenario_id, name, dated.start_date)

    def cached(self, find: Callable[["StudyResults"], Item]) -> Item:
        """What `find` gives, worked out once for the page and the terminal."""
        if find not in self._found:
            self._found[find] = find(self)
        return self._found[find]

    @cached_property
    def replans(self) -> list[Row]:
        return self.of_run("run_replans", "experiment, case_name")

    @cached_property
    def plans(self) -> list[Row]:
        """The run's rows of `run_plans`. Any that went wrong come last."""
        return self.of_run("run_plans", "status = 'ok' DESC, case_name")

    def of_run(self, table: str, order: str = "ALL") -> list[Row]:
        return self.rows(f"FROM {table} WHERE run_id = ? ORDER BY {order}", self.run.run_id)

    def summary(self, name: str, experiment: Experiment | None = None) -> list[Row]:
        """The study's rows of a summary in `sql/`, computed once. `given` is no contestant."""
        if name not in self._summaries:
            every = self.rows(f"FROM {name} WHERE study = ?", self.study)
            self._summaries[name] = [r for r in every if vars(r).get("method") != GIVEN_METHOD]
        rows = self._summaries[name]
        return [row for row in rows if row.experiment == experiment.name] if experiment else rows

    def pairwise_tests(self, experiment: Experiment) -> list[Row]:
        """Its rows of `pairwise_tests`, unless the study has too many pairs to test."""
        return self.summary("pairwise_tests", experiment) if self.tests_pairs else []

    def friedman(self, experiment: Experiment) -> list[Row]:
        """Its rows of `friedman_test`, unless it has too few scenarios for that to mean much."""
        if len(experiment.by_scenario) < FEWEST_SCENARIOS_RANKED:
            return []
        rows = self.summary("friedman_test", experiment)
        return [row for row in rows if row.scenarios >= FEWEST_SCENARIOS_RANKED]

    @cached_property
    def published(self) -> dict[int, float]:
        """The published objective of each set that has one."""
        return {row.set_id: row.published_objective for row in self.summary("published_comparison")}

    def stream(self, view: str, order: str) -> tuple[list[str], RowStream]:
        """The header and the study's rows of a long view. Use them up before the next query."""
        return self._fetch(f"FROM {view} WHERE study = ? ORDER BY {order}", [self.study])

    @property
    def tests_pairs(self) -> bool:
        return self.pair_count <= MAX_PAIRS_TESTED

    @cached_property
    def pair_count(self) -> int:
        sizes = (len(rivals) for e in self.experiments for rivals in e.by_scenario.values())
        return sum(math.comb(n, 2) if n <= _MOST_SETS_PAIRED else n - 1 for n in sizes)

    @cached_property
    def sets(self) -> list[Row]:
        """`method_summary`, with how each set was defined, in the order of the study file."""
        defined = {row.set_id: vars(row) for row in self.of_run("run_sets", "set_id")}
        rows = sorted(self.summary("method_summary"), key=lambda row: row.set_id)
        return [Row(**defined[row.set_id] | vars(row)) for row in rows]

    @cached_property
    def short_names(self) -> dict[str, str]:
        """Each set's name, as a sentence gives it."""
        return distinct(row.set_name for row in self.of_run("parameter_sets", "set_id"))

    @cached_property
    def trial_counts(self) -> Row:
        """Counts as the run makes them: a shared trial counts once, and baselines count too."""
        (counts,) = self.rows(
            """
            WITH wanted AS (
                SELECT trial_id, bool_and(is_baseline) AS is_unlisted FROM (
                    SELECT trial_id, false AS is_baseline FROM planned_trials WHERE run_id = $1
                    UNION ALL SELECT ds1_trial_id, true FROM scenarios WHERE run_id = $1
                ) GROUP BY trial_id
            )
            SELECT
                count(*) AS planned, count(status) AS finished, count(DISTINCT method) AS methods,
                count(status) FILTER (is_unlisted) AS unlisted,
                count(*) FILTER (status = 'ok' AND violations IS NULL) AS ok,
                count(*) FILTER (status = 'infeasible' AND violations IS NULL) AS infeasible,
                count(violations) AS scored,
                count(*) FILTER (status = 'failed') AS failed
            FROM wanted LEFT JOIN trials USING (trial_id)
            """,
            self.run.run_id,
        )
        return counts

    @cached_property
    def experiments(self) -> list[Experiment]:
        sets = grouped(self.sets, lambda each: each.experiment)
        return [
            Experiment(
                row.experiment,
                row.title or row.experiment,
                row.description or "",
                row.seed,
                sets.get(row.experiment, []),
            )
            for row in self.of_run("experiments", "position")
        ]

    @cached_property
    def _samples(self) -> dict[int, Row]:
        rows = self.rows(
            """
            SELECT
                set_id,
                list(objective ORDER BY trial) AS objective,
                list(gms_ratio(beside_ds2, reference_objective) ORDER BY trial) AS ratio,
                list(100 * gms_change(beside_start, start_objective) ORDER BY trial) AS change
            FROM (
                SELECT
                    *, greatest(tie_margin, 1e-9 * abs(objective)) AS tie,
                    if(abs(objective - reference_objective) <= tie, reference_objective, objective)
                        AS beside_ds2,
                    if(abs(objective - start_objective) <= tie, start_objective, objective)
                        AS beside_start
                FROM trials_vs_reference WHERE study = ? AND status = 'ok'
            )
            GROUP BY set_id
            """,
            self.study,
        )
        return {row.set_id: row for row in rows}

    def values(self, sets: Iterable[Row], measure: str) -> list[float]:
        """Each trial's `objective`, `ratio` to ds2 or percent `change` from its start, if any.

        A trial that ties has a ratio of 1, or a change of 0.
        """
        samples = (self._samples.get(each.set_id) for each in sets)
        return [v for row in samples if row for v in getattr(row, measure) if v is not None]

    def first_trials(self, sets: list[Row], most_each: int) -> list[Row]:
        """Some trials of each set that have a schedule. Trials are independent, so any will do."""
        return self.rows(
            """
            SELECT params, objective
            FROM trials_vs_reference
            WHERE set_id IN (SELECT unnest(?)) AND status = 'ok'
            QUALIFY row_number() OVER (PARTITION BY set_id ORDER BY trial) <= ?
            ORDER BY set_id, trial
            """,
            [each.set_id for each in sets],
            most_each,
        )


@contextmanager
def open_results(store: Store, study: str, run_id: int | None = None) -> Iterator[StudyResults]:
    """The results of the run with this id, or else of the study's latest."""
    with store.connect_to(set(SCHEMAS), as_latest=run_id) as connection:
        yield StudyResults(store, connection, study, run_id)
