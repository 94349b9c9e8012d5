"""What the fleet's files need to know of the load."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Horizon:
    weeks: int
    start_date: date | None
    step_hours: float = 168
    days: int = 0
