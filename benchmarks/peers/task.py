"""What a peer is given, and what it hands back."""

import time
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

TANGENTS = 64


@dataclass
class Task:
    """Outages of whole MW that may start in any week, and a schedule to begin from.

    Weeks count from 0.
    """

    size_mw: Ints
    weeks: Ints
    reserve_mw: Floats
    sigma_mw: Floats
    start: Ints
    seed: int = 0
    # For a replan: the most outages that may leave their place in `start`.
    most_moves: int = 0

    @property
    def horizon(self) -> int:
        return len(self.reserve_mw)

    def cost_and_slope(self, out_mw: Floats | Ints) -> tuple[Floats, Floats]:
        """The last axis is the week."""
        z = (self.reserve_mw - out_mw) / self.sigma_mw
        tail = ndtr(-z)
        return self.sigma_mw * (np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * tail), tail

    @cached_property
    def _table(self) -> Floats:
        return self.cost_and_slope(np.arange(self.size_mw.sum() + 1)[:, np.newaxis])[0]

    def objectives(self, starts: Ints) -> Floats:
        """One for each row of `starts`, from a table of MW out by week."""
        rows, width = len(starts), self.horizon + 1
        places = starts + width * np.arange(rows)[:, np.newaxis]
        sizes_mw = np.broadcast_to(self.size_mw, starts.shape).ravel()
        steps = np.bincount(places.ravel(), sizes_mw, rows * width)
        steps -= np.bincount((places + self.weeks).ravel(), sizes_mw, rows * width)
        out_mw = steps.reshape(rows, width)[:, :-1].cumsum(axis=1).astype(np.int64)
        return self._table[out_mw, self._week_numbers].sum(axis=1)

    def objective(self, starts: Ints) -> float:
        """As `objectives`, with the fewest NumPy calls that one schedule needs."""
        return self._table[self.out_mw(starts), self._week_numbers].sum()

    @cached_property
    def _edge_mw(self) -> Floats:
        return np.concatenate([self.size_mw, -self.size_mw]).astype(float)

    @cached_property
    def _week_numbers(self) -> Ints:
        return np.arange(self.horizon)

    def kinds(self) -> list[tuple[int, int, Ints]]:
        """Size, weeks and members of each set of identical outages, which a model should count."""
        pairs = sorted(set(zip(self.size_mw.tolist(), self.weeks.tolist(), strict=True)))
        return [
            (size_mw, weeks, np.flatnonzero((self.size_mw == size_mw) & (self.weeks == weeks)))
            for size_mw, weeks in pairs
        ]

    def tangents(self) -> list[tuple[int, float, float]]:
        """Week, intercept and slope of lines under the costs, densest where risk is level."""
        tails = np.geomspace(1e-12, 1, 20_000)
        levels_mw = np.maximum(self.reserve_mw + np.outer(ndtri(tails[:-1]), self.sigma_mw), 0)
        level_mw = levels_mw[np.searchsorted(levels_mw.sum(axis=1), self.size_mw @ self.weeks)]
        offsets_mw = np.linspace(-1, 1, TANGENTS + 1) ** 3 * 2 * self.size_mw.max()
        lines = set()
        for out_mw in np.maximum(np.rint(level_mw + offsets_mw[:, np.newaxis]), 0):
            cost, slope = self.cost_and_slope(out_mw)
            intercept = cost - slope * out_mw
            lines |= set(zip(range(self.horizon), intercept.tolist(), slope.tolist(), strict=True))
        return sorted(lines)

    def to_counts(self, starts: Ints) -> list[Ints]:
        """How many outages of each kind start in each week."""
        return [
            np.bincount(starts[members], minlength=self.horizon - weeks + 1)
            for _, weeks, members in self.kinds()
        ]

    def out_mw(self, starts: Ints) -> Ints:
        edges = np.concatenate([starts, starts + self.weeks])
        return np.bincount(edges, self._edge_mw, self.horizon + 1)[:-1].cumsum().astype(np.int64)

    def begin(self, limit_s: float) -> "Record":
        """Start the clock. The given schedule and the table of costs come free."""
        return Record(limit_s, [(0.0, self.objective(self.start))])

    def to_starts(self, counts: list[Ints]) -> Ints:
        """From how many outages of each kind start in each week."""
        starts = np.zeros(len(self.weeks), np.int64)
        for (_, _, members), own in zip(self.kinds(), counts, strict=True):
            starts[members] = np.repeat(np.arange(len(own)), own)
        return starts


@dataclass
class Record:
    """A peer's progress: seconds and objective at each improvement within the time limit."""

    limit_s: float
    trace: list[tuple[float, float]] = field(default_factory=list)
    evaluations: int = 0
    seconds: float = 0.0
    _began: float = field(default_factory=time.perf_counter)

    def elapsed_s(self) -> float:
        return time.perf_counter() - self._began

    def note(self, objective: float, evaluations: int = 1) -> None:
        self.evaluations += evaluations
        self.seconds = self.elapsed_s()
        if self.seconds <= self.limit_s and (not self.trace or objective < self.trace[-1][1]):
            self.trace.append((self.seconds, objective))

    def objective_at(self, seconds: float) -> float:
        return next((value for at_s, value in reversed(self.trace) if at_s <= seconds), np.inf)
