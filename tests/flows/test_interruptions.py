"""A study is stopped in each way that there is, and another run finishes it."""

import random
import re
import signal
import subprocess
import time

import pytest

from gms.store import Store
from gms_flows.study import study_flow
from tests.command import run_gms
from tests.flows.processes import tunnel_to
from tests.flows.studies import (
    finish_times,
    stored_rows,
    undisturbed_rows,
    write_long_study,
    write_study,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("api", "no_report")]


def assert_resumes(study, store):
    kept = finish_times(store)
    study_flow(study, store)
    assert kept.items() <= finish_times(store).items()
    assert stored_rows(store) == undisturbed_rows(study)


def test_ctrl_c_cancel_and_terminate_each_end_the_run_in_order(configured):
    study = write_long_study(configured.folder)

    def prune_and_interrupt(run):
        refused = run_gms("store", "prune", "--yes", "--store", configured.store)
        assert (refused.returncode, "Nothing was removed" in refused.stderr) == (1, True)
        run.interrupt()

    for stop, reason, state in (
        (prune_and_interrupt, "Interrupted", "CANCELLED"),
        (lambda run: run.api.cancel(run.run_id), "Cancelled in Prefect", "CANCELLED"),
        (lambda run: run.process.send_signal(signal.SIGTERM), "Interrupted", "CRASHED"),
    ):
        running = configured.held_study(study)
        stop(running)
        assert f"{reason}. Finished trials are kept" in running.finish(1).stderr
        assert running.api.state(running.run_id) == state
        assert running.api.open_runs(running.run_id) == []
    assert "the store has 6 already" in running.stderr
    assert Store(configured.store).query("SELECT status FROM runs").rows == [("interrupted",)] * 3
    assert_resumes(study, configured.store)


def test_a_paused_study_waits_at_the_terminal_to_be_resumed_or_ended(configured):
    study = write_long_study(configured.folder)
    for end, status, state in (
        (lambda run: run.interrupt(), 1, "CANCELLED"),
        (lambda run: (configured.release(), run.api.resume(run.run_id)), 0, "COMPLETED"),
    ):
        running = configured.held_study(study)
        running.api.suspend(running.run_id)
        running.says("Resume the run there")
        assert running.api.open_runs(running.run_id) == [running.api.run(running.run_id)["name"]]
        progress = running.api.artifacts(running.run_id)["progress"]["description"]
        assert re.match(r"█+░+ stopped at \d of \d+\n\nTrials of long\n\nAt [\d:]+ UTC", progress)
        end(running)
        assert running.finish(status).api.state(running.run_id) == state
    assert stored_rows(configured.store) == undisturbed_rows(study)


def test_a_study_killed_at_random_moments_has_the_rows_of_an_undisturbed_one(configured):
    study = write_study(configured.folder, trials=40)
    chance, killed = random.Random(1), []
    for sign in ("Watch this run", "Running", "Trials: (.*) of \\1\n|nothing to compute"):
        running = configured.gms("study", study, "--trials-per-task", 2)
        running.says(sign)
        time.sleep(chance.uniform(0, 0.5))
        running.kill()
        killed.append(running)
    assert_resumes(study, configured.store)
    assert [name for run in killed for name in run.api.open_runs(run.run_id)] == []


def test_trials_go_on_without_a_configured_server(configured, served):
    study = write_long_study(configured.folder)
    configured.set_constants({"gms_flows.runs": {"RETURN_DEADLINE_S": 1}})
    with tunnel_to(served.api.url) as port:
        configured.environment["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
        running = configured.held_study(study)
    running.says("does not answer")
    configured.release()
    assert "Finished trials are kept" in running.finish(1).stderr
    assert stored_rows(configured.store) == undisturbed_rows(study)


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
    running = configured.held_study(study)
    with pytest.raises(OSError, match="No space"):
        filler.write_bytes(bytes(32 * 2**20))
    assert "is full. Finished trials are kept" in running.finish(1).stderr
    assert running.api.open_runs(running.run_id) == []
    filler.unlink()
    assert_resumes(study, configured.store)
