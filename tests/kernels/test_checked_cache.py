"""Kernels in new processes, with a cache or a setting that is against them."""

import os
import subprocess
import sys

import pytest

from tests.command import run_gms

SOLVE = ("solve", "rts79", "--method", "ds1", "--objective", "eens", "--json")


def objective(**environment):
    done = run_gms(*SOLVE, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return next(line for line in done.stdout.splitlines() if '"objective"' in line)


def with_a_hole(content):
    third = len(content) // 3
    return content[:third] + bytes(third // 4) + content[third + third // 4 :]


@pytest.mark.slow
def test_damaged_files_are_compiled_again_and_mended(tmp_path):
    expected = objective(NUMBA_CACHE_DIR=str(tmp_path))
    for pattern, damage in (
        ("*.nb[ic]", lambda content: b""),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.nbc", with_a_hole),
    ):
        damaged = {path: damage(path.read_bytes()) for path in tmp_path.rglob(pattern)}
        for path, content in damaged.items():
            path.write_bytes(content)
        assert objective(NUMBA_CACHE_DIR=str(tmp_path)) == expected
        assert damaged and all(path.read_bytes() != damaged[path] for path in damaged)
    mended = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb[ic]")}
    objective(NUMBA_CACHE_DIR=str(tmp_path))
    assert {path: path.stat().st_mtime_ns for path in mended} == mended


def test_with_the_compiler_switched_off_the_command_works_and_python_is_told_why_not():
    done = run_gms("solve", "1ts", "--method", "ds2", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, "71.278" in done.stdout) == (0, True)
    program = (
        "import gms; case = gms.read_case('1ts').case; print(gms.evaluate(case).feasible); "
        "gms.solve(case)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "True\n"
    assert "GmsError: NUMBA_DISABLE_JIT is set" in done.stderr
