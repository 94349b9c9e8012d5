"""SciPy's tests and intervals, as functions for the summaries in `sql/`.

SciPy is imported inside them, as most queries call none.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gms.store.snapshot import Connection

CONFIDENCE = 0.95
RELATIVE_TIE = 1e-9
_TAIL = (1 - CONFIDENCE) / 2


def median_rank(count: int) -> int:
    """The highest k for which the k-th values from each end bracket the median; 0 if none do."""
    from scipy.stats import binom

    return int(binom.ppf(_TAIL, count, 0.5))


def student_factor(count: int) -> float:
    """Half the width of the mean's interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 1 - _TAIL))


def share_low(successes: int, count: int) -> float:
    """The lower end of Clopper and Pearson's interval."""
    from scipy.special import betaincinv

    return float(betaincinv(successes, count - successes + 1, _TAIL)) if successes else 0.0


def chi_squared_tail(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, statistic))


@cache
def range_factor(count: int) -> float:
    """The range of so many standard normal values that is passed by chance only one time in 20."""
    from scipy.stats import studentized_range

    return float(studentized_range.ppf(CONFIDENCE, count, np.inf))


def rank_test(a: list[float], a_fixed: bool, b: list[float], b_fixed: bool) -> dict[str, Any]:
    """Compare two sets' objectives. A fixed set is a known value, not a sample."""
    outcome = _rank_test(a, a_fixed, b, b_fixed)
    if outcome["test"] is None:
        return outcome | {"least_p": None}
    least_p = _least_p(len(a), a_fixed, len(b), b_fixed)
    return outcome | {"least_p": min(least_p, outcome["p_value"])}


@cache
def _least_p(count_a: int, a_fixed: bool, count_b: int, b_fixed: bool) -> float:
    """Of samples that do not overlap. Ties within them change the test's approximation."""
    distinct = (range(1, count_a + 1), range(count_a + 1, count_a + count_b + 1))
    tied = ([1] * count_a, [2] * count_b)
    return min(_rank_test([*a], a_fixed, [*b], b_fixed)["p_value"] for a, b in (distinct, tied))


def _rank_test(a: list[float], a_fixed: bool, b: list[float], b_fixed: bool) -> dict[str, Any]:
    from scipy.stats import binomtest, mannwhitneyu

    levels = _levels(np.array([*a, *b]))
    of_a, of_b = levels[: len(a)], np.sort(levels[len(a) :])
    wins = int((len(b) - np.searchsorted(of_b, of_a, "right")).sum())
    losses = int(np.searchsorted(of_b, of_a, "left").sum())
    test, p_value = None, None
    if a_fixed != b_fixed:
        test, p_value = "sign", binomtest(wins, wins + losses).pvalue if wins + losses else 1.0
    elif not a_fixed:
        test, p_value = "mann-whitney", mannwhitneyu(of_a, of_b).pvalue if wins + losses else 1.0
    return {"test": test, "p_value": p_value, "a12": 0.5 + (wins - losses) / (2 * len(a) * len(b))}


def _levels(objectives: NDArray[np.float64]) -> NDArray[np.int64]:
    """Whole numbers in the order of the objectives, and equal where those are tied."""
    values, places = np.unique(objectives, return_inverse=True)
    rises = np.diff(values) > RELATIVE_TIE * np.abs(values[:-1])
    return np.concatenate([[0], np.cumsum(rises)])[places]


def register_statistics(connection: Connection) -> None:
    outcome = "STRUCT(test VARCHAR, p_value DOUBLE, a12 DOUBLE, least_p DOUBLE)"
    signatures: list[tuple[Any, list[str], str]] = [
        (median_rank, ["BIGINT"], "BIGINT"),
        (student_factor, ["BIGINT"], "DOUBLE"),
        (share_low, ["BIGINT", "BIGINT"], "DOUBLE"),
        (chi_squared_tail, ["DOUBLE", "BIGINT"], "DOUBLE"),
        (range_factor, ["BIGINT"], "DOUBLE"),
        (rank_test, ["DOUBLE[]", "BOOLEAN"] * 2, outcome),
    ]
    for function, parameters, result in signatures:
        types: list[Any] = [connection.sqltype(name) for name in parameters]
        name = f"gms_{function.__name__}"
        connection.create_function(name, function, types, connection.sqltype(result))
