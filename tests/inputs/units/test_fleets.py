import math
from datetime import date

import pytest

from gms.model import Outage, Unit
from tests.inputs.advice import follow, sizes
from tests.inputs.samples import FLEET, account, clean, hours, lines, read, refused

UNITS = (Unit("A", 1200, 0.05), Unit("B", 800.5, 0.1))


@pytest.mark.parametrize(
    "units",
    [
        "Name,Capacity [MW],Maintenance (weeks),FOR (%)\nA,1200,1,5\nB,800.5,1,10",
        "GEN UID,Gen ID,PMin MW,PMax MW,Maint Weeks,FOR\nA,1,9,1200,1,.05\nB,1,9,800.5,1,.1",
        "UNIT,CAPACITY (GW),MAINTENANCE DAYS,EFORd\nA,1.2,7,5%\nB,0.8005,7,10 %",
        "Generator,MW,Weeks,MTTF (h),MTTR (h)\nA,1200,1,950,50\nB,800.5,1,450,50",
        "unit,capacity,maintenance,MTTF (days),MTTR (h)\nA,1200 MW,1 wk,19,24\nB,800.5,1 week,9,24",
        "Unit,Capacity,Maintenance,FOR\n,MW,weeks,%\nA,1200,1,5\nB,800.5,1,10",
        "Unit;Capacity;Maintenance weeks;FOR\nA;1.200;1;0,05\nB;800,5;1;0,1\nTotal;2.000,5;;",
    ],
)
def test_usual_headers_give_the_clean_fleet(tmp_path, units):
    case = read(tmp_path, units=units).case
    assert case.units == UNITS
    assert [outage.weeks for outage in case.outages] == [1, 1]


def test_maintenance_is_rounded_up_with_a_notice(tmp_path):
    units = "unit,capacity_mw,maintenance_weeks\nA,500,0.79\nB,500,1.07\nC,500,0\nD,500,\n"
    assert [outage.weeks for outage in read(tmp_path, units=units).case.outages] == [6, 8]
    reading = read(tmp_path, {"step": "week"}, units=units)
    assert [(outage.name, outage.weeks) for outage in reading.case.outages] == [("A", 1), ("B", 2)]
    assert "(0.79 to 1, 1.07 to 2)" in account(reading)


def test_a_register_numbers_generators_within_each_plant(tmp_path):
    units = lines(
        "2027 Form EIA-860 Data - Schedule 3\nPlant Name,Generator ID,Technology,"
        "Nameplate Capacity (MW),Summer Capacity (MW)",
        ["Bay,1,Nuclear,900,850", "Bay,2,Nuclear,900,850", "Hill,1,Onshore Wind Turbine,90,90"],
    )
    case = follow(tmp_path, '--column "capacity_mw=Summer', units=units).case
    assert case.units == (Unit("Bay 1", 850), Unit("Bay 2", 850))


def test_every_constraint_reaches_the_case(tmp_path):
    case = read(
        tmp_path,
        units="unit,capacity_mw,maintenance_weeks,earliest_start,latest_finish,crews,group\n"
        "A,1200,2,,,,\nB,800,3,2,9,10 10 5,North\n",
        outages="outage,unit,weeks,earliest_start,latest_start,derate_mw,after,min_gap_weeks\n"
        "check,a,1,2027-01-18,3,25%,,\nmend,A,2,,,,check; b,1\n",
        crews="week,crews\n1-2,0\n12,3\n",
        case="objective = 'squared-reserve'\nmin_reserve_mw = -5\nstart_date = 2027-01-04\n"
        "[groups]\nnorth = 2\n",
    ).case
    assert case.outages == (
        Outage("B", "B", 800, 3, 2, 7, (10, 10, 5), ("North",)),
        Outage("check", "A", 300, 1, 3, 3, (1,)),
        Outage("mend", "A", 1200, 2, 1, 11, (1, 1), (), ("check", "B"), 1),
    )
    assert case.crew_limits == (0, 0, *[math.inf] * 9, 3)
    assert (case.group_limits, case.min_reserve_mw) == ({"North": 2}, -5)
    assert (case.objective, case.start_date) == ("squared-reserve", date(2027, 1, 4))


def test_a_group_survives_small_slips_and_a_larger_one_is_pointed_out(tmp_path):
    reading = read(tmp_path, units="unit,MW,weeks,group\nA,900,1,bay\nB,90,1,BAY.\nC,90,1,bya\n")
    assert [outage.groups for outage in reading.case.outages] == [("bay",), ("bay",), ("bya",)]
    assert "only one outage is in the group 'bya'" in account(reading)


def test_all_faults_of_all_files_come_at_once_with_their_rows(tmp_path):
    message = refused(
        tmp_path,
        units=f"{FLEET}A,50,1,0.1\nC,lots,1,0.1\n",
        load="week,peak_mw\n1,900\n2,high\n",
        outages="outage,unit,weeks,earliest_start,latest_finish,after\n"
        "one,B,1,,,two\ntwo,B,1,,,one\nlost,Z,1,,,\ntight,B,3,5,6,\n",
        crews="week,crews\n1,-2\n",
    )
    for expected in (
        "units.csv, row 4: Duplicate name 'A'",
        "units.csv, row 5: 'lots'",
        "load.csv, row 3: 'high'",
        "outages.csv, row 2: A cycle of 'after'",
        "outages.csv, row 4: 'lost' belongs to the unknown unit 'Z'",
        "outages.csv, row 5: 'tight' lasts 3 weeks, but its window, weeks 5 to 6, is shorter",
        "crews.csv, row 2",
    ):
        assert message.count(expected) == 1, message


def test_a_missing_rate_is_named(tmp_path):
    files = {"units": f"{FLEET}C,50,1,\n", "load": clean(hours())}
    assert "units.csv, row 4" in refused(tmp_path, **files)
    reading = read(tmp_path, {"objective": "peak-eens"}, **files)
    assert "with none for 'C'" in account(reading)


def test_all_the_questions_come_in_one_run(tmp_path):
    times = [at for at, _ in hours("2027-03-01", 14)]
    reading = follow(
        tmp_path,
        *("--skip", '--column "capacity_mw=Net', "--capacity-per row", "--step-minutes"),
        *("--repeated-names", "--rate-unit percent", "--duration-unit days", "--ignore-column"),
        typed=f"--subtract {tmp_path / 'wind.csv'}",
        units="Plant,Gross capacity,Net capacity,Units,Status,FOR,Maintenance\n"
        "Bay,1000,900,2,OP,5,14\nHill,420,400,1,OP,4,7\nHill,320,300,1,OP,4,7\nOld,90,80,1,SB,9,7\n",
        load="step,demand\n" + "".join(f"{n},{900 + 30 * abs(n % 8 - 4)}\n" for n in range(112)),
        wind=clean((at, 20) for at in times).replace("load_mw", "wind"),
        outages="outage,unit,weeks,Rank\nBay 1,Bay 1,1,7\n",
    )
    assert sizes(reading) == {"Bay 1": 450, "Bay 2": 450, "Hill (1)": 400, "Hill (2)": 300}
    assert reading.case.load.peak_mw == (1000, 1000)
