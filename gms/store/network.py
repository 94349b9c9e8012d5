"""The network's section of the store: buses, lines, and a schedule's score as one node."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gms.model import Bus, Case, Line
from gms.store.schema import Row, from_row, to_rows

if TYPE_CHECKING:
    from gms.evaluation import Evaluation

# Before this version of the indices, a network's LOLE was taken at the system's peak alone.
_FIRST_RIGHT_LOLE = 2


class NetworkSection:
    """A `StoreSection`."""

    tables: tuple[str, ...] = ("buses", "lines")

    def rows(self, table: str, case: Case) -> list[Row]:
        return to_rows(case.buses, "bus") if table == "buses" else to_rows(case.lines, "line")

    def case_fields(self, read: Callable[[str], list[Row]], asset: Any) -> dict[str, Any]:
        return {
            "buses": [from_row(Bus, row, name=row["bus"]) for row in read("buses")],
            "lines": [asset(Line, row, row["line"]) for row in read("lines")],
        }

    def scores(self, case: Case, evaluation: "Evaluation") -> Row:
        if not case.lines:
            return {}
        costs = evaluation.one_node_week_cost  # None for an objective that knows no network
        return {"one_node_objective": evaluation.objective if costs is None else float(costs.sum())}

    def oldest_valid_scores(self, case: Case) -> int:
        if not case.lines:
            return 0
        return _FIRST_RIGHT_LOLE if case.has_indices else 1
