"""No flag is dropped in silence, and no result is lost to the terminal."""

import json
import os

import pytest

from gms.notices import worded
from gms.study.plan import case_entries, read_entry
from gms.study.study_file import read_study
from tests.command import run_gms
from tests.inputs.advice import kinds, offers, question, run
from tests.inputs.samples import FLEET, clean, hours, write


def test_one_header_serves_two_fields(tmp_path):
    outage = run(
        tmp_path,
        "--column earliest_start=Begin --column latest_start=Begin",
        outages="outage,unit,weeks,Begin\nx,A,2,5\n",
    ).case.outages[-1]
    assert (outage.earliest_start, outage.latest_start) == (5, 5)


def test_a_column_is_reached_by_its_place(tmp_path):
    units = ",name,MW,MW\nK1,Bay,900,850\nK2,Hill,400,380\n"
    assert '--column "capacity_mw=column 4"' in offers(question(tmp_path, units=units))
    case = run(
        tmp_path, "--column 'unit=column 1' --column 'capacity_mw=column 4'", units=units
    ).case
    assert [(unit.name, unit.capacity_mw) for unit in case.units] == [("K1", 850), ("K2", 380)]


@pytest.mark.parametrize("pair", ["status=Nothing", "available_mw=capacity_mw2", "time=When"])
def test_a_column_that_no_file_has(tmp_path, pair):
    assert kinds(question(tmp_path, f"--column {pair}")) == {"unmatched"}


@pytest.mark.parametrize(
    "typed",
    [
        "--column start_week=Length",
        "--ignore-column Lenght",
        "--rate-unit percent",
        "--duration-unit days",
        "--capacity-per row",
        "--repeated-names number",
    ],
)
def test_a_flag_without_effect_warns(tmp_path, typed):
    reading = run(tmp_path, typed, units="unit,MW\nA,1300\n")
    (warning,) = (each for each in reading.notices if each.kind == "no-effect")
    assert worded(warning.text, "terminal").split()[0] == typed.split()[0]


def test_a_field_of_another_table_does_not_excuse_a_column(tmp_path):
    error = question(tmp_path, "--column weeks=Length", units="unit,MW,Length\nA,1300,3\n")
    assert kinds(error) == {"unused-columns"}


def test_a_schedule_may_give_a_flag_its_effect(tmp_path):
    write(tmp_path, plan="outage,From when,Who\nA,1,x\nB,2,y\n")
    flags = ("--column", "start_week=From when", "--ignore-column", "Who")
    result = run_gms("evaluate", tmp_path, "--schedule", tmp_path / "plan.csv", *flags)
    assert result.returncode == 0
    assert "Warning" not in result.stderr


def test_a_repeated_flag_is_joined_refused_or_pointed_out(tmp_path):
    load = hours(days=14)
    write(tmp_path, one=clean(load[:168]), two=clean(load[168:]))
    flags = ["--units", "units.csv", "--load", "one.csv", "--load=two.csv", "--load-sigma", "0"]
    result = run_gms("evaluate", *flags, "--load-sigma", "0.1", cwd=tmp_path)
    assert "2 weeks (336 hours)" in result.stderr
    assert "Warning: --load-sigma is given more than once" in result.stderr
    result = run_gms("evaluate", *flags, "--units=more.csv", cwd=tmp_path)
    assert (result.returncode, "--units: It is given more than once" in result.stderr) == (2, True)


def test_a_studys_case_takes_several_loads_and_the_options(tmp_path):
    load = hours(days=14)
    write(tmp_path, one=clean(load[:168]), two=clean(load[168:]))
    (tmp_path / "s.toml").write_text(
        'cases = [{ units = "units.csv", load = ["one.csv", "two.csv"], where = { unit = "A" } }]\n'
        'methods = ["ds2"]\n'
    )
    case = read_entry(case_entries(read_study(tmp_path / "s.toml"))[0]).case
    assert (case.weeks, case.installed_mw) == (2, 1200)


@pytest.mark.slow
def test_a_terminal_that_lacks_a_letter_and_a_page_with_every_unused_column(tmp_path):
    extras = [f"Extra <{n}> {'long ' * 16}end" for n in range(9)]
    write(tmp_path, units=FLEET.replace("\nA,", f",{','.join(extras)}\nŁéba,"))
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    flags = ("solve", tmp_path, "--method", "ds2")
    result = run_gms(*flags, "--out", tmp_path / "plan", env=environment)
    assert (result.returncode, r"\u0141\xe9ba" in result.stdout) == (0, True)
    (page,) = (tmp_path / "plan").glob("*.html")
    text = page.read_text(encoding="utf-8")
    assert all(name.replace("<", "&lt;").replace(">", "&gt;") in text for name in extras)
    printed = json.loads(run_gms(*flags, "--json", env=environment).stdout)
    assert "Łéba" in [row["outage"] for row in printed["schedule"]]
