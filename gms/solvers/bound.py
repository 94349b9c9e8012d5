"""A case's lower bound alone, for studies."""

import threading

from gms.model import Case


def lower_bound(
    case: Case, time_limit_s: float, interrupt: threading.Event | None = None
) -> float | None:
    """None for `eens`. Raises `NoScheduleError` as `solve` does."""
    from gms.solvers.solve import solve

    if case.objective == "eens":
        return None
    return solve(case, time_limit_s=time_limit_s, certify=True, interrupt=interrupt).lower_bound
