"""Ids and seeded results as released. Users' stores hold them, so they must never change.

`released.json` holds what commit 2e6e44d gave, less the evaluations of the start, which is free.
To change a method's results, raise its version, and pin its trials' new ids. Those of directed
search are still the released ones.
"""

import hashlib
import json
from collections import defaultdict
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import pytest

import gms
from tests.small_cases import small_case
from tests.store.filling import plan_of

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text())
EXAMPLE = str(files("gms.data") / "cases" / "example")
PARAMS = {"de": {"max_generations": 150}, "vfsa": {"iterations": 8000, "divider": 10}}


def case_of(name):
    source, *changes = name.split()
    if source == "small":  # every kind of constraint, and dead ends
        return small_case(int(changes[0]))
    if source == "example":
        case = gms.read_case(EXAMPLE, gms.ReadOptions(objective="peak-eens")).case
    else:
        case = gms.read_case(source).case
    if len(changes) == 2:
        return gms.make_scenario(case, *map(float, changes))
    return replace(case, objective=changes[0]) if changes else case


def ids_of(study):
    """For each method, the count of its trials and a hash of their ids."""
    ids = defaultdict(list)
    for spec in plan_of(study).trials():
        ids[spec.method].append(spec.trial_id)
    return {
        method: f"{len(own)}: {hashlib.sha256(''.join(sorted(own)).encode()).hexdigest()[:16]}"
        for method, own in ids.items()
    }


def result_of(name, method):
    solution = gms.solve(case_of(name), method, PARAMS.get(method), seed=7)
    return f"{solution.evaluations}: {' '.join(map(str, solution.schedule.values()))}"


@pytest.mark.parametrize("name", RELEASED["scenario_ids"])
def test_scenario_ids(name):
    assert case_of(name).fingerprint == RELEASED["scenario_ids"][name]


@pytest.mark.parametrize("study", RELEASED["trial_ids"])
def test_trial_ids(study):
    assert ids_of(study) == RELEASED["trial_ids"][study]


@pytest.mark.parametrize("name", RELEASED["results"])
def test_evaluations_and_schedules(name):
    expected = RELEASED["results"][name]
    assert {method: result_of(name, method) for method in expected} == expected
