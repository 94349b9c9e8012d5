import io
import re
import sys
from itertools import chain, repeat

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
        wait_for(lambda: re.search("Searching: 20%, .* so far. Scoring: 50%", stream.getvalue()))
    assert ("\x1b" in stream.getvalue()) == stream.isatty()


@pytest.mark.parametrize(
    ("reports", "now_s", "shown"),
    [
        ({0: 0, 10: 0.25}, 15, "25%, about 25 s left"),
        ({0: 0.5, 60: 0.6}, 60, "60%, about 4 minutes left"),
        ({0: 0, 90: 0.01}, 90, "1%, about 2.5 hours left"),
        ({0: 0}, 45, "0%, 45 s so far"),
        ({0: 0, 1: 0.999}, 600, "99%, 10 minutes so far"),
        ({0: 0, 100: 0.9, 101: 0, 102: 0.5}, 102, "50%, about 1 s left"),
    ],
)
def test_the_time_left_goes_by_the_pace_so_far(monkeypatch, capsys, reports, now_s, shown):
    clock = chain(reports, repeat(now_s))
    monkeypatch.setattr(terminal, "monotonic", lambda: next(clock))
    monkeypatch.setattr(terminal, "_print_lines", lambda stages, ended: seen.append(stages))
    seen = []
    with terminal.showing_progress():
        for done in reports.values():
            report_progress("Scoring", done)
    assert terminal._described(seen[0], 0) == f"Scoring: {shown}"


def test_long_work_that_tells_of_no_stage_is_not_silent(monkeypatch, capsys, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    for name in ("DELAY_S", "LINE_INTERVAL_S"):
        monkeypatch.setattr(terminal, name, 0.01)
    with terminal.showing_progress():
        wait_for(lambda: "Still working, after" in stream.getvalue())
    assert capsys.readouterr().out == ""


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
