"""The transfer axis in a study file."""

import hashlib

import pytest

from gms import InputError, make_scenario
from gms.study.calibration import Calibration
from gms.study.definition import CaseEntry
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from tests.inputs.network.test_matpower import CASE

MIXED = {"cases": ["1ts", "1ts-grid"], "transfer": [0.8, 0.6], "trials": 1}
QUOTED = {"method": "ds2", "objective": 1, "source": "A"}
FILES = {
    "units.csv": "unit,capacity_mw,maintenance_weeks,bus\nG,100,1,a\nH,100,1,b\n",
    "load.csv": "week,peak_mw\n1,90\n2,80\n",
    "buses.csv": "bus,load_share\na,1\nb,1\n",
    "ac.csv": "line,from_bus,to_bus,capacity_mw,reactance\nL,a,b,30,0.1\n",
    "more.csv": "line,from_bus,to_bus,capacity_mw,reactance\nM,a,b,10,0.2\n",
}


def planned(**keys):
    return plan_study(read_study(MIXED | keys))


def test_a_case_without_lines_runs_once_and_the_others_at_each_transfer(built_in):
    plan = planned(reserve=[1, 0.9], methods=["ds1", {"method": "ds3", "transfer": 0.6}])
    assert [each.name for each in plan.scenarios] == [
        *("1ts", "1ts r=0.9", "1ts-grid t=0.8", "1ts-grid t=0.6"),
        *("1ts-grid r=0.9 t=0.8", "1ts-grid r=0.9 t=0.6"),
    ]
    assert plan.scenarios[0].case.fingerprint == built_in("1ts").fingerprint
    last = make_scenario(built_in("1ts-grid"), 1, 0.9, 0.6)
    assert plan.scenarios[-1].case.fingerprint == last.fingerprint
    assert [each.scenario for each in plan.sets if each.method == "ds1"] == list(plan.scenarios)
    assert [each.scenario.transfer for each in plan.sets if each.method == "ds3"] == [0.6, 0.6]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cases": ["1ts"]}, "transfer: No case has lines"),
        ({"transfer": [0.6, 0.6]}, "transfer: 0.6 is listed 2 times"),
        ({"transfer": [0]}, r"transfer\[1\]: 0 is not allowed"),
        ({"transfer": [1e9]}, r"1ts-grid t=1e\+09: The transfer must be"),
        ({"cases": [{"case": "1ts-grid", "transfer": 0.6}]}, "a key of the whole study"),
        ({"methods": [{"method": "ds1", "transfer": 0.7}]}, "not in the study's own list"),
        ({"methods": [{"method": "ds1", "transfer": 0.6, "cases": "1ts"}]}, "None of this entry"),
        ({"published": [QUOTED | {"case": "1ts-grid"}]}, "Choose from: 0.8, 0.6"),
        ({"published": [QUOTED | {"case": "1ts", "transfer": 0.6}]}, r"Choose from: 1\."),
    ],
)
def test_a_transfer_that_cannot_apply_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        planned(**keys)


def test_network_files_are_found_beside_the_study_file_and_hashed(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "study.toml").write_text(
        'transfer = 0.5\n[[cases]]\nunits = "units.csv"\nload = "load.csv"\n'
        'buses = "buses.csv"\nlines = ["ac.csv", "more.csv"]\n'
    )
    plan = plan_study(read_study(tmp_path / "study.toml"))
    assert [line.capacity_mw for line in plan.scenarios[0].case.lines] == [15, 5]
    assert plan.prepared["study"][0].reading.input_hashes == {
        name: hashlib.sha256(text.encode()).hexdigest() for name, text in FILES.items()
    }


def test_a_calibration_is_of_one_transfer():
    calibration = Calibration(CaseEntry(name="g", case="1ts-grid"), transfer=0.6)
    plan = plan_study(calibration.whole_study(1, [1, 2], 1))
    assert plan.study.name == "calibrate-g t=0.6"
    assert {each.name for each in plan.scenarios} == {"g t=0.6"}


@pytest.mark.slow
def test_the_built_in_study_quotes_none_of_the_papers_values():
    plan = plan_study(read_study("network"))
    assert all(each.case.lines for each in plan.scenarios)
    assert {each.method for each in plan.sets} >= {"ds1", "ds3", "de", "vfsa", "auto", "one-node"}
    assert not any(part.published for part in plan.study.walk())


def test_a_matpower_case_alone_is_a_case_and_is_named_hashed_and_recorded(tmp_path):
    (file := tmp_path / "small.m").write_text(CASE)
    (tmp_path / "study.toml").write_text('cases = [{ network = "small.m" }]\ntransfer = 0.5\n')
    plan = plan_study(read_study(tmp_path / "study.toml"))
    [case] = plan.prepared["study"]
    assert (plan.scenarios[0].name, case.entry.source) == ("small t=0.5", str(file))
    assert case.reading.input_hashes == {"small.m": hashlib.sha256(file.read_bytes()).hexdigest()}
