from pathlib import Path

import pytest

from gms.inputs.options import OPTIONS
from gms.notices import flag
from tests.command import run_gms

PAGE = (Path(__file__).parents[2] / "docs/inputs.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["solve", "replan", "evaluate", "calibrate"])
def test_each_declared_option_is_a_flag_and_is_in_the_manual(command):
    usage = run_gms(command, "--help").stdout
    for name, option in OPTIONS.items():
        assert f"{flag(name)} {option.metavar}" in usage
        assert f"`{flag(name)}" in PAGE
