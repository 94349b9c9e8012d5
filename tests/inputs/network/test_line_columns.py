"""The columns of a table of lines that give its way back and its shift, or that ask."""

import math

import pytest

import gms
from tests.inputs.advice import kinds, offers
from tests.inputs.network.tables import follow, question, refused, run, two_lines


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("50", "0", [0, 0]),
        ("-100", "-inf", [100, math.inf]),
        ("-100", "20", [100, 0]),
        ("0", "-5", [0, 5]),
    ],
)
def test_a_least_flow_gives_the_way_back(tmp_path, first, second, expected):
    lines = two_lines("max_flow,min_flow", f"300,{first}", f"600,{second}")
    case = follow(tmp_path, "--column", lines=lines).case
    assert [line.reverse_mw for line in case.lines] == expected


def test_a_way_back_that_is_unclear_is_refused(tmp_path):
    mixed = two_lines("capacity_mw,reverse_mw", "300,-100", "600,20")
    assert "-100" in refused(tmp_path, lines=mixed)
    shares = two_lines("capacity_mw,p_min_pu", "300,-1", "600,-1")
    assert "share" in refused(tmp_path, "--column lines:reverse_mw=p_min_pu", lines=shares)


@pytest.mark.parametrize(("header", "cell"), [("shift_mw", "-40"), ("Phase shift (GW)", "-0.04")])
def test_a_shift_in_mw(tmp_path, header, cell):
    lines = two_lines(f"capacity_mw,reactance,{header}", f"300,0.1,{cell}", "600,0.2,")
    assert [line.shift_mw for line in run(tmp_path, lines=lines).case.lines] == [-40, 0]
    assert "no reactance" in refused(tmp_path, lines=lines.replace("300,0.1", "300,"))


@pytest.mark.parametrize("header", ["SHIFT", "angle", "phase_shift"])
@pytest.mark.parametrize(
    ("answer", "shift_mw"),
    [("--column lines:shift_d", -50 * math.pi), ("--column lines:shift_mw", 9), ("--ignore", 0)],
)
def test_a_shift_with_no_unit_is_asked_about(tmp_path, header, answer, shift_mw):
    lines = two_lines(f"capacity_mw,reactance,{header}", "300,0.1,9", "600,0.2,0")
    case = follow(tmp_path, answer, lines=lines).case
    assert [line.shift_mw for line in case.lines] == pytest.approx([shift_mw, 0])


def test_a_table_that_lists_its_zones_beside_its_lines(tmp_path):
    files = {
        "buses": None,
        "units": "unit,capacity_mw,zone\nA,900,1\nB,100,2\n",
        "load": "week,Load_MW_z1,Load_MW_z2\n1,200,400\n",
        "lines": "zones,start_zone,end_zone,Firm_MW,Spare_MW\nz1,1,2,250,9\nz2,,,,\n",
    }
    case = follow(tmp_path, "--column", "--ignore", typed="--load-sigma 0", **files).case
    assert gms.evaluate(case).objective == pytest.approx(50)


def test_an_offer_to_skip_rows_is_for_the_lines(tmp_path):
    lines = two_lines("Firm MW,Spare MW", "300,9", "600,9") + "NE,North,East,,9\n"
    offer = '--skip "lines:Firm MW="'
    assert offer in refused(tmp_path, lines=lines)
    assert len(follow(tmp_path, "--column", "--ignore", typed=offer, lines=lines).case.lines) == 2


def test_limits_for_each_way_under_unknown_headers_take_one_round(tmp_path):
    lines = two_lines("MW_f1,MW_r1", "300,100", "600,20")
    files = {"lines": lines}
    answers = "--column lines:capacity_mw=MW_f1", "--column lines:reverse_mw=MW_r1"
    case = follow(tmp_path, *answers, **files).case
    assert [(line.capacity_mw, line.reverse_mw) for line in case.lines] == [(300, 100), (600, 20)]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("susceptance", "10"),
        ("B", "10"),
        ("circuits", "2"),
        ("Security factor", "0.5"),
        ("Corridor limit (MW)", "250"),
        ("x,tap", "1,1.1"),
    ],
)
def test_a_column_that_the_model_lacks_asks(tmp_path, headers, cells):
    lines = two_lines(f"capacity_mw,{headers}", f"300,{cells}", f"600,{cells}")
    error = question(tmp_path, lines=lines)
    assert kinds(error) == {"unused-columns"}
    assert headers.split(",")[-1] in offers(error)[-1]


def test_harmless_columns_ask_nothing(tmp_path):
    headers = "mw,x,r,b,tap,length_km,kV,Owner,interface,lat_from,Emergency rating"
    lines = two_lines(headers, "5,1,0.1,0.2,1.02,40,220,Co,NS,51,7", "5,1,0,0,0,9,220,Co,NS,52,7")
    assert [line.name for line in run(tmp_path, lines=lines).case.lines] == ["NS", "SE"]


@pytest.mark.parametrize(
    ("typed", "lines"),
    [
        ("", "Path,Forward (MW)\nNorth - South,300\n"),
        ("", two_lines("kv,i_max_ka", "110,0.5", "110,0.4")),
        ("--column lines:capacity_mw=i_max_ka", two_lines("kv,i_max_ka", "110,0.5", "110,0.4")),
        ("", two_lines("Rating (A)", "500", "400")),
    ],
)
def test_an_odd_layout_is_pointed_to_a_query(tmp_path, typed, lines):
    assert "lines.sql" in refused(tmp_path, typed, lines=lines)


def test_pypsas_links_as_a_table_of_lines(tmp_path):
    links = "name,bus0,bus1,p_nom{}\nNS,North,South,300{}\nSE,South,East,600{}\n"
    plain = follow(tmp_path, "--links one-way", lines=links.format("", "", "")).case
    assert [line.reverse_mw for line in plain.lines] == [0, 0]
    shares = run(tmp_path, lines=links.format(",p_max_pu,p_min_pu", ",0.5,-1", ",,")).case
    assert [(line.capacity_mw, line.reverse_mw) for line in shares.lines] == [(150, 300), (600, 0)]


@pytest.mark.parametrize("headers", ["mw,x_ohm", "s_nom,x"])
def test_ohms_need_a_voltage(tmp_path, headers):
    lines = two_lines(headers, "300,10", "600,20")
    assert kinds(question(tmp_path, lines=lines)) == {"ohms-without-voltage"}
    assert [line.reactance for line in follow(tmp_path, "--column", lines=lines).case.lines] == [
        10,
        20,
    ]


@pytest.mark.parametrize(
    ("answer", "limits_mw"), [("--where", [300, 90]), ("--ignore", [300, 400, 90])]
)
def test_nameless_rows_with_the_same_ends_may_be_alternatives(tmp_path, answer, limits_mw):
    lines = "from,to,season,mw\nNorth,South,Dry,300\nNorth,South,Wet,400\nSouth,East,Dry,90\n"
    case = follow(tmp_path, answer, lines=lines).case
    assert [line.capacity_mw for line in case.lines] == limits_mw


def test_a_line_that_is_only_planned(tmp_path):
    lines = two_lines("mw,{}", "300,Existing", "600,Existing") + "New,North,East,50,Planned\n"
    assert len(run(tmp_path, lines=lines.format("status")).case.lines) == 2
    assert len(follow(tmp_path, "--skip", lines=lines.format("Project stage")).case.lines) == 2


def test_a_breakers_words_for_a_status(tmp_path):
    lines = two_lines("mw,Status", "300,Closed", "600,In") + "Old,North,East,50,Open\n"
    assert [line.name for line in run(tmp_path, lines=lines).case.lines] == ["NS", "SE"]


def test_a_cell_that_says_one_way(tmp_path):
    lines = two_lines("mw,Flow", "300,one-way", "600,Unidirectional")
    case = follow(tmp_path, "--links one-way", lines=lines).case
    assert [line.reverse_mw for line in case.lines] == [0, 0]


def test_rates_that_are_too_large_for_fractions(tmp_path):
    lines = two_lines("mw,Forced Outage Rate", "300,0.5", "600,0.2")
    case = follow(tmp_path, "--rate-unit percent", lines=lines).case
    assert [line.forced_outage_rate for line in case.lines] == [0.005, 0.002]
