"""`gms query`. All but one test run it in this process, to spare the imports."""

import csv
import io
import json
import os
import sys

import pytest

from gms.store.catalog import summaries
from gms_flows.cli import query_output
from gms_flows.cli.main import main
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
