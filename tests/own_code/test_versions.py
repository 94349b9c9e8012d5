"""Different methods never share a version, and an unchanged one keeps its own."""

import os
import pickle
import subprocess
import sys
from functools import partial, update_wrapper, wraps
from importlib import import_module
from importlib.util import spec_from_file_location
from pathlib import Path

import numpy as np
import pytest

from gms import InputError
from gms.solvers.methods import find_portable
from tests.store.filling import fill_store


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__")):
            del sys.modules[name]


def version(method):
    return find_portable(method, "", Path()).version


def write(**texts):
    """`lib__steps` is lib/steps.py."""
    for name, text in texts.items():
        path = Path(name.replace("__", "/", 1) + ".py")
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)


def probe(search, times=1):
    search.score_many([search.start] * times)


def restarts(method, count):
    @wraps(method)
    def wrapper(search, **params):
        for _ in range(count):
            method(search, **params)

    return wrapper


class Repeater:
    def __init__(self, count):
        self.count = count

    def __call__(self, search):
        probe(search, self.count)

    def run(self, search):
        self(search)


def with_attribute(count):
    def method(search):
        probe(search, method.count)

    method.count = count
    return method


def with_data(data):
    return lambda search: probe(search, len(data))


def ring(count):
    nodes = [Repeater(set()) for _ in range(count)]
    for node in nodes:
        node.count.add(nodes[0])
    return with_data(nodes)


WAYS = {
    "wraps": lambda n: restarts(probe, n),
    "wraps twice": lambda n: restarts(restarts(probe, n), 2),
    "partial": lambda n: partial(probe, times=n),
    "wrapped partial": lambda n: update_wrapper(partial(probe, times=n), probe),
    "object": Repeater,
    "wrapping object": lambda n: update_wrapper(Repeater(n), probe),
    "bound method": lambda n: Repeater(n).run,
    "default": lambda n: lambda search, sizes=(n,): probe(search, *sizes),
    "attribute": with_attribute,
    "array": lambda n: with_data(np.insert(np.zeros(5000), 2500, n)),
    "generator": lambda n: with_data([np.random.default_rng(n)]),
    "set of objects": lambda n: with_data({Repeater(n), Repeater(0)}),
    "cycle through sets": ring,
    "code": lambda n: [lambda s: probe(s, 1), lambda s: probe(s, 20)][n > 1],
}


@pytest.mark.parametrize("make", WAYS.values(), ids=WAYS)
def test_a_version_follows_what_the_method_holds(make):
    assert version(make(1)) == version(make(1)) != version(make(20))


def test_two_wrappers_of_one_function_each_get_their_own_trials():
    methods = [{"method": restarts(probe, n), "label": f"times {n}"} for n in (1, 20)]
    store = fill_store("store", {"cases": ["1ts"], "trials": 1, "methods": methods})
    sql = "SELECT label, median_evaluations FROM method_summary WHERE method = 'probe'"
    assert store.query(sql).rows == [("times 1", 1), ("times 20", 20)]


USE = "search.score_many([search.start] * helper.SIZE)"
ADD = "import sys, pathlib; sys.path.append(str(pathlib.Path(__file__).parents[1] / 'lib'))"
IMPORTS = {
    "on the path": f"import helper\ndef mine(search): {USE}",
    "in the function": f"def mine(search):\n import helper\n {USE}",
    "by a computed name": (
        "from importlib import import_module\n"
        f"def mine(search, name='help'):\n helper = import_module(name + 'er')\n {USE}"
    ),
    "adds its folder": f"{ADD}\nimport helper\ndef mine(search): {USE}",
    "adds its folder late": f"def mine(search):\n {ADD}\n import helper\n {USE}",
    "adds its file": (
        "import runpy\ndef mine(search): return runpy.run_path('lib/helper.py')['SIZE']"
    ),
}


@pytest.mark.parametrize("way", IMPORTS)
def test_an_edit_in_another_folder_gives_a_new_version(way):
    write(work__mine=IMPORTS[way], lib__helper="import deep\nSIZE = 1", far__deep="")
    sys.path += [str(Path(name).absolute()) for name in ["far", "lib"][: 2 - ("adds" in way)]]
    versions = [version("work/mine.py:mine")]
    assert version("work/mine.py:mine") == versions[0]
    for edit in ({"lib__helper": "import deep\nSIZE = 22"}, {"far__deep": "# edited"}):
        write(**edit)
        versions.append(version("work/mine.py:mine"))
    assert len(set(versions)) == 3


def test_an_editable_install_is_followed_and_a_library_is_not(monkeypatch):
    class Editable:
        def find_spec(self, name, *_):
            path = Path("source/__init__.py").absolute()
            return spec_from_file_location(name, path) if name == "lab" else None

    write(mine="def mine(search): import lab, library", source____init__="from . import inner")
    write(source__inner="", **{"site-packages__library": ""})
    sys.path.append(str(Path("site-packages").absolute()))
    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, Editable()])
    first = version("mine.py:mine")
    write(**{"site-packages__library": "# edited"})
    assert version("mine.py:mine") == first
    write(source__inner="# edited")
    assert version("mine.py:mine") != first


def test_a_worker_refuses_a_file_that_was_edited_after_the_plan():
    write(work__mine=IMPORTS["adds its folder"], lib__helper="SIZE = 1")
    code = find_portable("work/mine.py:mine", "", Path()).code
    write(lib__helper="SIZE = 22")
    with pytest.raises(InputError, match=r"helper\.py") as caught:
        code.load()
    assert caught.value.faults[0].kind == "edited-code"


@pytest.mark.parametrize(
    "text",
    [
        "SIZE = int(open('size.txt').read())\ndef mine(search): return SIZE",
        "def mine(search): return int(open('size.txt').read())",
        "import os\ndef mine(search): return os.environ['PROBE_SIZE']",
    ],
)
def test_data_that_a_method_takes_in_counts(text, monkeypatch):
    write(mine=text)
    versions = []
    for size in "112":
        Path("size.txt").write_text(size)
        monkeypatch.setenv("PROBE_SIZE", size)
        versions.append(version("mine.py:mine"))
    assert versions[0] == versions[1] != versions[2]


def test_a_log_that_a_method_writes_does_not_count():
    write(mine="def mine(search): print(1, file=open('log.txt', 'a'))")
    first = version("mine.py:mine")
    Path("log.txt").write_text("1")
    assert version("mine.py:mine") == first


@pytest.mark.slow
def test_globals_that_the_caller_has_set_are_versioned_and_reach_the_worker():
    write(
        work__mine="import helper\nBASE = 1\ndef mine(search): return BASE + helper.size()",
        lib__helper="import threading\nLOCK, SIZE = threading.Lock(), 10\n"
        "def size():\n with LOCK: return SIZE",
    )
    sys.path += [str(Path(name).absolute()) for name in ("work", "lib")]
    mine, helper = import_module("mine"), import_module("helper")
    codes = [find_portable(mine.mine, "", Path()).code]
    mine.BASE = 2
    codes.append(find_portable(mine.mine, "", Path()).code)
    helper.SIZE = 20
    codes.append(find_portable(mine.mine, "", Path()).code)
    assert len({code.version for code in codes}) == 3
    program = (
        "import pickle, sys; print(*(c.load().function(0) for c in pickle.load(sys.stdin.buffer)))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", program],
        input=pickle.dumps(codes),
        env=os.environ | {"PYTHONPATH": "lib"},
    )
    assert printed.split() == [b"11", b"12", b"22"]


def test_a_wrapper_that_has_replaced_its_function_is_what_runs():
    write(mine="def mine(search): search.append(1)")
    sys.path.append(str(Path.cwd()))
    module, calls = import_module("mine"), []
    module.mine = restarts(module.mine, 3)
    find_portable(module.mine, "", Path()).code.load().function(calls)
    assert calls == [1, 1, 1]


BUSY = """
import dataclasses, enum, functools, logging, re, sys, threading, typing
from collections import Counter, defaultdict
from os import environ
from random import choice, random
import numba, numpy as np, pydantic
from numpy.random import rand
LOG, LOCK, OUT = logging.getLogger(__name__), threading.Lock(), sys.stderr
class Kind(enum.Enum): A = 1
class Options(pydantic.BaseModel): size: int = 3
class Pair(typing.NamedTuple): a: int = 1
@dataclasses.dataclass(frozen=True)
class Step:
    kinds: frozenset = frozenset("abcdef")
    rest: list = dataclasses.field(default_factory=list)
    @property
    def size(self): return SIZE
@numba.njit
def fast(x): return x + 5
@functools.cache
def slow(x): return fast(x)
SIZE, TABLE = 7, defaultdict(list, a=[np.arange(9), re.compile("a"), {Kind.A, "b", "c"}])
def busy(search):
    print(LOG, LOCK, OUT, Counter, environ, choice, random, rand)
    return Options(), Pair, Step(), slow, TABLE
"""


@pytest.mark.slow
def test_an_unchanged_method_has_one_version_in_every_process_however_it_is_named():
    write(busy=BUSY)
    program = (
        "import busy, pathlib; from gms.solvers.methods import find_portable as find;"
        "print(*(find(m, '', pathlib.Path()).version for m in (busy.busy, 'busy.py:busy')))"
    )
    env = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=env)
    assert set(map(int, printed.split())) == {version("busy.py:busy")}
