import pytest

from tests.inputs.advice import follow, offers, question, run, sizes, weeks
from tests.inputs.samples import account, assert_is, hours, lines, read

WORLD = (
    "name,capacity_mw,Country,Zone,status\nA,900,Chile,1,operating\nB,400,chile,2,operating\n"
    "C,TBA,Peru,1,operating\nD,300,Chile,1,planned\n"
)


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("--where country=CHILE", "AB"),
        ("--where Country=Chile --where Zone=1.0", "A"),
        ("--where name=A --where name=B", "AB"),
        ("--skip Country=Peru --skip Zone=2", "A"),
        ("--where Country=Chile --where status=planned --where status=operating", "ABD"),
    ],
)
def test_where_and_skip(tmp_path, typed, names):
    assert "".join(sizes(run(tmp_path, typed, units=WORLD))) == names


def test_where_in_case_toml_and_from_python(tmp_path):
    assert sizes(read(tmp_path, {"where": {"Zone": 2}}, units=WORLD)) == {"B": 400}
    case = '[where]\nCountry = "Chile"\nZone = [1, 2]\n'
    assert sizes(read(tmp_path, units=WORLD, case=case)) == {"A": 900, "B": 400}


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("--where Country=Chili", "Did you mean"),
        ("--where Country=Chile --where Country=Perú", "No row has 'Perú' under 'Country'"),
        ("--where Country=Chile --where Land=Chile", "No file has a column 'Land'"),
        ("--where Country=Chile --skip Zone=7", "No row has '7'"),
        ("--where Country=Peru --where Zone=2", "No row is left"),
    ],
)
def test_a_condition_that_meets_nothing_is_a_fault(tmp_path, typed, expected):
    assert expected in str(question(tmp_path, typed, units=WORLD))


def test_where_reaches_every_file_that_has_the_column(tmp_path):
    load = hours(days=14)
    rows = [
        (f"{at:%F %R}", name, mw // k) for at, mw in load for k, name in ((1, "Chile"), (2, "Peru"))
    ]
    reading = run(
        tmp_path,
        "--where Country=Chile",
        units=WORLD,
        load=lines("time,Country,MW", rows),
        outages="outage,unit,weeks\nx,A,1\ny,C,1\n",
    )
    assert_is(reading, load)
    assert weeks(reading) == {"x": 1}
    assert "'y' not scheduled" in account(reading)


@pytest.mark.parametrize(
    ("header", "rows", "names"),
    [
        ("name,block", "Bay,A;Bay,B;Hill,1", ["Bay A", "Bay B", "Hill"]),
        ("Plant,Unit", "Bay,GT1;Bay,GT2;Hill,GT1", ["Bay GT1", "Bay GT2", "Hill GT1"]),
        ("Name,Unit ID", "Bay,1;Bay,2;Hill,1", ["Bay 1", "Bay 2", "Hill"]),
        ("DUID,Site Name", "BAY1,Bay;,Hill;,Dale", ["BAY1", "Hill", "Dale"]),
    ],
)
def test_names_that_repeat(tmp_path, header, rows, names):
    units = lines(f"{header},MW", (f"{row},500" for row in rows.split(";")))
    assert list(sizes(run(tmp_path, units=units))) == names


def test_an_outage_may_name_the_plant_and_the_unit_apart(tmp_path):
    case = run(
        tmp_path,
        units="Plant,Unit,MW\nBay,1,900\nHill,1,400\n",
        outages="outage,Plant,Unit,weeks\nx,Hill,1,2\n",
    ).case
    assert (case.outages[0].unit, case.outages[0].capacity_mw) == ("Hill 1", 400)


def test_rows_that_may_be_one_unit_twice_ask(tmp_path):
    units = ",name,MW\n0,Bay,900\n1,Bay,400\n"
    assert sizes(follow(tmp_path, "--repeated", units=units)) == {"Bay (1)": 900, "Bay (2)": 400}
    units = "id,name,Year,MW\n7,Bay,2026,1200\n8,Bay,2027,1300\n"
    assert sizes(follow(tmp_path, "--where units:Year=2027", "--ignore", units=units)) == {
        "Bay": 1300
    }
    units = "name,gppd_idnr,MW\nBay,W7,900\nBay,W8,400\n"
    assert sizes(follow(tmp_path, "--column block", units=units)) == {"Bay W7": 900, "Bay W8": 400}


def test_a_plants_code_is_offered_to_tell_its_units_from_others(tmp_path):
    units = "unit,Plant Code,MW\nGT1,7,900\nGT2,7,300\nGT1,8,400\n"
    assert list(sizes(follow(tmp_path, "--column", units=units))) == ["GT1 7", "GT2 7", "GT1 8"]


def test_no_choice_of_rows_is_offered_that_would_lose_a_unit(tmp_path):
    units = "unit,holder,MW\nBay,North,900\nBay,South,900\nHill,East,400\n"
    assert offers(question(tmp_path, units=units)) == ["--repeated-names number"]


def test_a_name_that_repeats_only_among_rows_left_out_is_no_fault(tmp_path):
    units = "name,MW,fuel\nBay,1300,coal\nBay,20,solar\nHill,5,wind\nHill,5,wind\n"
    assert sizes(run(tmp_path, units=units)) == {"Bay": 1300}


def test_a_unit_without_a_capacity_can_be_left_out_by_a_flag(tmp_path):
    assert sizes(
        follow(tmp_path, "--skip", units="name,Net MW\nA,1300\nB,\nC,n/a\n".replace("Net ", ""))
    ) == {"A": 1300}


def test_subtotals_are_no_units(tmp_path):
    units = (
        "name,MW\nSystem total,1400\nA,500\nB,400\nTotal coal,900\nC,300\nTotalEnergies 1,200\n"
        "Subtotal gas,500\n"
    )
    assert list(sizes(run(tmp_path, units=units))) == ["A", "B", "C", "TotalEnergies 1"]


def test_totals_may_stand_above_their_units(tmp_path):
    units = "name,MW\nALL TOTAL,1300\nNorth:,900\nA,500\nB,400\nSouth:,400\nC,400\n"
    assert list(sizes(run(tmp_path, units=units))) == ["A", "B", "C"]


def test_a_total_that_is_no_sum_asks(tmp_path):
    units = "name,MW\nA,500\nTotal Gas,800\nB,400\n"
    assert list(sizes(follow(tmp_path, "--skip", units=units))) == ["A", "B"]
    assert list(sizes(follow(tmp_path, "--firm", units=units))) == ["A", "Total Gas", "B"]


@pytest.mark.parametrize(
    "rows", ["A,500;B,400;C,300;System,1200", "A,500;B,400;Bay,900;C,200;D,100;Hill,300"]
)
def test_sums_that_are_not_called_totals_ask(tmp_path, rows):
    units = lines("name,MW", rows.split(";"))
    assert follow(tmp_path, "--skip", units=units).case.installed_mw == 1200
    assert follow(tmp_path, "--firm", units=units).case.installed_mw == 2400


@pytest.mark.parametrize("sizes_mw", [(300, 400, 700), (300, 300, 300, 900), (100, 200, 300, 700)])
def test_a_sum_that_may_well_be_chance_asks_nothing(tmp_path, sizes_mw):
    units = lines("name,MW", zip("ABCD", sizes_mw, strict=False))
    assert run(tmp_path, units=units).case.installed_mw == sum(sizes_mw)


def test_a_plants_subtotal_is_no_unit(tmp_path):
    units = "Plant,Unit,MW\nBay,1,600\nBay,2,600\nBay Total,,1200\nHill,1,100\n"
    assert list(sizes(run(tmp_path, units=units))) == ["Bay 1", "Bay 2", "Hill 1"]


def test_a_condition_for_the_fleet_leaves_the_outages_own_column_alone(tmp_path):
    reading = run(
        tmp_path,
        "--where Type=Coal",
        units="unit,MW,Type\nA,1300,Coal\nB,400,Gas\n",
        outages="outage,unit,weeks,Type\nx,A,2,Overhaul\n",
    )
    assert weeks(reading) == {"x": 2}


def test_a_first_row_without_figures_is_not_a_row_of_units(tmp_path):
    assert "'A' has no capacity" in str(question(tmp_path, units="unit,MW\nA,n/a\nB,1300\n"))
