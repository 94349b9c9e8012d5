import pytest

from gms import evaluate
from gms.store.best_trials import best_trials, store_indices
from tests.store.filling import fill_store, plan_of
from tests.store.scripted import contents


def test_each_best_schedule_gets_its_indices_once_where_they_exist(tmp_path, built_in):
    study = {"cases": ["1ts", "rts79"], "methods": ["ds1"]}
    store, cases = fill_store(tmp_path, study), plan_of(study).cases
    store_indices(store, cases, best_trials(store, 1))
    rows = store.summary("best_schedules").records()
    assert {row["eens_mwh"] for row in rows if row["case_name"] == "1ts"} == {None}
    own = [row for row in rows if row["case_name"] == "rts79"]
    indices = evaluate(built_in("rts79"), {row["outage"]: row["start_week"] for row in own}).indices
    assert {name: own[0][name] for name in vars(indices)} == pytest.approx(vars(indices))

    before = contents(tmp_path)
    store_indices(store, cases, best_trials(store, 1))
    assert contents(tmp_path) == before
