import json

from gms.inputs.cases import read_case
from gms.study.study_file import read_study
from tests.inputs.samples import account, write


def test_the_example_solves_and_its_study_file_is_valid(gms, tmp_path):
    assert gms("init", "north").returncode == 0
    assert json.loads(gms("solve", "north", "--method", "ds2", "--json").stdout)["feasible"]
    assert "Warning" not in account(read_case("north"))
    assert [case.name for case in read_study(tmp_path / "north" / "study.toml").cases] == ["north"]


def test_a_copy_is_the_same_case(gms):
    for folder, source in (("one", "2ts"), ("two", "one")):
        assert gms("init", folder, "--from", source).returncode == 0
        assert read_case(folder).case.fingerprint == read_case("2ts").case.fingerprint


def test_nothing_is_written_over_or_beside_a_users_own_files(gms, tmp_path):
    write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert gms("init", ".").returncode == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
