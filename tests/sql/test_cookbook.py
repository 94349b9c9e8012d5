"""Each example of docs/queries.md, on scripted results of the study `comparison`."""

import re
from pathlib import Path

import duckdb
import pytest

from gms.inputs.cases import read_case
from gms.report.schedule.tables import week_records
from gms.store.scores import add_scores
from tests.store.filling import plan_of
from tests.store.scripted import quick_store, scripted_row

PAGE = (Path(__file__).parents[2] / "docs/queries.md").read_text()
EXAMPLES = dict(re.findall(r"^## ([^\n]+\?)\n.*?```sql\n(.*?)```", PAGE, re.M | re.S))
CASES = ("1ts", "2ts", "3ts")
OBJECTIVES = {"ds1": 110.0, "ds2": 100.0, "ds3": 100.5, "de": 90.0, "vfsa": 105.0}
RESERVES = [1, 2]
STUDY = {
    "name": "comparison",
    "cases": CASES,
    "reserve": RESERVES,
    "trials": 8,
    "methods": list(OBJECTIVES),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    def run(case, spec):
        reserve = 2 if "r=2" in spec.scenario_name else 1
        return scripted_row(case, spec, OBJECTIVES[spec.method] * reserve)

    store, _ = quick_store(tmp_path_factory.mktemp("cookbook") / "results", STUDY, run)
    add_scores(store, plan_of(STUDY).cases, 1, week_records)
    store.publish()
    return store


@pytest.fixture(scope="module")
def answers(store):
    return {question: store.query(sql).rows for question, sql in EXAMPLES.items()}


@pytest.fixture
def answer(answers):
    return lambda words: next(rows for question, rows in answers.items() if words in question)


def test_every_example_has_rows_and_the_same_in_a_duckdb_client(store, answers):
    assert len(EXAMPLES) == PAGE.count("```sql")
    with duckdb.connect(store.path / "gms.duckdb", read_only=True) as client:
        for question, sql in EXAMPLES.items():
            assert client.sql(sql).fetchall() == answers[question] != [], question


def test_the_comparisons_keep_scenarios_apart(answer):
    places = [(case, 1, reserve, 1) for case in CASES for reserve in RESERVES]
    assert answer("won") == [(*place, "de", 90 * place[2], 0.9) for place in places]
    assert answer("medians") == sorted(
        ("comparison", 1, reserve, 1, method, *[objective / 100] * 3)
        for reserve in RESERVES
        for method, objective in OBJECTIVES.items()
    )
    assert answer("How far") == [("comparison", 114, 114, 0)]
    assert ("2ts", 1, 2, 1, "de", "vfsa", "de") in [row[:7] for row in answer("chance")]
    assert [(*row[:4], *row[6:]) for row in answer("seed")] == [
        (*p, "93", 90 * p[2]) for p in places
    ]
    assert answer("How soon") == [(*place, "de", 8, 1.5) for place in places]
    assert [(row[0], row[4]) for row in answer("night")] == [(case, 90) for case in CASES]


def test_the_schedules(answer):
    case = read_case("2ts").case
    assert sorted(row[0] for row in answer("agree")) == sorted(each.name for each in case.outages)


def test_the_python_example(store, monkeypatch):
    monkeypatch.chdir(store.path.parent)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    medians = [value * reserve for reserve in RESERVES for value in OBJECTIVES.values()] * 3
    assert list(names["frame"]["median"]) == [row["median"] for row in names["records"]] == medians
