"""`run_changes`: every change is named, and its effect alone needs none of the old files."""

import hashlib
import shutil

import pytest

from gms.store.maintenance import delete
from tests.store.filling import plan_of
from tests.store.nights import FLEET, PEAKS_MW, Nights, squared_reserve

PLAN = {"a": 2, "b": 3}
BEFORE = squared_reserve(PLAN)
HIGHER_MW = (410, 330, 320, 400, 420)


@pytest.fixture
def nights(tmp_path):
    return Nights(tmp_path)


def effects(nights):
    return dict(nights.latest("what, effect", "run_changes"))


def alone(**change):
    return pytest.approx(squared_reserve(PLAN, **change) - BEFORE)


@pytest.mark.slow
def test_files_and_settings_that_shape_one_load_each_get_their_own_effect(nights):
    nights.write("north/case.toml", "load_scale = 1\n")
    nights.run()
    fleet = FLEET | {"a": (120, 1)}
    nights.write_fleet(fleet)
    nights.write_load(HIGHER_MW)
    nights.write("north/case.toml", "load_scale = 1.1\n")
    nights.run({"reserve": 0.9, "seed": 2})
    assert effects(nights) == {
        "units.csv": alone(fleet=fleet),
        "load.csv": alone(peaks_mw=HIGHER_MW),
        "load_scale": alone(peaks_mw=[1.1 * mw for mw in PEAKS_MW]),
        "reserve": alone(peaks_mw=[580 - 0.9 * (580 - mw) for mw in PEAKS_MW]),
        "seed": 0,
    }
    values = {what: rest for what, *rest in nights.latest("what, old, new", "run_changes")}
    assert (values["load_scale"], values["reserve"]) == (["1", "1.1"], ["1", "0.9"])
    content = (nights.folder / "north/load.csv").read_bytes()
    assert values["load.csv"][1] == hashlib.sha256(content).hexdigest()
    together = squared_reserve(PLAN, fleet, [600 - 0.9 * (600 - 1.1 * mw) for mw in HIGHER_MW])
    ends = set(nights.latest("old_objective, new_objective", "run_changes"))
    assert list(ends) == [(BEFORE, pytest.approx(together))]
    said = nights.changes()
    assert all(what in said for what in values)
    assert "do not add up" in said


@pytest.mark.slow
def test_a_file_that_a_query_reads_is_named_and_a_moved_project_has_not_changed(nights):
    (nights.folder / "north/load.csv").unlink()
    nights.write_load(PEAKS_MW, "raw/peaks.csv")
    nights.write("north/load.sql", "FROM '../raw/peaks.csv'")
    nights.run()
    for name in ("north", "raw"):
        shutil.move(nights.folder / name, nights.folder / "moved" / name)
    nights.folder /= "moved"
    nights.write_load(HIGHER_MW, "raw/peaks.csv")
    nights.begin(min_reserve_mw=170)
    assert effects(nights) == {"peaks.csv": alone(peaks_mw=HIGHER_MW), "min_reserve_mw": 0}
    assert [len(each) for (each,) in nights.latest("violations", "run_changes")] == [0, 1]
    assert "add up" not in nights.changes()


@pytest.mark.slow
def test_an_effect_that_cannot_be_known_is_null_with_a_reason(nights):
    nights.run()
    nights.write_fleet(fleet := FLEET | {"new": (50, 0)})
    nights.write("north/outages.csv", "outage,unit,start_date,weeks\nr,new,2027-01-04,1\n")
    nights.begin(objective="peak-eens")
    assert effects(nights) == {"units.csv": alone(fleet=fleet), "outages": None, "objective": None}
    assert all(note for effect, note in nights.latest("effect, note", "run_changes") if not effect)


@pytest.mark.slow
def test_without_its_copies_a_store_gives_only_the_effects_that_it_can_know(nights):
    copies = nights.store.path / "inputs"
    nights.run()
    shutil.rmtree(copies)
    nights.write_load(HIGHER_MW)
    nights.begin()
    assert effects(nights) == {"load.csv": alone(peaks_mw=HIGHER_MW)}
    nights.begin(load_scale=1.1)
    assert effects(nights) == {"load.csv": None, "load_scale": None}


@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_copies_are_private_if_their_files_are_and_go_with_their_cases_and_runs(nights):
    def copy_of(name):
        content = (nights.folder / "north" / name).read_bytes()
        return nights.store.path / "inputs" / hashlib.sha256(content).hexdigest()

    (nights.folder / "north/units.csv").chmod(0o640)
    nights.run()
    units, first = copy_of("units.csv"), copy_of("load.csv")
    assert units.stat().st_mode & 0o077 == 0
    assert first.stat().st_mode == (nights.store.path / "gms-store.json").stat().st_mode
    # A run that never ends, and then one in which the case has another name.
    nights.write_load(HIGHER_MW)
    nights.store.begin_run(plan_of(nights.study()))
    nights.write_load([mw + 1 for mw in PEAKS_MW])
    nights.begin(name="south")
    assert set(units.parent.iterdir()) == {units, copy_of("load.csv")}
    delete(nights.store, "test", print, really=True)
    assert list(units.parent.iterdir()) == []


@pytest.mark.slow
def test_runs_of_an_older_format_show_their_files_with_no_effect(nights, monkeypatch):
    monkeypatch.setattr("gms.study.plan.Plan.inputs", {})
    nights.run()
    monkeypatch.undo()
    nights.write_load(HIGHER_MW)
    nights.run(schedule="previous", tolerance=10)
    assert effects(nights) == {"load.csv": None}
    assert nights.store.query("SELECT moved FROM run_replans").rows == [(0,)]


@pytest.mark.slow
def test_an_objective_of_ones_own_gives_effects_until_its_code_changes(nights):
    code = "import gms\ndef own(case): return gms.Terms(by_reserve=lambda mw, week: mw**2)\n"
    keys = {"objective": nights.write("own.py", code) + ":own", "schedule": "previous"}
    nights.run(**keys)
    nights.write_load(HIGHER_MW)
    nights.run(max_crews=1, **keys)
    assert effects(nights) == {"load.csv": alone(peaks_mw=HIGHER_MW), "max_crews": 0}
    assert "max_crews" in nights.changes()
    nights.write("own.py", code.replace("mw**2", "2 * mw**2"))
    nights.begin(max_crews=1, **keys)
    assert effects(nights) == {"objective": None}
