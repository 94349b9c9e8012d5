"""Every method, by name. A method is a function `(search, params)` that fills in `search`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from gms.errors import Fault, InputError, suggest
from gms.solvers.parameters import (
    AnnealingParams,
    AutoParams,
    BeeParams,
    DirectedParams,
    EvolutionParams,
    MilpParams,
    Params,
)


@dataclass(frozen=True)
class Method:
    """Raise `version` whenever a change can alter results: stored trials are then recomputed."""

    name: str
    version: int
    deterministic: bool
    params_type: type[Params]
    function: str

    def load(self) -> Callable[..., None]:
        module, name = self.function.rsplit(".", 1)
        return getattr(import_module(f"gms.solvers.{module}"), name)

    def validate(self, params: Mapping[str, Any], where: str = "") -> Params:
        try:
            return self.params_type.model_validate(dict(params))
        except ValidationError as error:
            raise InputError(*(self._fault(item, where) for item in error.errors())) from None

    def _fault(self, detail: Mapping[str, Any], where: str) -> Fault:
        key = str(detail["loc"][0])
        if detail["type"] == "extra_forbidden":
            mend = suggest(key, self.params_type.model_fields)
            return Fault(f"Method '{self.name}' has no parameter '{key}'.", mend, where)
        reason = detail["msg"].replace("Input", "It").replace("Value error, it", "It")
        problem = f"Parameter '{key}' of method '{self.name}' is {detail['input']!r}."
        return Fault(problem, f"{reason}.", where)


METHODS = {
    method.name: method
    for method in (
        Method("ds1", 1, True, DirectedParams, "start.first_order"),
        Method("ds2", 1, True, DirectedParams, "start.second_order"),
        Method("ds3", 1, True, DirectedParams, "start.third_order"),
        Method("de", 1, False, EvolutionParams, "methods.de.differential_evolution"),
        Method("vfsa", 1, False, AnnealingParams, "methods.vfsa.very_fast_annealing"),
        Method("bee", 1, False, BeeParams, "methods.bee.bee_colony"),
        Method("milp", 1, True, MilpParams, "methods.milp.integer_programme"),
        Method("auto", 1, False, AutoParams, "methods.auto.automatic"),
    )
}

# As a method's version, for the lower bounds that studies store.
BOUND_VERSION = 1


def find_method(name: str, where: str = "") -> Method:
    if name not in METHODS:
        raise InputError(Fault(f"There is no method '{name}'.", suggest(name, METHODS), where))
    return METHODS[name]
