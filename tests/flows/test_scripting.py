"""Studies from Python: in a script, and as a subflow."""

import sys

import numpy as np
import pytest
from prefect import flow

from gms import InputError
from gms.store import Store
from gms_flows import run_study
from gms_flows.study import study_flow
from tests.flows.studies import stored_rows, undisturbed_rows, write_study

SCRIPT = """
import os, gms_flows

def idle(search):
    return search.start

before = dict(os.environ)
for _ in range(2):
    store = gms_flows.run_study({"cases": ["1ts"], "methods": [idle]}, trials=2)
assert not {name for name in os.environ.keys() - before.keys() if "PREFECT" in name}
print(store.summary("method_summary").df()["ok"].tolist(), store.report.name)
"""


@pytest.mark.parametrize("run", [study_flow, run_study])
@pytest.mark.slow
def test_a_study_is_a_subflow_of_the_users_flow_and_returns_the_store(api, tmp_path, run):
    study = write_study(tmp_path)

    @flow
    def mine():
        return run(study, tmp_path / "results", workers=1)

    store = mine()
    assert isinstance(store, Store)
    assert stored_rows(store.path) == undisturbed_rows(study)
    [subflow] = api.stages(api.latest_run("mine")["id"])
    assert (subflow["name"].split()[0], subflow["state_type"]) == ("small", "COMPLETED")


@pytest.mark.slow
def test_a_study_may_be_a_dictionary_with_numpy_values_and_a_closure(api, tmp_path):
    def repeat(search, times=1):
        search.score_many([search.start] * times * len(tmp_path.name[:2]))

    methods = [{"method": repeat, "params": {"times": np.arange(1, 3)}}]
    store = run_study({"cases": ["1ts"], "trials": np.int64(1), "methods": methods}, tmp_path)
    sql = "SELECT evaluations FROM trials WHERE method = 'repeat' ORDER BY 1"
    assert store.query(sql).rows == [(2,), (4,)]


@pytest.mark.parametrize(
    "arguments",
    [{"study": 3}, {"study": "papr"}, {"store": 3}, {"workers": 0}, {"trials": "2"}, {"dask": 1}],
)
def test_bad_arguments_start_nothing(tmp_path, arguments):
    with pytest.raises(InputError):
        run_study(**{"study": "comparison", "store": tmp_path / "results", **arguments})
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_studies_and_leaves_nothing_behind(commands):
    (commands.folder / "script.py").write_text(SCRIPT)
    ended = commands.start(sys.executable, "script.py").finish()
    assert ended.stdout == "[1, 2] report.html\n"
    assert "nothing to compute" in ended.stderr
    assert commands.alive() == []


@pytest.mark.slow
def test_a_second_file_of_one_name_gets_its_own_report_and_never_the_firsts_rows(api, tmp_path):
    stores = []
    for folder, trials in (("a", 1), ("b", 2)):
        (tmp_path / folder).mkdir()
        study = write_study(tmp_path / folder, trials)
        stores.append(study_flow(study, tmp_path / "results", workers=1))
    assert [each.report.parent.name for each in stores] == ["small", "small-2"]
    assert [len(each.summary("trials_vs_reference", each.study).rows) for each in stores] == [2, 3]
    with pytest.raises(InputError, match="stored as 'small-2'"):
        stores[1].summary("method_summary", study="small")
