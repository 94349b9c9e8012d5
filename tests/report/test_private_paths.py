import json

import pytest

from gms.report.safe_text import PathHider
from gms.report.study.findings import findings
from gms.report.study.study_report import write_report
from tests.report.study.stores import reading, table_of, text_of, write_case
from tests.store.filling import fill_store


@pytest.fixture
def hider(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ann")
    return PathHider(["/srv/Lee, Ann (ops)/north"])


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/data/ann/units.csv, row 3: 5 MW/h is odd.", "units.csv, row 3: 5 MW/h is odd."),
        ("/a/b.csv has 3 MW/h, unlike /c/d.csv.", "b.csv has 3 MW/h, unlike d.csv."),
        ("/Users/Ann Lee/My Fleet/load.csv: No rows.", "load.csv: No rows."),
        ("In /srv/Lee, Ann (ops)/north/units.csv, row 2", "In units.csv, row 2"),
        ('  File "/opt/a, b/O\'Neil/climb.py", line 4', '  File "climb.py", line 4'),
        ("No such file: '/mnt/x; y/O'Neil/w.npy'", "No such file: 'w.npy'"),
        ("('/a/2026.csv', '/a/2027.csv')", "('2026.csv', '2027.csv')"),
        ("It is relative to /home/ann.", "It is relative to ~."),
        ("../../home/ann/a.csv and ~ann/b.csv", "a.csv and b.csv"),
        (r"C:\Users\Ann Lee\a.csv and \\host\ann\b.csv", "a.csv and b.csv"),
        ("table=/a/b/w.csv, file:///a/b/w.csv", "table=w.csv, file:w.csv"),
    ],
)
def test_a_path_keeps_only_its_last_name(hider, text, shown):
    assert hider.in_text(text) == shown


@pytest.mark.parametrize(
    "text",
    ["https://doi.org/10.1/a/b", "1/2/2027, in $/MW/h", "a / b / c", "'/' or '-'", "plans/a.csv"],
)
def test_other_text_stays(hider, text):
    assert hider.in_text(text) == text


def test_names_that_differ_only_in_their_folders_stay_apart(hider):
    names = {hider.in_name(f"climb table=/home/{user}/w.csv") for user in ("ann", "bob")}
    assert len(names) == 2
    assert not any(word in name for name in names for word in ("home", "ann", "bob"))


@pytest.mark.slow
def test_no_file_of_a_report_shows_a_folder_of_the_machine(tmp_path):
    project = tmp_path / "Zelda, Quux" / "project"
    write_case(project / "north")
    (project / "north" / "plans").mkdir()
    (project / "north" / "plans" / "load.csv").write_text("outage,start_week\nnobody,x\n")
    write_case(project / "broken", units=[("a", "much", 1)])
    (project / "own.py").write_text(
        "import json\n"
        "def fails(search, table=''):\n    json.loads(open(table).read())\n"
        "def works(search, table=''):\n    search.score(search.start)\n"
    )
    tables = json.dumps([str(project / each / "units.csv") for each in ("north", "absent")])
    (project / "study.toml").write_text(
        f'name = "test"\ntrials = 2\ndescription = "From {project}/notes.txt"\n'
        'cases = ["broken", { case = "north", schedule = "north/plans/load.csv" },\n'
        '  { name = "loose", units = "north/units.csv", load = ["north/load.csv"] }]\n'
        f'[[methods]]\nmethod = "own.py:fails"\nparams = {{ table = {tables} }}\n'
        f'[[methods]]\nmethod = "own.py:works"\nparams = {{ table = {tables} }}\n'
    )
    store = fill_store(project / "results", project / "study.toml")
    store.finish_run(1, "failed", f"Case 'broken' failed: {project}/broken/units.csv: No MW.")
    page = write_report(store, "test")

    shown = {path.name: path.read_bytes() for path in page.parent.rglob("*") if path.is_file()}
    shown["findings"] = " ".join(reading(findings, store)).encode()
    for secret in ("Zelda", "Quux", tmp_path.name, str(tmp_path.parent), json.__path__[0]):
        assert [name for name, content in shown.items() if secret.encode() in content] == []
    assert "failed: units.csv: No MW." in text_of(page)
    errors = " ".join(row["error"] for row in table_of(page, "trials"))
    assert 'File "own.py", line 3' in errors and 'File "decoder.py"' in errors
    assert len({row["set_name"] for row in table_of(page, "trials")}) == 5
