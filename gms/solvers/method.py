"""All that the rest of gms knows of a method. docs/architecture.md shows how to add one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from gms.errors import Fault, InputError, suggest
from gms.registry import METHODS

if TYPE_CHECKING:
    from gms.solvers.search_state import SearchState

USUAL_GAP = 1e-6
# As a method's version, for the lower bounds that studies store.
BOUND_VERSION = 1


class Params(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("it cannot be true or false")
        return value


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
    # Calls just the kernel that is slowest to compile, which a second core then takes on.
    slowest_kernel: Callable[["SearchState"], None] | None = None
    deterministic: bool = False
    proves_bound: bool = False
    # Whether its schedule is so good that a proof needs no better one to start from.
    guides_bound: bool = False

    @property
    def parameters(self) -> dict[str, Any]:
        """The type of each."""
        return {f.alias or name: f.annotation for name, f in self.params_type.model_fields.items()}

    def validate(self, params: Mapping[str, Any], where: str = "") -> BaseModel:
        try:
            return self.params_type.model_validate(dict(params))
        except ValidationError as error:
            raise InputError(*(self._fault(item, where) for item in error.errors())) from None

    def _fault(self, detail: Mapping[str, Any], where: str) -> Fault:
        key = str(detail["loc"][0])
        if detail["type"] == "extra_forbidden":
            mend = suggest(key, self.parameters)
            return Fault(f"Method '{self.name}' has no parameter '{key}'.", mend, where)
        reason = detail["msg"].replace("Input", "It").replace("Value error, it", "It")
        problem = f"Parameter '{key}' of method '{self.name}' is {detail['input']!r}."
        return Fault(problem, f"{reason}.", where)


def find_method(name: str, where: str = "") -> Method:
    if name not in METHODS:
        raise InputError(Fault(f"There is no method '{name}'.", suggest(name, METHODS), where))
    return resolve_name(METHODS[name])
