"""Running `gms study` as a user does, and watching its time and memory from outside."""

import os
import sqlite3
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

SAMPLE_INTERVAL_S = 0.5


@dataclass(frozen=True)
class Watched:
    """`run_s` leaves out start-up: it lasts from the run's link to the report's path."""

    whole_s: float
    run_s: float
    peak_gb: float
    batch_states: Counter[str]


def watch_study(study: str | Path, store: Path, *options: object) -> Watched:
    """On a server of its own, whose memory is counted too."""
    environment = {key: value for key, value in os.environ.items() if key[:8] != "PREFECT_"}
    environment["PREFECT_HOME"] = str(store.parent / "prefect-home")
    arguments = map(str, (study, "--store", store, *options))
    began, samples = time.perf_counter(), [0]
    with subprocess.Popen(
        [sys.executable, "-m", "gms_flows", "study", *arguments],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        threading.Thread(target=_sample_memory, args=(process, samples), daemon=True).start()
        assert process.stdout is not None
        lines = [(time.perf_counter(), line) for line in process.stdout]
    whole_s = time.perf_counter() - began
    if process.returncode:
        raise SystemExit("".join(["gms study failed:\n", *(line for _, line in lines)]))
    [start], [end] = (
        [moment for moment, line in lines if line.startswith(sign)]
        for sign in ("Watch this run", "Report:")
    )
    return Watched(whole_s, end - start, max(samples) / 1e9, _batch_states(store))


def _sample_memory(process: "subprocess.Popen[str]", samples: list[int]) -> None:
    while process.returncode is None:
        with suppress(psutil.NoSuchProcess):
            study = psutil.Process(process.pid)
            family = (study, *study.children(recursive=True))
            samples.append(sum(member.memory_info().rss for member in family))
        time.sleep(SAMPLE_INTERVAL_S)


def _batch_states(store: Path) -> Counter[str]:
    """From the server's database, after it has stopped."""
    with closing(sqlite3.connect(store / "prefect" / "prefect.db")) as database:
        rows = database.execute("SELECT state_type FROM task_run WHERE task_key LIKE 'batch%'")
        return Counter(state for (state,) in rows)
