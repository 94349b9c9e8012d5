"""`one-node`: `auto`, blind to the network. Its schedule is scored on it, like any other."""

from dataclasses import replace

from gms.solvers.methods.auto import AUTO, AutoParams
from gms.solvers.search_state import SearchState


def _blind(search: SearchState, params: AutoParams) -> None:
    costs, cost, learner = search.costs, search.cost, search.learner
    search.ignore_network()
    AUTO.run(search, params)
    if learner is None:
        return
    search.costs, search.cost, search.learner = costs, cost, learner
    assert search.best is not None
    search.best_objective = search.learn(search.best)
    # The earlier points are not of the objective that is reported.
    del search.trace[:-1]


ONE_NODE = replace(
    AUTO, name="one-node", version=2, run=_blind, slowest_kernel=None, guides_bound=False
)
