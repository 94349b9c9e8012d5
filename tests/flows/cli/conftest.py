import gc
import signal
import sys
from subprocess import CompletedProcess

import pytest

from gms_flows.__main__ import main


@pytest.fixture
def gms(capsys, monkeypatch, tmp_path):
    """The command, run in `tmp_path` within this process, which saves a start-up for each call."""
    monkeypatch.chdir(tmp_path)
    thresholds = gc.get_threshold()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gms", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return CompletedProcess(arguments, ending.value.code, *capsys.readouterr())

    yield run
    gc.set_threshold(*thresholds)
    for number, handler in handlers.items():
        signal.signal(number, handler)
