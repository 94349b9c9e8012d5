"""Finding a method's code, telling its versions apart, and running it where its files are not."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from gms import InputError, solve
from gms.own_code.versions import VersionedCode
from gms.solvers.methods import carried_method, find_method, find_portable
from gms_flows.batches import end_idle_processes, run_trial_apart
from tests.own_methods import write_climb
from tests.store.filling import fill_store, plan_of


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_climb(tmp_path)


def append(name, text):
    Path(name).write_text(Path(name).read_text() + text)


def test_a_file_a_module_and_a_function_are_one_method(built_in, monkeypatch):
    monkeypatch.syspath_prepend(".")
    ways = ["climb.py:climb", "climb:climb", __import__("climb").climb]
    assert len({find_portable(way, "", Path()).version for way in ways}) == 1
    solutions = [solve(built_in("2ts"), way, {"tries": 3000}) for way in ways]
    assert {each.method for each in solutions} == {"climb"}
    assert len({each.objective for each in solutions}) == 1
    assert solutions[0].objective < solutions[0].start_objective
    for name in ("climb", "steps"):
        del sys.modules[name]


def test_a_package_keeps_its_relative_and_absolute_imports(built_in):
    Path("lab/search").mkdir(parents=True)
    Path("lab/__init__.py").write_text("SIZE = 3")
    Path("lab/search/count.py").write_text("import lab\nTIMES = lab.SIZE")
    Path("lab/search/few.py").write_text(
        "def few(search):\n    from . import count\n"
        "    search.score_many([search.start] * count.TIMES)"
    )
    assert solve(built_in("1ts"), "lab.search.few:few").evaluations == 3
    append("lab/__init__.py", "0")
    assert solve(built_in("1ts"), "lab.search.few:few").evaluations == 30
    assert "lab" not in sys.modules


def test_an_edit_computes_only_that_methods_trials_again():
    Path("idle.py").write_text("def idle(search): return search.start")
    grid = {"tries": [10, 20], "reach": {"integers": [1, 9]}}
    methods = [{"method": "climb.py:climb", "params": grid}, "idle.py:idle", "ds3"]
    study = {"cases": ["1ts"], "trials": 3, "methods": methods}

    def pending():
        plan = plan_of(study)
        return [spec.method for spec in plan.trials(store.finished_trials(plan))]

    store = fill_store("store", study)
    names = store.query("SELECT set_name, ok FROM method_summary WHERE method = 'climb'").rows
    assert names == [("climb tries=10", 3), ("climb tries=20", 3)]
    drawn = "SELECT DISTINCT number FROM trial_parameters WHERE parameter = 'reach'"
    assert len(store.query(drawn).rows) > 1
    Path("idle.py").rename("moved.py")
    methods[1] = "moved.py:idle"
    assert pending() == []
    for file in ("climb.py", "steps.py"):
        append(file, "# edited\n")
        assert pending() == ["climb"] * 6
        fill_store(store, study)


def test_a_trial_runs_where_the_files_are_not_and_keeps_its_traceback(tmp_path):
    write_climb(tmp_path / "gone")
    entry = {"method": "gone/climb.py:climb", "params": {"reach": [3, -1]}}
    plan = plan_of({"cases": ["1ts"], "trials": 1, "methods": [entry]})
    work = pickle.dumps([(plan.cases[s.scenario_id], s) for s in plan.trials() if s.code])
    shutil.rmtree("gone")
    program = (
        "import pickle, sys; from gms.study.trial import run_trial;"
        "print(*(run_trial(*each)['error'] for each in pickle.load(sys.stdin.buffer)))"
    )
    errors = subprocess.check_output([sys.executable, "-P", "-c", program], input=work).decode()
    assert errors.startswith("None ValueError: low >= high\nTraceback")
    assert 'steps.py", line 3, in step\n    moved[outage] += search.rng' in errors
    assert "gms/solvers" not in errors


@pytest.mark.parametrize(
    ("text", "method", "words"),
    [
        ("", "clim.py:climb", "No such file. Did you mean 'climb.py'"),
        ("", "climb.py:clim", "no function 'clim'. Did you mean 'climb'"),
        ("", "climb.py", "write FILE.py:FUNCTION"),
        ("", "no.such:climb", "no Python module 'no.such'"),
        ("x = 1\ndef f(:", "bad.py:f", "bad.py, line 2: This is not valid Python"),
        ("\nimport absent", "bad.py:f", "bad.py, line 2: .* No module named 'absent'"),
        ("raise SystemExit(2)", "bad.py:f", "raised SystemExit"),
        ("def de(search): pass", "bad.py:de", "name of a built-in method"),
        ("class f: pass", "bad.py:f", "is a class"),
    ],
)
def test_a_bad_name_or_file_is_named_with_its_place_in_the_study(text, method, words):
    Path("bad.py").write_text(text)
    with pytest.raises(InputError, match=words):
        find_method(method)
    with pytest.raises(InputError, match=rf"methods\[1\]\.method.*{words}"):
        plan_of({"cases": ["1ts"], "methods": [method]})


def test_two_functions_of_one_name_need_labels():
    Path("other.py").write_text("def climb(search): pass")
    with pytest.raises(InputError, match="'climb' already stands for another function"):
        plan_of({"cases": ["1ts"], "methods": ["climb.py:climb", "other.py:climb"]})


SCRIPT = """
import functools, numpy as np
from pathlib import Path
from gms.solvers.methods import find_portable
WORDS, TABLE = {"a", "b", "c"}, np.zeros(5000)
class Memory:
    def size(self): return 7
@functools.cache
def helper(n): return helper(n - 1) if n else 11
def make(depth):
    def method(search, rate=0.5): return helper(depth), Memory().size(), WORDS, TABLE
    return method
print(find_portable(make(13), "", Path()).version)
"""


def test_a_function_with_no_file_is_known_by_all_that_it_uses_and_not_by_its_place(
    capsys, monkeypatch
):
    def version(text):
        monkeypatch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))
        exec(text, vars(script))
        return int(capsys.readouterr().out)

    usual = version(SCRIPT)
    elsewhere = subprocess.check_output([sys.executable, "-c", f"unrelated = 1\n\n{SCRIPT}"])
    assert int(elsewhere) == usual
    for old in ("7", "11", "13", "5000", "0.5"):
        assert version(SCRIPT.replace(old, f"{old}1")) != usual, old


def test_methods_keep_their_own_helpers_and_leave_the_callers_imports_alone(built_in):
    for folder, times in (("a", 2), ("b", 3)):
        Path(folder).mkdir()
        Path(folder, "utils.py").write_text(f"TIMES = {times}")
        Path(folder, "random.py").write_text(
            "def few(search):\n import utils\n search.score_many([search.start] * utils.TIMES)"
        )
    path, random = list(sys.path), sys.modules["random"]
    counts = [solve(built_in("1ts"), f"{name}/random.py:few").evaluations for name in "abab"]
    assert counts == [2, 3, 2, 3]
    assert (sys.path, sys.modules["random"], "utils" in sys.modules) == (path, random, False)


def test_stored_code_runs_as_it_was_after_its_files_have_changed(built_in):
    text = find_portable("climb.py:climb", "", Path()).code.as_text()
    before = solve(built_in("2ts"), "climb.py:climb")
    Path("steps.py").write_text("raise SystemExit")
    after = solve(built_in("2ts"), carried_method(VersionedCode.from_text(text)))
    assert after.schedule == before.schedule


COMPILED = """\
from multiprocessing import get_context
from pathlib import Path
from numba import njit
from size import size

@njit(cache=True)
def times():
    return size()

def work(_):
    return int(Path(__file__).with_name("pool.txt").read_text())

def fast(search):
    search.score_many([search.start] * times())

def pooled(search):
    with get_context("spawn").Pool(1) as pool:
        search.score_many([search.start] * pool.map_async(work, [0]).get(120)[0])
"""


@pytest.mark.slow
def test_numbas_cache_survives_edits_in_and_outside_gms_and_a_pool_can_import(built_in):
    def outside():
        program = "import mine; print(mine.times())"
        return int(subprocess.check_output([sys.executable, "-c", program], cwd="lab"))

    Path("lab").mkdir()
    Path("lab/mine.py").write_text(COMPILED)
    Path("lab/pool.txt").write_text("7")
    for size in (2, 3):
        Path("lab/size.py").write_text(f"import numba\nsize = numba.njit(lambda: {size})")
        assert solve(built_in("1ts"), "lab/mine.py:fast").evaluations == size
    append("lab/mine.py", "# edited\n")
    assert solve(built_in("1ts"), "lab/mine.py:fast").evaluations == outside() == 3
    plan = plan_of({"cases": ["1ts"], "trials": 1, "methods": ["lab/mine.py:pooled"]})
    [case], [spec] = plan.cases.values(), (each for each in plan.trials() if each.code)
    row = run_trial_apart(case, spec, None)
    end_idle_processes()
    assert (row["error"], row["evaluations"]) == (None, 7)
