"""A cached kernel is used until something that was compiled into it changes, and no longer."""

import importlib
import os
import pkgutil
import subprocess
import sys
from types import ModuleType

import numba
import pytest

import gms
from gms.kernels.cache import KernelCache, kernel_key
from gms.objectives import convolution, costs
from gms.objectives.network import eens as eens_cost
from gms.objectives.network import peaks as peak_cost
from tests.command import run_gms

PARTS = """
import numpy as np
from typing import NamedTuple
from gms.kernels.jit import inline

RATE, STEPS, UNUSED = 2.0, np.array([1, 2]), 7

class Point(NamedTuple):
    x: float
    y: float = 3.0

    def week_cost(self, period, key, starts):
        return self.x * 5

@inline
def part(x, power=1):
    return (RATE * x + STEPS[1] + Point(x, x).y) ** power

def message():
    return "plain Python"
"""
ENTRY = """
from gms.kernels.jit import kernel, week_cost
from gms.parts import part

@kernel
def entry(point):
    return part(point.x) + week_cost(point, 0, 0, 0)
"""
PROGRAM = """
import sys, gms
gms.__path__.append(sys.argv[1])
from gms.entry import entry
from gms.parts import Point
print(entry(Point(1.0)), "cached" if entry.stats.cache_hits else "compiled")
"""


@pytest.fixture
def load(monkeypatch):
    """Gives the kernel, and the module of its parts, after one edit of the parts."""

    def loaded(old="", new=""):
        assert old in PARTS
        parts, entry = ModuleType("gms.parts"), ModuleType("gms.entry")
        monkeypatch.setitem(sys.modules, "gms.parts", parts)
        exec(PARTS.replace(old, new), vars(parts))
        exec(ENTRY, vars(entry))
        return entry.entry, parts

    return loaded


def key_of(entry, parts):
    return kernel_key(entry.py_func, (numba.typeof(parts.Point(1.0)),))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("RATE * x", "RATE / x"),
        ("= 2.0,", "= 2.5,"),
        ("= 2.0,", "= 2,"),
        ("[1, 2]", "[1, 3]"),
        ("power=1", "power=2"),
        ("= 3.0", "= 4.0"),
        ("self.x * 5", "self.x * 6"),
        ("x: float\n    y:", "x: float\n    z: float = 0.0\n    y:"),
        ("import inline", "import vectorised as inline"),
    ],
)
def test_an_edit_to_what_a_kernel_takes_from_another_file_changes_its_key(load, old, new):
    assert len({key_of(*load()), key_of(*load(old, new)), None}) == 3


@pytest.mark.parametrize(
    ("old", "new"), [(", 7", ", 8"), ("plain Python", "a message"), ("@inline", "# Why.\n@inline")]
)
def test_no_other_edit_does(load, old, new):
    assert key_of(*load(old, new)) == key_of(*load()) is not None


@pytest.mark.parametrize("value", ["message()", "limits.MAX_MW"])
def test_a_kernel_that_reaches_what_the_key_cannot_follow_has_none(load, value):
    entry, parts = load("STEPS[1]", value)
    parts.limits = importlib.import_module("gms.limits")
    assert key_of(entry, parts) is None


def test_a_constant_that_changes_as_the_program_runs_ends_the_caching(load):
    entry, parts = load()
    assert key_of(entry, parts)
    for parts.RATE in (9.0, 2.0):
        assert key_of(entry, parts) is None


def test_every_kernel_of_gms_has_a_key():
    found = pkgutil.walk_packages(gms.__path__, "gms.")
    modules = [importlib.import_module(each.name) for each in found if ".solvers." in each.name]
    values = [value for module in modules for value in vars(module).values()]
    kernels = [v.py_func for v in values if isinstance(getattr(v, "_cache", None), KernelCache)]
    assert len(kernels) > 10
    kernels += [convolution._compute, eens_cost._compute, peak_cost._compute]
    kinds = [costs.CurveCost, convolution.ConvolutionCost, eens_cost.NetworkCost]
    kernels += [kind.week_cost for kind in (*kinds, peak_cost.EnvelopeCost)]
    assert [each.__qualname__ for each in kernels if not kernel_key(each, ())] == []


def with_a_hole(content):
    third = len(content) // 3
    return content[:third] + bytes(third // 4) + content[third + third // 4 :]


@pytest.mark.slow
def test_new_processes_use_the_cache_unless_it_is_stale_or_damaged(tmp_path):
    def run(parts=PARTS):
        (tmp_path / "parts.py").write_text(parts)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-B", "-c", PROGRAM, tmp_path]
        return subprocess.check_output(command, env=environment, text=True).strip()

    (tmp_path / "entry.py").write_text(ENTRY)
    assert run() == "10.0 compiled"
    [path] = tmp_path.rglob("*.kernel")
    assert run(PARTS.replace("= 2.0,", "= 4.0,")) == "12.0 compiled"
    for damage in (lambda content: content[: len(content) // 2], with_a_hole):
        path.write_bytes(damage(path.read_bytes()))
        assert run() == "10.0 compiled"
    assert run(PARTS.replace("plain Python", "a message")) == "10.0 cached"


@pytest.mark.slow
def test_with_the_compiler_switched_off_the_command_works_and_python_is_told_why_not():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = run_gms("solve", "1ts", "--method", "ds2", env=environment)
    assert (done.returncode, "71.278" in done.stdout) == (0, True)
    program = (
        "import gms; case = gms.read_case('1ts').case; print(gms.evaluate(case).feasible); "
        "gms.solve(case)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "True\n"
    assert "GmsError: NUMBA_DISABLE_JIT is set" in done.stderr
