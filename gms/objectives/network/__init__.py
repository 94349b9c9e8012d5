"""The surrogates of the objectives on a network, which are corrected by linear programmes.

Each function here gives back the costs of a case with no lines as they are. The rest is imported
only for a network, since HiGHS and SciPy's sparse matrices are slow to load.
"""

from dataclasses import replace
from math import inf

from gms.model import Case
from gms.objectives.costs import Costs


def with_peak_cuts(case: Case, one_node: Costs) -> Costs:
    """The costs of `peak-eens`, from those of one node."""
    if not case.lines:
        return one_node
    from gms.objectives.network.peaks import PeakSurrogate

    surrogate = PeakSurrogate(case)
    costs = one_node.with_surrogate(surrogate)
    return replace(costs, tolerance=inf) if surrogate.tables.limits_may_change else costs


def with_unserved_energy(case: Case, one_node: Costs) -> Costs:
    """The costs of `eens`, from those of one node."""
    if not case.lines:
        return one_node
    from gms.objectives.network.eens import eens_surrogate

    return one_node.with_surrogate(eens_surrogate(case, one_node.surrogate.cost()))
