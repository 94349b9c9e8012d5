"""`format_1/` is a store that version 0.1.0 wrote. Every later version must open it as it is.

It has a row in every table, a merged file, a failed trial, and a user's table in gms.duckdb.
"""

import duckdb
import pyarrow as pa
import pytest

from gms.store import Store, upkeep
from gms.store.schema import SCHEMAS
from tests.store.scripted import copy_of_format_1, quick_store

ROW_COUNTS = {
    "runs": 1,
    "experiments": 1,
    "cases": 2,
    "input_files": 4,
    "scenarios": 2,
    "parameter_sets": 6,
    "planned_trials": 14,
    "published": 1,
    "trials": 16,
    "bounds": 2,
    "problems": 2,
    "units": 36,
    "outages": 21,
    "load": 55,
    "load_steps": 504,
    "schedules": 150,
    "traces": 45,
}
SUMMARY = """
    SELECT set_name, trials, ok, round(best, 3), round(lower_bound, 3)
    FROM method_summary WHERE study = 'format-1' AND case_name = '1ts'
"""
EXPECTED = [
    ("ds2", 1, 1, 71.278, 69.9),
    ("de population=5", 3, 2, 79.781, 69.9),
    ("de population=10", 3, 3, 84.718, 69.9),
]


@pytest.fixture
def path(tmp_path):
    return copy_of_format_1(tmp_path / "store")


def test_it_opens_with_every_row(path, notices):
    with Store(path, notices.append).connect() as connection:
        assert {
            name: len(connection.sql(f"FROM {name}").fetchall()) for name in ROW_COUNTS
        } == ROW_COUNTS
        assert connection.sql(SUMMARY).fetchall() == EXPECTED
    assert notices == []


def test_it_takes_a_new_run_and_keeps_what_it_had(path):
    store, notices = quick_store(path, publish=True)
    assert (store.studies(), notices) == (["format-1", "test"], [])
    with duckdb.connect(path / "gms.duckdb", read_only=True) as client:
        assert client.sql(SUMMARY).fetchall() == EXPECTED
        assert client.sql("SELECT answer, count(*) FROM mine, runs GROUP BY ALL").fetchall() == [
            (42, 2)
        ]


def test_columns_that_are_added_later_are_null_in_its_files(path, monkeypatch):
    for table, schema in SCHEMAS.items():
        monkeypatch.setitem(SCHEMAS, table, schema.append(pa.field("later", pa.float64())))
    for _ in range(2):
        store = Store(path)
        assert store.query(SUMMARY).rows == EXPECTED
        for table in SCHEMAS.keys() & ROW_COUNTS:
            assert store.query(f"SELECT DISTINCT later FROM {table}").rows == [(None,)]
        # The second time round, old and new files stand side by side, and have been merged.
        monkeypatch.setattr(upkeep, "FEWEST_TO_MERGE", 2)
        store.add_trials([{"trial_id": "new", "status": "failed"}])
        assert store.query("SELECT count(*), count(later) FROM trials").rows == [(17, 0)]
        store.publish()
