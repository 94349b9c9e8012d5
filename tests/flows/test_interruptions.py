"""A study is stopped in each way that there is, and the same command finishes it."""

import random
import re
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

from gms.store import Store
from tests.flows.processes import wait_for
from tests.flows.server_api import FINAL, recorded_states
from tests.flows.studies import (
    finish_times,
    stored_count,
    stored_rows,
    undisturbed_rows,
    write_long_study,
    write_study,
)

pytestmark = pytest.mark.slow


def start_and_wait_for_more(commands, study, *options):
    before = stored_count(commands.store)
    running = commands.gms("study", study, "--workers", 1, "--trials-per-task", 3, *options)
    running.until(lambda: stored_count(commands.store) > before + 2)
    return running


def assert_resumes(commands, study, *options):
    kept = finish_times(commands.store)
    resumed = commands.gms("study", study, *options).finish()
    assert f"the store has {len(kept)} already" in resumed.stderr
    assert kept.items() <= finish_times(commands.store).items()
    assert stored_rows(commands.store) == undisturbed_rows(study)


def test_ctrl_c_cancel_and_terminate_each_end_the_run_in_order(configured):
    study = write_long_study(configured.folder)
    for stop, reason, state in (
        (lambda run: run.interrupt(), "Interrupted", "CANCELLED"),
        (lambda run: run.api.cancel(run.run_id), "Cancelled in Prefect", "CANCELLED"),
        (lambda run: run.process.send_signal(signal.SIGTERM), "Interrupted", "CRASHED"),
    ):
        running = start_and_wait_for_more(configured, study)
        stop(running)
        assert f"{reason}. Finished trials are kept" in running.finish(1).stderr
        assert running.api.state(running.run_id) == state
        assert running.api.open_runs(running.run_id) == []
    assert Store(configured.store).query("SELECT status FROM runs").rows == [("interrupted",)] * 3
    assert_resumes(configured, study)


def test_a_study_killed_at_random_moments_has_the_rows_of_an_undisturbed_one(configured):
    study = write_long_study(configured.folder)
    chance, killed = random.Random(1), []
    for sign in ("Watch this run", "Watch this run", *["Running"] * 3, "Trials: (.*) of \\1\n"):
        running = configured.gms("study", study, "--trials-per-task", 2)
        running.says(sign)
        time.sleep(chance.uniform(0, 1))
        running.kill()
        killed.append(running)
    configured.gms("study", study).finish()
    assert stored_rows(configured.store) == undisturbed_rows(study)
    assert [name for run in killed for name in run.api.open_runs(run.run_id)] == []


def test_the_server_of_a_killed_study_closes_its_runs_and_stops(commands):
    study = write_long_study(commands.folder)
    start_and_wait_for_more(commands, study).kill()
    wait_for(lambda: not commands.alive(), "the server to stop")
    assert recorded_states(commands.store, "flow_run") == {"COMPLETED": 2, "CRASHED": 2}
    assert set(recorded_states(commands.store, "task_run")) <= FINAL


def test_a_study_outlives_a_damaged_history_and_the_death_of_its_server(commands):
    (commands.store / "prefect").mkdir(parents=True)
    (commands.store / "prefect" / "prefect.db").write_bytes(b"not a database" * 100)
    study = write_long_study(commands.folder)
    running = start_and_wait_for_more(commands, study)
    commands.server().kill()
    assert re.search("was damaged.*has died", running.finish().stderr, re.S)
    assert stored_rows(commands.store) == undisturbed_rows(study)
    assert recorded_states(commands.store, "flow_run") == {"COMPLETED": 6}
    assert set(recorded_states(commands.store, "task_run")) <= FINAL
    assert commands.alive() == []


def test_trials_go_on_without_a_configured_server(commands):
    serving = commands.serve("--store", "elsewhere")
    commands.environment.update(serving.api.settings)
    study = write_long_study(commands.folder)
    running = start_and_wait_for_more(commands, study)
    for process in commands.alive():
        if process.pid != running.process.pid:
            process.kill()
    running.says("Trials: 202 of 202")
    running.interrupt()
    assert "Finished trials are kept" in running.finish(1).stderr
    assert stored_rows(commands.store) == undisturbed_rows(study)


@pytest.fixture
def small_disk(configured):
    configured.store.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", configured.store]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield configured.store
    subprocess.run(["umount", "--lazy", configured.store], check=True)


def test_a_full_disk_keeps_finished_batches(configured, small_disk):
    study, filler = write_long_study(configured.folder), small_disk / "filler"
    running = start_and_wait_for_more(configured, study)
    with pytest.raises(OSError, match="No space"):
        filler.write_bytes(bytes(32 * 2**20))
    assert "is full. Finished trials are kept" in running.finish(1).stderr
    assert running.api.open_runs(running.run_id) == []
    filler.unlink()
    assert_resumes(configured, study)


def test_two_studies_share_a_store_and_a_server_while_it_is_queried(commands):
    long, small = write_long_study(commands.folder), write_study(commands.folder, cases=("1ts",))
    both = [commands.gms("study", study, "--workers", 1) for study in (long, small)]
    both[0].until(lambda: stored_count(commands.store) > 10)
    seen = commands.gms("query", "SELECT count(*) > 10 AS seen FROM trials", "--format", "csv")
    assert seen.finish().stdout.lower().split() == ["seen", "true"]
    said = "".join(running.finish().stderr for running in both)
    assert sorted(re.findall("Starting|Joining", said)) == ["Joining", "Starting"]
    assert stored_rows(commands.store) == sorted(undisturbed_rows(long) + undisturbed_rows(small))
    assert recorded_states(commands.store, "flow_run") == {"COMPLETED": 12}
    assert commands.alive() == []


def test_ctrl_c_while_the_server_starts_leaves_nothing_behind(commands):
    running = commands.gms("study", write_long_study(commands.folder))
    running.says("Starting")
    time.sleep(0.5)
    running.interrupt()
    assert "Interrupted" in running.finish(1).stderr
    assert commands.alive() == []


def test_trials_go_on_while_the_server_hangs_and_it_is_replaced(commands):
    study = write_long_study(commands.folder)
    running = start_and_wait_for_more(commands, study)
    commands.server().suspend()
    running.until(lambda: stored_count(commands.store) == 202)
    assert "hangs" not in running.stderr
    assert re.search("does not answer.*hangs, and is killed", running.finish().stderr, re.S)
    assert stored_rows(commands.store) == undisturbed_rows(study)
    assert recorded_states(commands.store, "flow_run") == {"COMPLETED": 6}
    assert commands.alive() == []


def test_the_history_of_a_newer_prefect_is_set_aside_whole(commands):
    study, folder = write_study(commands.folder), commands.store / "prefect"
    commands.gms("study", study).finish()
    with closing(sqlite3.connect(folder / "prefect.db")) as history, history:
        history.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    assert "written by a newer Prefect" in commands.gms("study", study).finish().stderr
    with closing(sqlite3.connect(folder / "newer-prefect.db")) as history:
        assert history.execute("SELECT count(*) FROM flow_run").fetchall() == [(6,)]


@pytest.mark.parametrize(("scheme", "is_known"), [("socks5", True), ("socks", False)])
def test_a_proxy_does_not_come_between_a_study_and_its_server(commands, scheme, is_known):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for name in [name for name in commands.environment if name.lower().endswith("_proxy")]:
            del commands.environment[name]
        commands.environment["ALL_PROXY"] = f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}"
        ended = commands.gms("study", write_study(commands.folder)).finish()
    assert ("cannot use the proxy settings" not in ended.stderr) == is_known
    assert set(recorded_states(commands.store, "task_run")) == {"COMPLETED"}


def test_nothing_is_pruned_while_a_study_runs(configured):
    running = start_and_wait_for_more(configured, write_long_study(configured.folder))
    running.process.send_signal(signal.SIGSTOP)
    assert "Nothing was removed" in configured.gms("store", "prune", "--yes").finish(1).stderr
    running.process.send_signal(signal.SIGCONT)
    running.finish()
