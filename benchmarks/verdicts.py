"""`gms check` through the terminal: 100 requests against a plan of 1,000 outages by the day.

python -m benchmarks.verdicts [--quick]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.dated_files import START, write_dated_case
from benchmarks.output import Line, run_parts

MOST_SECONDS = 10
SETTINGS = {
    "`eens` on an hourly load": [],
    "The same, with a crew limit and a standard": ["--max-crews", "200", "--standard", "lole=0.1"],
    "`peak-eens`": ["--objective", "peak-eens"],
}


def write_requests(folder: Path, count: int, seed: int = 2) -> Path:
    """Two failures, a fifth that move or extend a planned outage, and new work all year round."""
    random, planned = np.random.default_rng(seed), pd.read_csv(folder / "outages.csv")
    planned[["outage", "start_date"]].to_csv(folder / "plan.csv", index=False)
    rows = []
    for number, row in enumerate(planned.sample(count, random_state=seed).to_dict("records")):
        name, first = f"New {number}", START + timedelta(days=int(random.integers(340)))
        last = first + timedelta(days=int(random.integers(21)))
        if number % 5 == 4:
            name, shift = row["outage"], timedelta(days=int(random.integers(10)))
            first = pd.Timestamp(row["start_date"]).date() + shift
            last = pd.Timestamp(row["end_date"]).date() + shift + timedelta(days=3)
        rows.append((name, row["unit"], first, last, "yes" if number < 2 else ""))
    header = ["outage", "unit", "start_date", "end_date", "fixed"]
    pd.DataFrame(rows, columns=header).to_csv(path := folder / "requests.csv", index=False)
    return path


def verdicts(quick: bool) -> Iterator[Line]:
    outages, count = (50, 5) if quick else (1000, 100)
    with tempfile.TemporaryDirectory() as name:
        write_dated_case(folder := Path(name), outages, years=1)
        files = ["--requests", write_requests(folder, count), "--schedule", folder / "plan.csv"]
        for title, flags in SETTINGS.items():
            command = [sys.executable, "-m", "gms_flows", "check", name, "--json", *flags]
            began = time.perf_counter()
            run = subprocess.run([*command, *map(str, files)], capture_output=True, text=True)
            seconds = time.perf_counter() - began
            if run.returncode not in (0, 3):
                raise RuntimeError(run.stderr)
            refused = sum(
                each["verdict"] == "refuse" for each in json.loads(run.stdout)["requests"]
            )
            yield Line(
                f"{title}: {count} requests against {outages:,} outages",
                f"{seconds:.1f} s; {refused} refused",
                f"under {MOST_SECONDS} s",
                seconds < MOST_SECONDS,
            )


if __name__ == "__main__":
    run_parts({"verdicts": verdicts}, __doc__)
