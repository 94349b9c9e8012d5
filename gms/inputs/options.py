"""The choices that settle what a case's files leave open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of `gms solve` and a key of `case.toml`; docs/inputs.md explains them.

    A field left empty is taken from `case.toml`, or else worked out from the files.
    """

    objective: str | None = None
    load_sigma: float | None = None
    max_crews: float | None = None
    min_reserve_mw: float | None = None
    start_date: date | str | None = None
    load_column: str | tuple[str, ...] | None = None
    subtract: tuple[str | Path, ...] = ()
    load_unit: str | None = None
    time_marks: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    rate_unit: str | None = None
    encoding: str | None = None
    sheet: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: tuple[str, ...] = ()
    firm: tuple[str, ...] = ()
