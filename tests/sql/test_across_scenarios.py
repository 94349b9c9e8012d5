"""Friedman's test and the time to target, against SciPy, a published table and a plain loop."""

import math

import numpy as np
import pytest
from scipy.stats import friedmanchisquare

from tests.store.scripted import quick_store, scripted_row

METHODS = ["ds2", "de", "vfsa", "bee"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    chance = np.random.default_rng(3)

    def run(case, spec):
        if spec.method == "vfsa" and chance.random() < 0.2:
            return scripted_row(case, spec, "failed")
        objective = 100 + 10.0 ** -chance.integers(-1, 3) * len(spec.method)
        first_s, last_s = np.sort(10 ** chance.uniform(-3, 0, 2))
        trace = [(1, 0, first_s, objective + 3), (9, 0, last_s, objective)]
        return scripted_row(case, spec, objective, trace=trace)

    study = {"cases": ["1ts", "2ts"], "reserve": [1, 1.1, 1.2], "trials": 5, "methods": METHODS}
    return quick_store(tmp_path_factory.mktemp("across"), study, run)[0]


def test_friedmans_test_is_scipys_with_ties_and_failures(store):
    medians = store.query(
        "SELECT list(median ORDER BY set_id) FROM ("
        "SELECT scenario_id, set_id, quantile_disc(coalesce(objective, 1e9), 0.5) AS median "
        "FROM trials_vs_reference GROUP BY ALL) GROUP BY scenario_id"
    ).rows
    table = np.array([row[0] for row in medians])
    assert any(len(set(row)) < len(row) for row in table)
    expected = friedmanchisquare(*table.T)
    for row in store.summary("friedman_test").records():
        assert (row["statistic"], row["p_value"]) == pytest.approx(tuple(expected))
        # Demšar (2006), Table 5: q is 2.569 for four methods.
        assert row["critical_difference"] == pytest.approx(2.569 * math.sqrt(20 / 36), abs=1e-3)
    assert len(store.summary("friedman_test").rows) == 4


def test_friedmans_test_leaves_out_scenarios_that_a_method_missed(tmp_path):
    methods = ["de", {"method": "vfsa", "cases": ["1ts", "2ts"]}]
    store, _ = quick_store(
        tmp_path, {"cases": ["1ts", "2ts", "3ts"], "trials": 1, "methods": methods}
    )
    assert store.query("SELECT DISTINCT sets, scenarios FROM friedman_test").rows == [(3, 2)]


def test_the_share_of_targets_is_that_of_a_plain_count(store):
    trials = store.query(
        "SELECT set_name, trace, min(t.objective) OVER (PARTITION BY t.scenario_id) "
        "FROM trials_vs_reference AS t JOIN trials USING (trial_id)"
    ).rows
    rows = store.summary("time_to_target").records()
    assert {row["set_name"] for row in rows} == set(METHODS)
    for row in rows:
        reached = [
            any(
                point["seconds"] <= row["seconds"] and point["objective"] <= best * (1 + gap)
                for point in trace or []
            )
            for name, trace, best in trials
            if name == row["set_name"]
            for gap in np.logspace(-1, -6, 11)
        ]
        assert row["share_reached"] == pytest.approx(np.mean(reached))


@pytest.mark.parametrize(("trials", "is_testable"), [(5, False), (6, True)])
def test_a_sign_test_needs_six_trials(tmp_path, trials, is_testable):
    store, _ = quick_store(tmp_path, trials=trials)
    assert store.query("SELECT is_testable FROM pairwise_tests").rows == [(is_testable,)]
