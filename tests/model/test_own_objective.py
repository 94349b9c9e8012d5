"""How a case takes a user's objective: its faults, its version, and its way through a store."""

import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import gms
from gms import InputError, Terms
from gms.model.own_objective import trusted
from gms.report.study.study_report import write_report
from tests.own_methods import LEVELLING, write_levelling
from tests.store.filling import fill_store, plan_of


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_levelling(Path("lab"))


def kind_of(call):
    with pytest.raises(InputError) as caught:
        call()
    return caught.value.faults[0].kind


FAULTS = {
    "terms-raised": [
        lambda case: 1 / 0,
        lambda: Terms(),
        lambda case: Terms(by_reserve=lambda reserve_mw, period: 1 if reserve_mw else 0),
        lambda case: Terms(by_start=lambda outage, start: {}[outage.name]),
    ],
    "terms-not-finite": [
        lambda case: Terms(by_reserve=lambda reserve_mw, period: np.sqrt(reserve_mw)),
        lambda case: Terms(by_start=lambda outage, start: np.where(start == 7, np.inf, 0)),
    ],
    "terms-shape": [
        lambda case: Terms(by_reserve=lambda reserve_mw, period: reserve_mw[1:]),
        lambda case: Terms(by_start=lambda outage, start: None),
    ],
    "terms-not-elementwise": [
        lambda case: Terms(by_reserve=lambda mw, period: (mw - mw.mean()) ** 2),
        lambda case: Terms(by_reserve=lambda mw, period: mw.sum()),
        lambda case: Terms(by_start=lambda outage, start: np.random.default_rng().random()),
    ],
    "bad-terms": [
        lambda case: 3.0,
        lambda case: Terms(),
        lambda case: Terms(by_start=2),
        lambda case: Terms(weights={"lole": 1}),
        lambda case: Terms(weights={"eens": -1}),
        lambda case: Terms(weights={"peak-eens": float("nan")}),
    ],
    "objective-needs": [lambda case: Terms(weights={"eens": 1})],
}


@pytest.mark.parametrize(("kind", "function"), [(k, f) for k in FAULTS for f in FAULTS[k]])
def test_a_bad_function_is_refused_as_the_case_is_made(kind, function, built_in):
    assert kind_of(lambda: replace(built_in("1ts"), objective=function)) == kind


def test_a_fault_names_the_users_line():
    Path("lab/levelling.py").write_text(LEVELLING.replace("abs(start", "sqrt(start"))
    with pytest.raises(InputError, match=r"by_start .*levelling\.py, line 8: .*NameError"):
        gms.read_case("1ts", gms.ReadOptions(objective="lab/levelling.py:levelling"))


def test_each_edit_gives_a_new_id_and_an_older_case_keeps_its_code(built_in):
    def read():
        return replace(built_in("1ts"), objective="lab/levelling.py:levelling")

    first = read()
    value = gms.evaluate(first).objective
    assert (first.objective, read().fingerprint) == ("levelling", first.fingerprint)
    Path("lab/target.py").write_text("TARGET_MW = 600")
    second = read()
    assert second.fingerprint != first.fingerprint
    assert gms.evaluate(first).objective == value != gms.evaluate(second).objective
    assert replace(second, objective="peak-eens").fingerprint == built_in("1ts").fingerprint


def test_a_function_is_kept_with_the_globals_that_it_had(built_in, monkeypatch):
    monkeypatch.syspath_prepend("lab")
    module, cases = import_module("levelling"), []
    for module.TARGET_MW in (500, 600, 500):
        cases.append(replace(built_in("1ts"), objective=module.levelling))
    del sys.modules["levelling"], sys.modules["target"]
    reserve_mw = gms.evaluate(cases[0]).reserve_mw
    expected = [(abs(reserve_mw - mw) - 1000).sum() for mw in (500, 600, 500)]
    assert [gms.evaluate(case).objective for case in cases] == pytest.approx(expected)
    assert cases[0].fingerprint == cases[2].fingerprint != cases[1].fingerprint


def test_a_class_of_a_notebook_is_copied_and_left_as_it_was(built_in):
    notebook = {"__name__": "notebook", "Terms": Terms}
    text = "class Flat:\n def __call__(self, case): return Terms(by_reserve=lambda mw, week: COST)"
    exec(text, notebook)
    cases = []
    for notebook["COST"] in (1, 2):
        cases.append(replace(built_in("1ts"), objective=notebook["Flat"]()))
    assert [gms.evaluate(case).objective for case in cases] == [52, 104]


def test_data_that_the_version_cannot_follow_still_changes_the_id(built_in):
    def priced(case):
        price = float(Path(case.name + ".txt").read_text())
        return Terms(by_start=lambda outage, start: price * start)

    cases = []
    for price in "12":
        Path("1ts.txt").write_text(price)
        cases.append(replace(built_in("1ts"), objective=priced))
    assert cases[0].fingerprint != cases[1].fingerprint
    assert kind_of(lambda: gms.solve(cases[0], "ds1")) == "terms-changed"


def test_what_it_prints_is_kept_out_of_standard_output(built_in, capsys):
    Path("loud.py").write_text(
        "import gms\n"
        "print('imported')\n"
        "def loud(case):\n"
        "    print('called')\n"
        "    return gms.Terms(by_start=lambda outage, start: print('priced') or start)\n"
    )
    gms.solve(replace(built_in("1ts"), objective="loud.py:loud"), "ds1")
    printed = capsys.readouterr()
    assert (printed.out, set(printed.err.split())) == ("", {"imported", "called", "priced"})


def test_a_reference_is_relative_to_the_file_that_it_is_in():
    shutil.copytree(Path(gms.__file__).parents[1] / "data/cases/example", "lab/north")
    Path("lab/north/case.toml").write_text('objective = "../levelling.py:levelling"')
    Path("lab/study.toml").write_text(
        'objective = "levelling.py:levelling"\n'
        'cases = ["1ts", { case = "2ts", objective = "levelling:levelling" }]\n'
        '[vary]\nobjective = [{}, "peak-eens", "./levelling.py:levelling"]'
    )
    names = [each.case.objective for each in plan_of("lab/study.toml").scenarios]
    assert names == ["levelling", "peak-eens", "levelling"] * 2
    reading = gms.read_case("lab/north")
    assert reading.case.objective == "levelling"
    assert {"levelling.py", "target.py"} < reading.input_hashes.keys()


@pytest.mark.slow
def test_a_worker_needs_no_file_and_scoring_needs_no_compiler(built_in):
    def closure(case):
        return Terms(by_start=lambda outage, start: start)

    cases = [replace(built_in("1ts"), objective=o) for o in ("lab/levelling.py:levelling", closure)]
    schedule = gms.solve(cases[0], "ds1").schedule
    shutil.rmtree("lab")
    program = (
        "import pickle, sys, gms; cases, schedule = pickle.load(sys.stdin.buffer);"
        "print(*(gms.evaluate(c, schedule).objective for c in cases), int('numba' in sys.modules))"
    )
    work = pickle.dumps((cases, schedule))
    printed = subprocess.check_output([sys.executable, "-P", "-c", program], input=work)
    expected = [gms.evaluate(cases[0], schedule).objective, sum(schedule.values()), 0]
    assert list(map(float, printed.split())) == expected


@pytest.mark.slow
def test_a_store_keeps_the_code_and_runs_it_only_when_trusted():
    ran = Path("ran").absolute()
    Path("lab/levelling.py").write_text(
        LEVELLING.replace("    return", f"    open({str(ran)!r}, 'w').close()\n    return")
    )
    study = {"cases": ["1ts"], "trials": 2}
    study |= {"objective": "lab/levelling.py:levelling", "methods": ["ds1", "vfsa"]}
    store = fill_store("store", study)
    Path("lab/target.py").write_text("TARGET_MW = 600")
    plan = plan_of(study)
    assert len(list(plan.trials(store.finished_trials(plan)))) == plan.trial_count
    shutil.rmtree("lab")
    ran.unlink()

    [(scenario_id, stored)] = store.query(
        "SELECT scenario_id, objective FROM trials WHERE method = 'ds2'"
    ).rows
    case = store.case(scenario_id)
    page = write_report(store, "test").read_text()
    assert (case.fingerprint, stored < 0) == (scenario_id, True)
    assert f"{stored:,.3f} $" in page
    assert kind_of(lambda: gms.evaluate(case)) == "stored-code"
    assert not ran.exists()
    assert trusted(case).fingerprint == scenario_id
    assert gms.solve(trusted(case), "ds2").objective == stored
