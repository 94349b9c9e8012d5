"""Each option is declared once, and is checked in the same way wherever it is given."""

import re
import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gms import InputError, ReadOptions
from gms.inputs.options import OPTIONS, tidy
from gms.notices import flag, worded
from tests.command import run_gms


@pytest.mark.parametrize("command", ["solve", "replan", "evaluate", "calibrate"])
def test_each_declared_option_is_a_flag(command):
    shown = set(re.findall(r"(?m)^\W*(--[a-z-]+)", run_gms(command, "--help").stdout))
    assert set(map(flag, OPTIONS)) <= shown


def test_the_declarations_load_nothing_heavy():
    code = "import sys, gms.inputs.options; print({'pydantic', 'numpy'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "value", "standard"),
    [
        ("load_unit", " gwh", "GWh"),
        ("max_crews", np.int64(3), 3),
        ("groups", {"north": np.int64(2)}, {"north": 2}),
        ("start_date", pd.Timestamp("2027-01-04"), date(2027, 1, 4)),
        ("start_date", "2027-01-04", date(2027, 1, 4)),
        ("load_column", pd.Index(["North", "South"]), ("North", "South")),
        ("sheet", 2027, ("2027",)),
        ("summer_months", "Nov-Feb; 6", (11, 12, 1, 2, 6)),
        ("summer_months", [6, 7], (6, 7)),
        ("where", {"Zone": [1, "b"], "On": True}, {"Zone": ("1", "b"), "On": ("True",)}),
        ("blackout", [6, date(2027, 2, 8)], ("6", "2027-02-08")),
        ("subtract", Path("wind.csv"), (Path("wind.csv"),)),
    ],
)
def test_a_value_takes_its_standard_form(name, value, standard):
    options = tidy(replace(ReadOptions(), **{name: value}))
    assert getattr(options, name) == standard
    assert tidy(options) == options


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("load_sigma", 5),
        ("load_sigma", float("nan")),
        ("max_crews", "3"),
        ("max_crews", True),
        ("groups", {"north": 1.5}),
        ("groups", {"north": True}),
        ("groups", ["north"]),
        ("start_date", "4.1.27"),
        ("start_date", "0027-01-04"),
        ("step", "month"),
        ("weather_years", "yes"),
        ("outages", 3),
        ("subtract", ["wind.csv", None]),
        ("firm", [["A"]]),
        ("columns", {"unit": 3}),
        ("where", {"Zone": []}),
        ("profile_mw", {"wind": -1}),
        ("encoding", "rot13"),
        ("objective", ["eens"]),
    ],
)
def test_a_bad_value_is_named_in_its_callers_terms(name, value):
    with pytest.raises(InputError) as caught:
        tidy(ReadOptions(**{name: value}))
    (fault,) = caught.value.faults
    assert (fault.kind, fault.where) == ("bad-option", name)
    assert worded(fault.where, "terminal") == flag(name)
