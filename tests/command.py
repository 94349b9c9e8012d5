"""Running the gms command as a user does."""

import signal
import subprocess
import sys

GMS = [sys.executable, "-m", "gms_flows"]


def run_gms(*arguments, timeout=300, **options):
    command = [*GMS, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


KILLED_AT_STEP = """
import itertools, os, pathlib, signal, sys
from gms_flows.__main__ import main

step, pattern, steps = int(sys.argv.pop(1)), sys.argv.pop(1), itertools.count(1)

def die_in_time(event, arguments):
    paths = {"os.rename": arguments[:2], "os.remove": arguments[:1]}.get(event, ())
    if any(pathlib.Path(path).match(pattern) for path in paths) and next(steps) == step:
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(die_in_time)
main()
"""


def kill_gms(step, pattern, *arguments):
    """Kill the command as it is about to move or remove a matching file for the `step`-th time."""
    command = [sys.executable, "-c", KILLED_AT_STEP, *map(str, (step, pattern, *arguments))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == -signal.SIGKILL, done.stderr
