"""By default, no rounding misstates how long a unit is out or in service."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gms
from tests.inputs.advice import follow
from tests.inputs.samples import account, clean, hours, lines, read

FIRST = date(2027, 1, 4)
HEADER = "unit,capacity_mw,for,maintenance_days,latest_finish,commissioned,retired"
LOADS = {days: clean(hours(str(FIRST), days)) for days in (25, 28, 29)}


def on(day):
    return "" if day is None else str(FIRST + timedelta(day - 1))


def test_the_default_step_gives_the_eens_of_the_day(tmp_path):
    steps = []

    @given(
        st.sampled_from([28, 28, 25, 29]),
        st.sampled_from([7, 7, 14, 14, 2, 10]),
        st.sampled_from([None, 21]),
        st.sampled_from([None, None, 14, 14, 17]),
        st.sampled_from([None, None, (8, 14), (22, 28), (10, 16)]),
    )
    def check(days, length, finish, handover, derate):
        units = [
            ("A", 700, 0.1, length, on(finish), "", ""),
            ("old", 600, 0.1, 0, "", "", on(handover)),
            ("new", 600, 0.1, 0, "", on(handover and handover + 1), ""),
            ("base", 500, 0.1, 0, "", "", ""),
        ]
        files = {"units": lines(HEADER, units), "load": LOADS[days]}
        rows = [("fan", "base", 200, *map(on, derate), "yes")] if derate else []
        files["outages"] = lines("outage,unit,derate_mw,start_date,end_date,fixed", rows)
        usual, daily = (read(tmp_path, {"step": step}, **files).case for step in (None, "day"))
        steps.append(usual.step)
        for end in ("earliest_start", "latest_start"):
            starts = {outage.name: getattr(outage, end) for outage in usual.outages}
            in_days = {name: usual.calendar.first_day(at) for name, at in starts.items()}
            score = gms.evaluate(daily, in_days)
            assert score.feasible
            assert gms.evaluate(usual, starts).objective == pytest.approx(score.objective)

    check()
    assert steps.count("week") >= 5 <= steps.count("day")


@pytest.mark.parametrize(
    ("days", "row", "reason"),
    [
        (28, "A,700,0,2,,,", "do not fit whole weeks"),
        (25, "A,700,0,7,,,", "the last week, which has 4 days"),
        (29, "A,700,0,7,,,", "the last week, which has 8 days"),
        (28, f"A,700,0,0,,,{on(10)}", "changes within a week"),
    ],
)
def test_the_account_says_why_and_weeks_can_still_be_had(tmp_path, days, row, reason):
    files = {"units": lines(HEADER, [row, "B,1200,0,0,,,"]), "load": LOADS[days]}
    for asked, step in ((None, "day"), ("week", "week")):
        reading = read(tmp_path, {"step": asked}, **files)
        assert reading.case.step == step
        assert reason in account(reading)


def test_a_load_too_long_for_days_asks(tmp_path):
    load = lines("week,peak_mw", ((week, 900) for week in range(1, 301)))
    units = "unit,capacity_mw,maintenance_days\nA,700,10\nB,700,0\n"
    assert follow(tmp_path, "--step week", units=units, load=load).case.outages[0].weeks == 2


def test_a_load_too_long_for_days_keeps_work_out_of_its_odd_last_week(tmp_path):
    load = lines("date,peak_mw", ((on(day), 900) for day in range(1, 7 * 300 + 5)))
    case = read(tmp_path, load=load).case
    assert (case.step, case.weeks, case.outages[0].latest_start) == ("week", 301, 300)
