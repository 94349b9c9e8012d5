from dataclasses import replace

import pytest

from gms import evaluate, read_case
from gms.inputs.starter import write_starter
from gms.scenarios.network import with_transfer


@pytest.mark.parametrize(
    ("name", "transfer", "buses", "lines", "expected_mw"),
    [
        ("1ts-grid", 1, 24, 38, 58.8506),
        ("1ts-grid", 0.6, 24, 38, 81.9237),
        ("1ts-lines", 0.7, 24, 38, 58.8506),
        pytest.param("2ts-grid", 0.6, 48, 79, 162.3893, marks=pytest.mark.slow),
        pytest.param("3ts-grid", 0.6, 73, 120, 181.6587, marks=pytest.mark.slow),
    ],
)
def test_the_reference_values_with_no_maintenance(name, transfer, buses, lines, expected_mw):
    case = read_case(name).case
    assert (len(case.buses), len(case.lines)) == (buses, lines)
    assert round(evaluate(with_transfer(case, transfer)).objective, 4) == expected_mw


@pytest.mark.parametrize("name", ["1ts", "2ts", "3ts", "rts79"])
def test_a_grid_less_its_network_is_the_plain_case(built_in, name):
    grid = built_in(f"{name}-grid")
    units = [replace(unit, bus=None) for unit in grid.units]
    assert replace(grid, units=units, buses=(), lines=()).fingerprint == built_in(name).fingerprint


def test_each_line_of_1ts_lines_has_an_outage():
    reading = read_case("1ts-lines")
    weeks = {o.name: o.weeks for o in reading.case.outages if o.capacity_mw == 0}
    assert weeks == {line.name: 1 + (line.capacity_mw == 400) for line in reading.case.lines}
    assert reading.case.lines[0].forced_outage_rate == pytest.approx(3.84 / 8763.84)
    assert "Network: 24 buses; 38 lines, which have 38 of the outages" in reading.account


def test_a_copy_of_a_built_in_grid_stands_alone(built_in, tmp_path):
    write_starter(tmp_path, "rts79-grid")
    assert read_case(tmp_path).case.fingerprint == built_in("rts79-grid").fingerprint
