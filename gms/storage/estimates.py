"""From simulated years to indices and their standard errors.

The shaved load meets the same failures as the stores do, and convolution knows its mean exactly.
So its luck in a sample is taken out of each figure: it is a control variate.
"""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from gms.adequacy import IndexErrors, Risk, Sampling
from gms.interrupts import report_progress
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.storage import kernel
from gms.storage.simulation import REPORTING, SEARCHING, Plan, Sample, Simulator

LOLE, LOLH, EENS = range(3)
# The standard error of EENS that is sought, as a fraction, and the most usual samples spent on
# it. Where that cannot be had, the second pair applies.
GOALS = ((0.01, 64), (0.03, 8))
# Fewer years with a loss say too little of its spread.
FEW_YEARS = 30
# A period's weights lean on those of the whole horizon, as if it had so many more such hours.
PRIOR_HOURS = 30


class Estimate:
    """One index of one sample.

    Attributes:
        by_period: By weather year and period.
        errors: Of each weather year's sum, and last of their mean.
        explained: The share of the variance that the shaved load accounts for.
        years_lost: How many simulated years had a loss.
    """

    def __init__(self, plan: Plan, sample: Sample, index: int) -> None:
        self._weights, self._years = plan.simulator.weights, sample.years
        columns, is_random = [kernel.LOST + index, kernel.SHAVED + index], plan.simulator.failing
        lost, shaved = np.moveaxis(sample.totals[..., columns], 2, 0)
        self.years_lost, slope = np.count_nonzero(lost), float(bool(is_random))
        if is_random and np.count_nonzero(shaved) >= FEW_YEARS:
            spread = self._covariance(shaved, shaved)
            slope = self._covariance(lost, shaved) / spread if spread > 1e-18 else 0.0
        self._residuals = lost - slope * shaved
        means = np.tensordot(self._weights, sample.sums[..., columns], 1) / sample.years
        exact, firm = plan.exact[..., index]
        self.by_period = means[..., 0] - slope * (means[..., 1] - exact)
        self.errors, self.explained = np.zeros(len(means) + 1), 1.0
        if is_random:
            self._settle(firm, lost)

    @property
    def total(self) -> float:
        return float(self.by_period.mean(axis=0).sum())

    def variance_from(self, other: "Estimate") -> float:
        """Of the difference between two estimates from the same random numbers."""
        apart = self._residuals - other._residuals
        return self._covariance(apart, apart)

    def _settle(self, firm: Floats, lost: Floats) -> None:
        """Find the errors, and keep noise from putting a period below what firm stores give."""
        total, floored = max(self.total, firm.mean(axis=0).sum()), np.maximum(self.by_period, firm)
        self.by_period = floored * (total / (floored.mean(axis=0).sum() or 1.0))
        variances = self._weights**2 @ self._residuals.var(axis=1, ddof=1) / self._years
        whole = variances.sum() / len(variances) ** 2
        self.explained = 1 - min(whole / (self._covariance(lost, lost) or np.inf), 1.0)
        variances = np.append(variances, whole)
        # A sample may miss the rare year in which the two loads part, so one is allowed for.
        share = 1 / (self.years_lost + 1)
        sums = np.append(self.by_period.sum(axis=1), total)
        variances += sums**2 * (share if self.years_lost < FEW_YEARS else share**2)
        self.errors = np.sqrt(variances)

    def _covariance(self, first: Floats, second: Floats) -> float:
        """Of the two means over all strata."""
        first, second = (each - each.mean(axis=1, keepdims=True) for each in (first, second))
        products = (first * second).sum(axis=1) / (self._years - 1)
        return float(self._weights.mean(axis=0) ** 2 @ products / self._years)


class Outcome:
    """What a sample shows of a plan. Arrays are by period, as means over the weather years."""

    def __init__(self, plan: Plan, sample: Sample) -> None:
        eens = Estimate(plan, sample, EENS)
        self.eens_mwh, self._explained = eens.by_period.mean(axis=0), eens.explained
        chances = plan.simulator.weights.mean(axis=0)
        # Each stratum counts by its chance, in the hours of a sample of the same size.
        self._sums = np.tensordot(len(chances) * chances, sample.sums, 1).T
        self._prior_hours = PRIOR_HOURS if plan.simulator.failing else 1.0

    @property
    def energy_short_mwh(self) -> Floats:
        """The part of EENS that the stores had the power to serve, but not the energy."""
        lost_mwh = self._sums[kernel.LOST + EENS]
        shares = self._sums[kernel.ENERGY_SHORT_MWH] / np.where(lost_mwh > 0, lost_mwh, np.inf)
        return self.eens_mwh * np.clip(shares, 0, 1)

    @cached_property
    def blend(self) -> Floats:
        """By period, weights for its EENS with no stores, on the shaved load, and with firm ones.

        Their sum grows with the MW out as the horizon's EENS does: by the hours in which one more
        MW would save energy, then or later. The shaved load is scaled to those hours as far as it
        explains the simulation. For the rest, a store is absent as often as its energy is wanted.
        """
        energy_hours, shaved = self._sums[kernel.ENERGY_HOURS], self._explained
        marginal_hours = self._sums[kernel.POWER_HOURS] + energy_hours
        scale = self._ratio(marginal_hours, self._sums[kernel.SHAVED + LOLH], usual=1.0)
        absent = self._ratio(energy_hours, self._sums[kernel.COVERABLE_HOURS], usual=0.0).clip(0, 1)
        return np.array([(1 - shaved) * absent, shaved * scale, (1 - shaved) * (1 - absent)])

    def _ratio(self, hours: Floats, among: Floats, usual: float) -> Floats:
        whole = (hours.sum() + usual * self._prior_hours) / (among.sum() + self._prior_hours)
        return np.asarray((hours + whole * self._prior_hours) / (among + self._prior_hours))


class Report(NamedTuple):
    """The indices of each weather year and last of their mean, and what else the sample shows."""

    risks: list[Risk]
    outcome: Outcome


@cached(LRUCache(4), key=lambda case: case.fingerprint, condition=threading.Condition())
def simulator_of(case: Case) -> Simulator:
    return Simulator(case)


def searched_outcome(simulator: Simulator, schedule: Schedule) -> Outcome:
    """On random numbers that every search shares, and no reported figure does."""
    plan = Plan(simulator, simulator.case, schedule)
    return Outcome(plan, plan.sample(range(simulator.usual_years), (SEARCHING, 0)))


@cached(
    LRUCache(16),
    key=lambda case, schedule, sampling: (case.fingerprint, frozenset(schedule.items()), sampling),
    lock=threading.Lock(),
)
def report(case: Case, schedule: Schedule, sampling: Sampling) -> Report:
    """A command asks for one plan's figures several times, so the last few are kept."""
    simulator, stream = simulator_of(case), (REPORTING, sampling.seed)
    plan, usual = Plan(simulator, case, schedule), simulator.usual_years
    if sampling.samples and simulator.failing:
        sample = plan.sample(range(usual := simulator.in_each(sampling.samples)), stream)
    else:
        sample = _large_enough(plan, stream)
    # As in the convolution, LOLE asks whether the fleet of one moment would get through its day.
    of_days = plan.sample(range(max(usual, sample.years // 8)), stream, holds_days=True)
    found = [Estimate(plan, *each) for each in ((of_days, LOLE), (sample, LOLH), (sample, EENS))]
    by_year = np.stack([each.by_period for each in found], axis=1)
    errors = np.column_stack([each.errors for each in found]).tolist()
    notices = _notices(found[EENS], sample.years * len(simulator.strata))
    risks = [
        Risk(days, hours, unserved_mwh, notices, IndexErrors(*own))
        for (days, hours, unserved_mwh), own in zip(
            [*by_year, by_year.mean(axis=0)], errors, strict=True
        )
    ]
    return Report(risks, Outcome(plan, sample))


def _large_enough(plan: Plan, stream: tuple[int, int]) -> Sample:
    """The years double, so that like plans mostly end with the same ones."""
    usual = plan.simulator.usual_years
    sample = plan.sample(range(usual), stream)
    try:
        while (wanted := _wanted_samples(Estimate(plan, sample, EENS), sample.years / usual)) > (
            sample.years / usual
        ):
            report_progress("Simulating", sample.years / usual / wanted)
            sample = sample.joined(plan.sample(range(sample.years, 2 * sample.years), stream))
    finally:
        report_progress("Simulating", 1.0)
    return sample


def _wanted_samples(eens: Estimate, samples: float) -> float:
    """How many usual samples it would take, as judged from so many."""
    for fraction, most in GOALS:
        wanted = samples * (eens.errors[-1] / fraction / (eens.total or np.inf)) ** 2
        if wanted <= most:
            return float(wanted)
    return most


def _notices(eens: Estimate, years: int) -> tuple[str, ...]:
    if eens.years_lost >= FEW_YEARS or not eens.errors[-1]:
        return ()
    return (
        f"Load was lost in only {eens.years_lost} of the {years:,} simulated years, so the risk is "
        "small, and its figures and their errors are rough.",
    )
