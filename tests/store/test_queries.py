import os

import pytest

from gms.errors import InputError
from gms.store import catalog
from tests.command import run_gms
from tests.store.scripted import contents, quick_store


@pytest.mark.parametrize(
    "sql",
    [
        "COPY (SELECT 1) TO '{}'",
        "SELECT 1; COPY (SELECT 1) TO '{}'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{}'",
        "WITH c AS (COPY (SELECT 1) TO '{}') SELECT 1",
        "COPY (PIVOT runs ON status) TO '{}'",
        "ATTACH '{}' AS other",
        "EXPORT DATABASE '{}'",
        "CREATE TABLE mine AS SELECT 1",
        "DELETE FROM trials",
    ],
)
def test_a_statement_that_writes_is_refused(store, sql):
    before = contents(store.path)
    with pytest.raises(InputError, match="only reads"):
        store.query(sql.format(store.path / "written"))
    assert contents(store.path) == before


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ('\ufeff-- a note\r\nSELECT count(*) AS copy FROM "Trials";', [(12,)]),
        ("PIVOT trials ON method USING count(*) GROUP BY status", [("ok", 10, 1, 1)]),
        ("SELECT column_name FROM (DESCRIBE traces) LIMIT 1", [("trial_id",)]),
        ("SELECT count(*) FROM (SHOW TABLES)", [(len(catalog.every_name()),)]),
        ("Gap-To-Bound.sql", []),
    ],
)
def test_ways_to_read(store, sql, rows):
    assert store.query(sql).rows == rows


def test_a_study_filters_any_query_that_has_the_column(store):
    assert store.query("SELECT study FROM runs; -- all", "test").rows == [("test",)]
    with pytest.raises(InputError, match="no column named study"):
        store.query("trials", "test")
    with pytest.raises(InputError, match="Did you mean 'test'"):
        store.query("runs", "tets")


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", "syntax error"),
        ("FROM trails", "Did you mean 'trials'"),
        ("SELECT objectiv FROM trials", "objective"),
        ("SELECT 'a'::INTEGER", "Conversion"),
        (" ", "empty"),
        ("SELECT '\udcff'", "UTF-8"),
    ],
)
def test_a_bad_query_is_an_error_of_the_input(store, sql, message):
    with pytest.raises(InputError, match=message):
        store.query(sql)


@pytest.mark.slow
def test_each_view_runs_with_only_what_it_needs(store):
    for name in catalog.views():
        assert store.query(f"FROM {name} LIMIT 0").columns


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Los_Angeles"])
def test_a_stored_time_is_compared_rightly_with_now_in_any_zone(tmp_path, zone):
    quick_store(tmp_path, trials=1)
    sql = "SELECT started_at BETWEEN now() - INTERVAL 1 HOUR AND now() AS is_recent FROM runs"
    environment = os.environ | {"TZ": zone}
    done = run_gms("query", sql, "--format", "csv", "--store", tmp_path, env=environment)
    assert done.stdout.split() == ["is_recent", "true"]
