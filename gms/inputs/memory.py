"""Parsing a file once, where a case is read many times with other options."""

import hashlib
import pickle
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")
Memory = MutableMapping[bytes, Any]

_in_use: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory) -> Iterator[None]:
    """Within this, each `remembered` function keeps its results in `memory`, and looks there."""
    token = _in_use.set(memory)
    try:
        yield
    finally:
        _in_use.reset(token)


def remembered(parse: Callable[P, T]) -> Callable[P, T]:
    """For a function whose result depends only on its arguments, and is never changed."""

    @wraps(parse)
    def recall(*args: P.args, **kwargs: P.kwargs) -> T:
        if (memory := _in_use.get()) is None:
            return parse(*args, **kwargs)
        key = hashlib.sha256(pickle.dumps((parse.__name__, args, kwargs))).digest()
        if key not in memory:
            memory[key] = parse(*args, **kwargs)
        return memory[key]

    return recall
