import re
import subprocess
import sys
from pathlib import Path

import gms

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_examples_of_the_page_run():
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) == 2
    exec("\n".join(examples), {})


def test_the_page_lists_exactly_the_public_names():
    listed = set(re.findall(r"^\| `(\w+)", PAGE, re.MULTILINE))
    assert listed == set(gms.__all__)
    assert {getattr(gms, name).__name__ for name in gms.__all__} == listed


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from gms_flows.cli.main import build_app; build_app([]);"
        "print(*{'numpy', 'numba', 'prefect', 'duckdb', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
