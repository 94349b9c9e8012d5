"""NumPy and pandas values as the plain types that the model's annotations name."""

import numbers
import reprlib
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import fields
from datetime import date
from decimal import Decimal
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from gms.errors import InputError
from gms.notices import Fault

Converter = Callable[[Any], Any]
"""Raises TypeError or ValueError for a value that it cannot convert."""


class Coerced:
    """A frozen dataclass whose fields take their annotated types, where they can.

    Those that cannot are left for `type_faults`, so that a case can list all its faults at once.
    """

    _has_wrong_type = False

    def __post_init__(self) -> None:
        for name, convert, _, held in _doubtful_fields(self):
            try:
                object.__setattr__(self, name, convert(held))
            except (TypeError, ValueError):
                object.__setattr__(self, "_has_wrong_type", True)


def type_faults(value: Coerced, where: str) -> Iterator[Fault]:
    for name, convert, wanted, held in _doubtful_fields(value) if value._has_wrong_type else ():
        try:
            convert(held)
        except (TypeError, ValueError):
            yield wrong_type(name, held, wanted, where)


def wrong_type(name: str, value: object, wanted: str, where: str = "") -> Fault:
    shown = " ".join(reprlib.repr(value).split())
    return Fault(f"{name} is {shown}, of type {type(value).__name__}.", f"Give {wanted}.", where)


def require(name: str, value: object, kind: Any, wanted: str) -> None:
    """For an argument of a public function."""
    if not isinstance(value, kind):
        raise InputError(wrong_type(name, value, wanted))


def coerced(name: str, value: object, hint: Any) -> Any:
    """An argument of a public function, as the type `hint`."""
    convert, wanted = _converter(hint)
    try:
        return convert(value)
    except (TypeError, ValueError):
        raise InputError(wrong_type(name, value, wanted)) from None


def _doubtful_fields(value: Any) -> list[tuple[str, Converter, str, Any]]:
    """Less those that have their default, or the very type that is wanted."""
    own, kind = vars(value), type(value)
    return [
        (name, convert, wanted, own[name])
        for name, convert, wanted, hint, default in _converters(kind)  # type: ignore[arg-type]
        if own[name] is not default and type(own[name]) is not hint
    ]


@cache
def _converters(kind: Any) -> list[tuple[str, Converter, str, Any, Any]]:
    hints = get_type_hints(kind)
    return [(f.name, *_converter(hints[f.name]), hints[f.name], f.default) for f in fields(kind)]


def _converter(hint: Any) -> tuple[Converter, str]:
    origin, parts = get_origin(hint), get_args(hint)
    if NoneType in parts and origin in (UnionType, Union):
        convert, wanted = _converter(parts[0])
        return (lambda value: None if value is None else convert(value)), wanted
    if origin is UnionType:
        return partial(_instance, hint), " or ".join(f"a gms.{each.__name__}" for each in parts)
    if origin is tuple:
        convert, wanted = _converter(parts[0])
        return partial(_tuple, convert), f"a tuple, list or array, with {wanted} for each item"
    if origin is Mapping:
        convert, wanted = _converter(parts[1])
        return partial(_dictionary, convert), f"a dictionary, with {wanted} for each name"
    if hint in _PLAIN:
        return _PLAIN[hint]
    return partial(_instance, origin or hint), f"a gms.{hint.__name__}"


def _number(value: Any) -> Any:
    if type(value) in (float, int):
        return value
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError
    if isinstance(value, numbers.Integral):
        return int(value)
    # By way of text, so that a single-precision 0.1 does not become 0.10000000149.
    return float(str(value) if isinstance(value, np.floating) else value)


def _whole(value: Any) -> int:
    if (number := _number(value)) % 1:  # NaN and infinity too
        raise ValueError
    return int(number)


def _date(value: Any) -> date:
    day = value.astype("datetime64[D]").item() if isinstance(value, np.datetime64) else value
    return date(_instance(date, day).year, day.month, day.day)


def _instance(kind: Any, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError
    return value


def _tuple(convert: Converter, value: Any) -> tuple[Any, ...]:
    if type(value) is tuple:
        return tuple(map(convert, value))
    # A set has no order, and a table would give the names of its columns.
    if isinstance(value, str | bytes | Mapping | Set) or getattr(value, "ndim", 1) != 1:
        raise TypeError
    return tuple(map(convert, np.asarray(value) if hasattr(value, "dtype") else value))


def _dictionary(convert: Converter, value: Any) -> dict[str, Any]:
    if not hasattr(value, "items") or len(set(value.keys())) < len(value):
        raise TypeError
    return {str(_instance(str, name)): convert(item) for name, item in value.items()}


def _array(kind: Any, value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or (kind is np.int64 and (array % 1).any()):
        raise TypeError
    return array.astype(kind, copy=False)


_PLAIN: dict[Any, tuple[Converter, str]] = {
    str: (lambda value: str(_instance(str, value)), "text"),
    float: (_number, "a number"),
    int: (_whole, "a whole number"),
    bool: (lambda value: bool(_instance(int | np.bool_ | None, value)), "True or False"),
    date: (_date, "a datetime.date"),
    NDArray[np.float64]: (partial(_array, np.float64), "an array of numbers"),
    NDArray[np.int64]: (partial(_array, np.int64), "an array of whole numbers"),
}
