import pytest

from gms import evaluate
from gms.report.schedule.tables import week_records
from gms.store.maintenance import merge
from gms.store.scores import add_scores
from tests.store.filling import fill_store, plan_of
from tests.store.scripted import by_seed, contents


def test_each_best_schedule_gets_its_indices_once_where_they_exist(tmp_path, built_in):
    study = {"cases": ["1ts", "rts79"], "methods": ["ds1"]}
    store, cases = fill_store(tmp_path, study, run=by_seed), plan_of(study).cases
    add_scores(store, cases, 1, week_records)
    rows = store.summary("best_schedules").records()
    assert {row["eens_mwh"] for row in rows if row["case_name"] == "1ts"} == {None}
    own = [row for row in rows if row["case_name"] == "rts79"]
    indices = evaluate(built_in("rts79"), {row["outage"]: row["start_week"] for row in own}).indices
    assert {name: own[0][name] for name in vars(indices)} == pytest.approx(vars(indices))

    before = contents(tmp_path)
    add_scores(store, cases, 1, week_records)
    assert contents(tmp_path) == before


def with_old_indices(path, study):
    """A store whose rows have no version, and a LOLE that no evaluation would give."""
    store = fill_store(path, study, run=by_seed)
    for (trial_id,) in store.query("SELECT trial_id FROM best_by_method").rows:
        row = {"trial_id": trial_id, "lole_days": -1, "eens_mwh": 0, "one_node_objective": 0}
        store.add_rows("indices", [row])
        store.add_rows("weather_scores", (row | {"position": at, "objective": 0} for at in (1, 2)))
    return store


def lole_days(store):
    tables = ("indices", "weather_scores")
    return [
        sorted(row[0] for row in store.query(f"SELECT lole_days FROM {t}").rows) for t in tables
    ]


@pytest.mark.slow
@pytest.mark.parametrize("has_lines", [True, False])
@pytest.mark.usefixtures("without_database")
def test_only_a_networks_old_indices_are_replaced_and_the_new_win_a_merge(tmp_path, has_lines):
    files = {
        "units.csv": "unit,bus,capacity_mw,forced_outage_rate\nN,north,900,0\nS,south,20,0\n",
        "buses.csv": "bus,load_share\nnorth,1\nsouth,1\n",
        "lines.csv": "from_bus,to_bus,capacity_mw\nnorth,south,50\n",
        "load.csv": "hour,2020,2021\n"
        + "".join(f"{n},{100 + n // 160 * 99},90\n" for n in range(168)),
        "case.toml": "weather_years = true\n",
    }
    (folder := tmp_path / "case").mkdir()
    for name, text in files.items():
        if has_lines or name not in ("buses.csv", "lines.csv"):
            (folder / name).write_text(text)
    study = {"cases": [str(folder)], "methods": ["ds1"]}
    new, old = (with_old_indices(tmp_path / name, study) for name in ("new", "old"))
    add_scores(new, plan_of(study).cases, 1, week_records)
    # Both ds1 and the reference, ds2, have a plan.
    expected = [[0.5] * 2, [0, 0, 1, 1]] if has_lines else [[-1] * 2, [-1] * 4]
    assert lole_days(new) == expected

    merge(old, new.path, print)
    assert lole_days(old) == expected
    before = contents(old.path)
    add_scores(old, plan_of(study).cases, 1, week_records)
    assert contents(old.path) == before
