"""MATPOWER cases. Set PGLIB to a folder of pglib-opf's cases to read those too."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import gms
from gms.notices import worded
from gms.study.plan import case_entries, read_entry
from gms.study.study_file import read_study
from tests.command import run_gms
from tests.inputs.samples import account

BUS = """\
    1 3  0   0 0 0 1 1 0 230;
    2 1 90   0 0 0 1 1 0 230;
    3 1 60   0 2 0 2 1 0 230;
    4 1 -15  0 0 0 2 1 0 230;
    5 4 40   0 0 0 2 1 0 230;
"""
GEN = """\
    1 0 0 0 0 1 100 0 500 0;
    1 0 0 0 0 1 100 1 200 20;
    3 0 0 0 0 1 100 1 50 0;
    3 0 0 0 0 1 100 1 0 0;
    2 0 0 0 0 1 100 1 0 -30;
    5 0 0 0 0 1 100 1 70 0;
"""
BRANCH = """\
    1 2 0 0.1   0 40 0 0 0   0 1;
    1 2 0 0.1   0 99 0 0 0   0 0;
    1 2 0 0.2   0 70 0 0 0.5 3 1;
    2 3 0 -0.05 0 0  0 0 0   0 1;
    3 4 0 0.3   0 25 0 0 0   0 1;
    4 5 0 0.3   0 25 0 0 0   0 1;
"""
CASE = f"""\
function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
{BUS}];
mpc.gen = [
{GEN}];
mpc.branch = [
{BRANCH}];
mpc.dcline = [1 3 1 0 0 0 0 1 1 -4 10];
"""


def read(folder, text=CASE, units=None, load=None, **options):
    (folder / "small.m").write_text(text)
    files = {}
    for name, content in {"units": units, "load": load}.items():
        if content is not None:
            (path := folder / f"{name}.csv").write_text(content)
            files[name] = path
    return gms.read_case_files(
        **files, options=gms.ReadOptions(network=folder / "small.m", **options)
    )


def refused(folder, text, **options):
    with pytest.raises(gms.InputError) as caught:
        read(folder, text, **options)
    return worded(caught.value.message, "terminal")


def parts(reading):
    case = reading.case
    return case.buses, case.lines, case.units, case.load.peak_mw


def test_what_is_in_service_is_read(tmp_path):
    case = read(tmp_path).case
    assert case.buses == (
        gms.Bus("1", 0, "area 1"),
        gms.Bus("2", 90, "area 1"),
        gms.Bus("3", 60, "area 2"),
        gms.Bus("4", 0, "area 2"),
    )
    assert case.lines == (
        gms.Line("L1-2-1", "1", "2", 40, 0.1),
        gms.Line("L1-2-3", "1", "2", 70, 0.1, shift_mw=pytest.approx(-52.359878)),
        gms.Line("L2-3-1", "2", "3", math.inf, -0.05),
        gms.Line("L3-4-1", "3", "4", 25, 0.3),
        gms.Line("DC1-3-1", "1", "3", 10, reverse_mw=4),
    )
    assert case.units == (
        gms.Unit("G1-2", 200, bus="1"),
        gms.Unit("G3-1", 50, bus="3"),
        gms.Unit("Supply 4", 15, 0, bus="4", marginal_cost=0),
    )
    assert (case.name, case.load.peak_mw) == ("small", (152,) * 52)


def test_what_is_left_out_is_said(tmp_path):
    said = "\n".join(worded(line, "terminal") for line in read(tmp_path).account)
    for words in (
        "1 isolated bus (40 MW: '5')",
        "shunts at 1 bus (2 MW",
        "1 dispatchable load (30 MW: 'G2-1')",
        "('G3-2') whose PMAX is 0",
        "each of 52 weeks",
        "--maintenance-weeks",
    ):
        assert words in said


def test_a_unit_out_sheds_what_the_lines_cannot_bring(tmp_path):
    """Equal reactances share the flow, so the pair brings 80 MW; the link 10, and bus 4 has 15."""
    case = read(
        tmp_path, CASE.replace("0.5 3 1", "0.5 0 1"), maintenance_weeks=2, load_sigma=0
    ).case
    assert [(outage.name, outage.weeks) for outage in case.outages] == [("G1-2", 2), ("G3-1", 2)]
    costs = gms.evaluate(case, {"G3-1": 1, "G1-2": 3}).week_cost
    assert costs[:5] == pytest.approx([47, 47, 87, 87, 0])


def test_other_files_give_the_units_and_the_load(tmp_path):
    units, load = "unit,capacity_mw,bus\nBay,300,1\n", "week,peak\n1,0.5\n2,1\n"
    case = read(tmp_path, units=units, load=load, load_scale=150).case
    assert [(unit.name, unit.bus) for unit in case.units] == [("Bay", "1"), ("Supply 4", "4")]
    assert case.load.peak_mw == (77, 152)
    assert "--load-scale PEAK" in refused(tmp_path, CASE, load=load)


def test_a_case_folder_names_its_network(tmp_path):
    (tmp_path / "small.m").write_text(CASE)
    (tmp_path / "case.toml").write_text('network = "small.m"\nmaintenance_weeks = 1\n')
    (tmp_path / "outages.csv").write_text("outage,unit,weeks\nPaint,L3-4-1,3\nLong,G3-1,4\n")
    reading = gms.read_case(tmp_path)
    assert {o.name: o.weeks for o in reading.case.outages} == {"G1-2": 1, "Paint": 3, "Long": 4}
    assert set(reading.input_hashes) == {"case.toml", "small.m", "outages.csv"}


def test_a_studys_case_needs_only_the_network(tmp_path):
    (tmp_path / "small.m").write_text(CASE)
    study = 'cases = [{ network = "small.m", maintenance_weeks = 1 }]\nmethods = ["ds2"]\n'
    (tmp_path / "s.toml").write_text(study)
    case = read_entry(case_entries(read_study(tmp_path / "s.toml"))[0]).case
    assert (case.name, len(case.lines), len(case.outages)) == ("small", 5, 2)


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace("mpc", "grid"),
        CASE.replace("mpc.", "").replace("function mpc", "function [baseMVA, bus, gen, branch]"),
        CASE.replace(BUS, BUS.replace("\n", " ")),
        CASE.replace(GEN, GEN.replace(";", " % it's [not]; data")),
        CASE.replace(GEN, GEN.replace("1 100", "1 ... more\n 100")),
        CASE.replace(" 90 ", " 180/2 "),
        CASE.replace("mpc.gen =", "% mpc.gen = [1 2];\nmpc.gen ="),
        CASE + "%{\nmpc.gen = [1 0 0 0 0 1 100 1 9 0];\n%}\n",
        CASE + "mpc.bus_name = {'50% ]'; 'it''s'};\nmpc.gencost(:, 5) = 0;\nend\n",
        CASE + "fixed = 0;\nif fixed\n  mpc.gen(1, PMAX) = 1;\nend\n",
        CASE + "mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.9));\n",
    ],
    ids=range(11),
)
def test_ways_to_write_one_case(tmp_path, text):
    assert parts(read(tmp_path, text)) == parts(read(tmp_path))


def test_code_that_scales_columns_is_followed(tmp_path):
    reading = read(
        tmp_path,
        CASE + "[PQ, PV, ...\n REF] = idx_bus;\nv = mpc.bus(1, BASE_KV);\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (v^2 / mpc.baseMVA);\n"
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e1;\n",
    )
    assert reading.case.lines[0].reactance == pytest.approx(0.1 / 529)
    assert reading.case.load.peak_mw[0] == pytest.approx(17)
    assert "multiplied PD by 0.1" in account(reading)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(2, PD) = 7;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2 + 1;",
        "mpc.bus(:, PD) = mpc.bus(:, QD) * 2;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * unknown;",
        "mpc.bus(:, QD) = [];",
        "mpc.gen = [mpc.gen; mpc.gen];",
        "mpc.gen = [1 2 3]';",
        "mpc = scale_load(2, mpc);",
        "for k = 1:3",
        "if 1",
        "more_data",
    ],
)
def test_other_code_is_refused(tmp_path, code):
    assert f"small.m, row {CASE.count(chr(10)) + 1}: " in refused(tmp_path, f"{CASE}{code}\n")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("3 4 0 0.3", "3 9 0 0.3", "row 24: The line 'L3-9-1' ends at the unknown bus '9'"),
        ("3 4 0 0.3", "3 4 0 0", "row 24: The line 'L3-4-1' has a reactance of 0"),
        ("3 0 0 0 0 1 100 1 50", "8 0 0 0 0 1 100 1 50", "row 14: 'G8-1' is at the unknown bus"),
        ("1 100 1 50", "1 100 1 Inf", "row 14: The generator 'G3-1' has a PMAX of inf"),
        ("2 1 90", "2 1 NaN", "row 6: PD of mpc.bus is nan"),
        ("2 1 90", "2 1 ninety", "row 6: 'ninety' is not a number"),
        ("2 1 90", "2 90", "row 6: This row of mpc.bus has 9 numbers"),
        ("0.2", "0,2", "row 22: This row seems to have decimal commas"),
        ("5 4 40", "6 1 40 0 0 0 2 1 0 230; 5 4 40", "row 9: The load at '6' is cut off"),
        ("-4 10];", "-4", "row 27: A bracket is never closed"),
        ("mpc.branch", "mpc.lines", "has no mpc.branch"),
        (CASE, "bus,load\n1,2\n", "not a MATPOWER case"),
    ],
    ids=range(12),
)
def test_a_fault_names_the_row_of_the_file(tmp_path, old, new, expected):
    assert expected in refused(tmp_path, CASE.replace(old, new))


def test_wind_is_not_firm(tmp_path):
    fuels = "mpc.genfuel = {'coal'; 'coal'; 'wind'; 'ng'; 'dl'; 'ng'};\n"
    assert read(tmp_path, CASE + fuels).case.installed_mw == 215
    assert read(tmp_path, CASE + fuels, firm="wind").case.installed_mw == 265


def two_buses(shunts=(0, 0), generator="400 0", branches="1 2 0 0.1 0 0 0 0 0 0 1", more=""):
    return (
        f"mpc.baseMVA = 100;\nmpc.bus = [1 3 20 0 {shunts[0]} 0 1; 2 1 80 0 {shunts[1]} 0 1];\n"
        f"mpc.gen = [1 0 0 0 0 1 100 1 200 0; 1 0 0 0 0 1 100 1 {generator}];\n"
        f"mpc.branch = [{branches}];\n{more}"
    )


@pytest.mark.parametrize(
    ("shunts", "given", "peak_mw", "shed_mw"),
    [
        ((0, 45), {}, 145, 75),
        ((45, 0), {}, 145, 30),
        ((0, -25), {}, 75, 5),
        ((-30, 0), {}, 70, 30),
        ((0, 45), {"load_scale": 2}, 245, 155),
        ((0, 45), {"load": "week,peak_mw\n1,150\n"}, 195, 115),
        ((0, 45), {"load": "week,bus 1,bus 2\n1,100,10\n"}, 155, 5),
        ((0, 45), {"load": "week,2018,2019\n1,150,50\n", "weather_years": True}, 195, 75),
    ],
)
def test_a_shunt_is_steady_load_at_its_bus(tmp_path, shunts, given, peak_mw, shed_mw):
    """Bus 2 has 80% of the load, and can get only 50 MW."""
    text = two_buses(shunts, branches="1 2 0 0.1 0 50 0 0 0 0 1")
    case = read(tmp_path, text, load_sigma=0, objective="peak-eens", **given).case
    assert case.load.peak_mw[0] == peak_mw
    assert gms.evaluate(case).week_cost[0] == pytest.approx(shed_mw)


@pytest.mark.parametrize(
    ("fuel", "code", "limits", "is_firm"),
    [
        *((fuel, "", "60 0", False) for fuel in ("hydrops", "ess", "dl", "syncgen", "solar")),
        *(("other", code, "60 0", False) for code in ("BA", "ES", "FW", "WS", "W3", "PV", "HB")),
        ("ng", "CE", "60 0", False),
        ("hydro", "PS", "60 0", False),
        ("unknown", "UN", "60 -60", False),
        ("", "", "60 -60", False),
        ("", "", "60 -25", True),
        ("hydro", "HY", "60 -60", True),
        *(("", code, "60 0", True) for code in ("ST", "CT", "NB", "FC", "BT")),
    ],
)
def test_a_fuel_or_a_type_says_what_is_firm(tmp_path, fuel, code, limits, is_firm):
    labels = f"mpc.genfuel = {{'coal'; '{fuel}'}};\nmpc.gentype = {{'ST'; '{code}'}};\n"
    reading = read(tmp_path, text := two_buses(generator=limits, more=labels), storage_hours=0)
    assert reading.case.installed_mw == (260 if is_firm else 200)
    if "of storage" in account(reading):
        assert read(tmp_path, text, storage_hours=2).case.installed_mw == 230
        assert read(tmp_path, text, firm="storage").case.installed_mw == 260
    elif not is_firm:
        parts = (part for line in reading.account for part in line.parts)
        (offer,) = (part for part in parts if "firm" in getattr(part, "values", ()))
        assert read(tmp_path, text, **offer.values).case.installed_mw == 260


def test_a_phase_shift_is_on_the_cases_base(tmp_path):
    """One radian across 0.2 times 1.25 per unit drives 4 times the base."""
    text = two_buses(branches=f"1 2 0 0.2 0 0 0 0 1.25 {-180 / math.pi} 1")
    (line,) = read(tmp_path, text.replace("= 100;", "= 10;")).case.lines
    assert line.shift_mw == pytest.approx(40)
    for unknown in ("", "mpc.baseMVA = base;"):
        assert "mpc.baseMVA" in refused(tmp_path, text.replace("mpc.baseMVA = 100;", unknown))


@pytest.mark.parametrize(
    ("angles", "forward_mw", "reverse_mw"),
    [("-3 6", 100 * math.pi / 3, 100 * math.pi / 6), ("0 0", 200, None), ("-360 360", 200, None)],
)
def test_a_limit_on_the_angle_limits_the_flow(tmp_path, angles, forward_mw, reverse_mw):
    """One radian across 0.1 per unit of 100 MVA drives 1,000 MW."""
    (line,) = read(tmp_path, two_buses(branches=f"1 2 0 0.1 0 200 0 0 0 0 1 {angles}")).case.lines
    assert (line.capacity_mw, line.reverse_mw) == pytest.approx((forward_mw, reverse_mw))


def test_added_lines_are_on_the_cases_base(tmp_path):
    """At 200 kV and 50 MVA, one per unit is 800 ohms."""
    (path := tmp_path / "more.csv").write_text(
        "from,to,mw,x_ohm,kv,shift_degrees\n1,2,90,80,200,9\n"
    )
    added = read(tmp_path, two_buses().replace("= 100;", "= 50;"), lines=path).case.lines[1]
    assert (added.reactance, added.shift_mw) == pytest.approx((0.1, -25 * math.pi))


@pytest.mark.parametrize(
    "more",
    [
        "mpc.if.map = [1 1];\nmpc.if.lims = [1 -20 20];",
        "mpc.reserves.req = 50;",
        "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 10 0 0 0 0 0 0.05];",
    ],
)
def test_what_could_change_the_answer_is_passed_over_only_on_request(tmp_path, more):
    with pytest.raises(gms.InputError) as caught:
        read(tmp_path, text := two_buses(more=more))
    (fault,) = caught.value.faults
    reading = read(tmp_path, text, **fault.offers[0].values)
    assert (fault.kind, reading.case.installed_mw) == ("not-modelled", 600)
    assert all(notice.level == "note" for notice in reading.notices)


@pytest.mark.parametrize("branches", ["", "mpc.branch = [];", "mpc.branch = zeros(0, 13);"])
def test_one_bus_is_no_network(tmp_path, branches):
    text = f"mpc.bus = [1 3 80 0 5 0 1];\nmpc.gen = [1 0 0 0 0 1 100 1 70 0];\n{branches}"
    case = read(tmp_path, text, load_sigma=0).case
    assert (case.buses, case.lines, case.units) == ((), (), (gms.Unit("G1-1", 70),))
    assert gms.evaluate(case).objective == 15 * 52


def test_a_mat_file(tmp_path):
    texts = {"bus": BUS, "gen": GEN, "branch": BRANCH, "dcline": "1 3 1 0 0 0 0 1 1 -4 10"}
    mpc = {name: np.loadtxt(text.replace(";", "").splitlines()) for name, text in texts.items()}
    savemat(path := tmp_path / "small.mat", {"mpc": mpc | {"baseMVA": 100}})
    options = gms.ReadOptions(network=path)
    assert parts(gms.read_case_files(options=options)) == parts(read(tmp_path))
    codes = np.array(["ST", "ST", "WT", "ST", "DL", "ST"], object)
    savemat(path, {"mpc": mpc | {"baseMVA": 100, "gentype": codes}})
    assert gms.read_case_files(options=options).case.installed_mw == 215
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(gms.InputError, match=r"not a readable \.mat file"):
        gms.read_case_files(options=options)


@pytest.mark.slow
def test_the_command_needs_only_the_network(tmp_path):
    (tmp_path / "small.m").write_text(CASE)
    result = run_gms("evaluate", "--network", "small.m", cwd=tmp_path)
    assert (result.returncode, "4 buses" in result.stderr) == (0, True)
    assert "--network" in run_gms("evaluate", "small.m", cwd=tmp_path).stderr


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("PGLIB"), reason="set PGLIB to a folder of pglib's cases")
@pytest.mark.parametrize(
    ("name", "buses", "lines", "negative"),
    [
        ("24_ieee_rts", 24, 38, 0),
        ("118_ieee", 118, 186, 0),
        ("300_ieee", 300, 411, 1),
        ("1354_pegase", 1354, 1991, 0),
    ],
)
def test_pglibs_cases_serve_their_own_load(name, buses, lines, negative):
    path = Path(os.environ["PGLIB"]) / f"pglib_opf_case{name}.m"
    case = gms.read_case_files(options=gms.ReadOptions(network=path, load_sigma=0)).case
    assert (len(case.buses), len(case.lines)) == (buses, lines)
    assert sum(line.reactance < 0 for line in case.lines) == negative
    assert gms.evaluate(case).objective == pytest.approx(0, abs=1e-6)
