"""Studies from Python: in a script, and as a subflow."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from prefect import flow

import gms
from gms import InputError
from gms_flows import run_study
from gms_flows.cli.verifying import verify
from gms_flows.study import study_flow
from tests.flows.processes import wait_for

SCRIPT = """
import os, gms_flows

def idle(search):
    return search.start

before = dict(os.environ)
store = gms_flows.run_study({"cases": ["1ts"], "methods": [idle]}, trials=2)
assert not {name for name in os.environ.keys() - before.keys() if "PREFECT" in name}
print(store.summary("method_summary").df()["ok"].tolist(), store.report.name)

from prefect.settings import get_current_settings
assert get_current_settings().api.url is None, "later flows would go to a server that has stopped"
"""


@pytest.mark.slow
def test_a_dictionary_with_numpy_values_and_a_closure_is_a_subflow(api, no_report, tmp_path):
    def repeat(search, times=1):
        search.score_many([search.start] * times * len(tmp_path.name[:2]))

    @flow
    def mine():
        methods = [{"method": repeat, "params": {"times": np.arange(1, 3)}}]
        study = {"name": "inner", "cases": ["1ts"], "trials": np.int64(1), "methods": methods}
        return run_study(study, tmp_path, workers=1)

    sql = "SELECT evaluations FROM trials WHERE method = 'repeat' ORDER BY 1"
    assert mine().query(sql).rows == [(2,), (4,)]
    [subflow] = api.stages(api.latest_run("mine")["id"])
    assert (subflow["name"].split()[0], subflow["state_type"]) == ("inner", "COMPLETED")


@pytest.mark.parametrize(
    "arguments",
    [{"study": 3}, {"study": "papr"}, {"store": 3}, {"workers": 0}, {"trials": "2"}, {"dask": 1}],
)
def test_bad_arguments_start_nothing(tmp_path, arguments):
    with pytest.raises(InputError):
        run_study(**{"study": "comparison", "store": tmp_path / "results", **arguments})
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_a_study_and_leaves_nothing_behind(alone):
    (alone.folder / "script.py").write_text(SCRIPT)
    assert alone.start(sys.executable, "script.py").finish().stdout == "[1, 2] report.html\n"
    wait_for(lambda: alone.alive() == [])


@pytest.mark.slow
def test_a_large_case_is_stored_verified_and_reported_but_not_sent_to_prefect(
    api, tmp_path, capsys
):
    """Its names alone are longer than the 512 KB of parameters that a server accepts."""
    small = gms.read_case("2ts").case
    spare = (gms.Unit(f"{'spare ' * 20}{number}", 0.001) for number in range(5_000))
    case = replace(small, name="mine", units=(*small.units, *spare))
    study = {"cases": [case], "methods": ["ds2"]}

    @flow
    def outer():
        return study_flow(study, tmp_path)

    undrawn = run_study(study, tmp_path, report=False)
    assert (undrawn.report, (tmp_path / "reports").exists()) == (None, False)
    assert undrawn.case(case.fingerprint).fingerprint == case.fingerprint
    top = api.latest_run()
    drawn = outer()
    assert drawn.comparison == undrawn.comparison
    assert f"gms.Case {case.fingerprint[:8]}" in drawn.report.read_text("utf-8")
    [inner] = api.stages(api.latest_run("outer")["id"])
    runs = [top, inner, *api.stages(top["id"]), *api.stages(inner["id"])]
    assert max(len(json.dumps(run["parameters"])) for run in runs) < 500
    capsys.readouterr()
    verify("study", store=tmp_path)
    assert "2 trials" in capsys.readouterr().out
