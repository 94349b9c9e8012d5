"""Damaged files, compaction, kills and a full disk."""

import os
import resource
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from gms.errors import GmsError
from gms.store import Store
from gms.store.files import compact
from tests.store.filling import plan_of
from tests.store.scripted import (
    SMALL_STUDY,
    SMALL_STUDY_TRIALS,
    by_seed,
    computed_ids,
    contents,
    quick_store,
    results,
)


def files(store, table="trials"):
    return sorted((store.path / "parquet" / table).iterdir())


def flip_one_bit_unseen(path):
    status, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 8] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:-20]),
        flip_one_bit_unseen,
    ],
)
def test_a_damaged_file_is_set_aside_and_its_trials_recomputed(store, notices, tmp_path, damage):
    expected, victim = results(store), files(store)[1]
    damage(victim)
    before = contents(tmp_path)
    assert len(results(store)) == len(expected) - 4
    assert victim.name in notices.pop()
    assert contents(tmp_path) == before

    store.prepare()
    [kept] = (tmp_path / "damaged").iterdir()
    assert str(kept) in notices.pop()
    assert kept.read_bytes() == before[victim][0]
    assert len(computed_ids(tmp_path)) == 4
    assert results(store) == expected


def test_damage_to_every_other_table_costs_no_trial(store, tmp_path):
    expected = results(store)
    for path in tmp_path.glob("parquet/*/*"):
        if path.parent.name != "trials":
            path.write_text("damaged")
    assert computed_ids(tmp_path) == []
    assert results(store) == expected
    assert store.query("SELECT count(*) FROM schedules").rows == [(18 * SMALL_STUDY_TRIALS,)]


def test_files_that_a_desktop_leaves_are_ignored(store, notices, tmp_path):
    for name in (".DS_Store", "Thumbs.db", f"._{files(store)[0].name}"):
        (tmp_path / "parquet/trials" / name).write_text("not parquet")
    store.prepare()
    assert (len(results(store)), notices) == (11, [])


@pytest.mark.usefixtures("without_database")
def test_compaction_waits_for_readers_and_keeps_every_row(tmp_path):
    store, _ = quick_store(tmp_path, batch_size=1)
    expected = store.query("FROM trials ORDER BY trial_id").rows
    with store.connect() as reader:
        store.publish()
        assert len(files(store)) == SMALL_STUDY_TRIALS
        assert reader.sql("FROM trials ORDER BY trial_id").fetchall() == expected
    compact(store.path)
    assert len(files(store)) == 1
    assert store.query("FROM trials ORDER BY trial_id").rows == expected


def test_a_long_study_compacts_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr("gms.store.BATCHES_BETWEEN_COMPACTIONS", 10)
    store, _ = quick_store(tmp_path, trials=23, batch_size=1)
    assert len(files(store)) == 1 + 5
    assert len(results(store)) == 24


def test_a_kill_between_merging_and_removing_doubles_no_row(store, tmp_path, monkeypatch):
    monkeypatch.setattr("gms.store.files.FEWEST_TO_MERGE", 2)
    store.begin_run(plan_of(SMALL_STUDY))
    counted = "SELECT count(*) FROM trial_history"
    shutil.copytree(store.path / "parquet", tmp_path / "before")
    compact(store.path)
    shutil.copytree(tmp_path / "before", store.path / "parquet", dirs_exist_ok=True)
    assert len(files(store, "planned_trials")) == 3
    assert store.query(counted).rows == [(22,)]
    compact(store.path)
    assert len(files(store, "planned_trials")) == 1
    assert store.query(counted).rows == [(22,)]


def test_a_run_killed_while_recording_its_plan_is_not_seen(store, tmp_path):
    expected, before = results(store), files(store, "runs")
    store.begin_run(plan_of(SMALL_STUDY, trials=3))
    [last_written] = set(files(store, "runs")) - set(before)
    last_written.unlink()
    assert results(store) == expected
    quick_store(tmp_path)
    assert results(store) == expected


def test_scratch_files_are_cleared_once_abandoned(tmp_path, monkeypatch):
    partial = tmp_path / ".gms-partial-1"
    partial.write_text("half a batch")
    Store(tmp_path).prepare()
    assert partial.exists()
    monkeypatch.setattr("gms.store.files._ABANDONED_AFTER_S", -1)
    Store(tmp_path).prepare()
    assert not partial.exists()


@contextmanager
def room_for(size_bytes):
    """The system itself fails each write past this size, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.slow
def test_a_full_disk_leaves_the_store_as_it_was(store, tmp_path):
    before, plan = contents(tmp_path), plan_of(SMALL_STUDY, trials=20)
    rows = [by_seed(plan.cases[spec.scenario_id], spec) for spec in plan.trials()]
    for room_bytes, write in (
        (1000, lambda: store.add_trials(rows)),
        (1000, store.publish),
        (Path(tmp_path, "gms.duckdb").stat().st_size // 2, store.publish),
    ):
        with pytest.raises(GmsError, match="is full"), room_for(room_bytes):
            write()
        assert contents(tmp_path) == before
    assert len(computed_ids(tmp_path, plan.study)) == 10
