"""[vary]: which variants it makes, what they are called, and what it refuses."""

import pytest

import gms
from gms.errors import InputError
from gms.inputs.load import series_file
from gms.study.plan import case_entries, plan_study
from gms.study.study_file import read_study
from tests.inputs.advice import kinds
from tests.study.present_plans import planned_case


def study(folder, text, cases='"north"'):
    planned_case(folder)
    (folder / "s.toml").write_text(f"cases = [{cases}]\n{text}")
    return read_study(folder / "s.toml")


def names(plan):
    return [each.name for each in plan.scenarios]


def test_every_combination_is_the_case_with_those_options(tmp_path):
    text = "reserve = [1, 0.9]\n[vary]\nload_scale = [1, 1.1]\nmax_crews = [{}, 2]"
    plan = plan_study(study(tmp_path, text))
    cases = ["north", "north max_crews=2", "north load_scale=1.1"]
    cases.append("north load_scale=1.1 max_crews=2")
    assert names(plan) == [case + level for case in cases for level in ("", " r=0.9")]
    alike = gms.read_case(tmp_path / "north", gms.ReadOptions(load_scale=1.1, max_crews=2)).case
    assert plan.scenarios[-1].case.fingerprint == gms.make_scenario(alike, reserve=0.9).fingerprint
    assert [each[:3] for each in plan.scenarios[0].options[:3]] == [
        ("load_scale", "1", 1),
        ("max_crews", "1", 1),  # from case.toml
        ("reserve", "1", 1),
    ]
    on_axis = [each.name for each in plan.scenarios if each.options[0].is_alone]
    assert on_axis == ["north", "north load_scale=1.1"]


@pytest.mark.parametrize("top", ["one_at_a_time = true\n[vary]", "[vary]\none_at_a_time = true"])
def test_one_at_a_time_varies_each_axis_from_the_first_values(tmp_path, top):
    text = f"{top}\nload_scale = [1, 1.1, 1.2]\nmax_crews = [2, 1]\nreserve = [1, 0.9]"
    assert names(plan_study(study(tmp_path, text))) == [
        *("north", "north r=0.9", "north load_scale=1.1", "north load_scale=1.2"),
        "north max_crews=1",
    ]


def test_files_are_varied_and_the_alternatives_are_no_strays_in_the_folder(tmp_path):
    planned_case(tmp_path)
    (tmp_path / "north/fewer.csv").write_text("unit,capacity_mw\nbase,450\n")
    plan = plan_study(study(tmp_path, '[vary]\nunits = [{}, "north/fewer.csv"]'))
    sizes = {each.name: each.case.installed_mw for each in plan.scenarios}
    assert sizes == {"north": 580, "north units=north/fewer.csv": 450}
    own = study(tmp_path, "", '{ case = "north", units = "north/fewer.csv" }')
    assert plan_study(own).scenarios[0].case.installed_mw == 450


def test_a_table_adds_to_the_cases_own_and_a_method_follows_its_case(tmp_path):
    text = 'methods = [{ method = "ds3", cases = "north" }]\n'
    text += '[vary]\nskip = [{}, { unit = "b" }]'
    varied = study(tmp_path, text, '{ case = "north", skip = { capacity_mw = 100 } }')
    sets = [each for each in plan_study(varied).sets if each.method == "ds3"]
    assert [each.case.installed_mw for each in sets] == [480, 400]


def test_the_load_is_parsed_once_and_no_variant_sees_anothers_changes(tmp_path, monkeypatch):
    parsed, read_rows = [], series_file._read_rows
    monkeypatch.setattr(
        series_file, "_read_rows", lambda *given: parsed.append(1) or read_rows(*given)
    )
    text = "[vary]\nload_scale = [1.1, 1.2, 1]\nmax_crews = [1, 2]\noverrun_days = [0, 7]"
    plan = plan_study(study(tmp_path, text))
    assert (len(plan.cases), len(parsed)) == (12, 1)
    assert [each.case.load.peak_mw[0] for each in plan.scenarios[::4]] == [440, 480, 400]


@pytest.mark.parametrize(
    ("text", "where", "said"),
    [
        ("vary = 3", "vary", "[vary]"),
        ("load_scale = [1, 2]", "load_scale", "[vary]"),
        ("[vary]\nload_scal = [1, 2]", "vary.load_scal", "'load_scale'"),
        ("[vary]\nload_scale = 1.1", "vary.load_scale", "square brackets"),
        ("[vary]\nload_scale = []", "vary.load_scale", "square brackets"),
        ("[vary]\nload_scale = [1, 1.0]", "vary.load_scale", "twice"),
        ("[vary]\nload_scale = [1, '5%']", "vary.load_scale[2]", "5%"),
        ("[vary]\nunits = ['u.csv', 3]", "vary.units[2]", "3"),
        ("[vary]\nmethods = ['auto']", "vary.methods", "above"),
        ("reserve = 1\n[vary]\nreserve = [1, 0.9]", "vary.reserve", "once"),
        ("[vary]\ntolerance = [0, 0.1]", "key 'tolerance'", "schedule"),
    ],
)
def test_a_fault_is_told_once_with_its_key(tmp_path, text, where, said):
    with pytest.raises(InputError) as error:
        study(tmp_path, text)
    (fault,) = error.value.faults
    assert fault.where.endswith(where)
    assert said in str(fault)


def test_a_fault_of_the_files_is_told_once_and_not_for_each_variant(tmp_path):
    varied = study(tmp_path, "[vary]\nload_scale = [1, 1.1, 1.2]")
    (tmp_path / "north/units.csv").write_text("unit,capacity_mw\na,many\nb,400\n")
    with pytest.raises(InputError) as error:
        plan_study(varied)
    assert len(error.value.faults) == 1


def test_too_many_combinations_are_refused_before_any_is_made(tmp_path):
    values = list(range(1, 12))
    text = "[vary]\n" + "".join(f"{k} = {values}\n" for k in ("load_scale", "max_crews", "today"))
    case = '{ case = "north", replan = true }'
    with pytest.raises(InputError) as error:
        study(tmp_path, text, case)
    assert kinds(error.value) == {"too-many-combinations"}
    assert len(case_entries(study(tmp_path, text + "one_at_a_time = true", case))) == 31
