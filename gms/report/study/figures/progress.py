"""The quartiles of a set's best objective so far. They end at those of `method_summary`."""

from typing import Any, NamedTuple

import numpy as np

from gms.evaluation.adequacy import Floats
from gms.report.study.results import Row, StudyResults

MAX_TRIALS = 10_000
LEAST_SECONDS = 1e-5
_STEPS = 70
_NO_SCHEDULE = 1e300  # Infinity could not be interpolated.

Points = dict[str, Any]


class Progress(NamedTuple):
    """A trial that has no schedule yet counts as the worst, so that a curve never rises.

    A quartile that falls among such trials is NaN.
    """

    budgets: Floats
    quartiles: Floats


def trace_points(results: StudyResults, sets: list[Row]) -> dict[int, Points]:
    """For each set, the columns of its trials' new bests, and of their results."""
    columns = results.columns(
        """
        WITH chosen AS MATERIALIZED (
            SELECT set_id, trial, trial_id, evaluations, moves, seconds, objective
            FROM trials_vs_reference
            WHERE set_id IN (SELECT unnest(?)) AND status = 'ok'
            QUALIFY row_number() OVER (PARTITION BY set_id ORDER BY trial) <= ?
        )
        SELECT * EXCLUDE (trial_id) FROM chosen
        UNION ALL BY NAME
        SELECT set_id, trial, traces.* EXCLUDE (trial_id, step)
        FROM chosen JOIN traces USING (trial_id)
        """,
        [each.set_id for each in sets],
        MAX_TRIALS,
    )
    is_own = {each.set_id: columns["set_id"] == each.set_id for each in sets}
    return {key: {name: c[own] for name, c in columns.items()} for key, own in is_own.items()}


def best_so_far(points: Points, effort: str) -> Progress:
    """A trial that has ended keeps its result."""
    spent = np.maximum(points[effort], LEAST_SECONDS if effort == "seconds" else 1)
    budgets = np.geomspace(spent.min(), spent.max(), _STEPS)
    numbers, trials = np.unique(points["trial"], return_inverse=True)
    best = np.full((_STEPS, len(numbers)), _NO_SCHEDULE)
    steps = np.searchsorted(budgets * (1 + 1e-12), spent)
    np.minimum.at(best, (steps, trials), points["objective"])
    quartiles = np.quantile(np.minimum.accumulate(best), [0.25, 0.5, 0.75], axis=1)
    return Progress(budgets, np.where(quartiles < _NO_SCHEDULE / 10, quartiles, np.nan))
