"""`format_N/` is a store that a released version wrote. Every later one must open it as it is.

Each has a row in every table of its format, and a user's table in gms.duckdb. Format 1 also has a
merged file and a failed trial. Format 2 has a network, days, weather years, a rating and a replan.
"""

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gms.report.study.study_report import write_report
from gms.store import Store
from gms.store.files import check_format
from gms.store.maintenance import merge
from gms.store.schema import FORMAT, SCHEMAS
from tests.report.study.stores import text_of, undrawn
from tests.store.scripted import SMALL_STUDY, copy_of_format, quick_store, results

# The answers that the released versions gave.
COUNTS = {
    1: {"runs": 1, "trials": 16, "schedules": 150, "traces": 45},
    2: {"runs": 1, "trials": 12, "schedules": 92, "traces": 18, "replan_moves": 2},
}
SUMMARY = """
    SELECT set_name, trials, ok, round(best, 3), round(lower_bound, 3)
    FROM method_summary WHERE study LIKE 'format-_' AND case_name = '1ts'
"""
EXPECTED = {
    1: [
        ("ds2", 1, 1, 71.278, 69.9),
        ("de population=5", 3, 2, 79.781, 69.9),
        ("de population=10", 3, 3, 84.718, 69.9),
    ],
    2: [("ds2", 1, 1, 71.278, 69.9), ("de", 2, 2, 98.868, 69.9)],
}


@pytest.fixture(params=[1, 2])
def number(request):
    return request.param


@pytest.fixture
def path(tmp_path, number):
    return copy_of_format(number, tmp_path / "store")


def test_it_opens_with_every_value_of_its_files(path, number, notices):
    folders = list(path.glob("parquet/*"))
    assert len(folders) == {1: 15, 2: 26}[number]
    with Store(path, notices.append).connect() as connection:
        for folder in folders:
            raw = pa.concat_tables(map(pq.read_table, sorted(folder.iterdir())))
            rows = pa.table(connection.table(folder.name)).select(raw.column_names).to_pylist()
            # A run's first row, of its start, gives way to that of its end.
            assert rows == raw.to_pylist()[folder.name == "runs" :], folder.name
        counts = {name: len(connection.table(name).fetchall()) for name in COUNTS[number]}
        assert counts == COUNTS[number]
        assert connection.sql(SUMMARY).fetchall() == EXPECTED[number]
    assert (notices, check_format(path)) == ([], number)


@pytest.mark.slow
def test_it_takes_a_new_run_and_keeps_what_it_had(path, number):
    store, notices = quick_store(path, publish=True)
    assert (store.studies(), notices) == ([f"format-{number}", "test"], [])
    assert check_format(path) == FORMAT
    with duckdb.connect(path / "gms.duckdb", read_only=True) as client:
        assert client.sql(SUMMARY).fetchall() == EXPECTED[number]
        assert client.sql("SELECT answer FROM mine, runs").fetchall() == [(42,), (42,)]


@pytest.mark.slow
@pytest.mark.parametrize("old_is_the_target", [False, True])
@pytest.mark.usefixtures("without_database")
def test_it_merges_either_way(path, number, old_is_the_target):
    old = Store(path)
    new, _ = quick_store(path.parent / "new", SMALL_STUDY | {"cases": ["2ts"]})
    apart = [*results(old), *results(new)]
    target, source = (old, new) if old_is_the_target else (new, old)
    assert merge(target, source.path, print).runs == 1
    assert results(target) == apart
    assert target.query(SUMMARY).rows == EXPECTED[number]


@pytest.mark.slow
def test_its_report_needs_none_of_its_inputs(path, number):
    with undrawn():
        assert "71.278" in text_of(write_report(Store(path), f"format-{number}"))


@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_columns_that_are_added_later_are_null_in_its_files(path, number, monkeypatch):
    tables = [folder.name for folder in path.glob("parquet/*")]
    for table, schema in SCHEMAS.items():
        monkeypatch.setitem(SCHEMAS, table, schema.append(pa.field("later", pa.float64())))
    for _ in range(2):
        store = Store(path)
        with store.connect() as connection:
            assert connection.sql(SUMMARY).fetchall() == EXPECTED[number]
            for table in tables:
                assert connection.sql(f"SELECT DISTINCT later FROM {table}").fetchall() == [(None,)]
        # The second time round, old and new files stand side by side, and have been merged.
        monkeypatch.setattr("gms.store.files.FEWEST_TO_MERGE", 2)
        store.add_trials([{"trial_id": "new", "status": "failed"}])
        counts = store.query("SELECT count(*), count(later) FROM trials").rows
        assert counts == [(COUNTS[number]["trials"] + 1, 0)]
        store.publish()
