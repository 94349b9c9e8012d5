"""An outage's size and status are read, or asked about."""

import pytest

from tests.inputs.advice import follow, question, run, sizes, weeks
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
        ("count", "3", "not one outage"),
    ):
        files["outages"] = f"outage,unit,weeks,{header}\nx,A,2,{cells}\n"
        assert expected in str(question(tmp_path, **files))


@pytest.mark.parametrize("header", ["Unit Derate MW", "Max Output During Outage", "Restriction"])
def test_any_column_that_may_be_a_size_asks(tmp_path, header):
    outages = f"outage,unit,weeks,{header}\nx,A,2,50\n"
    assert "may be the size of the outage" in str(question(tmp_path, outages=outages))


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
    reading = follow(tmp_path, '--where "units:', **files)
    assert (sizes(reading), weeks(reading)) == (TWO, {"x": 2, "y": 1})
    assert "units:Status or outages:Status" in str(
        question(tmp_path, "--skip Status=Pending", **files)
    )
