"""`ds1`, `ds2` and `ds3`: the paper's directed search. `start.py` has its kernel."""

from functools import partial
from typing import Literal

from gms.solvers.method import Method, Params
from gms.solvers.search import SearchState
from gms.solvers.start import directed_schedule


class DirectedParams(Params):
    priority: Literal["capacity", "criterion"] = "capacity"


def _run(order: int, search: SearchState, params: DirectedParams) -> None:
    directed_schedule(search, order, params.priority, is_result=True)


DS1, DS2, DS3 = (
    Method(f"ds{order}", 1, partial(_run, order), DirectedParams, deterministic=True)
    for order in (1, 2, 3)
)
