import csv
import io
import json
import os

import pytest

from gms_flows.cli.query_output import print_json, print_table
from tests.command import run_gms
from tests.store.scripted import SMALL_STUDY, contents, quick_store

NAME = '=HYPERLINK("x"), [b]é\x1b[2J'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("query")
    quick_store(folder / "results", {**SMALL_STUDY, "name": NAME})
    quick_store(folder / "results")
    return folder


def test_a_summary_by_name_as_json_from_the_default_store(folder):
    before = contents(folder)
    done = run_gms("query", "method_summary", "--study", NAME, "--format", "json", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    rows = [(row["study"], row["method"], row["trials"]) for row in json.loads(done.stdout)]
    assert rows == [(NAME, "ds2", 1), (NAME, "de", 10)]
    assert contents(folder) == before


def test_csv_keeps_text_as_text_and_numbers_whole(folder):
    sql = "SELECT study, -1 / 3 AS x, NULL AS y, ['a'] AS z FROM runs WHERE run_id = 1;\n"
    done = run_gms("query", "-", "--store", folder / "results", "--format", "csv", input=sql)
    assert list(csv.reader(io.StringIO(done.stdout))) == [
        ["study", "x", "y", "z"],
        [f"'{NAME}", repr(-1 / 3), "", '["a"]'],
    ]


def test_a_misspelt_name_gives_status_2_and_the_nearest(folder):
    done = run_gms("query", "method_sumary", cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Did you mean 'method_summary'?" in done.stderr
    assert "Traceback" not in done.stderr


def test_without_a_query_the_summaries_are_listed(tmp_path):
    done = run_gms("query", cwd=tmp_path)
    assert "Which method is best across scenarios?" in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_a_table_aligns_wide_letters_and_spells_out_control_characters(capsys):
    print_table(["unit", "mw"], [("水力", 1.5), ("a\x1b\n", None), ("[b]", 12345678.9)])
    assert capsys.readouterr().out.splitlines() == [
        "unit           mw",
        "-------  --------",
        "水力          1.5",
        "a\\x1b\\n",
        "[b]      12345679",
    ]


def test_a_table_too_wide_for_the_terminal_goes_on_below(capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("shutil.get_terminal_size", lambda: os.terminal_size((12, 24)))
    print_table(["first", "second"], [("a", "b")])
    blocks = "#  first\n-  -----\n1  a\n\n#  second\n-  ------\n1  b\n"
    assert capsys.readouterr().out == blocks


def test_json_is_valid_and_loses_no_column(capsys):
    print_json(["a", "a"], [(float("inf"), [float("nan"), 1])])
    assert json.loads(capsys.readouterr().out) == [{"a": None, "a_": [None, 1]}]
    print_json(["a"], [])
    assert json.loads(capsys.readouterr().out) == []
