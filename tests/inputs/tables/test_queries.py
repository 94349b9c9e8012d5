"""A query stands in for any table, reads only the files that it names, and keeps to its limits."""

import hashlib

import pytest
from openpyxl import Workbook

from gms import InputError, ReadOptions, read_case, read_case_files
from gms.inputs.tables import sandbox
from tests.inputs.advice import follow, kinds, question, run, sizes
from tests.inputs.samples import FLEET, write

RAW = "name,mw\nA,1200\nB,800\n"
PLAIN = "select name as unit, mw as capacity_mw from 'raw.csv'"


def with_query(folder, sql, **files):
    (folder / "units.sql").write_text(sql)
    return write(folder, **{"units": None, "raw": RAW, **files})


def refusal_of(folder, sql, **files):
    with pytest.raises(InputError) as caught:
        read_case(with_query(folder, sql, **files))
    return caught.value


def test_the_files_that_it_names_are_hashed_and_count_as_read(tmp_path):
    reading = read_case(with_query(tmp_path, f"-- The fleet\n{PLAIN};\n"))
    assert sizes(reading) == {"A": 1200, "B": 800}
    assert reading.input_hashes.keys() == {"units.sql", "raw.csv", "load.csv"}
    assert reading.input_hashes["raw.csv"] == hashlib.sha256(RAW.encode()).hexdigest()


@pytest.mark.parametrize(
    "sql",
    [
        "select #1 as unit, #2 / 2 as capacity_mw from 'raw.csv'",
        "select a as unit, b / 2 as capacity_mw from 'raw.csv' t(a, b)",
        "select name as unit, mw * fraction(share) as capacity_mw from 'raw.csv'",
    ],
)
def test_columns_by_place_and_percentages_can_be_worked_with(tmp_path, sql):
    raw = "name;mw;share\nA;1200;50%\nB;800;50,0 %\n"
    assert sizes(read_case(with_query(tmp_path, sql, raw=raw))) == {"A": 600, "B": 400}


def test_a_note_does_not_give_its_unit_to_figures_that_were_converted(tmp_path):
    raw = "All durations in days\nname,mw,out\nA,1200,14\n"
    sql = "select name, mw as capacity_mw, out / 7 as maintenance from 'raw.csv'"
    assert kinds(refusal_of(tmp_path, sql, raw=raw)) == {"duration-unit"}


def test_it_may_be_named_in_toml_by_flag_and_in_python(tmp_path):
    (tmp_path / "sql").mkdir()
    query = tmp_path / "sql/work.sql"
    query.write_text("select unit as outage, unit, 3 as weeks from '../units.csv' where unit = 'A'")
    units = "unit,capacity_mw\nA,1200\nB,800\n"
    readings = [
        run(tmp_path, f"--outages {query}", units=units),
        read_case_files(tmp_path / "units.csv", tmp_path / "load.csv", ReadOptions(outages=query)),
        run(tmp_path, case='outages = "sql/work.sql"', units=None),
    ]
    assert [[outage.weeks for outage in each.case.outages] for each in readings] == [[3]] * 3


def test_a_table_that_a_query_of_its_name_does_not_read_is_asked_about(tmp_path):
    assert kinds(refusal_of(tmp_path, PLAIN, units=FLEET)) == {"unread-file"}


@pytest.mark.parametrize(
    "sql",
    [
        "select * from read_csv('raw.csv')",
        "select * from read_text('load.csv')",
        "select * from glob('*')",
        "select * from query('from ''raw.csv''')",
        "select * from duckdb_settings",
        "select * from raw.csv",
        "select * from 'units.sql'",
        "select * from 'memory://user:password@bucket/raw.csv'",
        "copy (select 1) to 'written.csv'",
        "select 1; copy (select 1) to 'written.csv'",
        "attach 'written.db'",
        "load json",
        "set enable_external_access = true",
        "-- nothing",
    ],
)
def test_it_can_do_nothing_but_select_from_files(tmp_path, monkeypatch, sql):
    monkeypatch.chdir(tmp_path)
    assert kinds(refusal_of(tmp_path, sql)) == {"query-forbidden"}
    assert not list(tmp_path.glob("written*"))


def test_duckdb_itself_can_open_no_file(tmp_path):
    write(tmp_path)
    with pytest.raises(sandbox.SelectFailed, match="Permission"):
        sandbox.select_in_sandbox(f"from read_csv('{tmp_path / 'units.csv'}')", {}, 10)


@pytest.mark.parametrize(
    ("limit", "value", "sql", "kind"),
    [
        ("MAX_SECONDS", 0.5, "select sum(hash(range)) from range(100000000000)", "query-time"),
        (
            "MAX_MEMORY_BYTES",
            3e8,
            "select repeat(range::text, 9000000) from range(80)",
            "query-memory",
        ),
        ("MAX_SECONDS", 60, "select range as unit from range(100000000000)", "query-size"),
    ],
)
def test_its_limits(tmp_path, monkeypatch, limit, value, sql, kind):
    monkeypatch.setattr(sandbox, limit, value)
    assert kinds(refusal_of(tmp_path, sql)) == {kind}


@pytest.mark.parametrize(
    ("sql", "named"),
    [
        ("select name\nform 'raw.csv' x y", "units.sql, line 2"),
        ("select size from 'raw.csv'", 'raw.csv has the columns "name", "mw"'),
        ("from 'row.csv'", "Did you mean 'raw.csv'?"),
        ("select [name] as unit, mw from 'raw.csv'", "'unit' holds lists"),
        ("select name, -mw as mw from 'raw.csv'", "units.sql, row 1"),
    ],
)
def test_a_fault_says_where_it_is(tmp_path, sql, named):
    assert named in str(refusal_of(tmp_path, sql))


def test_ids_and_units_in_cells_are_not_lost(tmp_path):
    raw = "Fleet of 2027\nid,size,rate\n007,1.2 GW,5%\n08,800 MW,0.5%\n"
    sql = "select id as unit, size as capacity, rate as forced_outage_rate from 'raw.csv'"
    units = read_case(with_query(tmp_path, sql, raw=raw)).case.units
    assert [(unit.name, unit.capacity_mw, unit.forced_outage_rate) for unit in units] == [
        ("007", 1200, 0.05),
        ("08", 800, 0.005),
    ]


def test_only_a_column_that_it_uses_raises_a_question(tmp_path):
    raw = "name;mw;built;cost\nA;1.200;01/02/03;#REF!\nB;800;02/03/04;1\n"
    with_query(tmp_path, PLAIN, raw=raw)
    assert sizes(follow(tmp_path, "--decimal comma", units=None)) == {"A": 1200, "B": 800}
    with_query(
        tmp_path, "select name, coalesce(try_cast(cost as int), 5) as mw from 'raw.csv'", raw=raw
    )
    assert question(tmp_path, units=None).faults[0].where.endswith("raw.csv, row 2")


def test_two_sheets_of_one_workbook(tmp_path):
    book = Workbook()
    for title, row in (("Old", ["A", 1200]), ("New", ["B", 800])):
        sheet = book.create_sheet(title)
        sheet.append(["unit", "capacity_mw"])
        sheet.append(row)
    book.save(tmp_path / "plants.xlsx")
    sql = "from 'plants.xlsx#Old' union all from 'plants.xlsx#new'"
    assert sizes(read_case(with_query(tmp_path, sql, raw=None))) == {"A": 1200, "B": 800}
    assert kinds(refusal_of(tmp_path, "from 'plants.xlsx'", raw=None)) == {"which-sheet"}
