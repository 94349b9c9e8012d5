"""Intervals and tests, against exact arithmetic, printed tables and SciPy."""

from math import comb, sqrt
from statistics import mean, stdev

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from gms.store.catalog import median_rank

TEN, TWENTY = "de population=10", "de population=20"


@pytest.mark.parametrize("count", [1, 5, 6, 9, 17, 100, 501])
def test_the_medians_interval_is_the_narrowest_with_95_percent(count):
    def coverage(k):
        return 1 - 2 * sum(comb(count, below) for below in range(k)) / 2**count

    assert coverage(median_rank(count)) >= 0.95 > coverage(median_rank(count) + 1)


def test_confidence_intervals(select):
    def row(reserve, name):
        columns = "median_low, median_high, mean_low, mean_high, share_low, share_high"
        return select(columns, "confidence_intervals", reserve=reserve, set_name=name)[0]

    def student(values, factor):
        margin = factor * stdev(values) / sqrt(len(values))
        return mean(values) - margin, mean(values) + margin

    six_of_six = 0.025 ** (1 / 6)
    of_twenty = student([80, 82, 84, 86, 88, 95], 2.570582)
    assert row(1, TWENTY) == approx((80, 95, *of_twenty, six_of_six, 1))
    of_ten = student([90, 100, 105, 120], 3.182446)
    assert row(1, TEN)[:2] == (None, None)
    assert row(1, TEN)[2:] == approx((*of_ten, 0.00421074, 0.641235), rel=1e-5)
    assert row(0.9, TWENTY) == approx((0, 0, 0, 0, 0, 1 - six_of_six))
    assert row(1, "ds2") == row(0.8, TEN) == (None,) * 6


def test_pairwise_tests_with_a_tie_and_failures(select):
    between = 2 * 2 / comb(12, 6)  # Only the six best, or these six, rank as low.
    columns = "set_a, set_b, trials_a, trials_b, test, p_value, p_holm, a12, better"
    assert select(columns, "pairwise_tests", reserve=1) == [
        approx(("ds2", TEN, 1, 6, "sign", 12 / 32, 12 / 32, 4.5 / 6, None)),
        approx(("ds2", TWENTY, 1, 6, "sign", 2 / 64, 2 * 2 / 64, 0, None)),
        approx((TEN, TWENTY, 6, 6, "mann-whitney", between, 3 * between, 1 / 36, TWENTY), abs=1e-8),
    ]


def test_pairwise_tests_at_zero(select):
    between = 2 * comb(9, 6) / comb(12, 6)  # Six of the nine zeros go to one set.
    assert select("p_value, p_holm, a12, better", "pairwise_tests", reserve=0.9) == [
        approx((0.25, 3 * between, 0.75, None)),
        (1, 1, 0.5, None),
        approx((between, 3 * between, 0.25, None)),
    ]


def test_trials_without_a_schedule_tie_with_each_other_and_lose_to_the_rest(select):
    rows = select("a12, better", "pairwise_tests", reserve=0.8)
    assert rows == [(0.5, None), (0, None), (0, TWENTY)]


def test_over_fifty_sets_are_tested_against_ds2_alone(select):
    assert select("set_a", "pairwise_tests", "wide") == [("ds2",)] * 51


def samples_of(select, study):
    rows = select("set_name, objective", "trials_vs_reference", study)
    return {name: np.array([value for other, value in rows if other == name]) for name, _ in rows}


def test_a_larger_family_of_tests_agrees_with_scipy_and_holms_steps(select):
    samples = samples_of(select, "noisy")
    rows = select("set_a, set_b, p_value, p_holm, a12", "pairwise_tests", "noisy")
    assert len(rows) == comb(6, 2)
    expected = {}
    for name_a, name_b, p_value, _, a12 in rows:
        a, b = samples[name_a], samples[name_b]
        test = stats.mannwhitneyu(b, a)
        assert a12 == approx(test.statistic / (len(a) * len(b)))
        if name_a == "ds2":
            test = stats.binomtest(int((b < a).sum()), int((b != a).sum()))
        # SciPy approximates Mann-Whitney's test, which is rough only far out in the tail.
        assert p_value == approx(test.pvalue, abs=1e-9 if name_a == "ds2" else 0.01)
        expected[name_a, name_b] = p_value
    holm, highest = {}, 0
    for step, pair in enumerate(sorted(expected, key=expected.get)):
        holm[pair] = highest = min(1, max(highest, (len(rows) - step) * expected[pair]))
    assert min(holm.values()) < 0.05 < max(holm.values())
    for a, b, _, p_holm, _ in rows:
        assert p_holm == approx(holm[a, b], abs=1e-8)


def test_intervals_agree_with_scipy(select):
    samples = samples_of(select, "noisy")
    columns = "set_name, median_low, median_high, mean_low, mean_high, share_low, share_high"
    rows = select(columns, "confidence_intervals", "noisy", method="de")
    assert len(rows) == 5
    for name, *found in rows:
        values = samples[name]
        beaten = stats.binomtest(int((values < samples["ds2"]).sum()), len(values))
        assert found == approx(
            [
                *stats.quantile_test(values).confidence_interval(),
                *stats.ttest_1samp(values, 0).confidence_interval(),
                *beaten.proportion_ci(),
            ],
            abs=1e-8,
        )
