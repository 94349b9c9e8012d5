import os

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gms.store import Store
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from gms.study.trial import BoundSpec, TrialSpec, run_trial
from gms_flows.batches import Batch, BatchQueue, end_idle_processes
from tests.flows.processes import wait_for
from tests.own_methods import write_own_study

CASES = {"north": None, "south": None}
kinds = st.tuples(st.sampled_from(list(CASES)), st.sampled_from(["de", "vfsa"]))


@given(st.lists(kinds, max_size=40), st.integers(0, 9), st.randoms())
def test_all_work_is_done_once_however_little_of_each_batch_gets_done(trials, size, chance):
    specs = [
        TrialSpec(str(number), scenario, method, 1, "{}", None, number)
        for number, (scenario, method) in enumerate(sorted(trials))
    ]
    bound = BoundSpec("north", 1, 5.0)
    queue, done = BatchQueue(CASES, specs, len(specs), [bound], size), []
    while queue:
        batch = queue.take(shares=4)
        assert len(batch.specs) <= (size or len(specs) + 1)
        assert batch.specs == (bound,) or len({(s.scenario_id, s.method) for s in batch.specs}) == 1
        count = chance.randint(1, len(batch.specs))
        done.extend(batch.specs[:count])
        queue.put_back(batch, count)
    assert done == [*specs, bound]


def test_trials_are_drawn_only_as_they_are_needed():
    specs = (TrialSpec(str(number), "north", "de", 1, "{}", None, 1) for number in range(10**9))
    batch = BatchQueue(CASES, specs, 10**9).take(shares=4)
    assert next(specs).trial_id == str(len(batch.specs)) == "1000"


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


def test_whatever_a_method_does_wrong_fails_only_its_own_trial(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    moods = ["raises", "exits", "misshapen", "dies", "calm"]
    plan = plan_study(read_study(moody_study(tmp_path, moods, 1)))
    [case], specs = plan.cases.values(), tuple(spec for spec in plan.trials() if spec.code)
    rows = Batch(case, specs).run(None).rows
    end_idle_processes()
    errors = {mood: row["error"] for mood, row in zip(moods, rows, strict=True)}
    assert 'line 7, in moody\n    raise KeyError("sulk")' in errors["raises"]
    assert errors["exits"].startswith("SystemExit: 3")
    assert errors["misshapen"].startswith("score got the shape (2,)")
    assert "SIGKILL" in errors["dies"]
    assert (errors["calm"], rows[-1]["objective"]) == (
        None,
        run_trial(case, specs[-1])["objective"],
    )
    printed = capfd.readouterr()
    assert (printed.err.count("chatter"), printed.out) == (5, "chatter\n")  # Once, it ran here.
    pids = {int(file.stem) for file in tmp_path.glob("*.pid")} - {os.getpid()}
    assert len(pids) == 2
    assert not any(map(psutil.pid_exists, pids))


@pytest.mark.slow
def test_a_workers_copy_of_edited_code_goes_with_its_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr("tempfile.tempdir", None)
    plan = plan_study(read_study(moody_study(tmp_path, ["calm"], 1)))
    [case], specs = plan.cases.values(), tuple(spec for spec in plan.trials() if spec.code)
    (tmp_path / "moody.py").write_text("# Edited since the study began.")
    assert Batch(case, specs).run(None).rows[0]["error"] is None
    assert list(temporary.rglob("moody.py"))
    end_idle_processes()
    assert list(temporary.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "workers"), [("interrupt", 2), ("kill", 1)])
def test_each_worker_is_a_process_that_ends_with_the_study(configured, ending, workers):
    study = moody_study(configured.folder, ["endless"], 2)
    running = configured.gms("study", study, "--workers", workers)
    running.until(lambda: len(list(configured.folder.glob("*.pid"))) == workers)
    getattr(running, ending)()
    if ending == "interrupt":
        running.finish(1)
    wait_for(lambda: configured.alive() == [])
    assert Store(configured.store).query("FROM trials WHERE method = 'moody'").rows == []
