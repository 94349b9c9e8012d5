"""The what-if study of the examples and the manual, from its file to its report."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from gms_flows.study import study_flow
from tests.report.study.stores import figure_names, table_of, undrawn

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
STUDY, NORTH = ROOT / "examples/what-if.toml", ROOT / "examples/north"
MANUAL = (ROOT / "docs/what-if.md").read_text(encoding="utf-8")
EFFORT = 0.01
# The flags of each future, and whether the plan in force holds in it.
FUTURES = {
    "north": ("", True),
    "north load_scale=1.05": ("--load-scale 1.05", True),
    "north load_scale=1.15": ("--load-scale 1.15", False),
    "north skip=unit=Oil 1, Oil 2": ("--skip 'unit=Oil 1' --skip 'unit=Oil 2'", True),
    "north max_crews=3": ("--max-crews 3", False),
    "north overrun_days=7": ("--overrun-days 7", False),
}


@pytest.fixture(scope="module")
def store(api, tmp_path_factory):
    """The example's file, but for the length of the search."""
    folder = tmp_path_factory.mktemp("what-if")
    shutil.copytree(NORTH, folder / "north")
    brief = f'{{ method = "auto", params = {{ effort = {EFFORT} }} }}'
    (study := folder / STUDY.name).write_text(STUDY.read_text().replace('"auto"', brief))
    with undrawn():
        return study_flow(str(study), str(folder / "results"), workers=1)


@pytest.fixture(scope="module")
def trial(store):
    rows = store.query("FROM trials_vs_reference").records()
    by_place = {(row["case_name"], row["method"]): row for row in rows}
    return lambda name, method: by_place[name, method]


def test_the_manual_shows_this_study_of_under_20_lines():
    assert re.search(r"(?s)```toml\n(.*?)```", MANUAL)[1] == STUDY.read_text()
    assert len(STUDY.read_text().splitlines()) < 20


@pytest.mark.parametrize("name", FUTURES)
def test_each_stored_value_is_that_of_the_commands_with_the_same_flags(trial, gms, name):
    flags, holds = shlex.split(FUTURES[name][0]), FUTURES[name][1]
    scored = gms("evaluate", NORTH, "--schedule", NORTH / "plan.csv", "--json", *flags)
    given, printed = trial(name, "given"), json.loads(scored.stdout)
    assert (scored.returncode == 0) == (given["status"] == "ok") == holds
    assert given["objective"] == printed["objective"]
    assert given["violations"] == printed["violations"]
    untouched = json.loads(gms("evaluate", NORTH, "--json", *flags).stdout)
    assert given["no_maintenance_objective"] == untouched["objective"]
    auto = trial(name, "auto")
    solved = gms(
        "solve", NORTH, f"--seed={auto['seed']}", f"--param=effort={EFFORT}", "--json", *flags
    )
    assert (solved.returncode == 0) == (auto["status"] == "ok") == ("1.15" not in name)
    assert auto["objective"] == json.loads(solved.stdout).get("objective")


def test_each_question_has_a_sentence_and_a_figure_and_nothing_is_a_failure(store, trial):
    options = ("load_scale", "skip", "max_crews", "overrun_days")
    assert {f"what-if-{option}" for option in options} <= figure_names(store.report)
    for option in options:
        (sentence,) = (each for each in store.findings if each.startswith(f"With {option} "))
        name = next(name for name in FUTURES if option in name)
        for method in ("auto", "given"):
            assert f"{trial(name, method)['objective']:.3f} MW" in sentence
        assert ("does not hold" in sentence) == (option != "skip")
    holds = {row["case_name"]: row["holds"] for row in table_of(store.report, "what_if")}
    assert holds == {name: str(held) for name, (_, held) in FUTURES.items()}
    assert not any(each.startswith("Needs attention") for each in store.findings)
    assert store.query("SELECT status FROM runs").rows == [("completed",)]


def test_risk_against_load_level_is_the_manuals_select_with_one_join(store, trial):
    sql = re.search(r"(?s)```sql\n(.*?)```", MANUAL)[1]
    assert (sql.count("SELECT"), sql.count("JOIN")) == (1, 1)
    names = {1: "north", 1.05: "north load_scale=1.05", 1.15: "north load_scale=1.15"}
    assert [row[:3] for row in store.query(sql).rows] == [
        (scale, method, trial(name, method)["objective"])
        for method in ("auto", "ds2", "given")
        for scale, name in names.items()
    ]
