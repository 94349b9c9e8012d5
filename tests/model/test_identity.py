"""A field that is added later changes no id at its default, and every id otherwise."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pytest

from gms import Case, Load, LoadSeries, Outage, Unit
from gms.solvers.annealing.kernels import new_layout
from gms.solvers.programme import Choices
from gms.solvers.search import Problem, prepare


def extended(kind):
    @dataclass(frozen=True, eq=False)
    class Later(kind):
        bus: str | None = None
        days: tuple[date, ...] = ()
        shares: object = field(default_factory=dict)

    return Later


def twins(kind=None, **added):
    def make(each, *values, is_first=True):
        if each is not kind:
            return each(*values)
        return extended(each)(*values, **(added if is_first else {}))

    weeks = np.arange(1, 4)
    series = make(LoadSeries, np.array([50.0, 60, 70]), np.ones(3), weeks, weeks)
    units = [make(Unit, name, 50, 0.1, is_first=name == "a") for name in "ab"]
    outages = [make(Outage, name, name, 50, 1, 1, 3, (1,), is_first=name == "a") for name in "ab"]
    return make(Case, "twins", units, outages, make(Load, (50, 60, 70), None, series), "eens")


@pytest.mark.parametrize("kind", [Unit, Outage, Load, LoadSeries, Case])
def test_a_new_field_counts_only_off_its_default(kind):
    assert twins(kind).fingerprint == twins().fingerprint
    changes = [{}, {"bus": "north"}, {"bus": "south"}, {"days": (date(2027, 1, 4),)}]
    changes += [{"shares": np.full(3, share)} for share in (0.5, 0.5 + 1e-12)]
    assert len({twins(kind, **each).fingerprint for each in changes}) == len(changes)


@pytest.mark.parametrize("kind", [Unit, Outage])
@pytest.mark.parametrize(("added", "kinds"), [({}, 1), ({"bus": "north"}, 2)])
def test_outages_that_differ_in_a_new_field_are_not_interchangeable(kind, added, kinds):
    case = twins(kind, **added)
    assert len(set(prepare(case).costs.surrogate.cost().weight)) == kinds
    problem = prepare(replace(case, objective="peak-eens"))
    assert len(Choices(Problem(case), [], [], effect=lambda _: None).classes) == kinds
    layout = new_layout(case, problem.rules, problem.costs.surrogate.cost().weight)
    assert len(np.unique(layout.twins, axis=0)) == kinds
