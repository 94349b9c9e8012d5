"""The tables of the store. Changing a released FORMAT needs a new one, which reads the old."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from gms.model import Case

if TYPE_CHECKING:
    from gms.evaluation import Evaluation

Row = dict[str, Any]
Value = TypeVar("Value")

FORMAT = 3
FORMAT_KEY = b"gms_format"
# Raise this when stored indices turn out wrong. A `StoreSection` says for which cases they are.
INDICES_VERSION = 2

TEXT, WHOLE, REAL, FLAG = pa.string(), pa.int64(), pa.float64(), pa.bool_()
TEXTS = pa.list_(TEXT)
UTC_TIME = pa.timestamp("us")  # without a zone, which some DuckDB clients cannot fetch
TRACE_POINT = pa.struct(
    {"evaluations": WHOLE, "moves": WHOLE, "seconds": REAL, "objective": REAL}.items()
)
DAY_SPAN = pa.struct({"first_day": WHOLE, "last_day": WHOLE}.items())
TRADEOFF_POINT = pa.struct({"moves": WHOLE, "objective": REAL}.items())
NOTICE = pa.struct({"level": TEXT, "kind": TEXT, "text": TEXT}.items())
STARTS = pa.list_(pa.int32())

_EXPERIMENT = {"run_id": WHOLE, "experiment": TEXT}
_CASE = {**_EXPERIMENT, "case_name": TEXT}
_SCENARIO = {**_CASE, "diversity": REAL, "reserve": REAL}
_PART = {"scenario_id": TEXT, "position": WHOLE}
_WEATHER_YEAR = {**_PART, "weather_year": TEXT}
_PEAK = {"week": WHOLE, "peak_mw": REAL, "sigma_mw": REAL, "crew_limit": REAL, "fleet_mw": REAL}
_STEP = {
    "step": WHOLE,
    "week": WHOLE,
    "day": WHOLE,
    "duration_hours": REAL,
    "load_mw": REAL,
    "sigma_mw": REAL,
    "is_daily_peaks": FLAG,
}
_SCORES = {"lole_days": REAL, "lolh_hours": REAL, "eens_mwh": REAL, "one_node_objective": REAL}


def _table(shared: Mapping[str, pa.DataType] | None = None, **own: pa.DataType) -> pa.Schema:
    return pa.schema({**(shared or {}), **own}, metadata={FORMAT_KEY: str(FORMAT)})


# `runs` is written last and listed first, so whoever sees a run sees all of its plan.
RUN_TABLES = {
    "runs": _table(
        run_id=WHOLE,
        study=TEXT,
        title=TEXT,
        description=TEXT,
        started_at=UTC_TIME,
        finished_at=UTC_TIME,
        status=TEXT,
        error=TEXT,
        definition=TEXT,
        versions=TEXT,
        merged_from=TEXT,
    ),
    "experiments": _table(
        _EXPERIMENT,
        position=WHOLE,
        title=TEXT,
        description=TEXT,
        seed=WHOLE,
        budget=WHOLE,
        start_from=TEXT,
    ),
    "cases": _table(
        _CASE,
        source=TEXT,
        scenario_id=TEXT,
        start_date=pa.date32(),
        account=TEXTS,
        error=TEXT,
        account_notices=pa.list_(NOTICE),
        inputs=TEXT,
    ),
    "input_files": _table(_CASE, file=TEXT, sha256=TEXT),
    "input_changes": _table(
        _CASE,
        position=WHOLE,
        since_run_id=WHOLE,
        kind=TEXT,
        what=TEXT,
        old=TEXT,
        new=TEXT,
        detail=TEXT,
        effect=REAL,
        violations=TEXTS,
        note=TEXT,
        objective_name=TEXT,
        objective_unit=TEXT,
        old_objective=REAL,
        new_objective=REAL,
    ),
    "unit_types": _table(_CASE, unit=TEXT, type=TEXT, fuel=TEXT),
    "unit_figures": _table(_CASE, diversity=REAL, unit=TEXT, marginal_cost=REAL, mttr_hours=REAL),
    "scenarios": _table(
        _SCENARIO,
        scenario_id=TEXT,
        ds2_trial_id=TEXT,
        ds1_trial_id=TEXT,
        transfer=REAL,
        base_case=TEXT,
    ),
    "planned_options": _table(
        _SCENARIO,
        transfer=REAL,
        option=TEXT,
        value=TEXT,
        number=REAL,
        axis=WHOLE,
        level=WHOLE,
        is_alone=FLAG,
    ),
    "parameter_sets": _table(
        _SCENARIO,
        set_id=WHOLE,
        method=TEXT,
        label=TEXT,
        set_name=TEXT,
        params=TEXT,
        drawn=TEXTS,
        deterministic=FLAG,
        time_limit_s=REAL,
        planned=WHOLE,
        transfer=REAL,
        budget=WHOLE,
        start_from=TEXT,
    ),
    "method_code": _table(
        run_id=WHOLE, method=TEXT, method_version=WHOLE, runner_version=WHOLE, code=TEXT
    ),
    "planned_trials": _table(run_id=WHOLE, set_id=WHOLE, trial=WHOLE, trial_id=TEXT),
    "published": _table(
        _SCENARIO, method=TEXT, objective=REAL, evaluations=WHOLE, source=TEXT, transfer=REAL
    ),
    "planned_replans": _table(
        _CASE,
        replan_id=TEXT,
        scenario_id=TEXT,
        plan_file=TEXT,
        today=TEXT,
        error=TEXT,
        base_case=TEXT,
    ),
}

RESULT_TABLES = {
    "trials": _table(
        trial_id=TEXT,
        scenario_id=TEXT,
        method=TEXT,
        method_version=WHOLE,
        params=TEXT,
        time_limit_s=REAL,
        seed=WHOLE,
        status=TEXT,
        error=TEXT,
        objective=REAL,
        start_objective=REAL,
        lower_bound=REAL,
        evaluations=WHOLE,
        moves=WHOLE,
        seconds=REAL,
        finished_at=UTC_TIME,
        notices=TEXTS,
        start_weeks=STARTS,
        trace=pa.list_(TRACE_POINT),
        start_days=STARTS,
        standard_error=REAL,
        proof=TEXT,
        budget=WHOLE,
        start_from=TEXT,
        violations=TEXTS,
    ),
    "bounds": _table(
        scenario_id=TEXT,
        bound_version=WHOLE,
        time_limit_s=REAL,
        lower_bound=REAL,
        seconds=REAL,
        error=TEXT,
    ),
    "no_maintenance": _table(
        scenario_id=TEXT,
        objective=REAL,
        standard_error=REAL,
        is_risk=FLAG,
        least_that_matters=REAL,
        **_SCORES,
    ),
    "indices": _table(
        trial_id=TEXT,
        **_SCORES,
        lole_days_error=REAL,
        lolh_hours_error=REAL,
        eens_mwh_error=REAL,
        indices_version=WHOLE,
        fuel_cost=REAL,
    ),
    "weather_scores": _table(
        trial_id=TEXT,
        position=WHOLE,
        weather_year=TEXT,
        objective=REAL,
        **_SCORES,
        indices_version=WHOLE,
    ),
    "trial_weeks": _table(
        trial_id=TEXT,
        week=WHOLE,
        peak_mw=REAL,
        out_mw=REAL,
        available_mw=REAL,
        reserve_mw=REAL,
        crews=REAL,
        objective=REAL,
        lole_days=REAL,
        lolh_hours=REAL,
        eens_mwh=REAL,
        margin_mw=REAL,
        lines_out=WHOLE,
        network_adds=REAL,
        energy_short_mwh=REAL,
        indices_version=WHOLE,
    ),
    "replans": _table(
        replan_id=TEXT,
        scenario_id=TEXT,
        replan_version=WHOLE,
        first_open_day=WHOLE,
        tolerance=REAL,
        max_moves=WHOLE,
        seed=WHOLE,
        status=TEXT,
        error=TEXT,
        violations=TEXTS,
        old_objective=REAL,
        objective=REAL,
        moved=WHOLE,
        is_proved=FLAG,
        notices=TEXTS,
        seconds=REAL,
        finished_at=UTC_TIME,
        old_start_weeks=STARTS,
        old_start_days=STARTS,
        start_weeks=STARTS,
        start_days=STARTS,
        tradeoff=pa.list_(TRADEOFF_POINT),
        old_remaining_objective=REAL,
        remaining_objective=REAL,
        remaining_objectives=pa.list_(REAL),
        proof=TEXT,
    ),
}

SCENARIO_TABLES = {
    "problems": _table(
        scenario_id=TEXT,
        objective_name=TEXT,
        load_sigma=REAL,
        min_reserve_mw=REAL,
        group_limits=TEXT,
        weeks=WHOLE,
        installed_mw=REAL,
        planning_step=TEXT,
        days=WHOLE,
        request_blackouts=pa.list_(DAY_SPAN),
        objective_version=WHOLE,
        objective_parameters=TEXT,
        resource_limits=TEXT,
        min_reserve_share=REAL,
        objective_unit=TEXT,
        objective_code=TEXT,
        voll=REAL,
    ),
    "units": _table(
        _PART,
        unit=TEXT,
        capacity_mw=REAL,
        forced_outage_rate=REAL,
        commissioned_day=WHOLE,
        retired_day=WHOLE,
        bus=TEXT,
        energy_mwh=REAL,
        charge_mw=REAL,
        efficiency=REAL,
        initial_mwh=REAL,
        mttr_hours=REAL,
        marginal_cost=REAL,
    ),
    "inflows": _table(_WEATHER_YEAR, unit=TEXT, day=WHOLE, inflow_mwh=REAL, carry=REAL),
    "unit_ratings": _table(
        _PART,
        unit=TEXT,
        first_day=WHOLE,
        last_day=WHOLE,
        capacity_mw=REAL,
        forced_outage_rate=REAL,
    ),
    "outages": _table(
        _PART,
        outage=TEXT,
        unit=TEXT,
        capacity_mw=REAL,
        weeks=WHOLE,
        earliest_start=WHOLE,
        latest_start=WHOLE,
        crews=pa.list_(REAL),
        groups=TEXTS,
        after=TEXTS,
        min_gap_weeks=WHOLE,
        days=WHOLE,
        earliest_start_day=WHOLE,
        latest_start_day=WHOLE,
        daily_crews=pa.list_(REAL),
        min_gap_days=WHOLE,
        blackouts=pa.list_(DAY_SPAN),
        start_on=pa.list_(WHOLE),
        taken_mw=pa.list_(REAL),
        own_start=WHOLE,
        own_start_day=WHOLE,
        is_locked=FLAG,
        needs=pa.list_(pa.struct({"resource": TEXT, "amounts": pa.list_(REAL)})),
        overlaps=TEXT,
        derate_mw=REAL,
    ),
    "load": _table(scenario_id=TEXT, **_PEAK),
    "load_days": _table(scenario_id=TEXT, day=WHOLE, **_PEAK),
    "load_steps": _table(scenario_id=TEXT, **_STEP),
    "weather_peaks": _table(_WEATHER_YEAR, week=WHOLE, day=WHOLE, peak_mw=REAL, sigma_mw=REAL),
    "weather_steps": _table(_WEATHER_YEAR, **_STEP),
    "buses": _table(_PART, bus=TEXT, load_share=REAL, area=TEXT),
    "lines": _table(
        _PART,
        line=TEXT,
        from_bus=TEXT,
        to_bus=TEXT,
        capacity_mw=REAL,
        reactance=REAL,
        forced_outage_rate=REAL,
        reverse_mw=REAL,
        shift_mw=REAL,
        commissioned_day=WHOLE,
        retired_day=WHOLE,
    ),
    "local_load": _table(_WEATHER_YEAR, bus=TEXT, area=TEXT, is_supply=FLAG, mw=pa.list_(REAL)),
}

SCHEMAS = RUN_TABLES | RESULT_TABLES | SCENARIO_TABLES
# What a column reads as in files from before it, as SQL. Any other is null there. Formats 1 and 2
# kept levels and proofs only in words, so this is the one place that reads a message.
DEFAULTS = {
    "transfer": "1.0",
    "base_case": "case_name",
    "shift_mw": "0.0",
    "is_daily_peaks": "false",
    "indices_version": "1",
    "proof": "nullif(regexp_extract(error, '(?s)^The case is proved infeasible. (.*)', 1), '')",
    "account_notices": """[
        {
            'level': if(starts_with(line, 'Warning: '), 'warning', 'note'),
            'kind': '',
            'text': regexp_replace(line, '^Warning: ', '')
        }
        FOR line IN account
    ]""",
}


class Key(NamedTuple):
    """The parts of a table's key, as SQL.

    A row may be stored several times: after a retry, at a run's end, where two studies computed the
    same thing at once, or where files were copied in. The first in the order `preference` counts.

    Attributes:
        whole: The columns of what is stored, and merged, in one piece.
        part: The columns that tell the rows of a piece apart.
        settled: The rows that leave nothing to try again, so that a merge wants no other.
    """

    whole: str
    part: str = ""
    preference: str = ""
    settled: str = "true"

    @property
    def columns(self) -> str:
        return f"{self.whole}, {self.part}" if self.part else self.whole

    @property
    def owner(self) -> str:
        """The id with which its rows are removed."""
        return self.whole.partition(",")[0]


def _place(schema: pa.Schema) -> str:
    """The columns that order a scenario's rows in one of its tables, and tell them apart."""
    names = ("position", "step") if "step" in schema.names else ("position", "week", "day")
    return ", ".join(name for name in names if name in schema.names)


_RETRIED = {
    "preference": "status = 'failed', if(status = 'failed', NULL, finished_at), finished_at DESC",
    "settled": "status <> 'failed'",
}
_NEWEST, _CURRENT = "indices_version DESC NULLS LAST", f"indices_version >= {INDICES_VERSION}"
# The other tables of a run are written once, under its run_id.
KEYS = {
    "runs": Key("run_id", preference="finished_at DESC NULLS LAST"),
    "indices": Key("trial_id", preference=f"{_NEWEST}, eens_mwh", settled=_CURRENT),
    "weather_scores": Key(
        "trial_id", "position", preference=f"{_NEWEST}, objective", settled=_CURRENT
    ),
    "no_maintenance": Key("scenario_id", preference="objective"),
    "trial_weeks": Key("trial_id", "week", preference=f"{_NEWEST}, objective", settled=_CURRENT),
    "trials": Key("trial_id", **_RETRIED),
    "replans": Key("replan_id", **_RETRIED),
    "bounds": Key(
        "scenario_id, bound_version, time_limit_s",
        preference="error IS NOT NULL, lower_bound DESC NULLS LAST",
        settled="error IS NULL",
    ),
    **{table: Key("scenario_id", _place(schema)) for table, schema in SCENARIO_TABLES.items()},
}


class StoreSection(Protocol):
    """What one subject, such as the network, keeps in the store. `cases.SECTIONS` lists them.

    Each is asked about every case, and gives nothing for one that lacks its subject.

    Attributes:
        tables: Those of `SCENARIO_TABLES` that it writes and reads.
    """

    tables: tuple[str, ...]

    def rows(self, table: str, case: Case) -> list[Row]:
        """The case's rows in one of its tables."""

    def case_fields(self, read: Callable[[str], list[Row]], asset: Any) -> dict[str, Any]:
        """Its arguments to `Case`. `read(table)` gives the scenario's stored rows.

        `asset(kind, row, name)` makes a value that has dates of service and ratings.
        """

    def scores(self, case: Case, evaluation: "Evaluation") -> Row:
        """Its columns of `indices` and `weather_scores`."""

    def oldest_valid_scores(self, case: Case) -> int:
        """The lowest `indices_version` that is right for the case, or 0 if it needs no scores."""


def to_rows(values: Iterable[Any], name_column: str) -> list[Row]:
    """A row for each named value of the model, with its fields and its position."""
    return [
        vars(value) | {"position": position, name_column: value.name}
        for position, value in enumerate(values, 1)
    ]


def from_row(kind: type[Value], row: Row, **converted: Any) -> Value:
    """A value of the model from the columns that are named as its fields, and from `converted`.

    A null, as in a file from before its column, leaves a field at its default.
    """
    given = {
        field.name: row[field.name]
        for field in fields(kind)  # type: ignore[arg-type]
        if row.get(field.name) is not None
    }
    return kind(**given | converted)


def to_arrow(table: str, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
    """The rows in the table's schema. A column that a row lacks is null. Other keys are dropped."""
    listed = list(rows)
    try:
        return pa.Table.from_pylist(listed, SCHEMAS[table])
    except UnicodeEncodeError:
        return pa.Table.from_pylist([_encodable(row) for row in listed], SCHEMAS[table])


def _encodable(value: Any) -> Any:
    """A file's name need not be valid UTF-8, but parquet's text must."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, Mapping):
        return {key: _encodable(item) for key, item in value.items()}
    return list(map(_encodable, value)) if isinstance(value, list) else value
