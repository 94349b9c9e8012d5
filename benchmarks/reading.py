"""How quickly are ten years of hourly load read, beside another installation of gms?

    python -m benchmarks.reading [--peer PYTHON]

PYTHON is the interpreter of the other installation, such as an earlier release. The two take turns,
each in a process of its own, and must find the same peak.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROUNDS = 7
_READ = """
import sys, time, gms
read = gms.read_case_files
started = time.perf_counter()
case = read(*sys.argv[1:]).case
print(time.perf_counter() - started, max(case.load.peak_mw))
"""


def write_files(folder: Path) -> dict[str, Path]:
    times = pd.date_range("2017-01-01", "2026-12-31 23:00", freq="h", name="time")
    noise = np.random.default_rng(1).normal(0, 20, (times.size, 8))
    shape = 1 + 0.2 * np.sin(np.arange(times.size) * np.pi / 12)
    zones = pd.DataFrame(np.outer(shape, np.arange(200, 1000, 100)) + noise, times).round(1)
    zones.columns = pd.Index(["Ash", "Beech", "Elm", "Fir", "Lime", "Oak", "Pine", "Yew"])
    layouts = {
        "one column": zones.sum(axis=1).round(1).rename("load_mw"),
        "8 zones": zones,
        "a row for each of 8 zones": zones.rename_axis(columns="zone").stack().rename("load_mw"),
    }
    paths = {name: folder / f"load{number}.csv" for number, name in enumerate(layouts)}
    for name, table in layouts.items():
        table.to_csv(paths[name])
    (folder / "units.csv").write_text("unit,capacity_mw,forced_outage_rate\nA,6000,0.05\n")
    return paths


def read_once(python: str, load: Path) -> tuple[float, float]:
    command = [python, "-c", _READ, str(load.with_name("units.csv")), str(load)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=load.parent)
    seconds, peak_mw = map(float, printed.stdout.split())
    return seconds, peak_mw


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=lambda path: str(Path(path).absolute()))
    pythons = [sys.executable, *filter(None, [parser.parse_args().peer])]
    with tempfile.TemporaryDirectory() as folder:
        for layout, load in write_files(Path(folder)).items():
            rounds = [[read_once(python, load) for python in pythons] for _ in range(ROUNDS)]
            if len({peak_mw for turns in rounds for _, peak_mw in turns}) > 1:
                sys.exit(f"{layout}: the peaks differ")
            line = f"{layout}: {statistics.median(turns[0][0] for turns in rounds):.2f} s"
            if pythons[1:]:
                ratio = statistics.median(ours[0] / theirs[0] for ours, theirs in rounds)
                line += f", {ratio:.2f} times the peer's (target: at most 1)"
            print(line, flush=True)


if __name__ == "__main__":
    main()
