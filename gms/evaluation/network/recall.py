"""The last few results on a network, since a command scores one schedule several times."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

KEPT_RESULTS = 12

Result = TypeVar("Result")

_kept: dict[Hashable, Any] = {}
_lock = threading.Lock()


def recalled(key: Hashable, compute: Callable[[], Result]) -> Result:
    """What is kept never changes a result."""
    with _lock:
        known = _kept.pop(key, None)
    known = compute() if known is None else known
    with _lock:
        _kept[key] = known
        if len(_kept) > KEPT_RESULTS:
            del _kept[next(iter(_kept))]
    return known
