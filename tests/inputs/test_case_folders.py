from pathlib import Path

import pytest

from gms.errors import InputError
from gms.evaluation import evaluate
from gms.inputs.cases import read_case, read_case_files, with_schedule
from gms.inputs.options import ReadOptions
from gms.inputs.tables.dates import NO_START_DATE
from gms.notices import worded
from tests.inputs.advice import follow, kinds, question, run, weeks
from tests.inputs.rts_gmlc import FOLDER, PROFILES, needs_rts_gmlc
from tests.inputs.samples import FLEET, account, clean, hours, lines, read, refused, write


@pytest.mark.parametrize(
    ("name", "units", "installed_mw", "outages"),
    [("1ts", 32, 3054, 18), ("2ts", 64, 6108, 32), ("3ts", 96, 9162, 50), ("rts79", 32, 3405, 32)],
)
def test_built_in_cases(name, units, installed_mw, outages):
    reading = read_case(name)
    case = reading.case
    assert (len(case.units), case.installed_mw, len(case.outages)) == (units, installed_mw, outages)
    assert (case.name, case.weeks) == (name, 52)
    assert {notice.level for notice in reading.notices} == {"note"}


@needs_rts_gmlc
@pytest.mark.parametrize(
    ("subtract", "eens_mwh", "digits"), [(PROFILES, 0.006939, 6), ((), 27.506, 3)]
)
def test_rts_gmlc_unedited(subtract, eens_mwh, digits):
    files = (FOLDER / "gen.csv", FOLDER / "DAY_AHEAD_regional_Load.csv")
    (store,) = read_case_files(*files, ReadOptions(storage_hours=3)).case.stores
    assert (store.energy_mwh, store.charge_mw, store.efficiency) == (150, 50, 0.85)
    case = read_case_files(*files, ReadOptions(subtract=subtract, storage_hours=0)).case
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
    with pytest.raises(InputError) as caught:
        read(tmp_path, options)
    assert kinds(caught.value) & {"unmatched", "unknown-field"}


def test_files_are_found_in_any_case_and_format_but_not_guessed_between(tmp_path):
    (tmp_path / "Units.TSV").write_text(FLEET.replace(",", "\t"))
    assert len(read(tmp_path, units=None).case.units) == 2
    assert 'units = "Units.TSV"' in refused(tmp_path)
    assert "Units.TSV" in read(tmp_path, case='units = "Units.TSV"').input_hashes


SPARE = {
    "maintenance": "outage,unit,weeks\nA,A,3\n",
    "wind": lines("week,wind_mw", ((week, 100) for week in range(1, 13))),
}


def test_tables_that_nothing_reads_are_asked_about(tmp_path):
    reading = follow(tmp_path, "--outages", "--subtract", **SPARE)
    assert (weeks(reading)["A"], max(reading.case.load.peak_mw)) == (3, 912)
    reading = follow(tmp_path, "--ignore-file", "--ignore-file", **SPARE)
    assert (weeks(reading)["A"], max(reading.case.load.peak_mw)) == (1, 1012)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("outage.csv", "outage,unit,start_week,weeks\nx,A,2,1\n"),
        ("work 2027.tsv", "outage\tunit\tstart\tend\nx\tA\t2027-01-04\t2027-01-08\n"),
        ("links.csv", "from,to,capacity_mw\nN,S,100\n"),
        ("extra.txt", "week;mw\n1;5\n2;6\n"),
        ("crew.sql", "select 1 as week, 2 as crews"),
        ("wind.sql", "select 1 as week, 2 as mw"),
        ("case.toml.txt", "max_crews = 2"),
    ],
)
def test_any_file_that_may_be_a_part_of_the_case_asks(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert kinds(question(tmp_path)) == {"unread-file"}
    assert len(run(tmp_path, "--ignore-file '*'").case.units) == 2


def test_schedules_results_and_notes_ask_nothing(tmp_path):
    files = {
        "ours": "outage,start_week\nA,1\n",
        "theirs": "outage,start_date,end_date\nA,2027-01-04,2027-01-10\n",
        "weeks": "week,mw\n1,900\n",
        "request": "outage,unit,weeks\nx,A,1\n",
        "contacts": "name,role\nAda,planner\n",
    }
    (tmp_path / ".gms-plan.sha256").write_text(f"{'0' * 64}  weeks.csv\n")
    (tmp_path / "notes.txt").write_text("Made in March, 2027\nby the planners.\nAsk Ada.\n")
    (tmp_path / "best.sql").write_text("from trials")
    assert "unread-request" in kinds(run(tmp_path, **files))


def test_results_ask_nothing_without_their_manifest(tmp_path):
    results = {"weeks": "week,reserve_mw\n1,900\n", "availability": "unit,week_1\nA,1200\n"}
    assert len(run(tmp_path, **results).case.units) == 2
    assert kinds(question(tmp_path, availability="unit,share\nA,0.5\n")) == {"unread-file"}


def test_a_table_that_an_option_replaces_asks_nothing(tmp_path):
    files = {"outages": "outage,unit,weeks\nA,A,2\n", "other": SPARE["maintenance"]}
    assert weeks(run(tmp_path, f"--outages {tmp_path / 'other.csv'}", **files))["A"] == 3


def test_an_unknown_case_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'rts79'"):
        read_case("rts-79")


def test_a_schedule_may_give_dates(tmp_path):
    reading = read(tmp_path, {"start_date": "2027-01-04"}, plan="Unit;Start\na;18.01.2027\nB;2\n")
    assert with_schedule(reading, tmp_path / "plan.csv")[1] == {"A": 3, "B": 2}


def test_a_schedule_that_came_with_the_case_is_not_read_again(tmp_path):
    plan = write(tmp_path, old="outage,start_week\nA,1\nB,5\n") / "old.csv"
    reading = read_case(tmp_path, schedule=plan)
    plan.unlink()
    assert with_schedule(reading, plan)[1] == {"A": 1, "B": 5}


def test_the_unused_columns_of_a_case_and_its_schedule_are_one_question(tmp_path):
    units = "unit,capacity_mw,maintenance_weeks,share\nA,1200,1,50\n"
    plan = write(tmp_path, units=units, old="outage,start_week,slip\nA,1,3\n") / "old.csv"
    with pytest.raises(InputError) as caught:
        read_case(tmp_path, schedule=plan)
    (fault,) = caught.value.faults
    reading = read_case(tmp_path, ReadOptions(**fault.offers[-1].values), schedule=plan)
    assert with_schedule(reading, plan)[1] == {"A": 1}


def test_every_fault_of_a_schedule_is_listed(tmp_path):
    reading = read(tmp_path, plan="outage,start_week\nA,1.5\nA,2\nBb,3\n")
    with pytest.raises(InputError) as caught:
        with_schedule(reading, tmp_path / "plan.csv")
    for expected in ("row 2: '1.5'", "row 3: 'A' is also", "Did you mean 'B'?", "no row for 'B'"):
        assert expected in str(caught.value)


def test_one_run_lists_the_faults_of_all_files(tmp_path):
    error = question(
        tmp_path,
        units="unit,capacity_mw,retired\nA,lots,2030-01-01\nB,800,\n",
        load="week,peak_mw\n1,900\n2,high\n",
        outages="outage,unit,weeks\nx,Q,1\n",
        crews="week,crews\n1,few\n",
    )
    files = {Path(fault.where.partition(",")[0]).name for fault in error.faults}
    assert files == {"units.csv", "load.csv", "outages.csv", "crews.csv"}
    assert NO_START_DATE not in kinds(error)


@pytest.mark.parametrize("known_rate", [0, 0.05])
def test_one_missing_outage_rate_does_not_change_the_objective(tmp_path, known_rate):
    units = f"unit,capacity_mw,forced_outage_rate\nA,1200,{known_rate}\nB,800,\n"
    (fault,) = question(tmp_path, units=units, load=clean(hours())).faults
    assert (fault.kind, fault.where.endswith("units.csv, row 3")) == ("objective-needs", True)
    assert follow(tmp_path, "--objective", units=units, load=None).case.objective == "peak-eens"


def test_a_notice_is_worded_for_each_caller(tmp_path):
    (notice,) = (n for n in read(tmp_path, {"links": "one-way"}).notices if n.level == "warning")
    assert [worded(notice.text, caller).split()[0] for caller in ("terminal", "toml")] == [
        "--links",
        "links",
    ]


def test_a_given_fleet_or_load_replaces_the_folders(tmp_path):
    (tmp_path / "few.csv").write_text("unit,capacity_mw\nA,3000\n")
    (tmp_path / "flat.csv").write_text("week,peak_mw\n1,900\n2,900\n")
    own = read_case("1ts").case
    fleet = read_case("1ts", units=tmp_path / "few.csv")
    assert (fleet.case.installed_mw, fleet.case.load.peak_mw) == (3000, own.load.peak_mw)
    assert "units.csv" not in fleet.input_hashes
    both = read_case("1ts", units=tmp_path / "few.csv", load=[tmp_path / "flat.csv"]).case
    assert both.load.peak_mw == (900, 900)
