"""Variants of a case, as in section 3.1 of the paper. docs/scenarios.md gives the rules."""

from gms.model import Case
from gms.scenarios.diversity import with_diversity
from gms.scenarios.reserve import with_reserve

__all__ = ["make_scenario"]


def make_scenario(case: Case, diversity: float = 1.0, reserve: float = 1.0) -> Case:
    """`case` with `diversity` times its outages and the fraction `reserve` of its reserve."""
    return with_diversity(with_reserve(case, reserve), diversity)
