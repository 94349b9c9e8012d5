"""The parameters of each method. This module imports no kernel, so study files check quickly."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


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

    population: int = Field(93, ge=3, le=10_000)
    crossover: float = Field(0.42, gt=0, le=2)
    stall_generations: int = Field(1000, ge=1, le=10**9)
    max_generations: int = Field(6000, ge=1, le=10**9)
    max_evaluations: int | None = Field(None, ge=1, le=10**15)


class AnnealingParams(Params):
    """`temperature` is the paper's T0, `cooling` its C, and `divider` its d."""

    temperature: float = Field(1.5, gt=0)
    cooling: float = Field(2.19, ge=0)
    divider: float = Field(80.0, ge=0.01)
    iterations: int = Field(50_000, ge=1, le=10**15)
    max_evaluations: int | None = Field(None, ge=1, le=10**15)


class BeeParams(Params):
    max_evaluations: int = Field(300_000, ge=1, le=10**15)
    scouts: int = Field(30, ge=3, le=10_000)
    sites: int = Field(3, ge=1, le=1000)
    crossover: float = Field(0.42, gt=0, le=2)
    visit_iterations: int = Field(2000, ge=1, le=10**9)
    patience: int = Field(3, ge=1, le=10**6)


class AutoParams(Params):
    """`effort` multiplies the default budget."""

    effort: float = Field(1.0, gt=0, le=10**6)


class MilpParams(Params):
    """Stop at this relative `gap`. Without a time limit, each MILP stops at `node_limit`."""

    gap: float = Field(1e-6, ge=0, lt=1)
    node_limit: int = Field(2000, ge=1, le=10**9)
