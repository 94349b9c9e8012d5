"""The flags that name a case and say how to read it, shared by `gms solve` and `gms evaluate`."""

import atexit
import gc
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _flag(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True)
class CaseFlags:
    """From `objective` on, these are the fields of `gms.inputs.options.ReadOptions`."""

    case: Annotated[
        str | None, Argument(metavar="CASE", help="A case folder, or 1ts, 2ts, 3ts or rts79.")
    ] = None
    units: Annotated[Path | None, _flag("FILE", "The fleet, in place of CASE.")] = None
    load: Annotated[Path | None, _flag("FILE", "Hourly load or weekly peaks.")] = None
    diversity: Annotated[
        float, _flag("K", "Split each unit under repair in K, or merge pairs with 0.5.")
    ] = 1.0
    reserve: Annotated[float, _flag("R", "Raise load to leave this fraction of reserve.")] = 1.0
    objective: Annotated[str | None, _flag("NAME", "peak-eens, eens or squared-reserve.")] = None
    load_sigma: Annotated[float | None, _flag("X", "Load uncertainty: 0.05 is 5%.")] = None
    max_crews: Annotated[float | None, _flag("N", "The most crews at work in a week.")] = None
    min_reserve_mw: Annotated[float | None, _flag("MW", "The least reserve at any peak.")] = None
    groups: Annotated[
        list[str] | None, _flag("NAME=N", "A group's most outages at once. Repeatable.", "--group")
    ] = None
    outages: Annotated[Path | None, _flag("FILE", "Outages, as in outages.csv.")] = None
    crews: Annotated[Path | None, _flag("FILE", "Crews by week, as in crews.csv.")] = None
    start_date: Annotated[str | None, _flag("YYYY-MM-DD", "The first day of week 1.")] = None
    load_column: Annotated[
        list[str] | None, _flag("NAME", "The column of load. Repeat it to add columns up.")
    ] = None
    subtract: Annotated[
        list[Path] | None, _flag("FILE", "Wind or solar output to take off the load. Repeatable.")
    ] = None
    load_unit: Annotated[str | None, _flag("UNIT", "MW, GW, kW, MWh, GWh or kWh.")] = None
    time_marks: Annotated[
        str | None, _flag("start|end", "Which end of its step each time marks.")
    ] = None
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "How to read 01/02/27.")] = None
    decimal: Annotated[str | None, _flag("point|comma", "The decimal mark in 1,234.")] = None
    rate_unit: Annotated[
        str | None, _flag("fraction|percent", "The unit of bare forced outage rates.")
    ] = None
    encoding: Annotated[str | None, _flag("NAME", "The code page of text that is not UTF.")] = None
    sheet: Annotated[list[str] | None, _flag("NAME", "A sheet to read. Repeatable.")] = None
    columns: Annotated[
        list[str] | None,
        _flag("FIELD=HEADER", "Name a column: 'capacity_mw=Summer MW'. Repeatable.", "--column"),
    ] = None
    ignore_columns: Annotated[
        list[str] | None, _flag("HEADER", "A column to pass over. Repeatable.", "--ignore-column")
    ] = None
    firm: Annotated[
        list[str] | None, _flag("NAME", "A unit or type to count as firm. Repeatable.")
    ] = None


def takes_case(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of `CaseFlags` as a flag, and pass them on as the first argument."""
    shared = inspect.signature(CaseFlags).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def with_flags(**values: Any) -> None:
        # Importing Numba and SciPy makes many objects and no garbage. Searching them for it, again
        # and again and once more at exit, would take a quarter of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        command(CaseFlags(**{name: values.pop(name) for name in shared}), **values)

    parameters = [*own, *shared.values()]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object.")]
OutFlag = Annotated[Path | None, _flag("DIR", "Write the schedule, its tables and a page here.")]
