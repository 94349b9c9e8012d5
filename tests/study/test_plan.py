"""Grids, draws, and which trials a change makes new."""

import json
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gms.solvers.methods.de import DE
from gms.study.trial import trial_id, trial_seed, unit_draw
from tests.store.filling import plan_of
from tests.study.case_folder import UNITS, write_case


def de(**params):
    return {"method": "de", "params": params}


def ids(study):
    return {spec.trial_id for spec in plan_of(study).trials()}


def test_a_grid_is_every_combination_on_every_scenario():
    grid = de(population=[10, 20], crossover=[0.25, 1], max_generations=9)
    plan = plan_of({"cases": ["2ts"], "diversity": [1, 2], "trials": 3, "methods": [grid, "ds3"]})
    names = [f"de crossover={f} population={s}" for s in (10, 20) for f in (0.25, 1)]
    assert [(each.scenario.name, each.name, len(each.trial_ids)) for each in plan.sets] == [
        (scenario, name, 3 if name in names else 1)
        for scenario in ("2ts", "2ts d=2")
        for name in ("ds2", *names, "ds3")
    ]
    assert plan.trial_count == len(list(plan.trials())) == 2 * (4 * 3 + 3)


def test_an_entry_can_be_narrowed_to_some_scenarios():
    entry = {"method": "de", "label": "tuned", "cases": "2ts", "reserve": 0.9}
    plan = plan_of({"cases": ["1ts", "2ts"], "reserve": [1, 0.9], "methods": [entry]})
    assert [each.scenario.name for each in plan.sets if each.name == "tuned"] == ["2ts r=0.9"]


def test_draws_follow_their_laws_and_are_independent():
    draws = de(
        crossover={"loguniform": [0.01, 1]},
        population={"integers": [5, 8]},
        max_generations={"integers": [1, 1000]},
    )
    cooling = {"method": "vfsa", "params": {"cooling": {"uniform": [1, 3]}}}
    _, *sets = plan_of({"cases": ["1ts"], "trials": 1000, "methods": [draws, cooling]}).sets
    of_de, of_vfsa = ([json.loads(text) for text, _ in each.params_and_seeds] for each in sets)
    exponents = [math.log10(params["crossover"]) for params in of_de]
    quartiles = [0, 0.25, 0.5, 0.75, 1]
    assert np.quantile(exponents, quartiles) == pytest.approx([-2, -1.5, -1, -0.5, 0], abs=0.1)
    coolings = [params["cooling"] for params in of_vfsa]
    assert np.quantile(coolings, quartiles) == pytest.approx([1, 1.5, 2, 2.5, 3], abs=0.1)
    populations = Counter(params["population"] for params in of_de)
    assert populations == pytest.approx(dict.fromkeys((5, 6, 7, 8), 250), abs=45)
    assert abs(np.corrcoef(exponents, [p["max_generations"] for p in of_de])[0, 1]) < 0.1


def test_ids_seeds_and_draws_never_change():
    """Users' stores hold these. The figures are sha256sum's, of the parts joined by 0x1f."""
    assert trial_id("abc", "de", 1, "{}", None, 7) == "3143d8ad44f62dfc53d028bc"
    assert trial_seed(1, "de", 1) == 0xF6B087FA6D25
    assert unit_draw(1, "de", "crossover", 1) == (0x402E935C709A + 0.5) / 2**48


@pytest.fixture
def study(tmp_path):
    south = UNITS.replace("A,100", "A,110")
    return {
        "cases": [write_case(tmp_path / "north"), write_case(tmp_path / "south", south)],
        "trials": 3,
        "methods": [
            de(population=10),
            {"method": "vfsa", "params": {"cooling": {"uniform": [1, 2]}}},
        ],
    }


def new_trials(study, before):
    return Counter((spec.scenario_name, spec.method) for spec in plan_of(study).trials(before))


def on_both(**counts):
    return {(case, method): n for case in ("north", "south") for method, n in counts.items()}


def test_names_order_spelling_and_stated_defaults_make_nothing_new(study, tmp_path):
    before = ids(study)
    moved = write_case(tmp_path / "moved", UNITS.replace("100", "100.0").replace("\n", "\r\n"))
    relabelled = {**de(crossover=0.42, population=10.0), "label": "other"}
    changes = {"cases": [study["cases"][1], moved], "methods": [study["methods"][1], relabelled]}
    assert ids(study | changes | {"name": "renamed"}) == before


def test_a_changed_input_makes_only_its_case_new(study, tmp_path):
    before = ids(study)
    write_case(tmp_path / "north", UNITS.replace("B,80", "B,80.5"))
    expected = {"ds1": 1, "ds2": 1, "de": 3, "vfsa": 3}
    assert new_trials(study, before) == {("north", key): n for key, n in expected.items()}


def test_a_changed_key_makes_only_its_trials_new(study):
    before, vfsa = ids(study), study["methods"][1]
    for change, expected in (
        ({"methods": [de(population=11), vfsa]}, on_both(de=3)),
        ({"methods": [de(population=[9, 10, 11]), vfsa]}, on_both(de=6)),
        ({"methods": [de(population=10), vfsa | {"time_limit": 5}]}, on_both(vfsa=3)),
        ({"trials": 4}, on_both(de=1, vfsa=1)),
        ({"seed": 2}, on_both(de=3, vfsa=3)),
        ({"load_sigma": 0.1}, on_both(ds1=1, ds2=1, de=3, vfsa=3)),
        ({"bounds": True}, {}),
    ):
        assert new_trials(study | change, before) == expected, change


def test_a_new_version_of_a_method_makes_only_its_trials_new(study, monkeypatch):
    before = ids(study)
    monkeypatch.setattr("gms.solvers.methods.de.DE", replace(DE, version=DE.version + 1))
    assert new_trials(study, before) == on_both(de=3)


def test_bounds_are_planned_only_on_request(study):
    def limits(**keys):
        return [spec.time_limit_s for spec in plan_of(study | keys).bounds]

    assert limits() == limits(bounds=False) == []
    assert limits(bounds=True) == [60, 60]
    assert limits(bounds={"time_limit": 5}, reserve=[1, 0.9]) == [5] * 4
