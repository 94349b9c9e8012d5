"""gms.duckdb, with real clients in other processes."""

import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pytest

from gms.store import catalog
from gms.store.schema import SCHEMAS
from tests.store.scripted import quick_store

CLIENT = """
import sys, duckdb
client = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
print("open", flush=True)
for sql in sys.stdin:
    print(client.execute(sql).fetchall(), flush=True)
client.close()
"""
COUNT = "SELECT count(*) FROM trials_vs_reference"


@pytest.fixture
def database(store):
    return store.path / "gms.duckdb"


def run_again(database):
    """Takes the study from 11 rows to 21, and gives the notices."""
    return quick_store(database.parent, trials=20, publish=True)[1]


def ask(database, sql):
    with duckdb.connect(database) as connection:
        return connection.execute(sql).fetchall()


@contextmanager
def client_of(database, read_only):
    command = [sys.executable, "-c", CLIENT, database, str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:

        def send(sql):
            print(sql, file=run.stdin, flush=True)
            return run.stdout.readline().strip()

        assert run.stdout.readline() == "open\n"
        send.kill = run.kill
        yield send


@pytest.mark.slow
def test_the_file_alone_answers_as_the_parquet_files_do(small_store, database, tmp_path):
    moved = database.rename(tmp_path / "renamed.duckdb")
    with duckdb.connect(moved, read_only=True) as client, small_store.connect() as snapshot:
        client.execute("SET enable_external_access = false")
        for name in (*SCHEMAS, *catalog.views()):
            sql = f"FROM {name} ORDER BY ALL"
            assert client.sql(sql).fetchall() == snapshot.sql(sql).fetchall(), name


@pytest.mark.slow
def test_a_reader_keeps_its_view_while_the_file_is_replaced(database):
    with client_of(database, read_only=True) as send:
        assert run_again(database) == []
        assert send(COUNT) == "[(11,)]"
        assert ask(database, COUNT) == [(21,)]


@pytest.mark.slow
def test_a_writer_blocks_nothing_and_loses_nothing(database):
    stand_in = database.with_name("gms-new.duckdb")
    with client_of(database, read_only=False) as send:
        [notice] = run_again(database)
        assert "open for writing" in notice
        assert ask(stand_in, COUNT) == [(21,)]
        send("CREATE TABLE mine AS SELECT 'written after the study'")
    assert run_again(database) == []
    assert ask(database, f"SELECT *, ({COUNT}) FROM mine") == [("written after the study", 21)]
    assert not stand_in.exists()


@pytest.mark.slow
def test_a_writer_in_this_very_process_is_seen_and_a_used_stand_in_is_kept(database):
    stand_in = database.with_name("gms-new.duckdb")
    with duckdb.connect(database):
        assert "open for writing" in run_again(database)[0]
    ask(stand_in, "CREATE TABLE mine AS SELECT 1")
    assert "tables of your own" in run_again(database)[0]
    assert ask(stand_in, "FROM mine") == [(1,)]


@pytest.mark.slow
def test_what_a_killed_client_left_in_its_log_is_kept(database):
    with client_of(database, read_only=False) as send:
        send("CREATE TABLE mine AS SELECT 42")
        send.kill()
    assert database.with_name("gms.duckdb.wal").exists()
    assert run_again(database) == []
    assert ask(database, f"SELECT *, ({COUNT}) FROM mine") == [(42, 21)]


@pytest.mark.slow
def test_the_users_own_objects_are_kept(database):
    ask(
        database,
        """
        CREATE SCHEMA "my notes"; CREATE SEQUENCE ids; CREATE TYPE mood AS ENUM ('good');
        CREATE TABLE "my notes".trials (id INTEGER PRIMARY KEY DEFAULT nextval('ids'), m mood);
        INSERT INTO "my notes".trials (m) VALUES ('good');
        CREATE MACRO twice(x) AS 2 * x;
        CREATE VIEW mine AS SELECT twice(count(*)) FROM trials_vs_reference;
        DROP VIEW failures; CREATE TABLE Failures AS SELECT 'my own';
        CREATE TABLE my_failures (x INT)
        """,
    )
    assert run_again(database) == [
        "Your table Failures is now my_my_Failures, as gms needs that name."
    ]
    assert ask(database, """FROM mine, "my notes".trials, my_my_failures""") == [
        (42, 1, "good", "my own")
    ]
    assert ask(database, "SELECT nextval('ids'), count(*) FROM failures") == [(2, 0)]


@pytest.mark.slow
def test_a_damaged_database_is_set_aside_and_built_anew(database):
    database.write_bytes(b"not a database")
    [notice] = run_again(database)
    [kept] = (database.parent / "damaged").iterdir()
    assert str(kept) in notice
    assert kept.read_bytes() == b"not a database"
    assert ask(database, COUNT) == [(21,)]


def test_a_client_is_told_what_each_table_and_column_means(small_store):
    with duckdb.connect(small_store.path / "gms.duckdb", read_only=True) as client:
        columns = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
        comments = {(table, name): text for table, name, text in client.sql(columns).fetchall()}
        tables = dict(
            client.sql(
                "SELECT table_name, comment FROM duckdb_tables() "
                "UNION SELECT view_name, comment FROM duckdb_views() WHERE NOT internal"
            ).fetchall()
        )
    assert [column for column, text in comments.items() if not text] == []
    assert "interrupted" in comments["runs", "status"] != comments["trials", "status"]
    assert tables.keys() == catalog.every_name()
    assert tables["method_ranks"].startswith("Which method is best across scenarios?")
    assert tables["runs"].startswith("Each execution of a study.")


@pytest.mark.slow
def test_views_stay_until_their_definitions_change_or_one_goes(store, database, monkeypatch):
    made = "SELECT sql FROM duckdb_views() WHERE view_name = 'failures'"
    [(usual,)] = ask(database, made)
    ask(database, "DROP VIEW failures")
    store.publish()
    assert ask(database, made) == [(usual,)]

    views = catalog.views() | {"failures": "-- What?\nSELECT 42 AS answer"}
    monkeypatch.setattr(catalog, "views", lambda: views)
    store.publish()
    assert ask(database, "FROM failures") == [(42,)]

    monkeypatch.setattr(catalog, "column_comment", lambda *_: "Made again.")
    store.publish()
    remade = "SELECT DISTINCT table_name FROM duckdb_columns() WHERE comment = 'Made again.'"
    assert {name for (name,) in ask(database, remade)} == {*SCHEMAS, *catalog.SCIPY_SUMMARIES}
