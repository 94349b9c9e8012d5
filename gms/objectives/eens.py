"""The objectives that count forced outages."""

from dataclasses import replace
from functools import cache
from typing import Any

from gms.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model import Case
from gms.model.case import PAPER_LOAD_SIGMA
from gms.objectives.objective import Objective

# Where capacities are rounded to the table's states: a fraction, and a number of those states.
ROUNDED_TOLERANCE, ROUNDING_STATES = 0.01, 4


def _plain_cost(case: Case, state: WeeklyState) -> Floats:
    assert state.risk is not None
    return state.risk.eens_mwh


def _compile(case: Case) -> Any:
    from gms.objectives.convolution import (
        convolution_cost,
        equivalent_mw_cost,
        exact_step_mw,
        find_regimes,
    )
    from gms.objectives.costs import Costs

    regimes = find_regimes(case)
    exact, state_mw = convolution_cost(case, regimes)
    stand_in = cache(lambda: equivalent_mw_cost(case, regimes, exact, state_mw))
    is_exact = state_mw == exact_step_mw(regimes)
    slack = () if is_exact else (ROUNDED_TOLERANCE, ROUNDING_STATES * state_mw)
    return Costs(exact, stand_in, None, True, *slack)


def _compile_network(case: Case, one_node: Any) -> Any:
    from gms.network.indices import count_states
    from gms.objectives.network.eens_cost import Outages
    from gms.objectives.network.eens_surrogate import CountedLearner, SampledLearner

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


def _peak_compile(case: Case) -> Any:
    return EENS.compile(case.at_peaks)


def _peak_network(case: Case, one_node: Any) -> Any:
    assert EENS.compile_network is not None
    return EENS.compile_network(case.at_peaks, one_node)


PEAK_RISK = replace(
    EENS,
    name="peak-risk",
    unit="MW",
    title="Expected shortfall at peak, with forced outages",
    compile=_peak_compile,
    eens_case=lambda case: case.at_peaks,
    needs_hourly_load=False,
    usual_load_sigma=PAPER_LOAD_SIGMA,
    compile_network=_peak_network,
)
