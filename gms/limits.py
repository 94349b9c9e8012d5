"""How large a case or a run may be. Each limit is far above real use, to refuse a mistake."""

import os
from collections.abc import Iterator

from gms.notices import Fault

MAX_UNITS = 100_000
MAX_OUTAGES = 50_000
MAX_REQUESTS = 5_000
MAX_WEEKS = 1_600
MAX_DAYS = 1_830
MAX_WEATHER_YEARS = 200
MAX_RATING_ROWS = 100_000
MAX_RATINGS = 1_000_000
# Where the fleet changes, or starts are forbidden, there are tables by unit or outage and period.
MAX_CALENDAR_CELLS = 20_000_000
MAX_BUSES = 20_000
MAX_LINES = 40_000
MAX_LINE_FILES = 100
MAX_MATPOWER_BYTES = 50_000_000
# The search for the worst further loss holds a table of lines by lines, and uses it in each period.
MAX_LOSS_LINES, MAX_LOSS_PAIRS = 4_000, 250_000
MAX_TRANSFER = 10_000
MAX_LOCAL_LOAD_CELLS = 50_000_000
REACTANCE_SPAN = 1e8  # The largest over the least. Beyond it, the solver's rounding decides flows.
MAX_MW = 1e8
MAX_STORES = 1_000
MAX_INFLOWS = 2_000_000
MAX_MWH = 1e12
MAX_REPAIR_HOURS = 100_000
MAX_PRICE, MAX_VOLL = 1e9, 1e12  # For one MWh, in any currency.
MAX_RESOURCES = 50
MAX_AMOUNT = 1e9  # Of crews, or of a further resource, which may be money.
RESERVE_SHARE_RANGE = "Give a fraction of the peak from 0 to 1: 0.15 for 15%."
MAX_LOAD_SIGMA = 1 / 3  # Three standard deviations below the mean must not reverse the load's sign.
LOAD_SIGMA_RANGE = f"Give a fraction of load from 0 to {MAX_LOAD_SIGMA:.2f}: 0.05 for 5%."
MIN_SAMPLES, MAX_SAMPLES = 100, 1_000_000
MAX_TRADEOFF_SEARCHES = 8
MAX_WORKERS = 1024


def size_faults(things: str, count: float, limit: int, where: str = "") -> Iterator[Fault]:
    if count > limit:
        problem = f"There are {count:,.0f} {things}; the limit is {limit:,}."
        yield Fault(problem, "Check the input, or split the case.", where)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
