"""A case as the kernels see it."""

import threading
from collections import OrderedDict

import numpy as np

from gms.kernels.arrays import Ints
from gms.model import Case
from gms.objectives.curve import CurveCost, curve_costs
from gms.objectives.eens.convolution_tables import convolution_cost
from gms.objectives.eens.equivalent_mw import equivalent_mw_cost
from gms.objectives.week_cost import Cost
from gms.solvers.rules import find_links, find_resources, pack_rules
from gms.solvers.scoring import measure_excess

KEPT_PROBLEMS = 4


class Problem:
    """Read-only, so that threads can share it."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.resources = find_resources(case)
        self.links = find_links(case)
        self.rules = pack_rules(case, self.resources, self.links)
        self.cost: Cost
        self._quick_cost: CurveCost | None = None
        if case.objective == "eens":
            self.cost, self._state_mw = convolution_cost(case)
        else:
            self.cost, self._quick_cost = curve_costs(case)

    @property
    def quick_cost(self) -> CurveCost:
        """A cost that is all table look-ups: `cost` itself, or else a close stand-in."""
        if self._quick_cost is None:
            assert not isinstance(self.cost, CurveCost)
            self._quick_cost = equivalent_mw_cost(self.case, self.cost, self._state_mw)
        return self._quick_cost

    def is_feasible(self, starts: Ints) -> bool:
        return measure_excess(self.rules, np.zeros_like(self.rules.limits), starts) == 0


_problems: OrderedDict[str, Problem] = OrderedDict()
_lock = threading.Lock()


def prepare(case: Case) -> Problem:
    """The problem of `case`, from a small cache: a study solves each case many times."""
    with _lock:
        problem = _problems.pop(case.fingerprint, None) or Problem(case)
        _problems[case.fingerprint] = problem
        if len(_problems) > KEPT_PROBLEMS:
            _problems.popitem(last=False)
        return problem
