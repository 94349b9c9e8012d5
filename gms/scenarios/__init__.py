"""Variants of a case, as in section 3.1 of the paper. docs/scenarios.md gives the rules."""

from gms.model import Case
from gms.model.case import require_case
from gms.model.coercion import coerced
from gms.scenarios.diversity import with_diversity
from gms.scenarios.network import with_transfer
from gms.scenarios.reserve import with_reserve

__all__ = ["make_scenario"]


def make_scenario(
    case: Case, diversity: float = 1.0, reserve: float = 1.0, transfer: float = 1.0
) -> Case:
    """A variant of a case, with a finer or coarser repair list, or more or less reserve or grid.

    Args:
        case: The case to vary.
        diversity: 2, 3, ... splits each unit under repair; 0.5, 0.33, ... merges them.
        reserve: The fraction of the reserve that is left. Below 1, the load rises.
        transfer: What each line's capacity is multiplied by.
    """
    require_case(case)
    diversity, reserve = coerced("diversity", diversity, float), coerced("reserve", reserve, float)
    case = with_transfer(case, coerced("transfer", transfer, float))
    return with_diversity(with_reserve(case, reserve), diversity)
