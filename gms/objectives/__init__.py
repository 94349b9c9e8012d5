"""The code of the objectives that `gms.registry` declares.

An objective imports its kernels only within `costs`, so that scoring never waits for Numba.
docs/architecture.md shows how to add one.
"""

from pkgutil import resolve_name

from gms.errors import GmsError
from gms.model import Case
from gms.objectives.objective import Objective
from gms.registry import find_objective


def load_objective(name: str) -> Objective:
    declared = find_objective(name)
    if isinstance(declared, Objective):
        return declared
    return resolve_name(declared.code)(**vars(declared))


def objective_of(case: Case) -> Objective:
    """The case's objective, which must be the one that its ids were made from."""
    objective = load_objective(case.objective)
    if objective.revision != case.objective_revision:
        raise GmsError(
            f"The case was made with {case.objective_revision} of the objective {objective.name}, "
            f"and this process has {objective.revision}. Install the same one on every machine."
        )
    return objective
