"""A store and its mirror, without Prefect. The mirror is fsspec's file system in memory."""

import shutil
from uuid import uuid4

import fsspec
import pyarrow.parquet as pq
import pytest

from gms.errors import InputError
from gms.report.study.study_report import report_files, report_folder
from gms.store import Store, files, maintenance
from gms.store.history import History
from gms.store.mirror import MirroredStore, MirrorError, merge_mirror, mirrors_of, preview
from tests.flows.studies import write_case
from tests.store.filling import finish, plan_of
from tests.store.scripted import (
    SMALL_STUDY,
    SMALL_STUDY_TRIALS,
    answers,
    by_seed,
    copy_of_format,
    quick_store,
    results,
)

OTHER_STUDY = SMALL_STUDY | {"name": "other", "cases": ["2ts"]}
MEMORY = fsspec.filesystem("memory")


@pytest.fixture
def url():
    return f"memory://{uuid4().hex}/results"


def opened(path, url):
    notices = []
    store = MirroredStore(path, url, notices.append)
    store.notices = notices
    store.prepare()
    store.take_in()
    return store


def computed(store, study=SMALL_STUDY, **options):
    """Run a study as its flow does, and count the trials that had to be computed."""
    history = History(store, plan_of(study))
    run_id = store.begin_run(plan := history.carried_on())
    history.add_changes(plan, run_id)
    count = finish(store, plan, run_id, **{"run": by_seed, "batch_size": 4} | options)
    assert store.send_the_rest(report_folder) == []
    return count


def raw_rows(url, table):
    return sum(
        pq.read_metadata(MEMORY.open(p)).num_rows
        for p in MEMORY.ls(f"{url}/parquet/{table}", detail=False)
    )


def test_an_empty_store_takes_in_the_mirror_and_computes_nothing(tmp_path, url):
    first = opened(tmp_path / "first", url)
    assert computed(first) == SMALL_STUDY_TRIALS
    second = opened(tmp_path / "second", url)
    assert results(second) == results(first)
    assert second.query("SELECT run_id, status, merged_from FROM runs").rows == [
        (1, "completed", url)
    ]
    assert second.finished_trials(plan_of(SMALL_STUDY)) == first.finished_trials(
        plan_of(SMALL_STUDY)
    )
    assert first.notices == second.notices == []


@pytest.mark.slow
def test_compaction_and_later_runs_send_no_row_twice(tmp_path, url):
    store = opened(tmp_path / "first", url)
    computed(store, batch_size=1)
    store.publish()
    assert len(list(files.table_folder(store.path, "trials").iterdir())) == 1
    units = raw_rows(url, "units")
    assert [computed(opened(tmp_path / name, url)) for name in ("first", "second")] == [0, 0]
    assert (raw_rows(url, "trials"), raw_rows(url, "units")) == (SMALL_STUDY_TRIALS, units)
    assert raw_rows(url, "experiments") == 3


@pytest.mark.slow
def test_two_machines_that_start_together_keep_their_runs_apart(tmp_path, url):
    one, two = opened(tmp_path / "one", url), opened(tmp_path / "two", url)
    computed(one)
    computed(two, OTHER_STUDY)
    assert one.query("SELECT run_id FROM runs").rows == two.query("SELECT run_id FROM runs").rows
    expected = sorted(results(one) + results(two))
    for name in ("one", "two", "three"):
        assert sorted(results(opened(tmp_path / name, url))) == expected


@pytest.mark.slow
def test_a_run_that_two_stores_sent_at_once_counts_once(tmp_path, url):
    store, _ = quick_store(tmp_path / "one")
    shutil.copytree(store.path, tmp_path / "two")
    for name, place in (("one", url), ("two", url + "2")):
        opened(tmp_path / name, place)._send_record()
    for path in MEMORY.find(url + "2"):
        MEMORY.copy(path, path.replace("results2", "results"))
    assert raw_rows(url, "experiments") == 2
    assert results(opened(tmp_path / "three", url)) == results(store)


@pytest.mark.slow
def test_what_is_deleted_stays_in_the_mirror_and_comes_back_only_when_asked(tmp_path, url):
    store = opened(tmp_path / "store", url)
    computed(store)
    kept = results(store)
    computed(store, OTHER_STUDY)
    both = results(store)
    maintenance.delete(store, "other", print, really=True)
    again = opened(store.path, url)
    assert results(again) == kept
    assert again.query("SELECT count(*) FROM trials").rows == [(SMALL_STUDY_TRIALS,)]
    assert mirrors_of(store.path) == [url]
    with preview(store.path, url, print) as ours, preview(tmp_path / "new", url, print) as new:
        assert (results(Store(ours)), results(Store(new))) == (kept, both)
    assert not (tmp_path / "new").exists()
    assert merge_mirror(Store(store.path), url)[:2] == (1, SMALL_STUDY_TRIALS)
    assert results(store) == both


@pytest.mark.slow
def test_a_deleted_study_that_runs_elsewhere_comes_in_whole(tmp_path, url):
    computed(store := opened(tmp_path / "store", url))
    maintenance.delete(store, "test", print, really=True)
    assert computed(other := opened(tmp_path / "other", url)) == 0
    assert results(again := opened(store.path, url)) == results(other)
    assert again.query("SELECT count(*) FROM runs").rows == [(1,)]


@pytest.mark.slow
def test_an_emptied_mirror_is_filled_again_with_only_what_the_store_has(tmp_path, url):
    computed(store := opened(tmp_path / "store", url), OTHER_STUDY)
    maintenance.delete(store, "other", print, really=True)
    MEMORY.rm(url, recursive=True)
    computed(opened(store.path, url))
    assert opened(tmp_path / "new", url).studies() == ["test"]


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 2])
def test_a_store_of_an_old_format_is_mirrored_whole(tmp_path, url, number):
    before = answers(old := copy_of_format(number, tmp_path / "old"), ["method_summary"])
    computed(opened(old, url), OTHER_STUDY)
    after = answers(opened(tmp_path / "new", url).path, ["method_summary"])
    assert before and {study: after[study] for study in before} == before


@pytest.mark.slow
def test_a_new_disk_in_a_new_place_carries_on_the_study_and_explains_its_changes(tmp_path, url):
    from gms.study.trial import run_trial

    for night, capacity_mw in enumerate((100, 90, 95)):
        write_case(tmp_path / "inputs", capacity_mw)
        MEMORY.put(f"{tmp_path}/inputs/", f"{url}-north", recursive=True)
        (folder := tmp_path / f"night{night}").mkdir()
        (study := folder / "nightly.toml").write_text(f'cases = ["{url}-north"]\nmethods = ["ds1"]')
        computed(store := opened(folder / "results", url), study, run=run_trial)
    sql = "SELECT study, run_id, since_run_id, what, effect IS NOT NULL FROM run_changes ORDER BY 2"
    assert store.query(sql).rows == [("nightly", n, n - 1, "units.csv", True) for n in (2, 3)]


@pytest.mark.slow
def test_a_damaged_file_is_left_out_and_its_trials_are_computed_again(tmp_path, url):
    computed(opened(tmp_path / "first", url))
    damaged = MEMORY.find(f"{url}/parquet/trials")[0]
    MEMORY.pipe_file(damaged, MEMORY.cat_file(damaged)[:-9])
    second = opened(tmp_path / "second", url)
    assert [damaged in notice for notice in second.notices] == [True]
    assert computed(second) == 4


@pytest.mark.slow
def test_a_report_replaces_the_last_and_spares_other_files(tmp_path):
    mirror = tmp_path / "share"
    for night, names in enumerate((["report.html", "old.csv"], ["report.html"])):
        store = opened(tmp_path / f"night{night}", str(mirror))
        with report_files(report_folder(store.path, "test"), print) as draft:
            for name in names:
                (draft._folder / name).write_text(f"night {night}")
        computed(store)
        (mirror / "reports/test/mine.txt").touch()
    assert {path.name for path in mirror.glob("reports/test/[!.]*")} == {"report.html", "mine.txt"}
    assert (mirror / "reports/test/report.html").read_text() == "night 1"


def test_a_mirror_of_a_newer_format_is_left_untouched(tmp_path, url):
    MEMORY.pipe_file(f"{url}/{files.MARKER}", b'{"format": 99}')
    with pytest.raises(MirrorError, match="format 99"):
        opened(tmp_path, url)
    assert MEMORY.cat_file(f"{url}/{files.MARKER}") == b'{"format": 99}'


@pytest.mark.parametrize(
    "mirror", ["{store}", "{store}/copy", "memory://me:word@a", "memory://a?b=c"]
)
def test_what_cannot_be_a_mirror_is_refused(tmp_path, mirror):
    with pytest.raises(InputError) as caught:
        MirroredStore(tmp_path, mirror.format(store=tmp_path), print)
    assert "word@" not in str(caught.value)


def test_merging_from_an_empty_place_is_refused(tmp_path, url):
    with pytest.raises(InputError, match="no mirror here"):
        merge_mirror(Store(tmp_path), url)
