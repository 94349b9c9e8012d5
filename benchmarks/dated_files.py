"""A planner's files at full size: dated requests, a changing fleet and many weather years."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

START = date(2027, 1, 1)
HOURS = 8760


def weather_years_mw(years: int, peak_mw: float, seed: int = 1) -> np.ndarray:
    """A column for each year: two seasons, and spells of weather that last some days."""
    random, hour = np.random.default_rng(seed), np.arange(HOURS)
    season = 1 + 0.11 * np.cos(4 * np.pi * hour / HOURS) - 0.03 * np.cos(2 * np.pi * hour / HOURS)
    daily = (1 - 0.17 * np.cos(2 * np.pi * hour / 24)) * np.where(hour // 24 % 7 >= 5, 0.88, 1.0)
    knots = np.arange(0, HOURS + 96, 96)
    spells = [np.interp(hour, knots, random.normal(0, 0.03, len(knots))) for _ in range(years)]
    shapes = (season + np.array(spells)) * daily
    return np.round(shapes.T * peak_mw / shapes.max(axis=1).mean(), 1)


def write_dated_case(folder: Path, outages: int, years: int, seed: int = 1) -> None:
    """A unit for each outage. A fifth keep their dates, and the rest may move within a window."""
    random = np.random.default_rng(seed)
    winter_mw = np.round(np.clip(random.lognormal(4.6, 0.9, outages), 5, 900), 1)
    names = [f"Unit {number}" for number in range(1, outages + 1)]
    units = {
        "unit": names,
        "summer_mw": np.round(winter_mw * random.uniform(0.88, 1, outages), 1),
        "winter_mw": winter_mw,
        "forced_outage_rate": np.round(random.uniform(0.02, 0.1, outages), 3),
        "retired": [_day(330) if index % 100 == 99 else "" for index in range(outages)],
    }
    days = random.integers(3, 43, outages)
    first = np.clip(random.choice([100, 270], outages) + random.normal(0, 35, outages), 1, 285)
    requests = [
        {
            "outage": f"Request {index + 1}",
            "unit": name,
            "start_date": _day(start),
            "end_date": _day(start + length - 1),
            "earliest_start": _day(max(start - 90, 1)) if index % 5 else "",
            "latest_finish": _day(min(start + length + 90, 365)) if index % 5 else "",
            "group": f"Plant {index // 5}" if index % 5 in (1, 2) else "",
            "start_on": "Mon-Sat" if index % 5 == 3 else "",
        }
        for index, (name, start, length) in enumerate(
            zip(names, first.astype(int).tolist(), days.tolist(), strict=True)
        )
    ]
    load = pd.DataFrame(
        weather_years_mw(years, 0.84 * winter_mw.sum(), seed),
        pd.date_range(START, periods=HOURS, freq="h", name="time"),
        [f"WS{number:02}" for number in range(1, years + 1)],
    )
    pd.DataFrame(units).to_csv(folder / "units.csv", index=False)
    pd.DataFrame(requests).to_csv(folder / "outages.csv", index=False)
    load.to_csv(folder / "load.csv")
    settings = f'summer_months = "6-9"\nweather_years = {str(years > 1).lower()}\n'
    (folder / "case.toml").write_text(settings)


def write_requests(case: Path, count: int, path: Path, seed: int = 2) -> None:
    """Two failures, a fifth that move or extend a planned outage, and new work all year round."""
    random, planned = np.random.default_rng(seed), pd.read_csv(case / "outages.csv")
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
    pd.DataFrame(rows, columns=header).to_csv(path, index=False)


def _day(number: int) -> date:
    return START + timedelta(days=number - 1)
