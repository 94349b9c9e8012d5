"""`gms query`. All but one test run it in this process, to spare the imports."""

import csv
import io
import json
import os
import sys

import pyarrow.parquet as pq
import pytest

from gms.store.catalog import summaries
from gms_flows.__main__ import main
from gms_flows.cli import results as query_output
from gms_flows.cli import results as query_target
from tests.command import run_gms
from tests.store.scripted import contents


@pytest.fixture
def gms_query(small_store, monkeypatch, capsys):
    def run(*arguments, status=0):
        monkeypatch.setattr(
            sys, "argv", ["gms", "query", "--store", str(small_store.path), *arguments]
        )
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == status
        return capsys.readouterr()

    return run


def test_a_summary_by_name_from_another_directory_writes_nothing(small_store, tmp_path):
    before = contents(small_store.path)
    done = run_gms(
        "query", "method_summary", "--store", small_store.path, "--format", "json", cwd=tmp_path
    )
    assert (done.returncode, done.stderr) == (0, "")
    rows = json.loads(done.stdout)
    assert [(row["method"], row["trials"]) for row in rows] == [("ds2", 1), ("de", 10)]
    assert contents(small_store.path) == before
    assert list(tmp_path.iterdir()) == []


def test_without_a_query_the_summaries_are_listed(gms_query):
    lines = gms_query().out.splitlines()
    assert [line.split()[0] for line in lines[2:]] == list(summaries())


def test_a_misspelt_summary_is_a_usage_error(gms_query):
    printed = gms_query("method_sumary", status=2)
    assert printed.out == ""
    assert "Did you mean 'method_summary'" in printed.err


def test_csv_keeps_text_as_text_and_numbers_whole(gms_query, monkeypatch):
    sql = """SELECT '=1+1' AS a, -0.1::DOUBLE / 3 AS b, NULL AS c, [1, 2] AS d, 'x,"y' AS e"""
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(sql.encode("utf-16"))))
    rows = list(csv.reader(gms_query("-", "--format", "csv").out.splitlines()))
    assert rows == [list("abcde"), ["'=1+1", repr(-0.1 / 3), "", "[1, 2]", 'x,"y']]


def test_json_is_always_valid(gms_query):
    sql = "SELECT 'inf'::DOUBLE AS a, 1.5 AS a, DATE '2027-01-04' AS b, {'k': [true]} AS c"
    assert json.loads(gms_query(sql, "--format", "json").out) == [
        {"a": None, "a_": 1.5, "b": "2027-01-04", "c": {"k": [True]}}
    ]
    assert json.loads(gms_query("failures", "--format", "json").out) == []


def test_a_time_with_a_zone_is_printed(gms_query):
    sql = "SELECT TIMESTAMPTZ '2027-01-04 12:00:00+00' AS t"
    assert json.loads(gms_query(sql, "--format", "json").out) == [
        {"t": "2027-01-04T12:00:00+00:00"}
    ]


def test_a_table_says_when_it_is_cut_short(gms_query, monkeypatch):
    monkeypatch.setattr(query_output, "MAX_TABLE_ROWS", 2)
    printed = gms_query("SELECT 9 + range AS n, 'a' || chr(27) AS text FROM range(3)")
    assert printed.out.splitlines() == [" n  text", "--  -----", " 9  a\\x1b", "10  a\\x1b"]
    assert "first 2 rows" in printed.err


def test_a_table_too_wide_for_the_terminal_goes_on_below(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setitem(os.environ, "COLUMNS", "12")
    query_output.print_table(["first", "second"], [("a", "b")])
    blocks = capsys.readouterr().out.split("\n\n")
    assert [block.splitlines()[::2] for block in blocks] == [
        ["#  first", "1  a"],
        ["#  second", "1  b"],
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_sql_is_run(gms_query, tmp_path, encoding):
    path = tmp_path / "my query.SQL"
    path.write_bytes("-- Süd\r\nSELECT count(*) AS n FROM trials;\r\n-- end\r\n".encode(encoding))
    assert gms_query(str(path), "--format", "csv").out == "n\n12\n"
    path.write_text("SELECT nothing FROM trials")
    assert "my query.SQL: Binder Error" in gms_query(str(path), status=2).err


def test_a_missing_file_is_named_and_a_summarys_file_name_still_serves(gms_query):
    assert "mine.sql: There is no such file" in gms_query("queries/mine.sql", status=2).err
    assert gms_query("method_summary.sql").out == gms_query("method_summary").out


def test_markdown_and_latex_keep_text_as_text(gms_query):
    sql = r"SELECT '[a]|<b> \input{x} 5% _c_' AS set_name, 1 / 3 AS q"
    assert gms_query(sql, "--format", "markdown").out.splitlines() == [
        "| set_name | q |",
        "| :-- | --: |",
        r"| \[a\]\|\<b\> \\input{x} 5% \_c\_ | 0.3333333 |",
    ]
    assert gms_query(sql, "--format", "latex").out.splitlines() == [
        *(r"\begin{tabular}{lr}", r"\hline", r"set\_name & q \\", r"\hline"),
        r"{[}a]\textbar{}\textless{}b\textgreater{} \textbackslash{}input\{x\} 5\% \_c\_ & "
        r"0.3333333 \\",
        *(r"\hline", r"\end{tabular}"),
    ]


def test_parquet_has_the_rows_and_types_of_the_query(gms_query, small_store, tmp_path, monkeypatch):
    monkeypatch.setattr(query_target, "ROWS_AT_ONCE", 5)
    for sql in ("FROM trials ORDER BY trial_id", "failures"):
        assert gms_query(sql, "--out", str(tmp_path / "rows.parquet")).out == ""
        assert (
            pq.read_table(tmp_path / "rows.parquet").to_pylist() == small_store.query(sql).records()
        )
    assert pq.read_schema(tmp_path / "rows.parquet").field("seed").type == "int64"


def test_only_an_untouched_answer_is_replaced_unasked(gms_query, tmp_path):
    (fleet := tmp_path / "units.csv").write_text("unit,MW\nA,100\n")
    assert "add --overwrite" in gms_query("units", "--out", str(fleet), status=2).err
    assert fleet.read_text() == "unit,MW\nA,100\n"

    out = tmp_path / "rows.csv"
    for number in (1, 2):
        gms_query(f"SELECT {number} AS a", "--out", str(out))
    assert out.read_text() == "a\n2\n"
    out.write_text("a\n2\n3\n")
    assert "was changed" in gms_query("SELECT 4 AS a", "--out", str(out), status=2).err
    gms_query("SELECT 5 AS a", "--out", str(out), "--overwrite")
    assert out.read_text() == "a\n5\n"


def test_a_file_is_replaced_only_by_a_whole_answer(gms_query, small_store, tmp_path):
    out = tmp_path / "rows.csv"
    gms_query("SELECT 'Süd' AS a", "--out", str(out))
    late_error = "SELECT if(range < 500000, range, error('late')) FROM range(600000)"
    gms_query(late_error, "--out", str(out), status=2)
    assert out.read_text(encoding="utf-8") == "a\nSüd\n"
    assert {path.name for path in tmp_path.iterdir()} == {"rows.csv", ".gms-query-rows.csv.sha256"}
    for path, fault in {
        small_store.path / "gms.duckdb": "a part of the store",
        tmp_path / "no/rows.csv": "There is no folder",
        tmp_path / "rows.xlsx": "does not tell the format",
    }.items():
        assert fault in gms_query("runs", "--out", str(path), status=2).err
    assert "Add --out" in gms_query("runs", "--format", "parquet", status=2).err
