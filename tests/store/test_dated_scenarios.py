"""Scenarios by the day, with changing fleets and weather years."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gms.evaluation import evaluate
from gms.inputs.cases import Reading
from gms.model import Load, Need
from gms.report.schedule.tables import schedule_table, week_records
from gms.report.study.changes import changes
from gms.report.study.study_report import schedule_charts
from gms.store import Store
from gms.store.maintenance import delete, merge, prune
from gms.store.schema import SCHEMAS
from gms.store.scores import add_scores
from gms.study.plan import PreparedCase, case_entries, make_plan
from gms.study.study_file import parse_study
from gms.study.trial import run_trial
from tests.dated_cases import dated_case
from tests.report.study.stores import reading
from tests.store.scripted import contents, scripted_row
from tests.worked_cases import DAYS, SCHEDULE, daily_case, hourly, weekly_case

DAILY = daily_case()
PEAKS = Load(tuple(range(400, 400 + DAYS)), tuple(range(DAYS)))
WEEKLY = weekly_case()
SIGMA = replace(WEEKLY.load.series, sigma_mw=np.full(24 * DAYS, 3.0))
CASES = {
    "daily": DAILY,
    "one-year": daily_case(load=hourly(np.full(DAYS, 400.0)), start_date=None),
    "peaks": daily_case(load=PEAKS, objective="peak-eens"),
    "years-of-peaks": daily_case(
        load=Load.from_years({"b": PEAKS, "a": PEAKS}), objective="peak-eens"
    ),
    "weekly": WEEKLY,
    "requests": daily_case(
        outages=(
            replace(DAILY.outages[0], own_start=9),
            replace(DAILY.outages[1], own_start=8, is_locked=True),
            DAILY.outages[2],
        ),
        request_blackouts=((3, 5), (22, 22)),
    ),
    "weekly-requests": weekly_case(
        outages=(replace(WEEKLY.outages[0], own_start=3, is_locked=True),),
        request_blackouts=((1, 1), (2, 3)),
    ),
    "cranes": weekly_case(
        outages=(replace(WEEKLY.outages[0], needs=[Need("cranes", WEEKLY.outages[0].crews)]),),
        resource_limits={"cranes": 9, "barges": 1},
        min_reserve_share=0.01,
    ),
    "weekly-years": weekly_case(load=Load.from_years({"a": Load.from_series(SIGMA)})),
}


def scripted(start_days=(6, 8, 20)):
    def run(case, spec):
        if case.step == "week":
            return scripted_row(case, spec, 1.0, start_weeks=[3])
        return scripted_row(case, spec, 1.0, start_weeks=[1, 2, 3], start_days=start_days)

    return run


def add_run(store, cases, run):
    entries = [{"name": name, "case": "1ts"} for name in cases]
    study = parse_study({"name": "test", "cases": entries, "methods": ["ds2"]}, "test.toml")
    prepared = [
        PreparedCase(entry, Reading(case, (), {}), {(1.0, 1.0, 1.0): case})
        for entry, case in zip(case_entries(study), cases.values(), strict=True)
    ]
    plan = make_plan(study, prepared)
    store.prepare()
    run_id = store.begin_run(plan)
    store.add_trials(run(plan.cases[spec.scenario_id], spec) for spec in plan.trials())
    add_scores(store, plan.cases, run_id, week_records)
    store.finish_run(run_id, "completed")
    return store


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    return add_run(Store(tmp_path_factory.mktemp("dated")), CASES, scripted())


def rows(store, columns, table, case=DAILY):
    sql = f"SELECT DISTINCT {columns} FROM {table} WHERE scenario_id = '{case.fingerprint}'"
    return store.query(f"{sql} ORDER BY ALL").rows


def test_each_case_is_rebuilt_with_its_id(dated):
    rebuilt = reading(lambda r: {s.case_name: r.case(s).fingerprint for s in r.sets}, dated)
    assert rebuilt == {name: case.fingerprint for name, case in CASES.items()}


def test_columns_of_weeks_stay_in_weeks_and_count_nothing_twice(dated):
    assert rows(dated, "weeks, days, planning_step", "problems") == [(3, 22, "day")]
    assert rows(dated, "week, peak_mw, crew_limit, fleet_mw", "load") == [
        (1, 447, 4, 710),
        (2, 454, 9, 730),
        (3, 462, 9, 700),
    ]
    assert rows(dated, "step", "load_steps") == []
    window = "position, weeks, earliest_start, latest_start, crews, min_gap_weeks, days"
    assert rows(dated, window, "outages")[::2] == [(1, 1, 1, 3, [3], 0, 4), (3, 1, 1, 3, [2], 1, 3)]


@pytest.mark.parametrize("view", ["schedules", "best_schedules"])
def test_schedules_have_days_and_dates(dated, view):
    columns = "start_day, days, end_day, start_week, weeks, end_week, capacity_mw"
    columns += ", start_date, end_date"
    assert rows(dated, columns, view)[::2] == [
        (6, 4, 9, 1, 2, 2, 180, date(2027, 1, 9), date(2027, 1, 12)),
        (20, 3, 22, 3, 1, 3, 100, date(2027, 1, 23), date(2027, 1, 25)),
    ]
    assert rows(dated, columns, view, WEEKLY) == [(15, 7, 21, 3, 1, 3, 150, None, None)]


def test_the_best_trial_is_scored_once_in_each_weather_year(dated):
    score = evaluate(DAILY, SCHEDULE)
    assert rows(dated, "eens_mwh", "best_trials") == [(score.objective,)]
    assert rows(dated, "weather_year, objective, lole_days", "best_weather_years") == sorted(
        (name, year.objective, year.indices.lole_days) for name, year in score.weather_years.items()
    )
    no_indices = rows(
        dated, "weather_year, eens_mwh", "best_weather_years", CASES["years-of-peaks"]
    )
    assert no_indices == [("a", None), ("b", None)]
    before = contents(dated.path)
    add_scores(dated, {c.fingerprint: c for c in CASES.values()}, 1, week_records)
    assert contents(dated.path) == before


@pytest.mark.slow
def test_random_cases_are_rebuilt_and_their_trials_keep_both_days_and_weeks(tmp_path):
    cases = {str(seed): dated_case(seed) for seed in range(6)}
    store = add_run(Store(tmp_path), cases, run_trial)
    rebuilt = reading(lambda r: {s.case_name: r.case(s).fingerprint for s in r.sets}, store)
    assert rebuilt == {name: case.fingerprint for name, case in cases.items()}
    found = store.summary("best_schedules").records()
    for name in {row["case_name"] for row in found}:
        case, own = cases[name], [row for row in found if row["case_name"] == name]
        schedule = {row["outage"]: row[f"start_{case.step}"] for row in own}
        assert evaluate(case, schedule).objective == pytest.approx(own[0]["objective"])
        for row, shown in zip(own, schedule_table(case, schedule).records(), strict=True):
            assert {key: row[key] for key in shown} == pytest.approx(shown)


@pytest.mark.slow
def test_the_report_sees_a_move_within_a_week_and_shared_trials_get_no_false_dates(tmp_path):
    store = add_run(Store(tmp_path), {"a": DAILY}, scripted((2, 8, 20)))
    later = daily_case(min_reserve_mw=1)
    add_run(store, {"a": later, "b": replace(later, start_date=date(2030, 1, 7))}, scripted())
    said, chart = reading(lambda r: (changes(r), next(schedule_charts(r))), store)
    assert said[1].endswith("1 of 3 outages moved: overhaul from 2027-01-05 to 2027-01-09.")
    assert "day. Its objective is 1.0000 MWh as the mean of 2 weather years" in chart.caption
    assert rows(store, "start_date", "schedules", later) == [(None,)]
    assert len(rows(store, "start_date", "best_schedules", later)) == 6


@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_merging_and_deleting_take_every_table(dated, tmp_path):
    def counts(store):
        with store.connect() as connection:
            return {name: len(connection.sql(f"FROM {name}").fetchall()) for name in SCHEMAS}

    store = Store(tmp_path / "merged")
    for _ in range(2):
        merge(store, dated.path, print)
    for path in dated.path.glob("parquet/weather_*/*"):
        shutil.copy2(path, store.path / path.relative_to(dated.path))
    assert counts(store) == counts(dated)
    delete(store, "test", print, really=True)
    assert set(counts(store).values()) == {0}


@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_pruning_takes_a_daily_scenario_from_every_table_and_leaves_the_next_whole(tmp_path):
    store, later = add_run(Store(tmp_path), {"a": DAILY}, scripted()), daily_case(min_reserve_mw=1)
    add_run(store, {"a": later}, scripted())
    assert prune(store, 1, print, really=True).scenarios == 1
    for table in ("outages", "unit_ratings", "load_days", "weather_peaks", "weather_steps"):
        assert store.query(f"SELECT DISTINCT scenario_id FROM {table}").rows == [
            (later.fingerprint,)
        ]
    assert store.query("SELECT count(*) FROM weather_scores").rows == [(2,)]
    assert reading(lambda r: r.case(r.sets[0]), store).fingerprint == later.fingerprint
