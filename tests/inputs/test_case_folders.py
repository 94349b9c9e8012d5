import pytest

from gms.errors import InputError
from gms.evaluation import evaluate
from gms.inputs.cases import read_case, read_case_files
from gms.inputs.options import ReadOptions
from gms.inputs.outages.schedule import read_schedule
from gms.inputs.reading_state import ReadingState
from tests.inputs.rts_gmlc import FOLDER, PROFILES, needs_rts_gmlc
from tests.inputs.samples import FLEET, account, read, refused


@pytest.mark.parametrize(
    ("name", "units", "installed_mw", "outages"),
    [("1ts", 32, 3054, 18), ("2ts", 64, 6108, 32), ("3ts", 96, 9162, 50), ("rts79", 32, 3405, 32)],
)
def test_built_in_cases(name, units, installed_mw, outages):
    reading = read_case(name)
    case = reading.case
    assert (len(case.units), case.installed_mw, len(case.outages)) == (units, installed_mw, outages)
    assert (case.name, case.weeks) == (name, 52)
    assert "Warning" not in account(reading)


@needs_rts_gmlc
@pytest.mark.parametrize(
    ("subtract", "eens_mwh", "digits"), [(PROFILES, 0.006939, 6), ((), 27.506, 3)]
)
def test_rts_gmlc_unedited(subtract, eens_mwh, digits):
    case = read_case_files(
        FOLDER / "gen.csv", FOLDER / "DAY_AHEAD_regional_Load.csv", ReadOptions(subtract=subtract)
    ).case
    assert (len(case.units), case.installed_mw, len(case.outages)) == (94, 9276, 93)
    assert round(evaluate(case).indices.eens_mwh, digits) == eens_mwh


def test_the_account_gives_the_case_and_the_columns_used(tmp_path):
    text = account(read(tmp_path, units="Name,PMax MW,Weeks,Owner\nA,1200,2,Us\nB,800,,Us\n"))
    assert "2 firm units, 2,000 MW; 1 outage" in text
    assert "12 weeks; peak 1,012 MW in week 12" in text
    assert "'Name' as unit, 'PMax MW' as capacity_mw" in text
    assert "not used: 'Owner'" in text
    assert "load uncertainty 5%" in text


def test_flags_override_case_toml(tmp_path):
    case = read(tmp_path, {"max_crews": 0}, case="max_crews = 3\nload_sigma = 0.02").case
    assert (set(case.crew_limits), case.load_sigma) == ({0}, 0.02)


def test_every_fault_of_case_toml_is_listed(tmp_path):
    settings = 'max_crew = 2\nobjective = "eeens"\nload_sigma = 5\n[groups]\nmin_reserve_mw = 3\n'
    message = refused(tmp_path, case=settings)
    for expected in ("'max_crews'?", "'eens'?", "0.05 for 5%", "above the line [groups]"):
        assert expected in message


@pytest.mark.parametrize(
    "options", [{"columns": {"crews": "Staff"}}, {"columns": {"crew": "unit"}}, {"firm": ("Q",)}]
)
def test_an_option_that_matches_nothing_is_refused(tmp_path, options):
    assert "in case.toml" in refused(tmp_path, options)


def test_files_are_found_in_any_case_and_format_but_not_guessed_between(tmp_path):
    (tmp_path / "Units.TSV").write_text(FLEET.replace(",", "\t"))
    assert len(read(tmp_path, units=None).case.units) == 2
    assert 'units = "Units.TSV"' in refused(tmp_path)
    assert "Units.TSV" in read(tmp_path, case='units = "Units.TSV"').input_hashes


def test_a_file_with_nearly_the_right_name_is_pointed_out(tmp_path):
    assert "call it outages.csv" in account(read(tmp_path, outage="outage,unit,weeks\n"))


def test_an_unknown_case_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'rts79'"):
        read_case("rts-79")


def test_a_schedule_may_give_dates(tmp_path):
    plan = "Unit;Start\na;18.01.2027\nB;2\n"
    case = read(tmp_path, {"start_date": "2027-01-04"}, plan=plan).case
    assert read_schedule(tmp_path / "plan.csv", case, {}, (), False, ReadingState())[1] == {
        "A": 3,
        "B": 2,
    }


def test_every_fault_of_a_schedule_is_listed(tmp_path):
    case = read(tmp_path, plan="outage,start_week\nA,1.5\nA,2\nBb,3\n").case
    with pytest.raises(InputError) as caught:
        read_schedule(tmp_path / "plan.csv", case, {}, (), False, ReadingState())
    for expected in ("row 2: '1.5'", "row 3: 'A' is also", "Did you mean 'B'?", "no row for 'B'"):
        assert expected in str(caught.value)
