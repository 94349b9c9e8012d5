"""A scheduling problem: fleet, outages, load, limits and objective."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from gms.errors import Fault, InputError, suggest
from gms.model.case_checks import case_faults
from gms.model.fleet import Outage, Unit
from gms.model.load import Load

ObjectiveName = Literal["peak-eens", "eens", "squared-reserve"]
OBJECTIVES: tuple[ObjectiveName, ...] = get_args(ObjectiveName)

Schedule = Mapping[str, int]
"""The start week of each outage, by name."""

PAPER_LOAD_SIGMA = 0.05


def objective_faults(name: object, where: str = "objective") -> Iterator[Fault]:
    if name not in OBJECTIVES:
        yield Fault(f"Unknown objective '{name}'.", suggest(str(name), OBJECTIVES), where)


@dataclass(frozen=True)
class Case:
    """Everything that a solver needs.

    `load_sigma` is a fraction of load; None leaves each measure its default. `crew_limits` has one
    number for each week (infinity for no limit). A group missing from `group_limits` allows one
    outage at a time. `min_reserve_mw` is capacity in service less the week's peak.
    """

    name: str
    units: tuple[Unit, ...]
    outages: tuple[Outage, ...]
    load: Load
    objective: ObjectiveName = "peak-eens"
    load_sigma: float | None = None
    crew_limits: tuple[float, ...] | None = None
    group_limits: Mapping[str, int] = field(default_factory=dict)
    min_reserve_mw: float | None = None
    start_date: date | None = None

    def __post_init__(self) -> None:
        if faults := [*objective_faults(self.objective), *case_faults(self)]:
            raise InputError(*faults)

    @property
    def weeks(self) -> int:
        return len(self.load.peak_mw)

    @cached_property
    def installed_mw(self) -> float:
        return round(sum(unit.capacity_mw for unit in self.units), 9)

    @property
    def has_indices(self) -> bool:
        """Whether LOLE, LOLH and EENS can be computed."""
        rates_known = all(unit.forced_outage_rate is not None for unit in self.units)
        return self.load.series is not None and rates_known

    @property
    def peak_sigma_mw(self) -> tuple[float, ...]:
        """The standard deviation of each week's peak, as `peak-eens` uses it."""
        if self.load.sigma_mw is not None:
            return self.load.sigma_mw
        fraction = PAPER_LOAD_SIGMA if self.load_sigma is None else self.load_sigma
        return tuple(fraction * abs(peak_mw) for peak_mw in self.load.peak_mw)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that can change a result: not the case's name, nor its start date."""
        content = [
            [vars(unit) for unit in self.units],
            [vars(outage) for outage in self.outages],
            self.load.peak_mw,
            self.load.sigma_mw,
            self.objective,
            self.load_sigma,
            self.crew_limits,
            sorted(self.group_limits.items()),
            self.min_reserve_mw,
        ]
        # Read back with every number as a float, so that 12 and 12.0 hash alike.
        canonical = json.dumps(json.loads(json.dumps(content), parse_int=float))
        digest = hashlib.sha256(canonical.encode())
        if self.load.series is not None:
            for column in vars(self.load.series).values():
                if column is not None:
                    digest.update(np.ascontiguousarray(column, dtype="<f8").tobytes())
        return digest.hexdigest()[:32]
