"""References from one file to a name in another, whatever their letter case."""

from collections import defaultdict
from collections.abc import Iterable


class Names:
    def __init__(self, names: Iterable[str]) -> None:
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for name in names:
            self._spellings[name.casefold()].add(name)

    def __contains__(self, text: str) -> bool:
        return text.casefold() in self._spellings

    def resolve(self, text: str) -> str:
        """The one name that differs from the text only in case, or else the text itself."""
        spellings = self._spellings.get(text.casefold(), ())
        return next(iter(spellings)) if len(spellings) == 1 else text
