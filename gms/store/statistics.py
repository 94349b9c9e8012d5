"""Intervals and tests, as functions for the summaries in `sql/`.

SciPy is imported inside them, as most queries call none.
"""

from typing import Any

from gms.store.rank_tests import LEVEL, friedman_test, rank_test
from gms.store.snapshot import Connection

_TAIL = LEVEL / 2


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


def register_statistics(connection: Connection) -> None:
    of_all = "STRUCT(statistic DOUBLE, p_value DOUBLE, critical_difference DOUBLE)"
    of_two = "STRUCT(test VARCHAR, p_value DOUBLE, a12 DOUBLE, least_p DOUBLE)"
    signatures: list[tuple[Any, list[str], str]] = [
        (median_rank, ["BIGINT"], "BIGINT"),
        (student_factor, ["BIGINT"], "DOUBLE"),
        (share_low, ["BIGINT", "BIGINT"], "DOUBLE"),
        (friedman_test, ["DOUBLE[][]"], of_all),
        (rank_test, ["DOUBLE[]", "BOOLEAN", "DOUBLE[]", "BOOLEAN", "DOUBLE"], of_two),
    ]
    for function, parameters, result in signatures:
        types: list[Any] = [connection.sqltype(name) for name in parameters]
        name = f"gms_{function.__name__}"
        connection.create_function(name, function, types, connection.sqltype(result))
