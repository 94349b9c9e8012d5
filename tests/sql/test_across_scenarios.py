"""Friedman's test and the time to target, against SciPy, known p-values and a plain loop."""

import numpy as np
import pytest
from scipy.stats import friedmanchisquare, rankdata

from gms.report.study.findings import findings
from tests.report.study.stores import reading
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


def test_friedmans_test_ranks_each_fleet_once_with_ties_and_failures(store):
    medians = store.query(
        "SELECT list(median ORDER BY set_id) FROM ("
        "SELECT scenario_id, set_id, quantile_disc(coalesce(objective, 1e9), 0.5) AS median "
        "FROM trials_vs_reference GROUP BY ALL) GROUP BY scenario_id ORDER BY min(set_id)"
    ).rows
    table = np.array([row[0] for row in medians])
    assert any(len(set(row)) < len(row) for row in table)
    ranks = rankdata(rankdata(table, axis=1).reshape(2, 3, 4).mean(axis=1), axis=1)
    rows = store.summary("friedman_test").records()
    assert {row["set_name"]: row["mean_rank"] for row in rows} == dict(
        zip(METHODS, ranks.mean(axis=0), strict=True)
    )
    assert {(row["scenarios"], row["fleets"]) for row in rows} == {(6, 2)}
    assert rows[0]["statistic"] == pytest.approx(friedmanchisquare(*ranks.T).statistic)


def always_wins(case, spec):
    return scripted_row(case, spec, 90.0 if spec.method == "de" else 100.0)


@pytest.mark.parametrize(
    ("axes", "fleets", "p_value", "words"),
    [
        ({"cases": ["1ts", "2ts", "3ts", "rts79"]}, 4, 0.125, "not shown to differ (p = 0.125)"),
        ({"cases": ["1ts"], "reserve": [1, 0.9], "diversity": [1, 2]}, 1, 1, "of one fleet"),
        ({"cases": ["1ts", "1ts-grid", "1ts-lines", "2ts"]}, 2, 0.5, "2 fleets (4 scenarios)"),
    ],
)
@pytest.mark.slow
def test_a_few_wins_or_wins_on_variants_are_not_significant(tmp_path, axes, fleets, p_value, words):
    store, _ = quick_store(tmp_path, {**axes, "trials": 1, "methods": ["de"]}, always_wins)
    sql = "SELECT DISTINCT fleets, p_value, critical_difference >= 1 FROM friedman_test"
    assert store.query(sql).rows == [(fleets, p_value, True)]
    assert words in " ".join(reading(findings, store))


@pytest.mark.slow
def test_a_lead_that_is_significant_on_each_scenario_alone_need_not_be_over_all(tmp_path):
    study = {"cases": ["1ts", "2ts"], "trials": 6, "methods": ["de"]}
    store, _ = quick_store(tmp_path, study, always_wins)
    assert store.query("SELECT DISTINCT p_holm FROM pairwise_tests").rows == [(2 / 64,)]
    assert "significantly better in 0 of its 2" in " ".join(reading(findings, store))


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
