"""Megawatts over time, as a file gave them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from gms.inputs.load.places import Place
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.numbers import Floats
from gms.inputs.time.day_numbers import Ints
from gms.inputs.time.timeline import Timeline

_ROUNDING_MW = 1e-3


@dataclass(frozen=True)
class Series:
    """`mw` and `sigma_mw` have a value for each step of `timeline`, or else for each week.

    `units` are those of the fleet whose output it holds. `first_week` is the file's own number,
    and `columns` are the names of those that were added up. `name` is that of a weather year.
    If it `is_yearless`, only the months and days of its dates are the file's own. A year
    that was cut from a longer series has that one's first day as its `file_start`.
    `local` has the supply that was taken off and, on a network, the parts whose place is known,
    with a value for each of `mw`.
    """

    source: str
    mw: Floats
    sigma_mw: Floats | None
    timeline: Timeline | None
    start_date: date | None
    unit_is_stated: bool
    units: frozenset[str] = frozenset()
    marks_end: bool = False
    first_week: int = 1
    columns: frozenset[str] = frozenset()
    name: str = ""
    is_yearless: bool = False
    file_start: date | None = None
    local: Mapping[Place, Floats] = field(default_factory=dict)

    @property
    def stacked_mw(self) -> Floats:
        """A column for `mw`, and then one for each of `local`."""
        return np.column_stack([self.mw, *self.local.values()])

    @property
    def is_hourly(self) -> bool:
        """Whether its steps are shorter than a day. Any others are peaks."""
        return self.timeline is not None and bool(self.timeline.duration_s.max() < DAY)

    @property
    def how_often(self) -> str:
        return "hourly" if self.is_hourly else "daily" if self.timeline else "weekly"

    @property
    def real_start(self) -> date | None:
        return None if self.is_yearless else self.start_date

    @property
    def days(self) -> int:
        """The days that it touches."""
        if (line := self.timeline) is None:
            return 7 * self.mw.size
        return int(
            line.wall.max() // DAY - line.wall[0] // DAY + max(line.duration_s[-1] // DAY, 1)
        )

    def day_offsets(self) -> Ints:
        """For each step, the days since the first."""
        if self.timeline is None:
            return 7 * np.arange(self.mw.size)
        day = np.maximum.accumulate(self.timeline.wall // DAY)
        return day - day[0]

    def take(self, rows: Ints | slice, days_later: int = 0) -> "Series":
        return replace(
            self,
            mw=self.mw[rows],
            sigma_mw=None if self.sigma_mw is None else self.sigma_mw[rows],
            timeline=self.timeline and self.timeline.take(rows),
            start_date=self.start_date and self.start_date + timedelta(days_later),
            local={place: mw[rows] for place, mw in self.local.items()},
        )

    def less(self, profiles: Sequence["Series"], outputs: Sequence[Floats]) -> "Series":
        """`outputs` has the `stacked_mw` of each profile, at the steps of this series."""
        local = dict(self.local)
        for profile, output in zip(profiles, outputs, strict=True):
            parts = dict(zip(profile.local, output.T[1:], strict=True))
            if np.abs(rest_mw := output[:, 0] - sum(parts.values())).max() > _ROUNDING_MW:
                parts[Place(is_supply=True)] = rest_mw
            for place, mw in parts.items():
                local[place] = np.round(local.get(place, 0) + mw, 9)
        mw = np.round(self.mw - sum(output[:, 0] for output in outputs), 9)
        return replace(self, mw=mw, local=local)
