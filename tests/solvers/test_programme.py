from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import sparse

from gms import NoScheduleError, evaluate, make_scenario, solve
from gms.solvers.programme import Constraints, Programme, run_highs


@pytest.mark.parametrize("is_feasible", [True, False])
def test_only_a_run_without_presolve_proves_a_programme_infeasible(monkeypatch, is_feasible):
    class Hasty(highspy.Highs):
        def getModelStatus(self):
            is_presolved = self.getOptionValue("presolve")[1] != "off"
            return (
                highspy.HighsModelStatus.kInfeasible if is_presolved else super().getModelStatus()
            )

    monkeypatch.setattr(highspy, "Highs", Hasty)
    rows = [Constraints(sparse.csr_array([[2.0]]), 1.0, 1.5 + is_feasible)]
    outcome = run_highs(
        Programme(np.ones(1), np.ones(1), np.ones(1, bool), rows), 60, lambda: False
    )
    assert outcome.infeasible != is_feasible


def run_own_model():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.addIntegral(0, 3, obj=-1)
    assert highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("caller_is_first", [True, False])
def test_the_callers_count_of_threads_and_ours_leave_each_other_alone(built_in, caller_is_first):
    case = built_in("1ts")
    one_at_a_time = replace(case, crew_limits=(1.0,) * case.weeks)

    def prove():
        with pytest.raises(NoScheduleError, match="proved infeasible"):
            solve(one_at_a_time, "ds1")
        transfer = 0.51 + 0.01 * caller_is_first  # so that no earlier score is cached
        assert (
            evaluate(
                make_scenario(built_in("1ts-grid"), transfer=transfer), indices=False
            ).objective
            > 82
        )

    steps = (run_own_model, prove)[:: 1 if caller_is_first else -1]
    with ThreadPoolExecutor(1) as caller:  # on which no other test has run HiGHS
        for step in steps:
            caller.submit(step).result()
