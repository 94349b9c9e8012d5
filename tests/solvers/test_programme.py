from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import pytest

from gms import NoScheduleError, evaluate, make_scenario, solve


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
