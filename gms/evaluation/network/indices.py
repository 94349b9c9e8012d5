"""LOLE, LOLH and EENS on a network: those of one node, plus what the lines add."""

from dataclasses import replace

import numpy as np

from gms.evaluation.adequacy import WeeklyRisk
from gms.evaluation.network.conditions import Conditions
from gms.evaluation.network.enumeration import Enumeration, count_states
from gms.evaluation.network.hazards import Hazards
from gms.evaluation.network.recall import recalled
from gms.evaluation.network.sampling import Estimate, case_hazards, sample_added, usual_samples
from gms.model import Case, Schedule
from gms.progress import tracked


def network_risks(
    case: Case, schedule: Schedule, one_node: list[WeeklyRisk], samples: int | None, seed: int
) -> list[WeeklyRisk]:
    """From the risk of one node in each year and, last, their mean; in the same order."""
    estimate = _estimate(case, schedule, samples or usual_samples(case.grid), seed)
    added, notices = [*estimate.added, estimate.added.mean(axis=0)], _notices(estimate, seed)
    return [
        replace(
            risk,
            lole_days=risk.lole_days + more[:, 0],
            lolh_hours=risk.lolh_hours + more[:, 1],
            eens_mwh=risk.eens_mwh + more[:, 2],
            notices=risk.notices + notices,
            errors=tuple(errors.tolist()),
        )
        for risk, more, errors in zip(one_node, added, estimate.errors, strict=True)
    ]


def _notices(estimate: Estimate, seed: int) -> tuple[str, ...]:
    if not estimate.samples:
        return ()
    how = (
        f"What the network adds to LOLE, LOLH and EENS is sampled, from {estimate.draws:,} "
        f"weighted states, of which {estimate.samples:,} were dispatched in full (seed {seed})."
    )
    if estimate.added.any():
        return (how,)
    return (f"{how} It added nothing in any of them, which does not rule out rarer states.",)


def _estimate(case: Case, schedule: Schedule, samples: int, seed: int) -> Estimate:
    conditions = Conditions(case)
    periods = conditions.periods(schedule)
    if count_states(conditions) is None:
        return recalled(
            (case.fingerprint, frozenset(schedule.items()), samples, seed),
            lambda: sample_added(conditions, known_hazards(conditions), periods, samples, seed),
        )
    exact = Enumeration(conditions)
    added = np.stack([exact.added(each) for each in tracked("Scoring on the network", periods)], 1)
    return Estimate(added, np.zeros((len(added) + 1, 3)), 0, 0)


def known_hazards(conditions: Conditions) -> Hazards:
    """Those of the case's survey."""
    return recalled(conditions.case.fingerprint, lambda: case_hazards(conditions))
