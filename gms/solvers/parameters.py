"""The parameters of each method. This module imports no kernel, so study files check quickly."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

USUAL_GAP = 1e-6


class Params(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("it cannot be true or false")
        return value


class DirectedParams(Params):
    priority: Literal["capacity", "criterion"] = "capacity"


class EvolutionParams(Params):
    """`population` is the paper's s, and `crossover` its F."""

    population: int = Field(default=93, ge=3, le=10_000)
    crossover: float = Field(default=0.42, gt=0, le=2)
    stall_generations: int = Field(default=1000, ge=1, le=10**9)
    max_generations: int = Field(default=6000, ge=1, le=10**9)
    max_evaluations: int | None = Field(default=None, ge=1, le=10**15)


class AnnealingParams(Params):
    """`temperature` is the paper's T0, `cooling` its C, and `divider` its d."""

    temperature: float = Field(default=1.5, gt=0)
    cooling: float = Field(default=2.19, ge=0)
    divider: float = Field(default=80.0, ge=0.01)
    iterations: int = Field(default=50_000, ge=1, le=10**15)
    max_evaluations: int | None = Field(default=None, ge=1, le=10**15)


class BeeParams(Params):
    max_evaluations: int = Field(default=300_000, ge=1, le=10**15)
    scouts: int = Field(default=30, ge=3, le=10_000)
    sites: int = Field(default=3, ge=1, le=1000)
    crossover: float = Field(default=0.42, gt=0, le=2)
    visit_iterations: int = Field(default=2000, ge=1, le=10**9)
    patience: int = Field(default=3, ge=1, le=10**6)


class AutoParams(Params):
    """`effort` multiplies the default budget."""

    effort: float = Field(default=1.0, gt=0, le=10**6)


class MilpParams(Params):
    """Stop at this relative `gap`. Without a time limit, each MILP stops at `node_limit`."""

    gap: float = Field(default=USUAL_GAP, ge=0, lt=1)
    node_limit: int = Field(default=2000, ge=1, le=10**9)
