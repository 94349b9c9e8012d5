"""What the fleet's files need to know of the load."""

from dataclasses import dataclass
from datetime import date

from gms.model import Calendar


@dataclass(frozen=True)
class Horizon:
    weeks: int
    start_date: date | None
    step_hours: float = 168
    days: int = 0

    def calendar(self, step: str = "day") -> Calendar:
        return Calendar(step, self.days or 7 * self.weeks, self.start_date)
