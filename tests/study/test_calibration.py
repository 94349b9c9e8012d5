import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gms.errors import InputError
from gms.inputs.cases import read_case
from gms.notices import worded
from gms.study.calibration import Calibration, fibonacci_search, start_from
from gms.study.definition import CaseEntry


@given(st.floats(0.1, 3.0), st.floats(0.005, 2.0))
def test_the_search_finds_a_minimum_in_few_steps_and_never_asks_twice(least, accuracy):
    asked = []

    def measure(points):
        asked.extend(points)
        return [abs(point - least) ** 1.5 for point in points]

    assert abs(fibonacci_search(measure, 0.1, 3.0, accuracy) - least) <= accuracy
    assert len(set(asked)) == len(asked) <= math.log(2.9 / accuracy, 1.618) + 4


def test_the_rule_gives_what_the_paper_reads_off_figure_2():
    start = start_from(0.25)
    assert start.temperature == pytest.approx(1.5, abs=0.1)
    assert start.cooling_range == pytest.approx((0.1, 3.0), abs=0.1)
    assert 1 / (1 + math.exp(0.25 / start.temperature)) == pytest.approx(0.46, abs=1e-4)


def test_steps_too_short_to_move_an_outage_are_refused_with_the_hint():
    calibration = Calibration(CaseEntry(name="1ts", case="1ts"), divider=500)
    with pytest.raises(InputError) as refused:
        calibration.estimate_start(read_case("1ts").case)
    assert "give a --divider below" in worded(refused.value.message, "terminal")
