"""A case as the kernels see it."""

import threading
from collections import OrderedDict

import numpy as np

from gms.kernels.arrays import Ints
from gms.model import Case
from gms.objectives.costs import Learner
from gms.registry import find_objective
from gms.solvers.allowed_starts import allowed_starts
from gms.solvers.rules import find_links, find_resources, pack_rules
from gms.solvers.scoring import measure_excess

KEPT_PROBLEMS = 4


class Problem:
    """Read-only, so that threads can share it."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.allowed = allowed_starts(case)
        self.resources = find_resources(case)
        self.links = find_links(case)
        self.rules = pack_rules(case, self.resources, self.links, self.allowed)
        self.costs = find_objective(case.objective).costs(case)
        # What `learning.prime` has learned of a network. It is the same whoever sets it.
        self.primed: Learner | None = None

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
