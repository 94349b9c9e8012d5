import re
from pathlib import Path

import pytest

from gms.errors import InputError
from gms.notices import worded
from gms.study.definition import MethodEntry, Published, Study
from gms.study.plan import plan_study
from gms.study.study_file import MAX_TRIALS, read_study
from tests.store.filling import plan_of
from tests.study.case_folder import write_case

CASE = 'cases = ["1ts"]\n'
DE = CASE + '[[methods]]\nmethod = "de"\n'


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="s.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


def faults_of(text, trials=None):
    with pytest.raises(InputError) as caught:
        plan_study(read_study(written(text), trials))
    return caught.value.faults


@pytest.mark.parametrize(
    ("text", "key", "hint"),
    [
        ("", "cases", "Add cases"),
        (CASE + "trails = 3", "trails", "Did you mean 'trials'"),
        (CASE + 'trials = "3"', "trials", "whole number"),
        (CASE + "trials = true", "trials", "whole number"),
        (CASE + "trials = 0", "trials", "1 or more"),
        (CASE + "workers = 2", "workers", "--workers"),
        (CASE + "max_crews = 2", "max_crews", "belongs to a case"),
        (CASE + "certify = true", "certify", "bounds = true"),
        (CASE + "bounds = { timelimit = 3 }", "bounds.timelimit", "'time_limit'"),
        (CASE + "reserve = [1, 1.0]", "reserve", "Remove one"),
        (CASE + "reserve = []", "reserve", "Give a value"),
        (CASE + "reserve = [0.9, 90]", "1ts r=90", "fraction"),
        (CASE + "diversity = [2, 0]", "diversity[2]", "above 0"),
        (CASE + "load_sigma = 5", "load_sigma", "fraction"),
        (CASE + 'objective = "ens"', "objective", "'eens'"),
        (CASE + 'objective = "eens"', "case '1ts'", "peak-risk"),
        (CASE + 'include = ["s.toml"]', "include[1]", "Remove it"),
        ('include = ["comparison"]\ntrials = 3', "trials", "--trials"),
        ('cases = ["1ts", "rts97"]', "cases[2]", "Did you mean 'rts79'"),
        ('cases = ["none/*"]', "cases[1]", "Put case folders there"),
        ('cases = [{ units = "u.csv" }]', "case 'u'", "both units and load"),
        ('cases = [{ case = "1ts", max_crew = 2 }]', "case '1ts', key 'max_crew'", "'max_crews'"),
        ('cases = [{ case = "1ts", decimal = "," }]', "case '1ts', key 'decimal'", "comma"),
        (CASE + 'methods = ["de", "vsfa"]', "methods[2].method", "Did you mean 'vfsa'"),
        (DE + "population = 50", "methods[1].population", "params = { population"),
        (DE + "seed = 2", "methods[1].seed", "move it above"),
        (DE + 'name = "mine"', "methods[1].name", "label ="),
        (DE + 'label = "ds2"', "methods[1].label", "another label"),
        (DE + "reserve = [0.9]", "methods[1].reserve", "Add it there"),
        (DE + "params = { populaton = 50 }", "methods[1].params", "Did you mean 'population'"),
        (DE + "params.population = [50, 2]", "methods[1].params", "equal to 3"),
        (DE + "params.population = [50, 50.0]", "methods[1].params", "Remove one"),
        (DE + "params.population.uniform = [5, 9]", "methods[1].params.population", "integers"),
        (DE + "params.crossover.unifrom = [0, 1]", "methods[1].params.crossover", "'uniform'"),
        (DE + "params.crossover.uniform = [1, 0]", "methods[1].params.crossover", "low end first"),
        (DE + "params.crossover.uniform = [0, 3]", "methods[1].params", "equal to 2"),
        (DE + "params.crossover.loguniform = [0, 1]", "methods[1].params.crossover", "above 0"),
        (DE + "params = { crossover = 0,42 }", "line 4", "decimal point"),
        (
            DE + '[[published]]\ncase = "1ts"\nmethod = "dee"\nobjective = 1\nsource = "A"',
            "published[1].method",
            "Did you mean 'de'",
        ),
    ],
)
def test_a_fault_gives_the_file_the_key_and_the_hint(text, key, hint):
    [fault] = faults_of(text)
    assert fault.where.startswith(f"s.toml, {key}")
    assert hint in worded(fault.hint, "terminal")


def test_faults_are_listed_together():
    faults = faults_of('cases = ["9ts"]\nseed = -1\ntrails = 2')
    assert [fault.where for fault in faults] == [
        f"s.toml, {k}" for k in ("cases[1]", "seed", "trails")
    ]


def test_a_misspelt_study_suggests_the_nearest():
    written(CASE, "north.toml")
    for name, nearest in (("comparsion", "comparison"), ("nort.toml", "north.toml")):
        with pytest.raises(InputError, match=f"Did you mean '{nearest}'"):
            read_study(name)


def test_a_study_past_the_limit_is_refused_with_its_count_before_it_is_expanded():
    thousand = list(range(3, 1003))
    names = ("population", "stall_generations", "max_generations")
    [fault] = faults_of(DE + "".join(f"params.{name} = {thousand}\n" for name in names))
    assert fault.problem == "The study has 10,000,000,001 trials; the limit is 2,000,000."
    assert "2,000,001 trials" in faults_of(DE, trials=MAX_TRIALS)[0].problem
    assert read_study(written(DE), MAX_TRIALS - 1).trials == MAX_TRIALS - 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(encoding):
    write_case(Path("cases/süd"))
    Path("s.toml").write_bytes("cases = ['cases\\süd']\r\ntrials = 3\r\n".encode(encoding))
    study = read_study("s.toml")
    assert (study.name, study.trials, study.cases[0].name) == ("s", 3, "süd")
    assert [each.kind for each in study.notices] == (["code-page"] if encoding == "cp1252" else [])


def test_paths_are_relative_to_the_study_file():
    for name in ("south", "north"):
        write_case(Path("work/cases", name))
    Path("work/cases/notes.txt").touch()
    Path("work/crews.csv").write_text("week,crews\n" + "".join(f"{w},2\n" for w in range(1, 7)))
    files = 'units = "cases/north/units.csv", load = "cases/north/load.csv", crews = "crews.csv"'
    text = f'cases = ["cases/*", {{ name = "own", {files} }}]'
    plan = plan_study(read_study(written(text, "work/s.toml")))
    assert [each.case_name for each in plan.scenarios] == ["north", "south", "own"]
    assert plan.scenarios[-1].case.crew_limits == (2,) * 6


def test_a_missing_folder_may_fail_alone():
    plan = plan_of(read_study(written('cases = ["gone", "1ts"]'), missing_ok=True))
    assert [case.entry.name for case in plan.failed_cases] == ["gone"]
    assert [each.case_name for each in plan.scenarios] == ["1ts"]


def test_included_studies_keep_their_keys_and_share_their_trials():
    written("trials = 3\n" + DE, "parts/a.toml")
    written(DE + "trials = 5", "parts/b.toml")
    whole = written('include = ["parts/a.toml", "parts/b.toml"]')
    plan = plan_study(read_study(whole))
    planned = [(each.scenario.experiment, len(each.trial_ids)) for each in plan.sets]
    assert planned == [("a", 1), ("a", 3), ("b", 1), ("b", 5)]
    assert plan.trial_count == 5 + 2
    assert plan_study(read_study(whole, trials=2)).trial_count == 2 + 2


def test_the_manual_names_every_key_and_its_example_plans_as_it_says():
    manual = (Path(__file__).parents[2] / "docs/studies.md").read_text()
    keys = {*Study.model_fields, *MethodEntry.model_fields, *Published.model_fields}
    assert [key for key in keys if not re.search(f"`{key}`|^{key} =", manual, re.M)] == []
    study, *_, published, _ = re.findall(r"```toml\n(.*?)```", manual, re.S)
    example = study + published
    plan = plan_study(read_study(written(example, "tuning.toml")))
    assert (plan.trial_count, len(plan.bounds)) == (4 * (40 + 20 + 2), 4)
    with pytest.raises(InputError) as caught:
        read_study(written(example.replace("cooling", "coling"), "tuning.toml"))
    assert str(caught.value) in manual


@pytest.mark.parametrize("caller", ["terminal", "python"])
def test_advice_about_a_case_is_a_key_of_the_study_whoever_runs_it(caller):
    write_case(Path("north"), "unit,capacity_mw,maintenance_weeks,retired\nA,400,1,2031-03-01\n")
    [in_file] = faults_of('cases = ["north"]')
    assert "start_date = " in worded(in_file.message, caller)
    with pytest.raises(InputError) as in_dictionary:
        plan_study(read_study({"cases": ["north"]}))
    assert "start_date=" in worded(in_dictionary.value.message, caller)
