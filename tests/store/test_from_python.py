"""A stored case and an earlier run's summaries, without the files that made them."""

import shutil
from datetime import date

import pytest

from gms.errors import InputError
from tests.report.study.stores import write_case
from tests.store.filling import fill_store, plan_of
from tests.store.scripted import by_seed


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory):
    """The store, and the scenarios of its first run, whose files are gone."""
    path = tmp_path_factory.mktemp("two_runs")
    study = {"cases": [write_case(path / "north", settings="start_date = 2027-01-04")]}
    cases = plan_of(study | {"reserve": [1, 0.9]}).cases
    fill_store(path, study | {"reserve": [1, 0.9]}, run=by_seed)
    store = fill_store(path, study | {"methods": ["ds1"]}, run=by_seed)
    shutil.rmtree(path / "north")
    return store, cases


def test_a_stored_case_comes_back_with_its_id_name_and_date(two_runs):
    store, cases = two_runs
    rebuilt = [store.case(scenario_id) for scenario_id in cases]
    assert [(case.fingerprint, case.name, case.start_date) for case in rebuilt] == [
        (scenario_id, "north", date(2027, 1, 4)) for scenario_id in cases
    ]
    with pytest.raises(InputError) as raised:
        store.case("0123")
    assert raised.value.faults[0].kind == "unknown-scenario"


def test_a_summary_tells_of_the_run_that_is_chosen(two_runs):
    store, _ = two_runs

    def sets(name, **choice):
        return [(row["reserve"], row["label"]) for row in store.summary(name, **choice).records()]

    assert sorted(sets("method_summary")) == [(1, "ds1"), (1, "ds2")]
    for name in ("method_summary", "run_sets"):
        assert sorted(sets(name, run=1)) == [(0.9, "ds2"), (1, "ds2")]
    with pytest.raises(InputError) as raised:
        store.summary("method_summary", run=3)
    assert raised.value.faults[0].kind == "unknown-run"
