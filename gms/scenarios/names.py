"""Names for the units and outages that a scenario makes."""

from collections.abc import Iterable


class Names:
    """Hands out names that clash with none in use, whatever their letter case."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.casefold() for name in taken}

    def claim(self, name: str) -> str:
        while name.casefold() in self._taken:
            name += "'"
        self._taken.add(name.casefold())
        return name
