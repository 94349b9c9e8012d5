"""The maintenance that the files state is scheduled in full, or left out by name."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gms
from tests.inputs.advice import follow, kinds, question, run, weeks
from tests.inputs.samples import account, lines, write

FLEET = "unit,capacity_mw,maintenance_weeks\nAsh,500,4\nElm,900,0\n"
HEADER = "outage,unit,weeks,derate_mw,status"


@pytest.mark.parametrize(
    "row",
    ["fan,Ash,1,,", "fan,Ash,8,100,", "fan,Ash,4,,cancelled"],
    ids=["shorter", "a derate", "cancelled"],
)
def test_rows_that_take_less_out_ask(tmp_path, row):
    files = {"units": FLEET, "outages": lines(HEADER, [row])}
    assert weeks(follow(tmp_path, "--own-maintenance keep", **files))["Ash"] == 4
    assert "Ash" not in weeks(follow(tmp_path, "--own-maintenance replace", **files))


def test_last_years_work_does_not_stand_for_this_years(tmp_path):
    outages = "outage,unit,start_date,end_date\nfan,Ash,2026-03-02,2026-05-31\n"
    typed = "--start-date 2027-01-04"
    reading = follow(tmp_path, "--own-maintenance keep", typed=typed, units=FLEET, outages=outages)
    assert weeks(reading) == {"Ash": 4}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["Ash,Ash,1,,"], {"Ash": 1}),
        (["boiler,Ash,3,,", "fan,Ash,1,,"], {"boiler": 3, "fan": 1}),
        (["Ash,Ash,4,,cancelled"], {}),
        (["fan,Elm,1,,"], {"Ash": 4, "fan": 1}),
    ],
)
def test_plain_rows_ask_nothing(tmp_path, rows, expected):
    assert weeks(run(tmp_path, units=FLEET, outages=lines(HEADER, rows))) == expected


@pytest.mark.parametrize("length", [1, 6])
def test_maintenance_that_the_plan_lists_stays(tmp_path, length):
    outages = lines(HEADER, [f"fan,Ash,{length},,"])
    write(tmp_path, units=FLEET, outages=outages, plan="outage,start_week\nAsh,2\n")
    reading = gms.read_case(tmp_path, schedule=tmp_path / "plan.csv")
    assert weeks(reading) == {"Ash": 4, "fan": length}


def test_no_stated_maintenance_vanishes(tmp_path):
    row = st.tuples(st.sampled_from(["Ash", "Elm"]), st.integers(1, 3), st.booleans())

    @given(
        st.lists(st.integers(0, 4), min_size=2, max_size=2),
        st.lists(row, max_size=3),
        st.sampled_from(["", "--own-maintenance keep", "--own-maintenance replace"]),
    )
    def check(lengths, drawn, typed):
        own = dict(zip(("Ash", "Elm"), lengths, strict=True))
        rows = {
            unit if is_namesake else f"job {at}": (unit, length)
            for at, (unit, length, is_namesake) in enumerate(drawn)
        }
        files = {
            "units": lines("unit,capacity_mw,maintenance_weeks", ((u, 900, own[u]) for u in own)),
            "outages": lines("outage,unit,weeks", ((name, *rest) for name, rest in rows.items())),
        }
        try:
            reading = run(tmp_path, typed, **files)
        except gms.InputError as error:
            assert not typed and kinds(error) == {"own-maintenance"}
            return
        scheduled, replaced = weeks(reading), account(reading).partition("rows replace")[2]
        assert all(scheduled[name] == length for name, (_, length) in rows.items())
        for unit, length in own.items():
            assert scheduled.get(unit, 0) == length or not length or f"'{unit}'" in replaced

    check()


def test_a_row_at_fault_brings_no_question_that_mending_it_may_answer(tmp_path):
    outages = lines(HEADER, ["boiler,Ash,three,,", "fan,Ash,1,,"])
    assert "own-maintenance" not in kinds(question(tmp_path, units=FLEET, outages=outages))
