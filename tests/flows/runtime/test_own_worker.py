"""Users' own methods in real studies, each trial in a worker process."""

import pytest

from gms.store import Store
from tests.flows.processes import wait_for
from tests.flows.studies import stored_rows, undisturbed_rows
from tests.own_methods import write_own_study

MOODY = """\
import os, pathlib, signal, sys, time

def moody(search, mood="calm"):
    print("chatter")
    pathlib.Path(f"{os.getpid()}.pid").touch()
    if mood == "raises":
        raise KeyError("sulk")
    if mood == "exits":
        sys.exit(3)
    if mood == "dies":
        os.kill(os.getpid(), signal.SIGKILL)
    if mood == "misshapen":
        search.score([1, 2])
    while mood == "endless":
        time.sleep(0.1)
    return search.start
"""


def moody_study(folder, moods, trials):
    (folder / "moody.py").write_text(MOODY)
    return write_own_study(folder, "moody.py:moody", f"{{ mood = {moods} }}", trials)


@pytest.mark.slow
def test_a_study_gives_the_rows_of_a_plain_loop_and_leaves_no_process(configured):
    study = write_own_study(configured.folder / "lab", params="{ tries = [50, 500] }")
    assert "climb tries=500" in configured.gms("study", study).finish().stdout
    assert stored_rows(configured.store) == undisturbed_rows(study)
    assert configured.alive() == []


@pytest.mark.slow
def test_whatever_a_method_does_wrong_fails_only_its_own_trial(configured):
    study = moody_study(configured.folder, ["raises", "exits", "dies", "misshapen", "calm"], 1)
    ended = configured.gms("study", study).finish(1)
    assert "Failed trials: 4." in ended.stderr
    assert "chatter" not in ended.stdout
    sql = "SELECT params ->> 'mood', error FROM trials WHERE method = 'moody'"
    errors = dict(Store(configured.store).query(sql).rows)
    assert 'line 7, in moody\n    raise KeyError("sulk")' in errors["raises"]
    assert errors["exits"].startswith("SystemExit: 3")
    assert "ended by the signal 'Killed'" in errors["dies"]
    assert errors["misshapen"].startswith("score got the shape (2,)")
    assert errors["calm"] is None


def test_a_bad_file_stops_the_command_before_any_server_starts(commands):
    refused = commands.gms("study", write_own_study(commands.folder, "climb.py:clim")).finish(2)
    assert "Did you mean 'climb'" in refused.stderr
    assert not commands.store.exists()


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["interrupt", "kill"])
def test_two_workers_are_two_processes_and_end_with_the_study(configured, ending):
    running = configured.gms(
        "study", moody_study(configured.folder, ["endless"], 2), "--workers", 2
    )
    running.until(lambda: len(list(configured.folder.glob("*.pid"))) == 2)
    getattr(running, ending)()
    wait_for(lambda: configured.alive() == [])
    assert Store(configured.store).query("FROM trials WHERE method = 'moody'").rows == []
