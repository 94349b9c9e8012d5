"""A study says what it held equal, and ranks nothing as like for like that was not."""

from itertools import repeat

import pytest

from gms import InputError
from gms.report.study.effort import held_equal
from gms.report.study.tables import comparison_table
from gms.study.trial import trial_row
from tests.report.study.stores import reading, scripted
from tests.store.filling import fill_store, plan_of

STUDY = {"cases": ["1ts"], "trials": 2}
HELD = {"budget": 2000, "start_from": "random"}


def store_of(path, methods, **keys):
    objectives = {"ds1": 110, "ds2": 100, "milp": 80, "de": 105, "vfsa": 107, "bee": 90, "auto": 95}
    script = scripted(**{method: repeat(value) for method, value in objectives.items()})

    def run(case, spec):
        return trial_row(spec, 0.0, script(case, spec))

    return fill_store(path, STUDY | {"methods": methods, **keys}, run=run)


def said(store):
    return " ".join(reading(lambda results: [*held_equal(results, *results.experiments)], store))


def ids(**keys):
    plan = plan_of(STUDY | {"methods": ["de", "milp"], **keys})
    return {each.method: each.trial_ids for each in plan.sets}


def test_only_the_sets_within_the_budget_are_ranked(tmp_path):
    methods = [
        *("de", "milp", {"method": "vfsa", "time_limit": 60}),
        {"method": "bee", "params": {"max_evaluations": 1999}},
        {"method": "auto", "time_limit": 0.5},
    ]
    store = store_of(tmp_path, methods, **HELD)
    ranks = store.query("SELECT label, mean_rank, budget, start_from FROM method_ranks").rows
    assert ranks == [("de", 1, 2000, "random"), ("vfsa", 2, 2000, "random")]
    outside = store.query("SELECT label FROM method_summary WHERE is_outside_budget").rows
    assert outside == [("ds2",), ("milp",), ("bee",), ("auto",)]
    alike = store.query("SELECT set_a, set_b FROM pairwise_tests WHERE is_like_for_like").rows
    assert alike == [("de", "vfsa")]
    assert all(words in said(store) for words in ("2,000", "ds2 and milp.", "bee and auto."))
    header, rows = reading(comparison_table, store)
    assert [row[header.index("Budget")] for row in rows[:3]] == ["outside", "within", "outside"]


def test_without_a_budget_unequal_efforts_are_told(tmp_path):
    store = store_of(tmp_path, ["de", "auto"])
    assert all(words in said(store) for words in ("2,000", "1,002,000", "budget = N"))
    assert store.query("SELECT bool_or(is_like_for_like) FROM pairwise_tests").rows == [(False,)]
    assert len(store.query("FROM method_ranks").rows) == 3


def test_a_budget_and_a_start_enter_only_the_ids_of_random_methods():
    variants = [ids(), ids(budget=10), ids(budget=11), ids(start_from="random"), ids(**HELD)]
    assert len({each["de"][0] for each in variants}) == 5
    assert len({(*each["milp"], *each["ds2"]) for each in variants}) == 1
    assert ids(budget=10) == ids(budget=10, start_from="ds1")


def test_trial_n_of_every_method_has_the_seed_of_one_random_start():
    plan = plan_of(STUDY | {"methods": ["de", "vfsa", "auto"], **HELD})
    [seeds] = {tuple(seed for _, seed in each.params_and_seeds) for each in plan.sets[1:]}
    assert len(set(seeds)) == 2


@pytest.mark.parametrize("keys", [{"budget": 0}, {"budget": 10**16}, {"start_from": "best"}])
def test_a_bad_key_is_named(keys):
    with pytest.raises(InputError) as caught:
        ids(**keys)
    assert caught.value.faults[0].where.endswith(*keys)
