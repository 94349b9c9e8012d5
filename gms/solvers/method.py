"""All that the rest of gms knows of a method. docs/architecture.md shows how to add one."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from gms.errors import InputError, suggest
from gms.notices import Fault
from gms.own_code.imports import Loaded
from gms.solvers.conditions import NO_CONDITIONS, Conditions

if TYPE_CHECKING:
    from gms.solvers.search import SearchState

USUAL_GAP = 1e-6
# Raise it whenever a change can alter the lower bounds that studies store.
BOUND_VERSION = 2
# Stands for a default that a store could not hold. The function's own then applies.
UNSET: Any = NotImplemented


class Params(BaseModel):
    """The base of every method's parameters."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and not {bool, Any, object} & {kind, *get_args(kind)}:
            raise ValueError("it cannot be true or false")
        return value


def values_of(params: BaseModel) -> dict[str, Any]:
    """The parameters that have a value, by the names that the user knows."""
    names = {name: each.alias or name for name, each in type(params).model_fields.items()}
    return {names.get(name, name): value for name, value in params if value is not UNSET}


class OwnCode(Hashable, Protocol):
    """A user's method, in a form that another process or machine can load."""

    @property
    def name(self) -> str: ...

    @property
    def version(self) -> int: ...

    def load(self) -> Loaded: ...


@dataclass(frozen=True, eq=False)
class Method:
    """`run(search, params)` fills in `search`.

    Raise `version` whenever a change can alter results: stored trials are then computed again.
    """

    name: str
    version: int
    run: Callable[["SearchState", Any], None]
    params_type: type[BaseModel]
    # With these, a run on a tiny case takes a moment, and still compiles every kernel.
    warm_up_params: BaseModel | None = None
    deterministic: bool = False
    proves_bound: bool = False
    # Whether its schedule is so good that a proof needs no better one to start from.
    guides_bound: bool = False
    # For a user's own method: what is run to compile its kernels, and its code for workers.
    warmed_by: "Method | None" = None
    code: OwnCode | None = None
    # Whether it corrects a surrogate as it goes. Any other method is run again until it agrees.
    corrects: bool = False
    # From a budget to the defaults with which the method spends it all, and spends it well.
    paced: Callable[[int], Mapping[str, Any]] = lambda budget: {}
    # The defaults that suit a random start, where the usual ones count on a good one. They belong
    # together, so none of them applies if the user gives one.
    from_random: Mapping[str, Any] = field(default_factory=dict)

    def held_to(self, conditions: Conditions) -> Conditions:
        """A deterministic method has no result until it ends, so it always runs whole."""
        return NO_CONDITIONS if self.deterministic else conditions

    def suited(self, params: Mapping[str, Any], conditions: Conditions) -> dict[str, Any]:
        """These parameters, and for those that they leave open the values that suit the run."""
        budget, start_from = self.held_to(conditions)
        is_open = start_from == "random" and not self.from_random.keys() & params.keys()
        for_start = self.from_random if is_open else {}
        return {**(self.paced(budget) if budget else {}), **for_start, **params}

    @property
    def parameters(self) -> dict[str, Any]:
        """The type of each parameter, by its name."""
        return {f.alias or name: f.annotation for name, f in self.params_type.model_fields.items()}

    def validate(self, params: Mapping[str, Any], where: str = "") -> BaseModel:
        given = {k: v.item() if isinstance(v, np.generic) else v for k, v in params.items()}
        try:
            return self.params_type.model_validate(given)
        except ValidationError as error:
            details = {item["loc"][0]: item for item in error.errors()}  # a union has several
            raise InputError(*(self._fault(item, where) for item in details.values())) from None

    def _fault(self, detail: Mapping[str, Any], where: str) -> Fault:
        key = str(detail["loc"][0])
        if detail["type"] == "extra_forbidden":
            hint = suggest(key, self.parameters)
            return Fault(f"Method '{self.name}' has no parameter '{key}'.", hint, where)
        if detail["type"] == "missing":
            return Fault(
                f"Method '{self.name}' has no default for '{key}'.", "Give a value.", where
            )
        reason = detail["msg"].replace("Input", "It").replace("Value error, it", "It")
        problem = f"Parameter '{key}' of method '{self.name}' is {detail['input']!r}."
        return Fault(problem, f"{reason}.", where)
