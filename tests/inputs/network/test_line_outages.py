from dataclasses import replace

import pytest

from gms.inputs.cases import with_schedule
from gms.report.safe_text import write_csv
from gms.report.schedule.tables import schedule_table
from gms.report.workbook import write_workbook
from tests.inputs.network.tables import UNITS, refused, run, two_lines

COLUMNS = "maintenance_days,earliest_start,latest_finish,crews,group,after,min_gap_days,blackout"
CELLS = ("10,2,9,2,yard,A,7,5", "3,2027-02-01,,1,yard,NS,,")


@pytest.mark.parametrize("step", ["week", "day"])
def test_a_line_has_the_outage_that_a_unit_with_its_columns_would(tmp_path, step):
    typed = f"--step {step} --start-date 2027-01-04"
    lines = two_lines(f"capacity_mw,{COLUMNS}", *(f"300,{cells}" for cells in CELLS))
    of_lines = run(tmp_path, typed, lines=lines).case.outages[2:]
    units = f"unit,capacity_mw,bus,{COLUMNS}\nA,2000,North,7,,,,,,,\n"
    units += f"NS,9,North,{CELLS[0]}\nSE,9,North,{CELLS[1]}\n"
    of_units = run(tmp_path, typed, units=units, lines="from,to,mw\nNorth,South,1\nSouth,East,1\n")
    assert list(of_lines) == [replace(o, capacity_mw=0) for o in of_units.case.outages[1:]]
    assert of_lines[0].after == ("A",) and of_lines[0].blackouts


def test_the_dates_in_a_lines_row_fix_its_outage(tmp_path):
    lines = two_lines("mw,outage_start,outage_end", "300,2027-01-06,2027-01-08", "600,,")
    reading = run(tmp_path, "--start-date 2027-01-04", lines=lines)
    case, outage = reading.case, reading.case.outages[-1]
    assert "'outage_end' as end_date" in "".join(reading.account)
    assert (case.step, outage.unit, outage.latest_start, outage.weeks) == ("day", "NS", 3, 3)


@pytest.mark.parametrize(
    "outages",
    [
        "outage,unit,weeks\nPaint,ns,3\n",
        "outage,line,weeks\nPaint,NS,3\n",
        "outage,unit,line,weeks\nA,A,,1\nPaint,,NS,3\n",
        "outage,unit,weeks,capacity_mw\nA,A,1,1200\nPaint,NS,3,0\n",
        "outage,unit,weeks,derate_mw\nPaint,NS,3,300\n",
    ],
)
def test_outages_csv_takes_the_place_of_a_lines_own_outage(tmp_path, outages):
    lines = two_lines("mw,maintenance_weeks", "300,1", "600,2")
    case = run(tmp_path, lines=lines, outages=outages).case
    of_lines = {(o.name, o.unit, o.weeks) for o in case.outages if o.capacity_mw == 0}
    assert of_lines == {("SE", "SE", 2), ("Paint", "NS", 3)}


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ("outage,unit,line,weeks\nP,A,NS,3\n", "row 2: The row has both"),
        ("outage,line,weeks\nP,A,3\n", "row 2: There is no line 'A'"),
        ("outage,line,weeks\nP,NSS,3\n", "Did you mean 'NS'?"),
    ],
)
def test_faults_in_a_lines_outage(tmp_path, outages, message):
    assert message in refused(tmp_path, outages=outages)


def test_a_line_and_a_unit_may_have_one_number(tmp_path):
    case = run(
        tmp_path,
        units=UNITS.replace("A,", "1,"),
        lines="id,from,to,mw\n1,North,South,5\n2,South,East,5\n",
        outages="outage,unit,line,weeks\nP,1,,2\nQ,,1,3\n",
    ).case
    assert {o.name: o.unit for o in case.outages} == {"B": "B", "P": "1", "Q": "line 1"}


@pytest.mark.parametrize(
    "schedule",
    [
        "outage,start_week\nA,1\nB,2\nns,3\nSE,\n",
        "unit,line,start_week\nA,,1\nB,,2\n,NS,3\n",
    ],
)
def test_a_schedule_names_the_outages_of_lines(tmp_path, schedule):
    reading = run(tmp_path, lines=two_lines("mw,maintenance_weeks", "300,1", "600,"))
    (path := tmp_path / "plan.csv").write_text(schedule)
    assert with_schedule(reading, path)[1] == {"A": 1, "B": 2, "NS": 3}


@pytest.mark.parametrize("step", ["week", "day"])
def test_a_schedule_that_gms_wrote_is_read_back_with_no_question(tmp_path, step):
    lines = two_lines("mw,maintenance_days", "300,3", "600,9")
    reading = run(tmp_path, f"--step {step} --start-date 2027-01-04", lines=lines)
    starts = {"A": 1, "B": 9, "NS": 3, "SE": 5}
    sheet = schedule_table(reading.case, starts)
    write_csv(tmp_path / "schedule.csv", *sheet)
    write_workbook(tmp_path / "plan.xlsx", {"schedule": sheet})
    for name in ("schedule.csv", "plan.xlsx"):
        assert with_schedule(reading, tmp_path / name)[1] == starts
