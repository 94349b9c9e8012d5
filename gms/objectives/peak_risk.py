"""`peak-risk`: the expected shortfall at each period's peak, counting forced outages.

It is `eens` with one step for each period, so it shares all of that objective's code.
"""

from dataclasses import replace
from typing import Any

from gms.model.case import PAPER_LOAD_SIGMA, Case
from gms.objectives.eens import EENS


def _compile(case: Case) -> Any:
    return EENS.compile(case.at_peaks)


def _compile_network(case: Case, one_node: Any) -> Any:
    assert EENS.compile_network is not None
    return EENS.compile_network(case.at_peaks, one_node)


PEAK_RISK = replace(
    EENS,
    name="peak-risk",
    unit="MW",
    title="Expected shortfall at peak, with forced outages",
    compile=_compile,
    eens_case=lambda case: case.at_peaks,
    needs_hourly_load=False,
    usual_load_sigma=PAPER_LOAD_SIGMA,
    compile_network=_compile_network,
)
