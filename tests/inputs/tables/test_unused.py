"""A column of numbers, switches or dates is used, is known to be harmless, or is asked about."""

import random
import string

import pytest

from gms.errors import InputError
from gms.inputs.cases import read_case, with_schedule
from gms.inputs.options import ReadOptions
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import is_harmless
from tests.inputs.advice import follow, offers, question, run, sizes
from tests.inputs.samples import clean, hours, write
from tests.inputs.units.two_units import TWO, fleet, kinds_asked

HOURS = hours("2027-03-01", days=14)
FILES = {
    "units": "unit,capacity_mw,maintenance_weeks,bus\nA,1500,1,North\nB,900,0,South\n",
    "outages": "outage,unit,weeks\nx,B,1\ny,B,1\n",
    "crews": "week,crews\n1,2\n2,3\n",
    "ratings": "unit,start_date,end_date,capacity_mw\nA,2027-03-01,2027-03-07,1400\n",
    "schedule": "outage,start_week\nA,1\nx,1\ny,2\n",
    "load": clean(HOURS),
    "profile": clean((at, mw % 90) for at, mw in HOURS).replace("load_mw", "wind_mw"),
    "buses": "bus,load_share\nNorth,2\nSouth,1\n",
    "lines": "line,from_bus,to_bus,capacity_mw\nL1,North,South,400\nL2,North,South,300\n",
}
CELLS = {
    "whole numbers": lambda draw: str(draw.randrange(500)),
    "fractions": lambda draw: f"{draw.random():.2f}",
    "percentages": lambda draw: f"{draw.randrange(100)}%",
    "bits": lambda draw: draw.choice("01"),
    "switches": lambda draw: draw.choice(["yes", "no", "Y", "FALSE"]),
    "dates": lambda draw: f"2027-03-{draw.randrange(1, 29):02}",
}


def with_column(text, header, cell):
    first, *rows = text.splitlines()
    return "\n".join([f"{first},{header}", *(f"{row},{cell()}" for row in rows), ""])


def read_all(folder, files, **options):
    """All that a folder of all kinds of table gives."""
    case = {name: text for name, text in files.items() if name not in ("profile", "schedule")}
    (beside := folder / "beside").mkdir(exist_ok=True)
    write(beside, profile=files["profile"], schedule=files["schedule"])
    options = ReadOptions(subtract=(beside / "profile.csv",), **options)
    reading, schedule = with_schedule(
        read_case(write(folder, **case), options), beside / "schedule.csv"
    )
    case = reading.case
    load_mw = case.load.series.load_mw.tolist()
    return case.units, case.outages, case.crew_limits, case.buses, case.lines, load_mw, schedule


@pytest.mark.parametrize("name", FILES)
def test_a_column_of_any_name_in_any_table_is_used_or_asked_about(tmp_path, name):
    draw, plain = random.Random(name), read_all(tmp_path, FILES)
    for sort, cell in CELLS.items():
        words = ("".join(draw.choices(string.ascii_lowercase, k=draw.randint(4, 8))) for _ in "12")
        header = draw.choice(" _").join(words) + draw.choice(["", "", " (MW)", " %"])
        files = FILES | {name: with_column(FILES[name], header, lambda cell=cell: cell(draw))}
        try:
            is_noticed = read_all(tmp_path, files) != plain
        except InputError as error:
            is_noticed = header in str(error)
        assert is_noticed, (header, sort)
        assert read_all(tmp_path, files, ignore_columns=(header,)) == plain, (header, sort)


def test_common_extras_in_every_table_ask_nothing(tmp_path):
    extras = {"Notes": "checked on 3 May by J. Doe", "id": "17", "Cost (EUR)": "1200.5"}
    of_assets = {"Owner": "North Co", "Latitude": "51.2", "lon": "-0.4"}
    of_units = {
        "Fuel": "Gas",
        "Start cost": "31",
        "Heat rate (Btu/kWh)": "9800",
        "CO2 t/MWh": "0.4",
    }
    files = dict(FILES)
    for names, columns in (
        (FILES, extras),
        (("units", "buses", "lines"), of_assets),
        (("units",), of_units),
    ):
        for name in names:
            for header, cell in columns.items():
                files[name] = with_column(files[name], header, lambda cell=cell: cell)
    assert read_all(tmp_path, files) == read_all(tmp_path, FILES)


def test_one_question_shows_the_columns_of_all_files_and_one_line_answers_it(tmp_path):
    files = {
        "units": fleet("Share owned,Due", "100,yes", "50,no"),
        "outages": "outage,unit,weeks,Rank\nx,A,2,7\n",
        "crews": "week,crews,Hired\n1,2,2027-01-05\n",
    }
    (fault,) = question(tmp_path, **files).faults
    for shown in ("'Share owned': '100', '50'", "'Due': 'yes', 'no'", "'Rank': '7'", "2027-01-05"):
        assert shown in fault.hint
    names = ["units:Share owned", "units:Due", "outages:Rank", "crews:Hired"]
    assert fault.offers[-1].values == {"ignore_columns": names}
    reading = follow(tmp_path, "--ignore-column", **files)
    assert sizes(reading) == TWO
    assert reading.unused_columns[str(tmp_path / "units.csv")] == ("Share owned", "Due")


@pytest.mark.parametrize("prefix", ["crews:", "crews.csv:"])
def test_a_prefix_keeps_an_ignored_header_from_other_files(tmp_path, prefix):
    files = {"units": fleet("weeks", 2, 0), "crews": "week,crews,capacity_mw\n1,2,500\n"}
    assert sizes(run(tmp_path, f"--ignore-column {prefix}capacity_mw", **files)) == TWO
    assert kinds_asked(tmp_path, "--ignore-column units:weeks", **files) == ["unused-columns"]


@pytest.mark.parametrize(
    ("header", "is_listed"),
    [
        *((header, True) for header in ("Fuel cost ($/MWh)", "VOM", "ramp_limit_up", "PMin")),
        *((header, True) for header in ("Min up time (h)", "NOx rate", "Plant Code", "Zone")),
        *((header, False) for header in ("cost_share_owned", "ramp_derate", "Owner percent")),
        *((header, False) for header in ("Zone limit", "id_count", "Emission cap", "Min rating")),
        *((header, False) for header in ("De-rating factor", "p_max_pu", "max_hours", "Number")),
        *((header, False) for header in ("Zone 2", "Block1")),
    ],
)
def test_a_header_is_harmless_only_as_a_whole(header, is_listed):
    assert is_harmless(Table("", [header], [["3", "1"]], [2, 3], kind="units"), 0) == is_listed


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("0", "0"),
        ("", "x"),
        ("50 MVA", ""),
        ("$12", "see note"),
        ("Oct 2026", "Q3 2027"),
        ("inf", ""),
        ("March", ""),
    ],
)
def test_figures_in_any_form_ask(tmp_path, a, b):
    assert kinds_asked(tmp_path, units=fleet("Other", a, b)) == ["unused-columns"]


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("Other", "", "n/a"),
        ("Other", "N", "S"),
        ("Other", "Marine 1", "Decatur 2"),
        ("Other", "2 boilers share a stack", "101_CT_1"),
        ("Water", "river", "sea"),
        ("No.", "1", "2"),
        ("Unnamed: 0", "7", "3"),
    ],
)
def test_free_text_and_the_numbers_of_rows_ask_nothing(tmp_path, header, a, b):
    assert sizes(run(tmp_path, units=fleet(header, a, b))) == TWO


@pytest.mark.parametrize("header", ["Derating (%)", "De-rating factor", "Number"])
def test_a_figure_that_is_not_applied_asks(tmp_path, header):
    units = fleet(f"weeks,{header}", "2,1", "2,3")
    assert kinds_asked(tmp_path, units=units) == ["unused-columns"]


def test_only_the_rows_that_count_are_judged(tmp_path):
    assert sizes(run(tmp_path, units=fleet("type,Hub height", "coal,", "wind,90"))) == {"A": 900}


@pytest.mark.parametrize(
    ("typed", "cell", "meant"),
    [
        ("forced_outage_rat", "0.1", "forced_outage_rate"),
        ("latest_strat", "3", "latest_start"),
        ("crwes", "2", "crews"),
        ("gruop", "north", "group"),
    ],
)
def test_a_misspelt_header_is_offered_as_its_field(tmp_path, typed, cell, meant):
    units = fleet(f"weeks,{typed}", f"1,{cell}", f"1,{cell}")
    assert offers(question(tmp_path, units=units))[0] == f"--column {meant}={typed}"
