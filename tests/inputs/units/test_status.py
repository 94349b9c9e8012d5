"""Which units run."""

import pytest

from tests.inputs.advice import follow, question, run, sizes
from tests.inputs.samples import account
from tests.inputs.units.two_units import TWO, fleet


@pytest.mark.parametrize(
    ("header", "runs", "idle"),
    [
        *(
            ("Status", "Operating", word)
            for word in (
                *(
                    "Retired",
                    "retired 2019",
                    "MOTHBALLED",
                    "Withdrawn - Permanent",
                    "OS",
                    "0",
                    "no",
                ),
                *("Out of service", "Under construction", "Planned", "Suspended", "Shutdown"),
                '"(V) Under construction, more than 50 percent complete"',
            )
        ),
        ("Operating Status", "(OP) Operating", "(OA) Out of service but expected to return"),
        ("GEN_STATUS", "1", "0"),
        ("active", "True", "False"),
        ("In service?", "Y", "N"),
        ("online", "1.0", "0.0"),
        ("Is Operational (Y/N)", "Y", "N"),
        ("Retired flag", "0", "1"),
        ("Status 2027", "yes", "no"),
        ("Resource Status", "OP", "RE"),
        ("Unit State", "Running", "Shut down"),
        ("Retired", "no", "yes"),
        ("Mothballed", "", "x"),
        ("State", "In Service", "Decommissioned"),
        ("Kraftwerksstatus", "in Betrieb", "Endgültig Stillgelegt 2018 (mit StA)"),
    ],
)
def test_a_unit_that_does_not_run_is_left_out_with_a_notice(tmp_path, header, runs, idle):
    reading = run(tmp_path, units=fleet(header, runs, idle))
    assert sizes(reading) == {"A": 900}
    assert "(400 MW: 'B')" in account(reading)


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("Status", "Operating", "Standby"),
        ("Status", "Operating", "Planned retirement"),
        ("Status", "1", "2"),
        ("Status", "Operating", "Operating - retired 2024"),
        ("Status", "OP", "Owner's $ reserve!"),
        ("Active", "x", ""),
    ],
)
def test_an_unknown_status_asks_and_both_answers_work(tmp_path, header, a, b):
    units = fleet(header, a, b)
    assert "1 row of 400 MW" in str(question(tmp_path, units=units))
    assert sizes(follow(tmp_path, "--skip", units=units)) == {"A": 900}
    assert sizes(follow(tmp_path, "--where", units=units)) == TWO


def test_an_unknown_status_of_a_wind_farm_is_harmless(tmp_path):
    assert sizes(run(tmp_path, units=fleet("status,fuel", "OP,gas", "Repowering,wind"))) == {
        "A": 900
    }


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("Status", "Operating", "OP"),
        ("Status", "Merchant", "Merchant"),
        ("State", "OK", "ON"),
        ("Regulatory Status", "RE", "NR"),
        ("Notes", "Retired boiler replaced in 2019", "Cancelled last year's overhaul"),
    ],
)
def test_words_that_leave_no_unit_out(tmp_path, header, a, b):
    assert sizes(run(tmp_path, units=fleet(header, a, b))) == TWO


@pytest.mark.parametrize("cell", ["Mothballed", "Retired since 2021"])
def test_a_cell_that_is_a_status_asks_under_any_header(tmp_path, cell):
    units = fleet("Remarks", "new boiler", cell)
    assert sizes(follow(tmp_path, "--skip", units=units)) == {"A": 900}
    assert sizes(follow(tmp_path, "--ignore-column", units=units)) == TWO


def test_codes_of_status_under_an_unknown_header_ask_once(tmp_path):
    assert sizes(follow(tmp_path, "--skip", units=fleet("St", "OP", "RE"))) == {"A": 900}
