import json
import re

import pytest

from gms.inputs.cases import read_case
from gms.study.study_file import read_study
from tests.inputs.samples import account, write


def test_the_example_solves_and_its_study_file_is_valid(gms, tmp_path):
    assert gms("init", "north").returncode == 0
    assert json.loads(gms("solve", "north", "--method", "ds2", "--json").stdout)["feasible"]
    assert "Warning" not in account(read_case("north"))
    assert [case.name for case in read_study(tmp_path / "north" / "study.toml").cases] == ["north"]


@pytest.mark.parametrize("name", ["north", 'Süd "2" \\ ⚡'])
def test_the_study_is_named_after_its_folder(gms, tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    monkeypatch.chdir(name)
    gms("init", ".")
    assert read_study("study.toml").name == name


def test_a_copy_is_the_same_case(gms):
    for folder, source in (("one", "2ts"), ("two", "one")):
        assert gms("init", folder, "--from", source).returncode == 0
        assert read_case(folder).case.fingerprint == read_case("2ts").case.fingerprint


def test_nothing_is_written_over_or_beside_a_users_own_files(gms, tmp_path):
    write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert gms("init", ".").returncode == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_example_has_columns_for_dates_and_ratings_that_work(gms, tmp_path):
    gms("init", "north")
    for name, rows in {
        "units": "Estuary Gas,180,3,0.05,,,,,2027-04-01,,165,185",
        "outages": "Quarry 1 boiler,Quarry Coal 1,,,,2,,,,,2027-05-19,2027-06-08,yes,,\n"
        "Mill overhaul,Mill Biomass,,,,1,,,,10,,,,2027-07-01 to 2027-08-31,Mon-Fri",
        "ratings": "Gorge Hydro 1,2027-08-01,2027-09-30,30,",
    }.items():
        path = tmp_path / "north" / f"{name}.csv"
        path.write_text(f"{path.read_text()}{rows}\n")
    settings = tmp_path / "north" / "case.toml"
    keys = "# (summer_months|blackout|own_maintenance)"
    settings.write_text(re.sub(keys, r"\1", settings.read_text()))
    result = json.loads(gms("solve", "north", "--method", "ds1", "--json").stdout)
    days = {row["outage"]: row["days"] for row in result["schedule"]}
    assert (days["Quarry 1 boiler"], days["Mill overhaul"]) == (21, 10)
    assert set(read_case("north").case.fleet_mw) == {2308, 2493, 2473, 2453}
