"""The subcommands of gms. Here are the flags that they share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_origin

from typer import Argument, Option

from gms.errors import refusal
from gms.inputs.options import OPTIONS, ReadOptions
from gms.limits import MAX_WORKERS
from gms.notices import flag
from gms.paths import local_path
from gms_flows.terminal import say, warning

JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object.")]
DEFAULT_STORE = Path("results")
StoreFolder = Annotated[Path, Option(metavar="DIR", help="The folder of results.")]
Overwrite = Annotated[
    bool,
    Option(
        "--overwrite", help="Let --out replace files that were edited, or that gms did not write."
    ),
]
Workers = Annotated[
    int | None,
    Option(min=1, max=MAX_WORKERS, metavar="N", help="Trials to run at once. [default: all cores]"),
]
TrialsPerTask = Annotated[
    int | None,
    Option(min=1, metavar="N", help="Trials in a task. [default: a few seconds' worth]"),
]
Mirror = Annotated[
    str | None,
    Option(
        metavar="URL",
        help="Keep a copy of the store's record and reports here, such as s3://bucket/results. "
        "The run first takes in what the store lacks.",
    ),
]
Dask = Annotated[
    str | None,
    Option(
        metavar="ADDRESS|local", help="Run trials on this Dask scheduler, or on one started here."
    ),
]


def _flag(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


OutFlag = Annotated[Path | None, _flag("DIR", "Write the schedule, its tables and a page here.")]
BudgetFlag = Annotated[
    int | None, _flag("N", "The evaluations and moves that a random method may spend, together.")
]
StartFlag = Annotated[
    str | None, _flag("ds1|random", "Where a random method starts. The seed fixes a random start.")
]
StandardFlag = Annotated[
    str | None,
    _flag("INDEX=LIMIT", "A limit on lole, lolh or eens over the horizon, such as lole=0.1."),
]
TodayFlag = Annotated[
    str | None, _flag("DATE|WEEK", "What starts before this stays, and nothing goes there.")
]
# For a parameter `margin_risk`, beside `out`. `takes_case` checks it.
MarginRiskFlag = Annotated[
    float | None,
    _flag(
        "X", "For the margin in --out: the most that one period may cost. Default: the costliest's."
    ),
]


@dataclass(frozen=True)
class CaseFlags:
    """`options` has the flags that `ReadOptions` declares."""

    options: ReadOptions
    case: Annotated[
        str | None, Argument(metavar="CASE", help="A case folder, or a built-in such as 2ts.")
    ] = None
    units: Annotated[Path | None, _flag("FILE", "The fleet, in place of that of CASE.")] = None
    load: Annotated[
        list[Path] | None, _flag("FILE", "Hourly load or weekly peaks. Several are joined in time.")
    ] = None
    diversity: Annotated[
        float, _flag("K", "Split each unit under repair in K, or merge pairs with 0.5.")
    ] = 1.0
    reserve: Annotated[float, _flag("R", "Raise load to leave this fraction of reserve.")] = 1.0
    transfer: Annotated[float, _flag("F", "Multiply each line's capacity by this.")] = 1.0


def takes_case(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the flags of a case, and pass them on as the command's first argument."""
    own, shared = (list(signature(each).parameters.values())[1:] for each in (command, CaseFlags))

    @wraps(command)
    def with_flags(**values: Any) -> None:
        options = ReadOptions(**{name: _option_value(name, values.pop(name)) for name in OPTIONS})
        flags = CaseFlags(options, **{each.name: values.pop(each.name) for each in shared})
        if values.get("out") is not None:
            values["out"] = local_path(values["out"], "--out")
        if values.get("margin_risk") is not None:
            _check_margin_risk(values["margin_risk"], values["out"])
        command(flags, **values)

    parameters = [*own, *shared, *map(_option_parameter, OPTIONS)]
    with_flags.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _check_margin_risk(risk: float, out: Path | None) -> None:
    if not 0 <= risk < math.inf:
        hint = "Give 0 or more: the most that one week or day may cost, in the objective's unit."
        raise refusal("--margin-risk", f"It is {risk:g}.", hint)
    if out is None:
        say(warning("--margin-risk is not used, since only --out DIR writes the margin"))


def _option_parameter(name: str) -> Parameter:
    metavar, text, _, kind = OPTIONS[name]
    kind = list[str] if get_origin(kind) is dict else kind
    shown = _flag(metavar, f"{text} Repeatable." if get_origin(kind) else text, flag(name))
    annotation: Any = Annotated[kind | None, shown]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _option_value(name: str, value: Any) -> Any:
    metavar, _, _, kind = OPTIONS[name]
    if get_origin(kind) is not dict:
        return value
    if kind == dict[str, list[str]]:
        lists: dict[str, list[str]] = {}
        for pair in value or ():
            key, text = _split(pair, flag(name), metavar, may_be_empty=True)
            lists.setdefault(key, []).append(text)
        return lists
    pairs, counts = key_values(value, flag(name), metavar), kind == dict[str, int]
    if kind == dict[str, float]:
        return {key: _number_or_text(text) for key, text in pairs.items()}
    return {key: int(text) if counts and text.isdecimal() else text for key, text in pairs.items()}


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _split(pair: str, name: str, example: str, may_be_empty: bool = False) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in pair.partition("="))
    if not (key and equals and (value or may_be_empty)):
        raise refusal(name, f"'{pair}' is not KEY=VALUE.", f"Write it like {name} {example}.")
    return key, value


def date_or_week(text: str | None) -> date | int | None:
    """The value of --today."""
    if text is None:
        return None
    number = text.strip().lower().removeprefix("week").strip()
    if number.isdecimal() and len(number) <= 4:
        return int(number)
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        hint = "Write it like 2027-05-24, or 21 for a week."
        raise refusal("--today", f"'{text}' is not a date or a week.", hint) from None


def key_values(pairs: list[str] | None, name: str, example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs or ():
        key, value = _split(pair, name, example)
        if values.setdefault(key, value) != value:
            raise refusal(name, f"'{key}' is given twice.", "Give it once.")
    return values
