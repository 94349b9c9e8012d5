"""The lists of methods, objectives and constraints.

Each is imported by name, when it is first needed. That lets the layers below them ask what one
needs, and keeps `gms --help` free of NumPy.
"""

from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from gms.errors import refusal, suggest

if TYPE_CHECKING:
    from gms.objectives.objective import Objective

METHODS = {
    "auto": "gms.solvers.methods.auto:AUTO",
    "ds1": "gms.solvers.methods.directed:DS1",
    "ds2": "gms.solvers.methods.directed:DS2",
    "ds3": "gms.solvers.methods.directed:DS3",
    "de": "gms.solvers.methods.de:DE",
    "vfsa": "gms.solvers.methods.vfsa:VFSA",
    "bee": "gms.solvers.methods.bee:BEE",
    "milp": "gms.solvers.methods.milp:MILP",
    "one-node": "gms.solvers.methods.auto:ONE_NODE",
}

OBJECTIVES = {
    "peak-eens": "gms.objectives.peak_eens:PEAK_EENS",
    "eens": "gms.objectives.eens:EENS",
    "squared-reserve": "gms.objectives.squared_reserve:SQUARED_RESERVE",
    "peak-risk": "gms.objectives.eens:PEAK_RISK",
}

# The order is that of their rows in a MILP, so a change to it can alter results.
CONSTRAINTS = {
    "in-service": "gms.constraints.starts:InService",
    "blackouts": "gms.constraints.starts:Blackouts",
    "window": "gms.constraints.starts:Window",
    "precedence": "gms.constraints.pairs:Precedence",
    "crews": "gms.constraints.totals:Crews",
    "minimum-reserve": "gms.constraints.totals:MinimumReserve",
    "exclusion": "gms.constraints.pairs:Exclusion",
}


def find_constraints() -> dict[str, Any]:
    """Each `Constraint`, by its name."""
    return {name: _instance(path) for name, path in CONSTRAINTS.items()}


@cache
def _instance(path: str) -> Any:
    return resolve_name(path)()


def find_objective(name: object, where: str = "objective") -> "Objective":
    if not isinstance(name, str) or name not in OBJECTIVES:
        raise refusal(where, f"Unknown objective '{name}'.", suggest(str(name), OBJECTIVES))
    return resolve_name(OBJECTIVES[name])
