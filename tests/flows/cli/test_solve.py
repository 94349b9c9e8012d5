import json
import os

import pytest

from tests.command import run_gms
from tests.inputs.rts_gmlc import FOLDER, PROFILES, needs_rts_gmlc
from tests.inputs.samples import write

DS2 = ("--method", "ds2")


def test_solve_prints_one_json_object_and_imports_nothing_that_it_does_not_need():
    done = run_gms(
        "solve", "3ts", *DS2, "--json", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    )
    result = json.loads(done.stdout)
    assert round(result["objective"], 3) == 193.820  # Table 7 of the paper
    expected = {"method": "ds2", "objective_name": "peak-eens", "feasible": True}
    assert result.items() >= (expected | dict.fromkeys(("lower_bound", "gap", "indices"))).items()
    assert result["evaluations"] > 0 and result["seconds"] > 0
    assert len(result["schedule"]) == 50
    assert list(result["schedule"][0]) == ["outage", "unit", "capacity_mw", "start_week", "weeks"]
    assert "96 firm units" in done.stderr
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in imported
    assert not imported & {"prefect", "pandas", "matplotlib", "duckdb", "pyarrow", "highspy"}


def test_the_default_is_auto_and_a_seed_repeats(gms, tmp_path):
    write(tmp_path)
    first, second = (json.loads(gms("solve", ".", "--seed", 7, "--json").stdout) for _ in range(2))
    assert first["method"] == "auto"
    assert first["schedule"] == second["schedule"]


def test_certify_gives_a_bound_and_a_gap(gms, tmp_path):
    write(tmp_path)
    flags = ("--objective", "peak-eens", "--certify", "--time-limit", 1, "--json")
    result = json.loads(gms("solve", ".", *flags).stdout)
    assert 0 < result["lower_bound"] <= result["objective"]
    assert result["gap"] == pytest.approx(1 - result["lower_bound"] / result["objective"])


def test_scenario_flags(gms):
    done = gms("solve", "2ts", "--method", "ds1", "--diversity", 2, "--reserve", 0.8, "--json")
    schedule = json.loads(done.stdout)["schedule"]
    assert len(schedule) == 64
    assert sum(each["capacity_mw"] * each["weeks"] for each in schedule) == 17_732


def test_an_infeasible_case_names_its_conflict_and_still_prints_json(gms, tmp_path):
    write(tmp_path, units="unit,MW,weeks,latest_start,group\nAsh,900,2,1,bay\nElm,900,2,2,bay\n")
    done = gms("solve", ".", *DS2, "--json", "--out", "plan")
    result = json.loads(done.stdout)
    assert (done.returncode, result["feasible"], result["proved_infeasible"]) == (3, False, True)
    assert all(name in " ".join(result["conflict"]) for name in ("Ash", "Elm", "bay"))
    assert "proved infeasible" in done.stderr
    assert not (tmp_path / "plan").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", "Give either CASE"),
        ("--units units.csv", "Give either CASE"),
        ("--units none.csv --load load.csv", "none.csv: No such file"),
        ("units.csv", "not a case folder"),
        ("1ts --method ds22", "Did you mean 'ds2'?"),
        ("1ts --method de --param populaton=5", "Did you mean 'population'?"),
        ("1ts --param x", "KEY=VALUE"),
        ("1ts --objective eens", "needs hourly load"),
        ("1ts --load-sigma 5", "0.05 for 5%"),
        ("1ts --load-sigma nan", "--load-sigma: It cannot be nan"),
        ("1ts --time-limit 0", "time limit"),
        ("1ts --out units.csv", "Cannot write here"),
    ],
)
def test_bad_usage_ends_with_status_2(gms, tmp_path, arguments, expected):
    write(tmp_path)
    done = gms("solve", *arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert expected in done.stderr


@needs_rts_gmlc
def test_ds2_schedules_rts_gmlc(gms):
    files = ["--units", FOLDER / "gen.csv", "--load", FOLDER / "DAY_AHEAD_regional_Load.csv"]
    files += ["--storage-hours", "0"]
    done = gms("solve", *files, *(f"--subtract={path}" for path in PROFILES), *DS2, "--json")
    result = json.loads(done.stdout)
    assert (len(result["schedule"]), result["feasible"]) == (93, True)
    assert result["objective"] == result["indices"]["eens_mwh"]
    assert "94 firm units, 9,276 MW" in done.stderr


def test_a_method_of_ones_own_takes_parameters_and_cannot_spoil_the_json(gms, tmp_path):
    (tmp_path / "mine.py").write_text(
        "print('loading')\n"
        "def mine(search, times, name='x'):\n"
        "    print(name)\n"
        "    search.score_many([search.start] * (6 // times))\n"
    )
    method = ("solve", "1ts", "--method", "mine.py:mine", "--param")
    result = json.loads(gms(*method, "times=2", "--param", "name=007", "--json").stdout)
    assert (result["method"], result["evaluations"]) == ("mine", 3)
    failed = gms(*method, "times=0")
    assert failed.returncode == 1
    assert 'mine.py", line 4, in mine' in failed.stderr
    assert "typer" not in failed.stderr
