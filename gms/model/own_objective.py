"""A user's objective as a case carries it: its code, its version, and what it needs.

The user's function makes `Terms` for a case, so it is called again for each new case. The costs
that those give at some points go into the case's id. A change to them therefore never meets a
stored trial, even if it came from a file or a date that the code's version cannot follow.
"""

import hashlib
import reprlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from cachetools import LRUCache

from gms.errors import refusal
from gms.model.terms import CheckedTerms, Terms, users_errors
from gms.own_code import is_reference, name_of, placing_faults
from gms.own_code.imports import IMPORTS_LOCK, Loaded
from gms.registry import LEVELLING, OBJECTIVES, ObjectiveDeclaration, ObjectiveName

if TYPE_CHECKING:
    from gms.own_code.versions import VersionedCode

AnyCase = TypeVar("AnyCase", bound=Any)

# Part of every own objective's version. Raise it whenever a change to gms can alter their values.
TERMS_VERSION = 1
# A user's function gets its case with this objective in place of its own. It suits any case.
STAND_IN = "peak-eens"
PROBED_RESERVES = 33

_USAGE = "Write it like def levelling(case): return gms.Terms(by_reserve=...)."
_loaded: LRUCache["VersionedCode", Loaded] = LRUCache(64)


@dataclass(frozen=True, kw_only=True)
class OwnDeclaration(ObjectiveDeclaration):
    """A user's objective. Its `parameters` are the weights, and a hash of some of its costs.

    Attributes:
        is_trusted: False for code from a store, which then never runs.
        stated_for: The case that the function gets, if it is not the one that carries this.
    """

    is_own: ClassVar[bool] = True
    own_code: "VersionedCode" = field(repr=False)
    is_trusted: bool = True
    stated_for: Any = field(default=None, repr=False, compare=False)

    @contextmanager
    def terms_of(self, case: Any) -> Iterator[CheckedTerms]:
        if not self.is_trusted:
            problem = f"The objective {self.name} is code from a store, which is not run unasked."
            hint = "Give the case your own function or file as its objective."
            raise refusal("objective", problem, hint, "stored-code")
        with _terms_of(self.own_code, self.stated_for or case) as terms:
            yield replace(terms, outages={o.name: o for o in case.outages} | dict(terms.outages))

    def require_unchanged(self, case: Any, terms: CheckedTerms) -> None:
        if _probe(terms, self.stated_for or case) != self.parameters["costs"]:
            problem = f"The objective {self.name} gives other costs than when the case was made."
            hint = "If a file that it reads has changed, run again. It may draw no random numbers."
            raise refusal("objective", problem, hint, "terms-changed")


def stand_in(case: Any) -> str:
    return LEVELLING if case.stores else STAND_IN


def is_own(objective: object) -> bool:
    if isinstance(objective, ObjectiveName):
        return objective.declaration.is_own
    return callable(objective) or is_reference(objective)


def own_objective(given: Any, case: Any) -> ObjectiveName:
    """What `case` is to carry, from a function, a reference, or the objective of another case."""
    if not isinstance(given, ObjectiveName):
        code = _versioned(given)
    elif (known := _declaration(given)).is_trusted and not known.stated_for:
        code = known.own_code
    else:
        return given
    with _terms_of(code, case) as terms:
        weights = {
            name: [weight, OBJECTIVES[name].version] for name, weight in terms.terms.weights.items()
        }
        parameters = {"weights": weights, "costs": _probe(terms, case)}
    return _declared(code, terms.terms.unit, parameters).carried()


def stored_objective(code: str, unit: str, parameters: Mapping[str, Any]) -> ObjectiveName:
    """An objective from a store. It tells its name and unit, but refuses to run."""
    from gms.own_code.versions import VersionedCode

    declared = _declared(VersionedCode.from_text(code), unit, parameters)
    return replace(declared, is_trusted=False).carried()


def trusted(case: AnyCase) -> AnyCase:
    """A stored case whose objective runs, even if that is the code of whoever made the store."""
    if not is_own(case.objective):
        return case
    return replace(case, objective=replace(_declaration(case.objective), is_trusted=True).carried())


def as_stated(case: Any) -> str:
    """The case's objective, for a case that gms derives from it, such as one with other windows.

    The user's function then still gets this case, and `by_start` its outages.
    """
    if not is_own(case.objective) or (known := _declaration(case.objective)).stated_for:
        return case.objective
    parameters = {**known.parameters, "stated_for": case.fingerprint}
    return replace(known, stated_for=case, parameters=parameters).carried()


def code_files(case: Any) -> list[Path]:
    """The files of an objective that was named by its file."""
    code = _declaration(case.objective).own_code.code if is_own(case.objective) else None
    return [Path(path) for path, _ in getattr(code, "files", {}).values()]


def _declaration(objective: ObjectiveName) -> OwnDeclaration:
    assert isinstance(objective.declaration, OwnDeclaration)
    return objective.declaration


def _versioned(given: Any) -> "VersionedCode":
    from gms.own_code.sources import named_source
    from gms.own_code.versions import version_copy, version_source

    with IMPORTS_LOCK, placing_faults("objective"):
        if callable(given):
            code, loaded = version_copy(given, name_of(given), TERMS_VERSION)
        else:
            code, loaded = version_source(named_source(given, Path()), TERMS_VERSION)
        if code.name in OBJECTIVES:
            problem = f"'{code.name}' is the name of a built-in objective."
            raise refusal("", problem, "Rename the function.", "bad-terms")
        _loaded[code] = loaded
    return code


@contextmanager
def _terms_of(code: "VersionedCode", case: Any) -> Iterator[CheckedTerms]:
    plain, where = copy(case), f"the objective {code.name}"
    vars(plain)["objective"] = stand_in(case)  # So that it can score or change what it gets.
    for cached in ("objective_revision", "fingerprint"):
        vars(plain).pop(cached, None)
    with IMPORTS_LOCK, redirect_stdout(sys.stderr):  # What it prints is no part of a result.
        loaded = _loaded[code] = _loaded.get(code) or code.load()
        with loaded.active():
            with users_errors(where, _USAGE):
                terms = loaded.function(plain)
            if not isinstance(terms, Terms):
                raise refusal(where, f"It returned {reprlib.repr(terms)}.", _USAGE, "bad-terms")
            yield CheckedTerms(code.name, terms, {o.name: o for o in case.outages}, case.step)


def _declared(code: "VersionedCode", unit: str, parameters: Mapping[str, Any]) -> OwnDeclaration:
    """What it needs of a case, and what is too small to matter, follow from its built-in parts."""
    parts = [(OBJECTIVES[name], abs(weight)) for name, (weight, _) in parameters["weights"].items()]
    sigmas = [part.usual_load_sigma for part, _ in parts if part.usual_load_sigma is not None]
    return OwnDeclaration(
        name=code.name,
        unit=unit,
        title=code.name,
        code="gms.objectives.terms:TermsObjective",
        version=code.version,
        parameters=parameters,
        needs_hourly_load=any(part.needs_hourly_load for part, _ in parts),
        counts_forced_outages=any(part.counts_forced_outages for part, _ in parts),
        counts_energy=not parts,  # A weight takes the cost of one firm node.
        usual_load_sigma=max(sigmas, default=None),
        least_that_matters=sum(weight * part.least_that_matters for part, weight in parts),
        negligible=sum(weight * part.negligible for part, weight in parts),
        own_code=code,
    )


def _probe(terms: CheckedTerms, case: Any) -> str:
    """A hash of the costs of every start, and of some reserves. It finds most faults early."""
    costs = [np.array(list(terms.terms.weights.values()))]
    if terms.terms.by_reserve:
        most_mw = np.minimum(sum(outage.capacity_mw for outage in case.outages), case.fleet_mw)
        left_mw = case.fleet_mw - np.linspace(0, most_mw, PROBED_RESERVES)
        peaks_mw = np.array([year.peak_mw for year in case.load.years])[:, np.newaxis]
        costs.append(terms.of_reserves(left_mw - peaks_mw, np.arange(1, case.weeks + 1), True))
    for outage in case.outages if terms.terms.by_start else ():
        starts = np.arange(outage.earliest_start, outage.latest_start + 1)
        costs.append(terms.of_starts(outage.name, starts, is_probe=True))
    # To single precision, as machines may differ in a function's last digit.
    fractions, exponents = np.frexp(np.concatenate(costs, axis=None))
    rounded = np.ldexp(np.round(fractions * 2**24), exponents - 24) + 0.0
    return hashlib.sha256(rounded.astype("<f8").tobytes()).hexdigest()[:16]
