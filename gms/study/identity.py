"""Ids, seeds and random draws. Each is a hash, so none depends on order or on other trials.

Stores hold these values: a change here makes every user recompute everything.
"""

import hashlib
import json
from collections.abc import Mapping
from datetime import date
from typing import Any


def canonical_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def _digest(*parts: object) -> bytes:
    return hashlib.sha256("\x1f".join(map(str, parts)).encode()).digest()


def trial_id(
    scenario_id: str, method: str, version: int, params: str, time_limit_s: float | None, seed: int
) -> str:
    return _digest(scenario_id, method, version, params, time_limit_s, seed)[:12].hex()


def replan_id(
    scenario_id: str,
    start_date: date | None,
    plan: Mapping[str, int],
    first_open: int,
    goal: tuple[float | None, int | None],
    seed: int,
    version: int,
) -> str:
    """The start date counts, as a replan tells of broken constraints by their dates."""
    parts = (scenario_id, start_date, canonical_json(plan), first_open, *goal, seed, version)
    return _digest("replan", *parts)[:12].hex()


def trial_seed(study_seed: int, method: str, trial: int) -> int:
    """48 bits, which spreadsheets and JSON readers keep whole."""
    return int.from_bytes(_digest("seed", study_seed, method, trial)[:6])


def unit_draw(study_seed: int, method: str, parameter: str, trial: int) -> float:
    """Uniform between 0 and 1, ends excluded."""
    bits = int.from_bytes(_digest("draw", study_seed, method, parameter, trial)[:6])
    return (bits + 0.5) / 2**48
