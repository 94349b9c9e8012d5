"""The lists of methods, objectives and constraints.

Their code is imported by name, when it is first needed, which keeps `gms --help` free of NumPy. An
objective is declared here as plain data, so that a `Case` can be checked without that code.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, NamedTuple

from gms.errors import refusal, suggest

# Other packages add objectives through this group of entry points.
OBJECTIVE_ENTRY_POINTS = "gms.objectives"
PAPER_LOAD_SIGMA = 0.05
# The objective that is left to plan for where risk cannot tell plans apart.
LEVELLING = "squared-reserve"
_ONE_WATT_MW, _HOURS_IN_A_WEEK = 1e-6, 168


class Revision(NamedTuple):
    """All that, beside its name, fixes an objective's values."""

    version: int = 1
    parameters: Mapping[str, Any] = {}

    def __str__(self) -> str:
        return f"version {self.version}" + (f" {self.parameters}" if self.parameters else "")


@dataclass(frozen=True, kw_only=True)
class ObjectiveDeclaration:
    """What is known of an objective without its code.

    Attributes:
        title: Names it on charts.
        code: For a built-in one, the path of its subclass of `Objective`.
        version: Raise it whenever a change can alter its values. It is a part of every stored id.
        parameters: Figures on which its values depend, as JSON can hold them. So are they.
        counts_forced_outages: Whether it needs an outage rate for every unit.
        counts_energy: Whether it is right for a case with stores. One that sees only the reserve
            is, since that counts each store at the MW by which it lowers the peak.
        uses_prices: Whether it needs each unit's marginal cost, and the value of lost load.
        usual_load_sigma: The load's deviation where a case gives none. None if it has no use.
        is_risk: Whether it measures a loss of load, so that it can rank periods by their risk.
        least_that_matters: In its unit. A smaller value or gain is too small to matter.
        negligible: In its unit. Below this, what a compiled cost leaves out may be all of it.
        is_own: Whether it is a user's `Terms`.
    """

    is_own: ClassVar[bool] = False
    name: str
    unit: str
    title: str
    code: str = ""
    version: int = 1
    parameters: Mapping[str, Any] = field(default_factory=dict)
    needs_hourly_load: bool = False
    counts_forced_outages: bool = False
    counts_energy: bool = False
    uses_prices: bool = False
    usual_load_sigma: float | None = None
    is_risk: bool = False
    least_that_matters: float = _ONE_WATT_MW
    negligible: float = 1e-9

    @property
    def revision(self) -> Revision:
        return Revision(self.version, dict(sorted(self.parameters.items())))

    def carried(self) -> "ObjectiveName":
        name = ObjectiveName(self.name)
        name.declaration = self
        return name


class ObjectiveName(str):
    """A name that carries its declaration, for an objective that is set apart for each case.

    It goes wherever a name does: in a `Case`, a result, and a pickle. `find_objective` reads it.
    """

    declaration: ObjectiveDeclaration

    def __str__(self) -> str:
        return self  # So that str(name) keeps the declaration.


class ConstraintDeclaration(NamedTuple):
    """The path of a subclass of `Constraint`, and its version.

    A version above 0 is a part of every stored id. Give 0 only to a constraint that does nothing
    until a case sets a field of its own, and raise it with any change to what it allows.
    """

    code: str
    version: int = 1


METHODS = {
    "auto": "gms.solvers.methods.auto:AUTO",
    "ds1": "gms.solvers.methods.directed:DS1",
    "ds2": "gms.solvers.methods.directed:DS2",
    "ds3": "gms.solvers.methods.directed:DS3",
    "de": "gms.solvers.methods.de:DE",
    "vfsa": "gms.solvers.methods.vfsa:VFSA",
    "bee": "gms.solvers.methods.bee:BEE",
    "milp": "gms.solvers.methods.milp:MILP",
    "one-node": "gms.solvers.methods.auto:ONE_NODE",
}
# Only a study has it. It scores the plan in force, and searches for nothing.
GIVEN_METHOD = "given"

_DECLARED = (
    ObjectiveDeclaration(
        name="peak-eens",
        unit="MW",
        title="Expected shortfall at peak",
        code="gms.objectives.peak_eens:PeakEens",
        usual_load_sigma=PAPER_LOAD_SIGMA,
        is_risk=True,
    ),
    ObjectiveDeclaration(
        name="eens",
        unit="MWh",
        title="EENS",
        code="gms.objectives.eens:Eens",
        needs_hourly_load=True,
        counts_forced_outages=True,
        counts_energy=True,
        usual_load_sigma=0,
        is_risk=True,
        least_that_matters=_ONE_WATT_MW * _HOURS_IN_A_WEEK,
    ),
    ObjectiveDeclaration(
        name="squared-reserve",
        unit="MW²",
        title="Squared reserve",
        code="gms.objectives.squared_reserve:SquaredReserve",
        counts_energy=True,
    ),
    ObjectiveDeclaration(
        name="peak-risk",
        unit="MW",
        title="Expected shortfall at peak, with forced outages",
        code="gms.objectives.eens:PeakRisk",
        counts_forced_outages=True,
        usual_load_sigma=PAPER_LOAD_SIGMA,
        is_risk=True,
    ),
    ObjectiveDeclaration(
        name="cost",
        unit="currency units",
        title="Expected cost",
        code="gms.objectives.money:ExpectedCost",
        needs_hourly_load=True,
        counts_forced_outages=True,
        uses_prices=True,
        usual_load_sigma=0,
        least_that_matters=0.01,
        negligible=1e-6,
    ),
)
OBJECTIVES = {each.name: each for each in _DECLARED}

# The order is that of their rows in a MILP, so a change to it can alter results.
CONSTRAINTS = {
    "in-service": ConstraintDeclaration("gms.constraints.starts:InService", version=0),
    "blackouts": ConstraintDeclaration("gms.constraints.starts:Blackouts", version=0),
    "window": ConstraintDeclaration("gms.constraints.starts:Window", version=0),
    "precedence": ConstraintDeclaration("gms.constraints.pairs:Precedence", version=0),
    "crews": ConstraintDeclaration("gms.constraints.totals:Crews", version=0),
    "minimum-reserve": ConstraintDeclaration("gms.constraints.totals:MinimumReserve", version=0),
    "exclusion": ConstraintDeclaration("gms.constraints.pairs:Exclusion", version=0),
}


def find_objective(name: object, where: str = "objective") -> ObjectiveDeclaration:
    """The objective that the name carries, a built-in one, or an installed package's."""
    if isinstance(name, ObjectiveName):
        return name.declaration
    if isinstance(name, str) and name in OBJECTIVES:
        return OBJECTIVES[name]
    return _installed_objective(str(name), where)


@cache
def _installed_objective(name: str, where: str) -> ObjectiveDeclaration:
    from importlib.metadata import entry_points  # slow to load, and seldom needed

    installed = entry_points(group=OBJECTIVE_ENTRY_POINTS)
    if name not in installed.names:
        hint = "For one of your own, write FILE.py:FUNCTION."
        if not {".", ":"} & set(name):
            hint = f"{suggest(name, [*OBJECTIVES, *sorted(installed.names)])} {hint}"
        raise refusal(where, f"Unknown objective '{name}'.", hint)
    found = installed[name].load()
    if not isinstance(found, ObjectiveDeclaration) or found.name != name:
        problem = f"{installed[name].value} is no objective of the name '{name}'."
        raise refusal(where, problem, "Put the package's entry point right.")
    return found
