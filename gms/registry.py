"""The lists of methods and objectives. Each is imported by name, when it is first needed.

That lets the layers below them ask what one needs, and keeps `gms --help` free of NumPy.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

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


def find_objective(name: object, where: str = "objective") -> "Objective":
    if not isinstance(name, str) or name not in OBJECTIVES:
        raise refusal(where, f"Unknown objective '{name}'.", suggest(str(name), OBJECTIVES))
    return resolve_name(OBJECTIVES[name])
