"""The one place that talks to HiGHS."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gms.kernels.arrays import Floats

Status = highspy.HighsModelStatus


class Constraints(NamedTuple):
    """`lower <= matrix @ x <= upper`. The matrix may leave out the last columns."""

    matrix: sparse.csr_array
    lower: Floats | float
    upper: Floats | float


@dataclass(frozen=True)
class Programme:
    """Minimise `costs @ x`, with `0 <= x <= upper`."""

    costs: Floats
    upper: Floats
    integral: NDArray[np.bool_]
    rows: list[Constraints]


@dataclass(frozen=True)
class Outcome:
    """`bound` is a lower bound on the optimum, however the solver stopped."""

    values: Floats | None
    bound: float
    finished: bool

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


def run_highs(
    programme: Programme,
    seconds: float,
    must_stop: Callable[[], bool],
    start: Floats | None = None,
    **options: Any,
) -> Outcome:
    if seconds <= 0 or must_stop():
        return Outcome(None, -math.inf, False)
    highs = highspy.Highs()
    usual = {"output_flag": False, "threads": 1, "mip_feasibility_tolerance": 1e-7}
    for name, value in {**usual, "time_limit": float(seconds), **options}.items():
        highs.setOptionValue(name, value)
    _pass_programme(highs, programme)
    is_integral = bool(programme.integral.any())
    if not is_integral:
        # By the largest entry, which copes best with many near-parallel tangents.
        highs.setOptionValue("simplex_scale_strategy", 4)
    elif start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    abandoned = threading.Event()

    def heed_stop(event: Any) -> None:
        if abandoned.is_set() or must_stop():
            event.interrupt()

    linear_hooks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt)
    for hook in (highs.cbMipInterrupt,) if is_integral else linear_hooks:
        hook.subscribe(heed_stop)
    # HiGHS fixes a calling thread's count of threads at its first run, and refuses any other count
    # later. A new thread keeps our count apart from that of the caller's own models.
    with ThreadPoolExecutor(1) as apart:
        try:
            apart.submit(highs.run).result()
        finally:
            abandoned.set()

    status, info = highs.getModelStatus(), highs.getInfo()
    # No cost is negative and no variable is, so "unbounded or infeasible" means infeasible.
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Outcome(None, math.inf, True)
    has_values = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if has_values else None
    bound = -math.inf
    if status == Status.kOptimal and not is_integral:
        bound = info.objective_function_value
    elif is_integral and status in _ORDERLY and math.isfinite(info.mip_dual_bound):
        bound = info.mip_dual_bound
    return Outcome(values, bound, status == Status.kOptimal)


_ORDERLY = (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)


def _pass_programme(highs: highspy.Highs, programme: Programme) -> None:
    columns = len(programme.costs)
    none = np.zeros(0, np.int32)
    highs.addCols(columns, programme.costs, np.zeros(columns), programme.upper, 0, none, none, [])
    integral = np.flatnonzero(programme.integral).astype(np.int32)
    highs.changeColsIntegrality(len(integral), integral, np.ones(len(integral), np.uint8))
    for matrix, lower, upper in programme.rows:
        count = matrix.shape[0]
        least, most = (np.full(count, limit, dtype=float) for limit in (lower, upper))
        entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        if count and highs.addRows(count, least, most, *entries) == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the model's rows.")
