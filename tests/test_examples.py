"""The example paper, and the method in the manual."""

import json
import re
import runpy
import shutil
from pathlib import Path
from statistics import median

import pytest

import gms
from gms.store import Store
from tests.command import run_gms
from tests.store.filling import fill_store

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "examples"
PAPER = EXAMPLES / "paper"
MADE = shutil.ignore_patterns("results", "figure.png")


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """A folder in which the paper's study has run, and from which its inputs are then removed."""
    folder = shutil.copytree(PAPER, tmp_path_factory.mktemp("paper") / "paper", ignore=MADE)
    fill_store(folder / "results", folder / "study.toml")
    for name in ("study.toml", "methods.py"):
        (folder / name).unlink()
    return folder


def test_the_table_in_the_paper_is_what_its_study_gives(paper):
    table = run_gms("query", "table.sql", "--format", "markdown", cwd=paper).stdout
    assert table.count("\n") == 10 and table in (PAPER / "README.md").read_text(encoding="utf-8")


def test_no_method_of_the_paper_spends_more_than_the_budget(paper):
    """A method may be left with less than a step: `auto` needs three for one move."""
    spent = "SELECT min(evaluations + moves), max(evaluations + moves) FROM trials WHERE budget > 0"
    [(least, most)] = Store(paper / "results").query(spent).rows
    assert 4000 - 3 < least <= most == 4000


def test_random_search_is_plainly_the_worst(paper):
    """It ranks last everywhere, and loses every rank test but the one that the paper explains."""
    store = Store(paper / "results")
    last = "SELECT label, best_rank FROM method_ranks ORDER BY mean_rank DESC LIMIT 1"
    assert store.query(last).rows == [("random_search", 7)]
    tests = store.query(
        "SELECT case_name, set_a, better IS NOT DISTINCT FROM set_a AND a12 >= 0.8 "
        "FROM pairwise_tests WHERE is_like_for_like AND set_b = 'random_search'"
    ).rows
    assert len(tests) == 3 * 6
    assert {(case, rival) for case, rival, wins in tests if not wins} <= {("unit21", "scipy_de")}


def test_the_figure_of_the_paper_is_drawn(paper, monkeypatch):
    monkeypatch.chdir(paper)
    panels = runpy.run_path("figure.py")["panels"]
    curves = [{line.get_label() for line in axes.lines} for axes in panels.values()]
    assert [len(labels) for labels in curves] == [8, 8, 8] and (paper / "figure.png").exists()


def test_the_paper_is_verified_from_its_store_alone(paper):
    result = run_gms("verify", "late-acceptance", "--trust", "--sample", "27", cwd=paper)
    assert result.returncode == 0 and re.findall(r"\d+", result.stdout)[-3:] == ["27", "0", "0"]


def test_the_method_of_the_paper_improves_on_its_start_in_every_trial(paper):
    improved = "SELECT share_improved FROM change_from_start WHERE label = 'late_acceptance'"
    assert Store(paper / "results").query(improved).rows == [(1,)] * 3


@pytest.mark.parametrize(("case", "least_gain"), [("1ts", 0), ("2ts", 0.001), ("unit21", 0.001)])
def test_the_method_of_the_paper_improves_on_directed_search_too(built_in, case, least_gain):
    """It accepts nothing worse than its start, and on `1ts` that leaves it little room."""
    method = f"{PAPER}/methods.py:late_acceptance"
    runs = [gms.solve(built_in(case), method, seed=seed, budget=4000) for seed in range(1, 6)]
    assert median(run.objective for run in runs) < (1 - least_gain) * runs[0].start_objective


def test_the_objective_in_the_manual_runs_and_its_plan_is_written(tmp_path):
    page = (EXAMPLES.parent / "docs/own-objectives.md").read_text(encoding="utf-8")
    (tmp_path / "levelling.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    command = re.search(r"^gms (.*)", page, re.MULTILINE)[1].split()
    result = json.loads(run_gms(*command, "--json", "--out", "plan", cwd=tmp_path).stdout)
    case = gms.read_case(
        "2ts", gms.ReadOptions(objective=f"{tmp_path}/levelling.py:levelling")
    ).case
    assert result["objective"] < gms.solve(case, "ds2").objective
    assert "Objective (levelling)" in (tmp_path / "plan/schedule.html").read_text(encoding="utf-8")


def test_the_method_in_the_manual_runs(built_in, tmp_path):
    page = (EXAMPLES.parent / "docs/own-methods.md").read_text(encoding="utf-8")
    (tmp_path / "climb.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    solution = gms.solve(built_in("2ts"), f"{tmp_path}/climb.py:climb")
    assert (solution.evaluations, solution.objective < solution.start_objective) == (5000, True)
