"""Two writers in real processes, killed at random moments while a third process reads."""

import random
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pytest

from gms.store import Store
from tests.store.scripted import SMALL_STUDY, quick_store, results

TRIALS = 300
WRITER = f"""
import sys
from gms import store
from tests.store.scripted import SMALL_STUDY, quick_store
store.BATCHES_BETWEEN_COMPACTIONS = 9
print("ready", flush=True)
study = SMALL_STUDY | {{"name": sys.argv[2]}}
quick_store(sys.argv[1], study, trials={TRIALS}, batch_size=2, publish=True)
"""


def start_writer(path, name):
    command = [sys.executable, "-c", WRITER, path, name]
    return subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2])


@pytest.mark.slow
def test_killed_writers_lose_no_batch_and_double_no_row(tmp_path):
    notices, moments, seen = [], random.Random(1), [0]
    shared = Store(tmp_path / "shared", notices.append)
    shared.prepare()

    def read():
        [(rows, ids)] = shared.query("SELECT count(*), count(DISTINCT trial_id) FROM trials").rows
        assert rows == ids >= seen[-1]
        seen.append(rows)

    for _ in range(2):
        with start_writer(shared.path, "a") as a, start_writer(shared.path, "b") as b:
            try:
                assert a.stdout.readline() == b.stdout.readline() == b"ready\n"
                before = seen[-1]
                while seen[-1] == before and a.poll() is None:
                    time.sleep(0.05)
                    read()
                time.sleep(moments.uniform(0, 0.2))
            finally:
                a.kill()
                b.kill()
        read()
    assert any(0 < rows < TRIALS for rows in seen)

    with start_writer(shared.path, "a") as a, start_writer(shared.path, "b") as b:
        assert (a.wait(), b.wait()) == (0, 0)
    alone, _ = quick_store(tmp_path / "alone", SMALL_STUDY, trials=TRIALS)
    assert results(shared) == [(name, *row[1:]) for name in "ab" for row in results(alone)]
    assert notices == []
    assert not (shared.path / "damaged").exists()
    with duckdb.connect(shared.path / "gms.duckdb", read_only=True) as client:
        assert client.sql("SELECT count(*) FROM trials").fetchall() == [(TRIALS + 2,)]
