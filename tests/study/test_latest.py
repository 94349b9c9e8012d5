"""`{ latest = "pattern" }` in place of a file."""

from pathlib import Path

import pytest

from gms.errors import InputError
from gms.inputs.cases import read_case
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from tests.report.study.stores import write_case


def entry_of(folder, keys, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    (folder / "s.toml").write_text(f"cases = [{{ {keys} }}]")
    return read_study(folder / "s.toml").cases[0]


@pytest.mark.parametrize(
    "names",
    [
        ("2027-02-01.csv", "2027-01-31.csv"),
        ("v10.csv", "v9.csv"),
        ("a-2.csv", "a.csv"),
        ("a.xlsx", "~$a.xlsx", ".z.csv", "old/z.csv"),
    ],
)
def test_it_is_the_last_file_by_name(tmp_path, names):
    keys = 'case = "1ts", load = { latest = "in/*" }'
    entry = entry_of(tmp_path, keys, *(f"in/{name}" for name in names))
    assert entry.load == str(tmp_path / "in" / names[0])


def test_any_file_may_be_the_latest_and_the_case_keeps_one_name(tmp_path):
    keys = 'units = { latest = "fleet-*.csv" }, load = "l.csv", schedule = { latest = "p*.csv" }, '
    keys += 'subtract = ["sun.csv", { latest = "w*.csv" }]'
    entry = entry_of(tmp_path, keys, "fleet-1.csv", "fleet-2.csv", "p1.csv", "w1.csv")
    paths = (entry.units, entry.schedule, *entry.options["subtract"])
    assert [Path(path).name for path in paths] == ["fleet-2.csv", "p1.csv", "sun.csv", "w1.csv"]
    assert entry.name == "fleet"
    entry = entry_of(tmp_path, 'case = { latest = "drops/*" }', "drops/1/units.csv", "drops/z.txt")
    assert (entry.name, entry.case) == ("drops", str(tmp_path / "drops/1"))


def test_case_toml_takes_it_too(tmp_path):
    folder = write_case(tmp_path / "north", settings='load = { latest = "../in/*/load.csv" }')
    for day, peak_mw in ((1, 410), (2, 420)):
        write_case(tmp_path / f"in/{day}", peaks_mw=[peak_mw] * 6)
    assert read_case(folder).case.load.peak_mw == (420,) * 6


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        ('latest = "in/*.csv"', "no-match"),
        ('last = "*"', "bad-latest"),
        ("latest = 1", "bad-latest"),
    ],
)
def test_a_pattern_that_names_no_file_is_refused(tmp_path, table, kind):
    with pytest.raises(InputError) as raised:
        entry_of(tmp_path, f'case = "1ts", load = {{ {table} }}')
        plan_study(read_study(tmp_path / "s.toml"))
    assert [fault.kind for fault in raised.value.faults] == [kind]
