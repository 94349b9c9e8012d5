import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import gms
from gms.store import Result, Store
from gms_flows import run_study
from gms_flows.study import study_flow

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_examples_of_the_page_run():
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) == 3
    exec("\n".join(examples), {})


def test_each_public_name_is_that_of_its_object():
    assert [getattr(gms, name).__name__ for name in gms.__all__] == gms.__all__


def public_objects():
    yield from (getattr(gms, name) for name in gms.__all__)
    yield from (run_study, study_flow.fn, Store, Store.query, Store.summary)
    yield from (Result, Result.records, Result.df, Result.arrow, gms.Load.from_series)
    yield from (gms.Search.score, gms.Search.score_many, gms.Search.must_stop)
    yield from (gms.Search.violation, gms.Search.violation_many)


@pytest.mark.parametrize("public", [*public_objects()], ids=lambda each: each.__qualname__)
def test_every_public_name_has_a_docstring_with_its_parameters(public):
    assert public.__doc__
    assert not public.__doc__.startswith(f"{public.__name__}(")  # as dataclasses make one
    if public is not gms.GmsError:
        for name in inspect.signature(public).parameters.keys() - {"self"}:
            assert name.startswith("_") or re.search(rf"\b{name}[:`]", public.__doc__), name


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from gms_flows.__main__ import build_app; build_app([]);"
        "print(*{'numpy', 'numba', 'prefect', 'duckdb', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def test_the_duckdb_that_prints_warnings_of_leaks_is_not_installed_with_gms():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    allowed = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    assert list(allowed["duckdb"].filter(["2.0.0", "2.0.1"])) == ["2.0.1"]
