"""A `gms.Case` among a study's cases, held against the same case in files."""

from dataclasses import replace

import pytest

import gms
from gms.report.study.changes import changes
from gms.store import Store
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from tests.inputs.advice import kinds
from tests.report.study.stores import reading
from tests.store.filling import finish
from tests.store.nights import FLEET, PEAKS_MW, Nights, begin, squared_reserve
from tests.study.present_plans import PLAN, planned_case


def planned(*cases, **keys):
    return plan_study(read_study({"cases": list(cases), "methods": ["ds2"], **keys}))


def ids(plan):
    trials = [spec.trial_id for spec in plan.trials()]
    return trials, [spec.replan_id for spec in plan.replans.values()]


def test_its_trials_are_those_of_its_files_under_every_key_that_it_takes():
    keys = {"reserve": [1, 0.9], "objective": "squared-reserve", "methods": ["vfsa"]}
    keys["vary"] = {"min_reserve_mw": [{}, 10]}
    given, read = planned(gms.read_case("2ts").case, **keys), planned("2ts", **keys)
    assert ids(given) == ids(read)
    assert [each.name for each in given.scenarios] == [each.name for each in read.scenarios]


@pytest.mark.parametrize("plan", [PLAN, "outage,start_date\na,2027-01-06\nb,2027-02-01\n"])
@pytest.mark.parametrize("step", ["week", "day"])
def test_a_plan_in_a_file_is_scored_and_replanned_as_for_its_files(tmp_path, plan, step):
    files = planned_case(tmp_path, plan)
    case = gms.read_case(files["case"], gms.ReadOptions(step=step)).case
    read = ids(planned(files | {"step": step}, methods=["given"]))
    assert ids(planned(files | {"case": case}, methods=["given"])) == read
    assert len(read[1]) == 1


@pytest.mark.parametrize(
    ("own", "keys"), [({"load": "l.csv"}, {}), ({}, {"vary": {"load_scale": [1, 1.1]}})]
)
def test_a_key_for_reading_files_is_refused_and_not_ignored(own, keys):
    with pytest.raises(gms.InputError) as refused:
        planned({"case": gms.read_case("2ts").case, **own}, **keys)
    assert kinds(refused.value) == {"option-of-files"}


@pytest.mark.slow
def test_the_next_run_carries_its_plan_on_and_tells_what_changed_in_it(tmp_path):
    options = gms.ReadOptions(objective="squared-reserve")
    case, store = (
        gms.read_case(Nights(tmp_path).folder / "north", options).case,
        Store(tmp_path / "s"),
    )
    peaks_mw = (400, 350, 320, 400, 420)
    for each in (case, replace(case, load=gms.Load(peaks_mw))):
        study = {"name": "test", "cases": [{"case": each, "schedule": "previous"}]}
        finish(store, *begin(store, read_study(study | {"methods": ["ds2"]})))
    best = {"a": 2, "b": 3}
    effect = squared_reserve(best, FLEET, peaks_mw) - squared_reserve(best, FLEET, PEAKS_MW)
    assert store.query("SELECT what, effect FROM run_changes").rows == [("case", effect)]
    assert "the peak differs in 1 of 5 weeks" in " ".join(reading(changes, store))
    assert store.query("SELECT count(*) FROM replans WHERE status = 'ok'").rows == [(1,)]


@pytest.mark.slow
def test_going_from_files_to_a_case_is_one_change(tmp_path):
    nights, folder = Nights(tmp_path), str(tmp_path / "north")
    for case in (folder, gms.read_case(folder).case):
        finish(nights.store, *begin(nights.store, read_study(nights.study(case=case))))
    assert nights.store.query("SELECT what, old, effect FROM run_changes").rows == [
        ("case", "files", 0)
    ]
