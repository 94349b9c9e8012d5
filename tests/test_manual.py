"""The tutorials do what they show, and the generated reference leaves nothing out."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from docs.reference import filled
from gms.inputs.options import OPTIONS
from gms.notices import flag
from gms.store.catalog import every_name
from gms_flows.__main__ import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# The prose before a block names its file last.
BLOCKS = re.compile(r"(.*?)```(\w+)\n(.*?)```", re.DOTALL)
# Times, and the count of cores, belong to the machine.
OF_THE_MACHINE = re.compile(r"(?<=k) +\d+\.\d+$|\d+ workers?", re.MULTILINE)


def page(name):
    return filled((ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("tutorial", ["first-plan", "first-study", "cost"])
def test_a_tutorial_prints_what_it_shows(tutorial, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    commands = 0
    for prose, language, text in BLOCKS.findall(page(tutorial)):
        if language in ("csv", "toml", "python"):
            (tmp_path / re.findall(r"`(\w+\.\w+)`", prose)[-1]).write_text(text)
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
            printed = subprocess.run(
                command,
                shell=True,
                cwd=tmp_path,
                env=os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1", "COLUMNS": "100"},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            ).stdout
            for passage in shown.split("...\n"):
                assert OF_THE_MACHINE.sub("", passage) in OF_THE_MACHINE.sub("", printed), printed
            commands += 1
    assert commands == page(tutorial).count("\n$ ") > 0


def test_the_reference_has_every_command_and_option():
    reference = page("commands")
    assert set(re.findall(r"^## gms (\w+)", reference, re.MULTILINE)) == set(COMMANDS)
    rows = set(re.findall(r"^\| `(\w+)` \| `(--[a-z-]+)", reference, re.MULTILINE))
    assert rows >= {(name, flag(name)) for name in OPTIONS}
    assert re.findall(r"^\| (`.*?`) \|  \|", reference, re.MULTILINE) == []


def test_the_reference_explains_every_table_view_and_column():
    reference = page("tables")
    public = {name for name in every_name() if not name.startswith("gms_")}
    assert set(re.findall(r"^### `(\w+)`", reference, re.MULTILINE)) == public
    assert re.findall(r"^\| `(\w+)` \|  \|", reference, re.MULTILINE) == []


def test_each_flag_that_the_manual_names_exists():
    written = "".join(path.read_text(encoding="utf-8") for path in PAGES)
    # Those of Prefect's own commands, and the one that every command has.
    others = {"--type", "--all", "--prefect-file", "--pool", "--help"}
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", written)) - others
    assert named - set(re.findall(r"`(--[a-z-]+)", page("commands"))) == set()


def test_each_page_that_the_source_points_to_exists():
    sources = [
        *ROOT.glob("gms/**/*.py"),
        *ROOT.glob("flows/**/*.py"),
        *ROOT.glob("deployments/*.*"),
    ]
    named = {name for path in sources for name in re.findall(r"docs/[\w-]+\.md", path.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
