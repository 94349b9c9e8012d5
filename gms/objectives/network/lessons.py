"""One peak with one set of outages, solved, and what a pool of cuts must do to agree with it."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gms.evaluation.network.dispatch import NO_SHED_MW
from gms.evaluation.network.peaks import Peak
from gms.evaluation.network.shed_curve import Curve
from gms.kernels.arrays import Floats, Ints
from gms.objectives.network.cut_pool import CutPool


class Lesson(NamedTuple):
    """`loads_mw` has the curve's kinks and then its end; `chances` is that of passing each."""

    peak: Peak
    supply_mw: Floats
    lines_out: list[int]
    curve: Curve
    loads_mw: Floats
    sheds_mw: Floats
    chances: Floats
    slack_mw: float

    def bar_overstating(self, pool: CutPool, first: int = 0) -> bool:
        """Among the cuts from `first` on. Whether there were any."""
        if not self.lines_out or first == pool.count:
            return False
        cuts, values_mw = self._values_mw(pool, self.loads_mw, first)
        over_mw = values_mw - self.sheds_mw - NO_SHED_MW
        # A cut that is over at a kink may be so from the kink before.
        harm_mw = (over_mw * np.append(1.0, self.chances[:-1])).max(axis=1)
        wrong = cuts[harm_mw > self.slack_mw]
        wrong = wrong[pool.is_guess(wrong, self.lines_out)]
        if len(wrong):
            pool.bar(wrong, self.lines_out)
        return bool(len(wrong))

    def add_missing(self, pool: CutPool) -> bool:
        """Whether there were any. A piece is known if one cut reaches both of its ends.

        Its middle would not do: the curve may be far below the shed at loads that are unlikely.
        """
        if not self.curve.cuts:
            return False
        short_mw = np.maximum(self.sheds_mw - self._values_mw(pool, self.loads_mw)[1], 0)
        under_mw = (short_mw[:, :-1] + short_mw[:, 1:]).min(axis=0) / 2
        missing = np.flatnonzero(under_mw * self.chances[:-1] > self.slack_mw / len(under_mw))
        return sum(pool.add(self.curve.cuts[at], self.lines_out) for at in missing) > 0

    def _values_mw(self, pool: CutPool, loads_mw: Floats, first: int = 0) -> tuple[Ints, Floats]:
        cuts, slopes, offsets_mw = pool.as_lines(
            self.peak.shares, self.supply_mw, self.lines_out, first
        )
        return cuts, np.outer(slopes, loads_mw) - offsets_mw[:, np.newaxis]


def new_lesson(
    peak: Peak, supply_mw: Floats, lines_out: list[int], curve: Curve, slack_mw: float
) -> Lesson:
    loads_mw = np.array([*curve.kinks_mw, peak.most_mw])
    sheds_mw = np.append(0.0, np.cumsum(np.cumsum(curve.rises) * np.diff(loads_mw)))
    short_mw = np.subtract.outer(peak.means_mw, loads_mw)
    sigmas_mw = np.maximum(peak.sigmas_mw, 1e-30)[:, np.newaxis]
    chances = ndtr(short_mw / sigmas_mw).mean(axis=0)
    return Lesson(peak, supply_mw, lines_out, curve, loads_mw, sheds_mw, chances, slack_mw)
