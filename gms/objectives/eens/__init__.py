"""`eens`: the expected energy not supplied over every hour, counting forced outages."""

from dataclasses import replace
from functools import cache
from typing import Any

from gms.evaluation.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model import Case
from gms.objectives.objective import Objective

# Where capacities are rounded to the table's states: a fraction, and a number of those states.
ROUNDED_TOLERANCE, ROUNDING_STATES = 0.01, 4


def _plain_cost(case: Case, state: WeeklyState) -> Floats:
    assert state.risk is not None
    return state.risk.eens_mwh


def _compile(case: Case) -> Any:
    from gms.objectives.costs import Costs
    from gms.objectives.eens.convolution_tables import convolution_cost, exact_step_mw
    from gms.objectives.eens.equivalent_mw import equivalent_mw_cost
    from gms.objectives.eens.regimes import find_regimes

    regimes = find_regimes(case)
    exact, state_mw = convolution_cost(case, regimes)
    stand_in = cache(lambda: equivalent_mw_cost(case, regimes, exact, state_mw))
    is_exact = state_mw == exact_step_mw(regimes)
    slack = () if is_exact else (ROUNDED_TOLERANCE, ROUNDING_STATES * state_mw)
    return Costs(exact, stand_in, None, True, *slack)


def _compile_network(case: Case, one_node: Any) -> Any:
    from gms.evaluation.network.enumeration import count_states
    from gms.objectives.eens.counted_learner import CountedLearner
    from gms.objectives.eens.network_tables import Outages
    from gms.objectives.eens.sampled_learner import SampledLearner

    outages = Outages(case, one_node.exact)
    states = count_states(outages.conditions)
    learner = SampledLearner(outages) if states is None else CountedLearner(outages, states)
    return replace(one_node, exact=learner.cost(), learner=learner, one_node=one_node)


EENS = Objective(
    "eens",
    "MWh",
    "EENS",
    _plain_cost,
    _compile,
    eens_case=lambda case: case,
    needs_hourly_load=True,
    usual_load_sigma=0,
    compile_network=_compile_network,
)
