"""Ids and seeded schedules of days, weather years, networks, replans, `auto` and own methods.

`released_dates_and_networks.json` holds what commit e4965cf gave.
"""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import gms
from tests.dated_cases import dated_case

PINS = Path(__file__).parent / "released_dates_and_networks.json"
RELEASED = json.loads(PINS.read_text())


def case_of(name):
    """`dated SEED OBJECTIVE`, or a built-in case with its step and transfer."""
    source, first, second = name.split()
    if source == "dated":
        return replace(dated_case(int(first)), objective=second)
    case = gms.read_case(source, gms.ReadOptions(step=first)).case
    return gms.make_scenario(case, transfer=float(second))


def sample(search):
    search.score(search.start)
    search.score_many(
        search.rng.integers(search.earliest, search.latest + 1, (200, len(search.start)))
    )


def result_of(name, method):
    case = case_of(name)
    if method == "replan":
        plan = gms.solve(case, "ds1").schedule
        solution = gms.replan(case, plan, max_moves=3, seed=7, effort=0.05)
    elif method == "auto":
        solution = gms.solve(case, params={"effort": 0.05}, seed=7)
    else:
        solution = gms.solve(case, sample if method == "own" else method, seed=7)
    return f"{solution.objective:.6g}: {' '.join(map(str, solution.schedule.values()))}"


@pytest.mark.parametrize("name", RELEASED["scenario_ids"])
def test_scenario_ids(name):
    assert case_of(name).fingerprint == RELEASED["scenario_ids"][name]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * ("grid" in n)) for n in RELEASED["results"]],
)
def test_objectives_and_schedules(name):
    expected = RELEASED["results"][name]
    assert {method: result_of(name, method) for method in expected} == expected
