"""A method that has no file of its own: a function from a notebook or a script, or a closure."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field

import cloudpickle

from gms.errors import refusal


@dataclass(frozen=True)
class PickledFunction:
    name: str
    content: bytes = field(repr=False, compare=False)

    def load(self) -> Callable[..., object]:
        return pickle.loads(self.content)


def pickled(function: Callable[..., object], name: str, where: str) -> PickledFunction:
    try:
        return PickledFunction(name, cloudpickle.dumps(function))
    except Exception as error:  # Each kind of object refuses in its own way.
        problem = f"'{name}' uses something that cannot be sent to a worker ({error})."
        raise refusal(where, problem, "Make that inside the function, or use a file.") from None
