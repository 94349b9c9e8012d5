"""References to a bus or an area, however a file spells its name or number."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0+)?")


class PlaceNames:
    """Letter case and a closing full stop do not count, nor does `007` or `7.0` differ from `7`."""

    def __init__(self, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for name in names:
            self._spellings[_key(name)].add(name)
        for alias, name in (aliases or {}).items():
            self._spellings.setdefault(_key(alias), {name})

    def find(self, text: str) -> str | None:
        spellings = self._spellings.get(_key(text), ())
        if text in spellings:
            return text
        return next(iter(spellings)) if len(spellings) == 1 else None

    def resolve(self, text: str) -> str:
        return self.find(text) or text

    def add(self, text: str) -> str:
        """The first spelling of this name."""
        self._spellings.setdefault(_key(text), {text})
        return self.resolve(text)


def _key(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())
    text = text.rstrip(".") or text
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text
