"""`eens`: the expected energy not supplied over every hour, counting forced outages."""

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


EENS = Objective(
    "eens", "MWh", "EENS", _plain_cost, _compile, needs_indices=True, usual_load_sigma=0
)
