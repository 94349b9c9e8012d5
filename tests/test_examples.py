"""The examples, run as their own first lines say."""

import json
import re
from pathlib import Path

import pytest

import gms
from tests.command import run_gms
from tests.small_cases import enumerated_optimum, small_case
from tests.store.filling import fill_store

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(("file", "case"), [("tabu.py", "2ts"), ("scipy_evolution.py", "1ts")])
def test_the_command_at_the_top_of_each_method_improves_on_its_start(built_in, file, case):
    command = re.search(r"^gms (.*)", (EXAMPLES / file).read_text(), re.MULTILINE)[1]
    result = json.loads(run_gms(*command.split(), "--json", cwd=EXAMPLES.parent).stdout)
    assert result["objective"] < gms.solve(built_in(case), "ds1").objective - 0.1


@pytest.mark.parametrize("method", ["tabu.py:tabu", "scipy_evolution.py:evolve"])
@pytest.mark.parametrize("seed", range(12))
def test_the_methods_keep_to_every_constraint(method, seed):
    case, method, params = small_case(seed), f"{EXAMPLES / method}", {"max_evaluations": 500}
    if enumerated_optimum(seed) is None:
        with pytest.raises(gms.NoScheduleError):
            gms.solve(case, method, params)
    else:
        assert gms.evaluate(case, gms.solve(case, method, params).schedule).feasible


def test_the_study_runs(tmp_path):
    store = fill_store(tmp_path, EXAMPLES / "study.toml", trials=1)
    rows = store.query("SELECT DISTINCT method, status FROM trials").rows
    assert set(rows) == {(name, "ok") for name in ("tabu", "evolve", "de", "ds1", "ds2")}


def test_the_method_in_the_manual_runs(built_in, tmp_path):
    page = (EXAMPLES.parent / "docs/own-methods.md").read_text(encoding="utf-8")
    (tmp_path / "climb.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    solution = gms.solve(built_in("2ts"), f"{tmp_path}/climb.py:climb")
    assert (solution.evaluations, solution.objective < solution.start_objective) == (5001, True)
