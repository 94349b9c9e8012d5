import io
import sys

import numba
import pytest

from gms.interrupts import report_progress
from gms.notices import Notice, setting
from gms_flows import terminal
from tests.flows.processes import wait_for


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(params=[io.StringIO, Terminal])
def stream(request, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    return request.param()


def test_a_notice_is_worded_with_flags_and_cannot_control_the_terminal(capsys):
    terminal.say(Notice("Try " + setting(step="day"), "a\x1b.csv", "warning"))
    assert capsys.readouterr() == ("", "Warning: a\\x1b.csv: Try --step day\n")


def test_long_work_shows_each_stage_that_is_under_way(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    for name in ("DELAY_S", "LINE_INTERVAL_S"):
        monkeypatch.setattr(terminal, name, 0.01)
    with terminal.showing_progress():
        for step in (("Searching", 0.2), ("Learning", 0.9), ("Learning", 1), ("Scoring", 0.5)):
            report_progress(*step)
        wait_for(lambda: "Searching: 20%. Scoring: 50%" in stream.getvalue())
    assert ("\x1b" in stream.getvalue()) == stream.isatty()


def test_brief_work_shows_nothing(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    for name in ("DELAY_S", "LINE_INTERVAL_S"):
        monkeypatch.setattr(terminal, name, 3600)
    with terminal.showing_progress():
        report_progress("Scoring", 0.5)
    assert stream.getvalue() == ""


def test_compiling_is_announced_once(capsys):
    with terminal.announcing_compilation():
        assert not capsys.readouterr().err
        kernel = numba.njit(lambda x: x + 1)
        kernel(1), kernel(1.0)
    assert capsys.readouterr().err.count("Compiling") == 1
