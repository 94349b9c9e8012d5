"""Small files to read, and a load whose every hour is known."""

import math
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gms.errors import InputError
from gms.inputs.cases import read_case
from gms.inputs.options import ReadOptions

HOUR = timedelta(hours=1)
FLEET = "unit,capacity_mw,maintenance_weeks,forced_outage_rate\nA,1200,1,0.05\nB,800.5,1,0.1\n"
WEEKLY = "week,peak_mw\n" + "".join(f"{week},{1000 + week}\n" for week in range(1, 13))


def hours(first="2027-01-01", days=21, zone="UTC"):
    """The local start of each hour that passes, and its load in whole MW."""
    midnight = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone))
    start, end = (each.astimezone(UTC) for each in (midnight, midnight + timedelta(days=days)))
    noise = random.Random(1)
    return [
        (
            (start + n * HOUR).astimezone(ZoneInfo(zone)),
            round(1200 + 300 * math.sin(n / 3.82)) + noise.randrange(200),
        )
        for n in range((end - start) // HOUR)
    ]


def later(moment, length=HOUR):
    return (moment.astimezone(UTC) + length).astimezone(moment.tzinfo)


def zones(mw):
    """Three zones that add up to this load, and are not in proportion."""
    north, south = mw // 2 - mw * 7 % 90, mw // 4 + mw * 13 % 70
    return north, south, mw - north - south


def lines(header, rows, delimiter=","):
    cells = (row if isinstance(row, str) else delimiter.join(map(str, row)) for row in rows)
    return "\n".join([header, *cells, ""])


def clean(load):
    return lines("time,load_mw", ((f"{at:%Y-%m-%d %H:%M}", mw) for at, mw in load))


def write(folder, **files):
    """`case` is case.toml; any other name is a CSV file."""
    for name, content in {"units": FLEET, "load": WEEKLY, **files}.items():
        if content is not None:
            path = folder / ("case.toml" if name == "case" else f"{name}.csv")
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def read(folder, options=None, **files):
    return read_case(write(folder, **files), ReadOptions(**options or {}))


def refused(folder, options=None, **files):
    with pytest.raises(InputError) as caught:
        read(folder, options, **files)
    return str(caught.value)


def account(reading):
    return "\n".join(reading.account)


def assert_is(reading, load):
    """Every hour has its own value, on its own day."""
    series, first = reading.case.load.series, load[0][0].date()
    assert series.load_mw.tolist() == pytest.approx([mw for _, mw in load])
    assert set(series.duration_hours) == {1}
    assert series.day.tolist() == [(at.date() - first).days + 1 for at, _ in load]
    assert reading.case.start_date == first
