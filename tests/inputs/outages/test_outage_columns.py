"""An outage's size and status are read, or asked about."""

import pytest

from tests.inputs.advice import follow, kinds, offers, question, run, sizes, weeks
from tests.inputs.samples import account
from tests.inputs.units.two_units import TWO, fleet


@pytest.mark.parametrize(
    ("header", "cells", "out_mw"),
    [
        *((header, "50", 50) for header in ("capacity_mw", "MW", "Outage MW", "Unavailable (MW)")),
        ("Available MW", "850", 50),
        ("Availability (%)", "75", 225),
        ("Capacity,Available capacity", "900,850", 50),
        ("Outage MW,Available MW", "50,850", 50),
        ("Installed capacity (MW)", "950", 900),
        ("Capacity", "900", 900),
        ("MW", "Full", 900),
    ],
)
def test_an_outages_size(tmp_path, header, cells, out_mw):
    outages = f"outage,unit,weeks,{header}\nx,A,2,{cells}\n"
    assert (
        run(tmp_path, units=fleet("notes", "", ""), outages=outages).case.outages[0].capacity_mw
        == out_mw
    )


def test_an_unclear_size_asks(tmp_path):
    files = {
        "units": fleet("notes", "", ""),
        "outages": "outage,unit,weeks,Level (MW)\nx,A,2,600\n",
    }
    for answer, out_mw in (('--column "derate', 600), ('--column "avail', 300), ("--ignore", 900)):
        assert follow(tmp_path, answer, **files).case.outages[0].capacity_mw == out_mw
    for header, cells, expected in (
        ("Outage MW,Available MW", "50,500", "do not add up to 900 MW"),
        ("derate", "0.5", "could be MW, or a share"),
        ("Kind", "Partial", "a part of the unit goes out"),
    ):
        files["outages"] = f"outage,unit,weeks,{header}\nx,A,2,{cells}\n"
        assert expected in str(question(tmp_path, **files))


@pytest.mark.parametrize("header", ["left_qty", "Max Output During Outage", "Restleistung"])
def test_any_column_of_numbers_may_be_what_stays(tmp_path, header):
    files = {
        "units": fleet("notes", "", ""),
        "outages": f"outage,unit,weeks,full_power,{header}\nx,A,2,900,850\n",
    }
    (stays,) = (o for o in offers(question(tmp_path, **files)) if "available_mw=" in o)
    assert run(tmp_path, stays, **files).case.outages[0].capacity_mw == 50


def test_a_size_among_words_for_the_whole_unit_is_not_free_text(tmp_path):
    files = {
        "units": fleet("notes", "", ""),
        "outages": "outage,unit,weeks,Extent\nx,A,1,Full\ny,A,1,Full\nz,A,1,50\n",
    }
    case = follow(tmp_path, "--column derate_mw", **files).case
    assert [outage.capacity_mw for outage in case.outages] == [900, 900, 50]


def test_common_extras_ask_nothing(tmp_path):
    outages = (
        "outage,unit,weeks,Size,Link,Branch,Notes,Cost (EUR),Owner\n"
        "x,A,2,Large,https://example.org/7,North,Boiler,5000,Grid Co\n"
    )
    assert weeks(run(tmp_path, units=fleet("notes", "", ""), outages=outages)) == {"x": 2}


@pytest.mark.parametrize(
    "outages",
    [
        "time,unit,outage_mw\n2027-03-10 00:00,A,50\n2027-03-10 01:00,A,50\n",
        "outage,unit,start,Planned End,Actual End\nx,A,2027-03-02,2027-03-11,2027-03-21\n",
    ],
)
def test_an_odd_layout_is_pointed_to_a_query(tmp_path, outages):
    assert "outages.sql" in str(question(tmp_path, "--start-date 2027-03-01", outages=outages))


@pytest.mark.parametrize(
    ("units", "outages", "kind"),
    [
        ("maintenance_weeks,min_gap_weeks\nA,2000,1,4", None, "gap-without-link"),
        ("derate_mw\nA,2000,300", None, "column-without-outage"),
        ("earliest_start\nA,2000,5", "x,A,1", "column-without-outage"),
        ("group\nA,2000,harbour", "x,A,1", "lost-group"),
    ],
)
def test_a_constraint_that_would_do_nothing_asks(tmp_path, units, outages, kind):
    files = {
        "units": f"unit,capacity_mw,{units}\n",
        "outages": outages and f"outage,unit,weeks\n{outages}\n",
    }
    assert kinds(question(tmp_path, **files)) == {kind}
    assert sizes(follow(tmp_path, "--ignore-column", **files)) == {"A": 2000}


def test_a_cancelled_outage_is_left_out_and_each_file_has_its_own_statuses(tmp_path):
    files = {
        "units": fleet("Status", "OP", "SB"),
        "outages": "outage,unit,weeks,Status\nx,A,2,Approved\ny,A,1,Withdrawn\nz,B,1,Planned\n"
        "done,B,1,Completed\n",
    }
    reading = follow(tmp_path, "--where", "--skip", **files)
    assert (sizes(reading), weeks(reading)) == (TWO, {"x": 2, "z": 1})
    assert "left out 1 outage with 'Withdrawn' under 'Status' (row 3)" in account(reading)


def test_a_word_that_both_files_have_as_a_status_is_kept_apart(tmp_path):
    files = {
        "units": fleet("Status", "Operating", "Pending"),
        "outages": "outage,unit,weeks,Status\nx,A,2,Approved\ny,B,1,Pending\n",
    }
    reading = follow(tmp_path, "--where units:", **files)
    assert (sizes(reading), weeks(reading)) == (TWO, {"x": 2, "y": 1})
    assert "ambiguous-condition" in kinds(question(tmp_path, "--skip Status=Pending", **files))


@pytest.mark.parametrize(("header", "cell"), [("Not with", "Boiler"), ("Window", "Mar-Apr")])
def test_a_constraint_in_words_asks(tmp_path, header, cell):
    outages = f"outage,unit,weeks,{header}\nBoiler,A,1,\nValve,B,1,{cell}\n"
    error = question(tmp_path, units="unit,capacity_mw\nA,900\nB,800\n", outages=outages)
    assert kinds(error) == {"unused-columns"}
