"""The p-values of the rank tests, against enumeration, SciPy and a published table."""

import math
from itertools import combinations, permutations, product

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from gms.store.catalog import friedman_test, rank_test


def p_of(a, b, margin=0.0):
    return rank_test([*a], False, [*b], False, margin)["p_value"]


@pytest.mark.parametrize("seed", range(20))
def test_mann_whitney_is_the_count_of_every_deal(seed):
    random = np.random.default_rng(seed)
    a, b = (random.integers(2 + seed, size=random.integers(1, 7)) * 1.0 for _ in "ab")
    ranks = stats.rankdata([*a, *b])
    sums = np.array([sum(each) for each in combinations(ranks, len(a))])
    lead = sums.mean() - (found := ranks[: len(a)].sum())
    expected = min(1, 2 * np.mean(np.sign(lead) * (sums - found) <= 0))
    assert p_of(a, b) == approx(expected) == p_of(b, a)


def test_ties_do_not_make_a_difference_significant():
    """The normal approximation gives 0.047 and 0.044."""
    assert p_of([1] * 3, [2] * 3) == approx(0.1)
    expected = stats.fisher_exact([[4, 96], [0, 100]]).pvalue
    assert p_of([1, 2, 3, 4] + [9] * 96, [9] * 100) == approx(expected) and expected > 0.12


@pytest.mark.parametrize(("trials", "method"), [(25, "exact"), (200, "asymptotic")])
def test_larger_samples_agree_with_scipy(trials, method):
    a, b = np.random.default_rng(1).normal([[9], [9.3]], size=(2, trials))
    assert p_of(a, b) == approx(stats.mannwhitneyu(a, b, method=method).pvalue)


def test_a_margin_must_be_cleared_however_many_trials_there_are():
    a = np.linspace(10, 10.1, 50)
    assert p_of(a, a + 1, margin=0.5) < 1e-9
    assert p_of(a, a + 1, margin=1.5) == p_of(a + 1, a, margin=1.5) == 1
    assert rank_test([*a], False, [11], True, 1.5) == approx(
        {"test": "sign", "p_value": 1, "a12": 0.5, "least_p": 2**-49}
    )


@pytest.mark.parametrize(("blocks", "sets"), [(4, 2), (6, 2), (3, 3), (5, 3), (3, 4)])
@pytest.mark.parametrize("levels", [3, 100])
def test_friedman_is_the_count_of_every_shuffle(monkeypatch, blocks, sets, levels):
    values = np.random.default_rng(blocks).integers(levels, size=(blocks, sets))
    ranks = stats.rankdata(values + np.arange(sets) * (levels // 3), axis=1)
    means = np.array(list(product(*map(permutations, ranks)))).mean(axis=1)
    expected = np.mean(means.var(axis=1) >= ranks.mean(axis=0).var() - 1e-9)
    found = friedman_test(ranks.tolist())
    assert found["p_value"] == approx(expected)
    assert np.mean(np.ptp(means, axis=1) > found["critical_difference"]) <= 0.05
    monkeypatch.setattr("gms.store.catalog.MOST_TABLES", 0)
    assert friedman_test(ranks.tolist())["p_value"] == approx(expected, abs=0.005)


def test_with_many_blocks_friedman_is_near_scipys_and_has_nemenyis_difference():
    ranks = stats.rankdata(np.random.default_rng(2).normal(size=(60, 5)), axis=1)
    found, expected = friedman_test(ranks.tolist()), stats.friedmanchisquare(*ranks.T)
    assert found["statistic"] == approx(expected.statistic)
    assert found["p_value"] == approx(expected.pvalue, abs=0.015)
    # Demšar (2006), Table 5: q is 2.728 for five methods.
    assert found["critical_difference"] == approx(2.728 * math.sqrt(30 / 360), abs=0.02)
