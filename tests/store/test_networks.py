"""Cases with lines in the store."""

import shutil
from dataclasses import replace

import pytest

from gms import Load, LocalLoad, Unit, evaluate
from gms.report.schedule.tables import week_records
from gms.report.study.findings import findings
from gms.store import Store
from gms.store.maintenance import delete, merge
from gms.store.scores import add_scores
from tests.grid_cases import grid_case
from tests.report.study.stores import reading
from tests.store.filling import fill_store, plan_of
from tests.store.scripted import contents, copy_of_format, quick_store, scripted_row
from tests.store.test_dated_scenarios import add_run

pytestmark = pytest.mark.usefixtures("without_database")

TABLES = ("buses", "lines", "local_load")


def failing(case, spec):
    return scripted_row(case, spec, "failed")


@pytest.fixture(scope="module")
def grids():
    cases = {f"grid {seed}": grid_case(seed) for seed in (0, 1, 3, 6, 9, 12)}
    peaks_mw = cases["grid 1"].load.peak_mw
    peaks = Load(peaks_mw, local=[LocalLoad([1.5] * len(peaks_mw), is_supply=True)])
    return cases | {"peaks": replace(cases["grid 1"], load=peaks)}


@pytest.fixture(scope="module")
def filled(grids, tmp_path_factory):
    return add_run(Store(tmp_path_factory.mktemp("grids")), grids, failing)


def rebuilt(store):
    return reading(lambda r: {s.case_name: r.case(s).fingerprint for s in r.sets}, store)


def test_a_case_is_rebuilt_whole(grids, filled):
    assert {bool(c.load.weather_years) for c in grids.values() if c.load.years[0].local} == {0, 1}
    assert rebuilt(filled) == {name: case.fingerprint for name, case in grids.items()}


@pytest.mark.slow
def test_merged_or_copied_rows_count_once_and_go_with_their_study(filled, tmp_path):
    def counts(store):
        with store.connect() as connection:
            return [len(connection.sql(f"FROM {name}").fetchall()) for name in TABLES]

    merge(store := Store(tmp_path), filled.path, print)
    assert counts(store) == counts(filled)
    for path in (path for name in TABLES for path in filled.path.glob(f"parquet/{name}/*")):
        shutil.copy2(path, store.path / path.relative_to(filled.path))
    assert counts(store) == counts(filled)
    delete(store, "test", print, really=True)
    assert counts(store) == [0, 0, 0]


@pytest.mark.slow
def test_format_1_has_a_transfer_of_1_also_once_its_files_are_compacted(tmp_path, monkeypatch):
    def transfers(store):
        tables = ("scenarios", "parameter_sets", "published", "method_summary")
        sql = " UNION ".join(f"SELECT transfer FROM {name}" for name in tables)
        return store.query(sql).rows

    path = copy_of_format(1, tmp_path / "store")
    assert transfers(Store(path)) == [(1,)]
    monkeypatch.setattr("gms.store.files.FEWEST_TO_MERGE", 2)
    store, _ = quick_store(path, publish=True)
    assert list(path.glob("parquet/scenarios/*-merged.parquet"))
    assert transfers(store) == [(1,)]


@pytest.mark.slow
def test_the_best_schedule_is_scored_once_as_one_node(tmp_path, built_in):
    study = {"cases": ["1ts", "1ts-grid"], "transfer": 0.6}
    starts = [1 + number for number in range(len(built_in("1ts").outages))]
    store = fill_store(tmp_path, study, run=lambda *run: scripted_row(*run, 1, start_weeks=starts))
    add_scores(store, cases := plan_of(study).cases, 1, week_records)
    schedule = dict(zip((each.name for each in built_in("1ts").outages), starts, strict=True))
    assert [each.one_node_objective for each in store.best_trials(1)] == [
        None,
        pytest.approx(evaluate(built_in("1ts"), schedule).objective),
    ]
    before = contents(tmp_path)
    add_scores(store, cases, 1, week_records)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_sampled_indices_keep_their_standard_errors(tmp_path):
    many = [Unit(f"spare {n}", 1 + n / 8, 0.2, bus=f"b{n % 3}") for n in range(16)]
    case = replace(grid_case(1), units=(*grid_case(1).units, *many), objective="eens")
    schedule = {each.name: each.earliest_start for each in case.outages}
    found, starts = evaluate(case, schedule), {f"start_{case.step}s": list(schedule.values())}
    store = add_run(
        Store(tmp_path), {"grid": case}, lambda *run: scripted_row(*run, found.objective, **starts)
    )
    [best] = store.best_trials(1)
    assert best.eens_mwh_error == found.standard_error > 0
    assert best.one_node_objective == found.one_node_week_cost.sum() < best.objective
    assert " ± " in " ".join(reading(findings, store))
