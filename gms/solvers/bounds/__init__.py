"""Lower bounds. The ladder serves any objective that has a convex underestimator.

A surrogate that knows more than that can have a proof of its own, in `_PROOFS`.
"""

from collections.abc import Callable
from typing import ClassVar, Protocol

from gms.model.arrays import Ints
from gms.objectives.network.peaks import PeakSurrogate
from gms.solvers.bounds.ladder import LadderProof
from gms.solvers.bounds.network import NetworkProof
from gms.solvers.search import SearchState


class Proof(Protocol):
    """Raises a bound until it is within `gap` of the search's best, which must cost something.

    Each schedule that it scores on the way goes to `found`, with its true objective.
    """

    # Whether even its first bound may take minutes.
    is_slow: ClassVar[bool]

    def __init__(self, search: SearchState, gap: float, found: Callable[[Ints, float], None]): ...

    @staticmethod
    def compile() -> None:
        """Compile its kernels, so that a search can do that off the clock."""

    @property
    def bound(self) -> float:
        """What has been proved so far."""

    def dive(self) -> Ints | None:
        """A schedule that its relaxation suggests, which may break constraints."""

    def prove(self, node_limit: int | None = None) -> float:
        """Returns the bound. A `node_limit` stands in for a time limit, and repeats exactly."""


_PROOFS: dict[type, type[Proof]] = {PeakSurrogate: NetworkProof}


def proof_for(search: SearchState) -> type[Proof] | None:
    """None where the objective has no bound."""
    if search.costs.underestimator is None:
        return None
    surrogate = search.scorer.surrogate
    if isinstance(surrogate, PeakSurrogate) and not surrogate.tables.of_lines.is_steady:
        return LadderProof  # The network's proof knows only lines that are whole or out.
    return _PROOFS.get(type(search.scorer.surrogate), LadderProof)
