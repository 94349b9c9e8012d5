"""inflows.csv."""

import pytest

from gms import Inflow
from tests.inputs.advice import follow, kinds, question, run
from tests.inputs.samples import WEEKLY, lines
from tests.inputs.storage.test_stores import hourly

UNITS = "unit,type,capacity_mw,forced_outage_rate,energy_mwh\nA,Gas,650,0,\nLake,Hydro,100,0,9000\n"
FILES = {"units": UNITS, "load": hourly(14)}
YEARS = lines("hour,2018,2019", ((n + 1, 600 + n % 24, 610 + n % 24) for n in range(336)))
OF_YEARS = "--weather-years --start-date 2027-01-04"


def inflows(folder, text, typed="", **files):
    return run(folder, typed, **FILES | files, inflows=text).case.stores[0].inflows


@pytest.mark.parametrize(
    "text",
    [
        "unit,week,inflow_mwh\nLake,1,700\nLake,2,1400\nLake,3,5\n",
        "Reservoir;Date;Inflow (GWh)\nlake;11.01.2027;1,4\nlake;04.01.2027;0,7\n",
        "unit,time,inflow_mwh\nLake,2027-01-04 01:00,300\nLake,2027-01-04 02:00,400\n"
        "Lake,2027-01-11 00:00,1400\n",
        "unit,date,inflow_mwh\nLake,2019-01-04,700\nLake,2019-01-11,1400\n",
    ],
)
@pytest.mark.parametrize("step", ["week", "day"])
def test_weeks_and_dates_give_the_same_days(tmp_path, text, step):
    assert inflows(tmp_path, text, f"--step {step}") == (Inflow(1, 700), Inflow(8, 1400))


def test_a_span_is_spread_unless_it_is_a_budget(tmp_path):
    text = "unit,start_date,end_date,inflow_mwh,carry\nLake,2027-01-02,2027-01-05,400,1\n"
    text += "Lake,2027-01-16,2027-01-19,400,0\n"
    assert inflows(tmp_path, text) == (Inflow(1, 100), Inflow(2, 100), Inflow(13, 200, 0))


def test_only_budgets_need_no_reservoir(tmp_path):
    files = FILES | {"units": UNITS.replace("9000", "")}
    text = "unit,week,inflow_mwh,carry\nLake,1,700,0\nLake,2,900,{}\n"
    assert run(tmp_path, **files, inflows=text.format(0)).case.stores[0].energy_mwh == 900
    assert kinds(question(tmp_path, **files, inflows=text.format(1))) == {"no-reservoir"}


@pytest.mark.parametrize(
    "text",
    [
        "unit,week,weather_year,inflow_mwh\nLake,1,CY2018,10\nLake,1,CY2019,20\nLake,1,CY2020,9\n",
        "unit,date,inflow_mwh\nLake,2018-01-04,10\nLake,2019-01-04,20\n",
    ],
)
def test_each_weather_year_and_its_shifts_have_their_own(tmp_path, text):
    found = inflows(tmp_path, text, OF_YEARS, load=YEARS)
    assert found == (Inflow(1, 10, 1, "2018"), Inflow(1, 20, 1, "2019"))
    shifted = inflows(tmp_path, text, f"{OF_YEARS} --weather-shift 1", load=YEARS)
    assert sorted((each.weather_year[:4], each.inflow_mwh) for each in shifted) == [
        *[("2018", 10)] * 3,
        *[("2019", 20)] * 3,
    ]


def test_one_set_on_the_plans_dates_serves_every_weather_year(tmp_path):
    text = "unit,date,inflow_mwh\nLake,2026-12-28,5\nLake,2027-01-04,10\n"
    assert inflows(tmp_path, text, OF_YEARS, load=YEARS) == (Inflow(1, 10),)


def test_one_of_several_years_must_be_chosen_for_a_plain_load(tmp_path):
    text = "unit,week,year,inflow_mwh\nLake,1,2018,10\nLake,1,2019,20\n"
    assert follow(tmp_path, "--where", **FILES, inflows=text).case.stores[0].inflows == (
        Inflow(1, 10),
    )


@pytest.mark.parametrize(
    ("text", "kind", "typed", "load"),
    [
        ("unit,week,inflow_mwh\nLoch,1,5", "unknown-unit", "", None),
        ("unit,week,inflow_mwh\nLake,1,-5", "bad-inflow", "", None),
        ("unit,week,inflow_mwh\nLake,1,", "bad-inflow", "", None),
        ("unit,week,inflow_mwh,carry\nLake,1,5,50", "bad-inflow", "", None),
        ("unit,week,inflow_mwh\nLake,1,5\nLake,1,6", "repeated-inflow", "", None),
        ("unit,week,inflow_mwh\nLake,9,5", "inflow-misfit", "", None),
        ("unit,week,Inflow (m3/s)\nLake,1,5", "which-column", "", None),
        ("unit,week,inflow_mwh\nLake,1,5", "store-needs-hours", "", WEEKLY),
        ("unit,week,year,inflow_mwh\nLake,1,2018,5", "inflow-misfit", OF_YEARS, YEARS),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_cannot_be_right_is_refused(tmp_path, text, kind, typed, load):
    files = FILES | {"inflows": text} | ({"load": load} if load else {})
    assert kinds(question(tmp_path, typed, **files)) == {kind}


def test_the_ways_to_go_without(tmp_path):
    files = FILES | {"inflows": "unit,week,inflow_mwh\nLake,1,5"}
    assert not run(tmp_path, "--firm Lake", **files).case.stores
    assert not run(tmp_path, "--ignore-file inflows.csv", **files).case.stores[0].inflows


def test_inflows_that_stop_early_are_asked_about(tmp_path):
    text = "unit,week,inflow_mwh\nLake,1,900\nLake,2,900\n"
    files = FILES | {"load": hourly(56)}
    assert kinds(question(tmp_path, **files, inflows=text)) == {"inflows-end"}
    *_, lake = run(tmp_path, **files, inflows=text + "Lake,8,0\n").case.units
    assert sum(each.inflow_mwh for each in lake.inflows) == 1800
