"""Generator maintenance scheduling.

The names in `__all__` are the whole public API, and docs/python.md describes them. Everything in
the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gms.errors import GmsError, InputError, NoScheduleError
    from gms.evaluation.evaluator import Evaluation, evaluate
    from gms.inputs.cases import read_case, read_case_files
    from gms.inputs.options import ReadOptions
    from gms.model import Case, Load, LoadSeries, Outage, Unit
    from gms.scenarios import make_scenario
    from gms.solvers.solution import Solution
    from gms.solvers.solve import solve

__all__ = [
    "Case",
    "Evaluation",
    "GmsError",
    "InputError",
    "Load",
    "LoadSeries",
    "NoScheduleError",
    "Outage",
    "ReadOptions",
    "Solution",
    "Unit",
    "evaluate",
    "make_scenario",
    "read_case",
    "read_case_files",
    "solve",
]

# Lightest first. Names load on first use, so that `gms --help` waits for neither NumPy nor Numba.
_HOMES = (
    "errors",
    "model",
    "inputs.cases",
    "scenarios",
    "solvers.solution",
    "evaluation.evaluator",
    "solvers.solve",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gms' has no attribute '{name}'")
    modules = (import_module(f"gms.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
