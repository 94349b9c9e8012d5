"""How quickly is an operator's list of 15,000 filings read and scored?

    python -m benchmarks.outage_lists [--quick]

The list is in UTC, against a year of hourly load in Brussels. It has versions, steps, withdrawals
and overlaps, or else only tickets that all stand. The MW out must agree with a count of its own.
"""

import statistics
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.dated_files import HOURS, START, weather_years_mw
from benchmarks.output import Line, run_parts
from benchmarks.solvers.processes import command_apart
from gms import evaluate, read_case
from gms.model.case import own_starts

FILINGS, UNITS, TARGET_S = 15_000, 400, 10


def write_list(folder: Path, filings: int, most_versions: int, most_steps: int) -> float:
    """Writes a case, and gives the MW-days that its list takes."""
    random = np.random.default_rng(1)
    sizes_mw = np.round(np.clip(random.lognormal(5, 0.8, UNITS), 20, 1300))
    times = pd.date_range(START, periods=HOURS, freq="h", tz="Europe/Brussels", name="time")
    in_utc, day = times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ"), times.day_of_year - 1
    deepest_mw, rows = np.zeros((UNITS, 365)), list[dict[str, object]]()
    while len(rows) < filings:
        ticket, unit = f"RMT-{len(rows):06}", int(random.integers(UNITS))
        for version in range(1, (last := int(random.integers(most_versions)) + 1) + 1):
            lengths = random.integers(1, 96, random.integers(most_steps) + 1)
            ends = np.cumsum([random.integers(HOURS - lengths.sum()), *lengths]).tolist()
            status = "Dismissed" if last > 1 and random.random() < 0.1 else "Active"
            for start, end in pairwise(ends):
                left_mw = round(sizes_mw[unit] * random.choice([0, 0, 0.5, 0.9]))
                rows.append(
                    {"mrid": ticket, "revision": version, "status": status, "unit": f"G{unit}"}
                    | {"start": in_utc[start], "end": in_utc[end], "available_mw": left_mw}
                )
                if version == last and status == "Active":
                    days = deepest_mw[unit, day[start] : day[end - 1] + 1]
                    np.maximum(days, sizes_mw[unit] - left_mw, out=days)
    units = {"unit": [f"G{unit}" for unit in range(UNITS)], "capacity_mw": sizes_mw}
    load_mw = weather_years_mw(1, 0.7 * sizes_mw.sum())[:, 0]
    pd.DataFrame(units | {"forced_outage_rate": 0.05}).to_csv(folder / "units.csv", index=False)
    pd.Series(load_mw, times, name="load_mw").to_csv(folder / "load.csv")
    pd.DataFrame(rows).sample(frac=1, random_state=1).to_csv(folder / "outages.csv", index=False)
    return float(deepest_mw.sum())


def lists(quick: bool) -> Iterator[Line]:
    filings = 300 if quick else FILINGS
    for name, most in (("with versions and steps", (4, 3)), ("that all stand", (1, 1))):
        with tempfile.TemporaryDirectory() as folder:
            right = write_list(Path(folder), filings, *most)
            case = read_case(folder).case
            found = evaluate(case, own_starts(case), indices=False).out_mw.sum()
            yield Line(
                f"{filings:,} filings {name}: MW-days",
                f"{found:,.0f}",
                f"{right:,.0f}",
                found == right,
            )
            for flags in (["--own-dates"], ["--own-dates", "--json"]):
                command = ["evaluate", folder, *flags]
                runs = [command_apart(*command) for _ in range(1 if quick else 3)]
                seconds = statistics.median(run[1] for run in runs)
                measure = f"`gms evaluate {' '.join(flags)}`, {len(case.outages):,} outages"
                yield Line(measure, f"{seconds:.1f} s", f"{TARGET_S} s", seconds < TARGET_S)


if __name__ == "__main__":
    run_parts({"lists": lists}, __doc__)
