"""The table [vary] of a study: its axes, and the variants of each case that they make.

A variant is a case like any other. The one with every first value keeps the case's name, and the
others are named for what differs from it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from gms.errors import InputError, suggest
from gms.inputs.options import OPTIONS, ReadOptions, given, option_faults
from gms.notices import Fault, as_list, quoted
from gms.own_code import name_of
from gms.study.definition import FILE_KEYS, LEVELS, CaseEntry, Study, Variation
from gms.study.given import GIVEN
from gms.urls import as_path, is_url

MAX_COMBINATIONS = 1_000
AS_READ = "as read"

_KEYS = (*OPTIONS, *(key for key in CaseEntry.model_fields if key not in ("name", "case")))
_LONGEST_IN_A_NAME = 48


class OptionValue(NamedTuple):
    """An option of a scenario. The last three fields are None unless the study varies it.

    Attributes:
        axis: The option's place among those that are varied, from 1.
        level: The value's place in its list, from 1.
        is_alone: Whether every other axis is at its first value.
    """

    option: str
    value: str | None
    number: float | None
    axis: int | None = None
    level: int | None = None
    is_alone: bool | None = None


def read_vary(
    table: Mapping[str, Any], source: str, locate: Callable[[Any], Any]
) -> dict[str, Any]:
    """The keys of a `Study` that the file's [vary] gives. `locate` makes a path absolute."""
    if not isinstance(vary := table.get("vary", {}), Mapping):
        hint = "Write a line [vary], and under it lists such as load_scale = [1, 1.05]."
        raise InputError(Fault("This is not a table.", hint, f"{source}, vary"))
    lifted = {key: vary[key] for key in (*LEVELS, "one_at_a_time") if key in vary}
    faults = [
        Fault("It is also given above [vary].", "Give it once.", f"{source}, vary.{key}")
        for key in lifted
        if key in table
    ]
    labelled: dict[str, dict[str, Any]] = {key: {} for key in vary if key not in lifted}
    for key, axis in labelled.items():
        if own := list(_axis_faults(key, values := vary[key], f"{source}, vary.{key}")):
            faults += own
            continue
        for number, (label, value) in enumerate(zip(_labels(values), values, strict=True), 1):
            axis[label] = locate(value) if key in FILE_KEYS and not _is_as_read(value) else value
            faults += _value_faults(key, axis[label], f"{source}, vary.{key}[{number}]")
    if faults:
        raise InputError(*faults)
    return {**lifted, "vary": labelled}


def experiment_entries(experiment: Study) -> list[CaseEntry]:
    """Each variant of each case, with the study's `objective` and `load_sigma` as defaults."""
    shared = experiment.model_dump(include={"objective", "load_sigma"}, exclude_none=True)
    scorers = [entry for entry in experiment.methods if entry.method == GIVEN.name]
    axes = {key: list(values.items()) for key, values in experiment.vary.items()}
    file_keys = [key for key in axes if key in FILE_KEYS]
    files = _paths([value for key in file_keys for _, value in axes[key]])
    every = list(combinations([len(values) for values in axes.values()], experiment.one_at_a_time))
    entries = []
    for case in experiment.cases:
        own = shared | case.model_dump()
        is_scored = any(case.name in (entry.cases or [case.name]) for entry in scorers)
        other_files = files + _paths([own.get(key) for key in file_keys])
        for places in every:
            keys, name = dict(own), case.name
            for (key, values), place in zip(axes.items(), places, strict=True):
                label, value = values[place]
                keys[key] = _applied(key, value, own.get(key))
                if place:
                    shown = label if len(label) <= _LONGEST_IN_A_NAME else f"#{place + 1}"
                    name += f" {key}={shown}"
            variation = Variation(case.name if any(places) else "", places, other_files, is_scored)
            entry = CaseEntry(**keys).model_copy(update={"name": name})  # It may now be longer.
            entries.append(entry.with_variation(variation))
    return entries


def combinations(sizes: Sequence[int], one_at_a_time: bool) -> Iterator[tuple[int, ...]]:
    """The place on each axis, from 0. The first has every first value."""
    if not one_at_a_time:
        yield from product(*map(range, sizes))
        return
    first = (0,) * len(sizes)
    yield first
    for axis, size in enumerate(sizes):
        yield from ((*first[:axis], place, *first[axis + 1 :]) for place in range(1, size))


def count_combinations(sizes: Sequence[int], one_at_a_time: bool) -> int:
    return 1 + sum(size - 1 for size in sizes) if one_at_a_time else math.prod(sizes)


def option_values(
    experiment: Study,
    entry: CaseEntry,
    read_with: ReadOptions,
    levels: Mapping[str, tuple[float, Sequence[float]]],
) -> Iterator[OptionValue]:
    """The options in force in one scenario, with those that are varied first.

    Args:
        read_with: The options of its reading, which include those of case.toml.
        levels: For diversity, reserve and transfer: its own, and all that its case runs at.
    """
    in_force = given(read_with) | entry.model_dump(include=set(_KEYS) - set(OPTIONS))
    varied: list[tuple[str, str | None, Any, int]] = []
    for (key, values), place in zip(experiment.vary.items(), entry.variation.places, strict=True):
        (label, value), own = list(values.items())[place], in_force.pop(key, None)
        if _is_as_read(value):
            varied.append((key, None if own is None else as_text(own), own, place))
        else:
            varied.append((key, label, value, place))
    for key, (level, listed) in levels.items():
        if len(listed) > 1:
            varied.append((key, as_text(level), level, listed.index(level)))
        elif level != 1:
            in_force[key] = level
    changed = sum(place > 0 for *_, place in varied)
    for axis, (key, text, value, place) in enumerate(varied, 1):
        yield OptionValue(key, text, _number(value), axis, place + 1, changed == (place > 0))
    for key, value in in_force.items():
        if value is not None:
            yield OptionValue(key, as_text(value), _number(value))


def as_text(value: Any) -> str:
    """As a study file has it, less the quotes. An absolute path loses its folders."""
    if isinstance(value, Mapping):
        return "; ".join(f"{key}={as_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | PathLike) and (Path(value).is_absolute() or is_url(value)):
        return as_path(value).name
    if callable(value):
        return name_of(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _axis_faults(key: str, values: Any, where: str) -> Iterator[Fault]:
    if key in Study.model_fields and key not in _KEYS:
        hint = "Move it above the line [vary]."
        yield Fault("It is a key of the whole study, and cannot be varied.", hint, where)
    elif key not in _KEYS:
        yield Fault("Unknown key.", suggest(key, [*_KEYS, *LEVELS, "one_at_a_time"]), where)
    elif not (isinstance(values, list | tuple) and values):
        hint = "List the values in square brackets. In the list, {} stands for the case's own."
        yield Fault("This is not a list of values.", hint, where)
    elif len(values) > MAX_COMBINATIONS:
        problem = f"There are {len(values):,} values; the limit is {MAX_COMBINATIONS:,}."
        yield Fault(problem, "Use fewer.", where, "too-many-combinations")
    else:
        for place, value in enumerate(values):
            if value in values[:place]:
                yield Fault(f"{quoted(as_text(value))} is listed twice.", "Remove one.", where)


def _value_faults(key: str, value: Any, where: str) -> Iterator[Fault]:
    if _is_as_read(value):
        return
    if key in OPTIONS:
        yield from option_faults(key, value, where)
        return
    try:
        CaseEntry(**{key: value})
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input", "It")
        problem = f"It cannot be {quoted(value)}."
        yield Fault(problem, f"{reason.capitalize()}.", where, "bad-option")


def _labels(values: Sequence[Any]) -> list[str]:
    texts = [AS_READ if _is_as_read(value) else as_text(value) for value in values]
    return [text if texts.count(text) == 1 else f"{text} #{n}" for n, text in enumerate(texts, 1)]


def _is_as_read(value: Any) -> bool:
    return value is None or (isinstance(value, Mapping | list | tuple) and not value)


def _applied(key: str, value: Any, own: Any) -> Any:
    """A table adds to the case's, as a flag does to that of case.toml."""
    if _is_as_read(value):
        return own
    are_tables = isinstance(value, Mapping) and isinstance(own, Mapping)
    return {**own, **value} if are_tables and key not in FILE_KEYS else value


def _paths(values: Sequence[Any]) -> tuple[str, ...]:
    return tuple(path for value in values for path in as_list(value) if isinstance(path, str))


def _number(value: Any) -> float | None:
    """A table of one number, such as one group's limit, has that number."""
    if isinstance(value, Mapping) and len(value) == 1:
        (value,) = value.values()
    return float(value) if type(value) in (int, float) else None
