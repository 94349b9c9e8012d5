"""Planning by the day, and for many weather years."""

import json
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.dated_files import weather_years_mw, write_dated_case
from benchmarks.output import Line
from benchmarks.solvers.processes import command_apart
from benchmarks.solvers.reference import BEST_KNOWN
from gms import Load, LoadSeries, ReadOptions, evaluate, read_case, read_case_files, solve

TEXAS_BEST_KNOWN_MWH = 1358.01


def days(quick: bool) -> Iterator[Line]:
    params, best_mwh = {"effort": 0.01 if quick else 1}, BEST_KNOWN["rts79"]
    cases = [read_case("rts79", ReadOptions(step=step)).case for step in ("week", "day")]
    runs = [[solve(case, "auto", params, seed=seed) for case in cases] for seed in range(1, 11)]
    daily_mwh = [daily.objective for _, daily in runs]
    ratios = [daily.seconds / weekly.seconds for weekly, daily in runs]
    reached = sum(mwh <= best_mwh for mwh in daily_mwh)
    yield Line(
        f"rts79 by the day, {len(runs)} seeds",
        f"{reached} reach {best_mwh} MWh; {min(daily_mwh):.2f} to {max(daily_mwh):.2f}",
        "all",
        reached == len(runs),
    )
    shown = f"{median(ratios):.2f} times (at most {max(ratios):.2f})"
    yield Line("Its time against the week's", shown, "3 times", max(ratios) <= 3)


def years(quick: bool) -> Iterator[Line]:
    params, hour = {"effort": 0.01 if quick else 1}, np.arange(168 * 52)
    steps = (np.ones(len(hour)), hour // 168 + 1, hour // 24 + 1)
    loads = [Load.from_series(LoadSeries(mw[hour], *steps)) for mw in weather_years_mw(30, 2850).T]
    many = Load.from_years({str(number): load for number, load in enumerate(loads)})
    for objective in ("eens", "peak-eens"):
        one = replace(read_case("rts79").case, objective=objective, load=loads[0])
        cases = (replace(one, load=many), one)
        turns = [[solve(c, "auto", params, seed=seed).seconds for c in cases] for seed in range(7)]
        ratio = median(many_s / one_s for many_s, one_s in turns)
        measure = f"The search on 30 weather years against one, `{objective}`"
        yield Line(measure, f"{ratio:.2f} times", "1.2 times", ratio <= 1.2)
    if "TEXAS_LOAD" not in os.environ:
        yield Line("Texas", "not run: set TEXAS_LOAD to the file of its hourly demand")
        return
    options = ReadOptions(
        weather_years=True,
        step="week",
        start_date="2027-01-01",
        load_column="cleaned demand (MW)",
        load_scale=2850 / 85000,
    )
    fleet = str(files("gms.data") / "cases" / "rts79" / "units.csv")
    case = read_case_files(fleet, os.environ["TEXAS_LOAD"], options).case
    found_mwh = [solve(case, "auto", params, seed=seed).objective for seed in range(1, 11)]
    yield Line(
        f"Five Texas years, 10 seeds; {evaluate(case).objective:.3f} MWh with no maintenance",
        f"{min(found_mwh):.2f} to {max(found_mwh):.2f} MWh",
        f"within 0.05% of {TEXAS_BEST_KNOWN_MWH}",
        max(found_mwh) <= 1.0005 * TEXAS_BEST_KNOWN_MWH,
    )


def dated(quick: bool) -> Iterator[Line]:
    outages, count = (20, 2) if quick else (300, 30)
    solve(read_case("rts79").case, "auto", {"effort": 0.001})  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as folder:
        write_dated_case(Path(folder), outages, count)
        printed, seconds, peak_gb = command_apart("solve", folder, "--json")
        reference = json.loads(command_apart("solve", folder, "--json", "--method", "ds1")[0])
    result = json.loads(printed)
    yield Line(
        f"`gms solve`: {outages} dated outages, 365 days, {count} weather years, `eens`",
        f"{seconds:.0f} s, {peak_gb:.2f} GB; {result['objective']:.6g} MWh, "
        f"where `ds1` has {reference['objective']:.6g}",
        "120 s, 2 GB",
        seconds < 120 and peak_gb < 2,
    )
