"""Generator maintenance scheduling. These names are its public API."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gms.checking import check
    from gms.checking.verdicts import Review, Verdict
    from gms.errors import GmsError, InputError, NoScheduleError
    from gms.evaluation import Evaluation, evaluate
    from gms.inputs.cases import read_case, read_case_files
    from gms.inputs.options import ReadOptions
    from gms.model import (
        Bus,
        Case,
        Inflow,
        Line,
        Load,
        LoadSeries,
        LocalLoad,
        Need,
        Outage,
        Rating,
        Unit,
    )
    from gms.model.present import Ticket
    from gms.model.terms import Terms
    from gms.scenarios import make_scenario
    from gms.solvers.cost_tradeoff import CostPoint, cost_tradeoff
    from gms.solvers.own import Search
    from gms.solvers.replanning import replan
    from gms.solvers.solution import Replan, Solution
    from gms.solvers.solve import solve

# Names load on first use, so that `gms --help` waits for neither NumPy nor Numba.
_MODULES = {
    **dict.fromkeys(("GmsError", "InputError", "NoScheduleError"), "gms.errors"),
    **dict.fromkeys(("Case", "Load", "LoadSeries", "Outage", "Rating", "Unit"), "gms.model"),
    **dict.fromkeys(("Bus", "Inflow", "Line", "LocalLoad", "Need"), "gms.model"),
    **dict.fromkeys(("read_case", "read_case_files"), "gms.inputs.cases"),
    **dict.fromkeys(("Evaluation", "evaluate"), "gms.evaluation"),
    "check": "gms.checking",
    **dict.fromkeys(("Review", "Verdict"), "gms.checking.verdicts"),
    **dict.fromkeys(("CostPoint", "cost_tradeoff"), "gms.solvers.cost_tradeoff"),
    "ReadOptions": "gms.inputs.options",
    "make_scenario": "gms.scenarios",
    "Replan": "gms.solvers.solution",
    "replan": "gms.solvers.replanning",
    "Search": "gms.solvers.own",
    "Solution": "gms.solvers.solution",
    "Terms": "gms.model.terms",
    "Ticket": "gms.model.present",
    "solve": "gms.solvers.solve",
}
__all__ = [
    "Bus",
    "Case",
    "CostPoint",
    "Evaluation",
    "GmsError",
    "Inflow",
    "InputError",
    "Line",
    "Load",
    "LoadSeries",
    "LocalLoad",
    "Need",
    "NoScheduleError",
    "Outage",
    "Rating",
    "ReadOptions",
    "Replan",
    "Review",
    "Search",
    "Solution",
    "Terms",
    "Ticket",
    "Unit",
    "Verdict",
    "check",
    "cost_tradeoff",
    "evaluate",
    "make_scenario",
    "read_case",
    "read_case_files",
    "replan",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'gms' has no attribute '{name}'")
    return resolve_name(f"{_MODULES[name]}:{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
