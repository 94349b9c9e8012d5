"""Running the gms command as a user does."""

import subprocess
import sys

GMS = [sys.executable, "-m", "gms_flows"]


def run_gms(*arguments, timeout=300, **options):
    command = [*GMS, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
