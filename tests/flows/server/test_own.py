"""The store's own server: it starts, is shared, is revived, and leaves nothing behind."""

import re
import socket
import sqlite3
from contextlib import ExitStack, closing, suppress

import duckdb
import pytest

from gms_flows.server import OwnServer, set_unusable_history_aside
from gms_flows.server.folder import DEFAULT_PORT, LOOPBACK, ServerFolder
from tests.flows.processes import wait_for
from tests.flows.server_api import FINAL, recorded_states
from tests.flows.studies import (
    stored_count,
    stored_rows,
    undisturbed_rows,
    write_long_study,
    write_study,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def deaf_port():
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        yield deaf.getsockname()[1]


def set_proxy(commands, url):
    for name in [name for name in commands.environment if name.lower().endswith("_proxy")]:
        del commands.environment[name]
    commands.environment["ALL_PROXY"] = url


def test_a_whole_study_gets_past_a_taken_port_a_damaged_history_and_a_proxy(commands, deaf_port):
    del commands.environment["PYTHONPATH"]  # Just as a user runs it.
    set_proxy(commands, f"socks5://{LOOPBACK}:{deaf_port}")
    (commands.store / "prefect").mkdir(parents=True)
    (commands.store / "prefect" / "prefect.db").write_bytes(b"not a database" * 100)
    study = write_study(commands.folder)
    with ExitStack() as held:
        taken = None
        with suppress(OSError):  # Then another test has it, though perhaps not for long.
            taken = held.enter_context(socket.create_server((LOOPBACK, DEFAULT_PORT)))
        ended = commands.gms("study", study.name).finish()
    assert f"Port {DEFAULT_PORT} is in use" in ended.stderr or taken is None
    assert re.search("was damaged.*Watch this run at http://127.0.0.1:", ended.stderr, re.S)
    assert "proxy settings" not in ended.stderr
    assert ended.stdout.splitlines()[2].split()[:4] == ["2ts", "ds2", "1", "124.022"]
    assert (commands.store / "reports/small/report.html").is_file()
    assert commands.alive() == []
    assert not (commands.store / "prefect" / "secret").exists()
    assert recorded_states(commands.store, "flow_run") == {"COMPLETED": 6}
    assert set(recorded_states(commands.store, "task_run")) == {"COMPLETED"}
    assert stored_rows(commands.store) == undisturbed_rows(study)
    with duckdb.connect(commands.store / "gms.duckdb") as database:
        assert database.sql("SELECT count(*) FROM trials_vs_reference").fetchall() == [(4,)]


def test_the_history_of_a_newer_prefect_is_set_aside_whole(alone):
    folder = ServerFolder(alone.store)
    with closing(sqlite3.connect(folder.database)) as history, history:
        history.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    with OwnServer(folder, 0, None).in_use():
        wait_for(lambda: not folder.server_is_alive())
        set_unusable_history_aside(folder)
    assert not folder.database.exists()
    with closing(sqlite3.connect(folder.path / "newer-prefect.db")) as history:
        assert history.execute("SELECT * FROM alembic_version").fetchall() == [("f" * 12,)]


def test_two_studies_share_a_server_which_closes_the_runs_of_the_killed_one(alone, deaf_port):
    # Even a server that had no time to remove its secret does not hand it on to the next.
    ServerFolder(alone.store).secret_file.write_text(stale := "gms:" + "0" * 64)
    set_proxy(alone, f"socks://{LOOPBACK}:{deaf_port}")
    first = alone.held_study(write_long_study(alone.folder))
    assert first.api.secret != stale
    assert "cannot use the proxy settings" in first.stderr
    seen = alone.gms("query", "SELECT count(*) AS n FROM trials", "--format", "csv")
    assert seen.finish().stdout.split() == ["n", "4"]

    small = write_study(alone.folder, trials=2, cases=("1ts",))
    assert "Joining" in alone.gms("study", small).finish().stderr
    assert all(row in stored_rows(alone.store) for row in undisturbed_rows(small))
    first.kill()
    wait_for(lambda: not alone.alive(), "the server to stop")
    assert recorded_states(alone.store, "flow_run") == {"COMPLETED": 6 + 2, "CRASHED": 2}
    assert set(recorded_states(alone.store, "task_run")) <= FINAL


def test_trials_go_on_while_the_server_dies_or_hangs_and_it_is_replaced(alone):
    alone.set_constants({"gms_flows.server": {"HANG_S": 9}, "gms_flows.runs": {"SILENCE_S": 2}})
    study = write_long_study(alone.folder)
    running = alone.held_study(study)
    api = running.api
    alone.server().kill()
    running.says("has died.\nStarting")
    running.until(api.answers)

    (spare := alone.folder / "spare").touch()
    alone.server().suspend()
    alone.release()
    running.until(lambda: stored_count(alone.store) == 12)
    running.says("does not answer")
    spare.unlink()
    assert "hangs, and is killed" in running.finish().stderr
    assert stored_rows(alone.store) == undisturbed_rows(study)
    assert recorded_states(alone.store, "flow_run") == {"COMPLETED": 6}
    assert set(recorded_states(alone.store, "task_run")) <= FINAL
    assert alone.alive() == []


def test_ctrl_c_while_the_server_starts_leaves_nothing_behind(alone):
    running = alone.gms("study", write_study(alone.folder))
    running.says("Starting")
    running.interrupt()
    assert "Interrupted" in running.finish(1).stderr
    assert alone.alive() == []


def test_a_port_that_was_asked_for_and_is_in_use_is_refused(commands):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in commands.gms("serve", "--port", port).finish(2).stderr
    assert commands.alive() == []
