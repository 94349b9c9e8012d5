"""`one-node`: `auto`, blind to the network. Its schedule is scored on it, like any other."""

from dataclasses import replace

from gms.solvers.methods.auto import AUTO, AutoParams
from gms.solvers.search_state import SearchState


def _blind(search: SearchState, params: AutoParams) -> None:
    costs, cost, learner = search.costs, search.cost, search.learner
    if costs.one_node is None:
        AUTO.run(search, params)
        return
    search.costs, search.learner = costs.one_node, None
    search.cost = costs.one_node.exact.for_one_search()
    AUTO.run(search, params)
    search.costs, search.cost, search.learner = costs, cost, learner
    assert search.best is not None
    search.best_objective = search.learn(search.best)
    # The earlier points are not of the objective that is reported.
    del search.trace[:-1]


ONE_NODE = replace(
    AUTO, name="one-node", version=1, run=_blind, slowest_kernel=None, guides_bound=False
)
