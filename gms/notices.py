"""What gms tells its user beside a result: notices, faults, and the settings that they offer.

Each is worded once. A setting in it stays data until it is shown, and then becomes a flag for the
terminal, a key for a TOML file, or an argument for Python.
"""

import json
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Caller = Literal["terminal", "toml", "python"]

# A flag that is given once for each item has a singular name.
_FLAGS = {
    "columns": "column",
    "ignore_columns": "ignore-column",
    "ignore_files": "ignore-file",
    "groups": "group",
    "time_limit_s": "time-limit",
}


class Placeholder(str):
    """Stands for a value that only the user knows, such as N or FILE.

    In TOML and Python it is quoted as that value must be: unless it is the name of a number.
    """

    @property
    def is_number(self) -> bool:
        return self in ("N", "F", "X", "MW", "PEAK")


class Setting(NamedTuple):
    """Options and their values, by their names in Python. A value of None only names the option."""

    values: Mapping[str, Any]

    def worded(self, caller: Caller) -> str:
        if caller == "terminal":
            return " ".join(_as_flags(name, value) for name, value in self.values.items())
        equals = " = " if caller == "toml" else "="
        return ", ".join(
            name if value is None else f"{name}{equals}{_as_literal(value, caller)}"
            for name, value in self.values.items()
        )


class Phrase(str):
    """Text that holds settings. As a plain string it is worded for Python.

    Join it to other text with `+` or `joined`. An f-string would keep only the wording for Python.
    """

    parts: tuple[str | Setting, ...]

    def __new__(cls, *pieces: str | Setting) -> "Phrase":
        parts = tuple(part for piece in pieces for part in getattr(piece, "parts", [piece]))
        phrase = super().__new__(cls, _word_parts(parts, "python"))
        phrase.parts = parts
        return phrase

    def __add__(self, other: str) -> "Phrase":
        return Phrase(self, other)

    def __radd__(self, other: str) -> "Phrase":
        return Phrase(other, self)


@dataclass(frozen=True)
class Notice:
    """Something that the user should know of a result that stands.

    Attributes:
        source: The name of the file that it is about, if any.
        kind: A short name by which code and tests know it, as they never read its text.
    """

    text: str
    source: str = ""
    level: Literal["note", "warning"] = "note"
    kind: str = ""

    @property
    def message(self) -> Phrase:
        label = "Warning" if self.level == "warning" else ""
        return joined(": ", [label, self.source, self.text])

    def __str__(self) -> str:
        return str(self.message)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: what, how to put it right, and where (file, row or key)."""

    problem: str
    hint: str = ""
    where: str = ""
    kind: str = ""

    @property
    def message(self) -> Phrase:
        return joined(": ", [self.where, joined(" ", [self.problem, self.hint])])

    @property
    def offers(self) -> list[Setting]:
        """The settings in its hint, any one of which may put it right."""
        return [part for part in Phrase(self.hint).parts if isinstance(part, Setting)]

    def __str__(self) -> str:
        return str(self.message)


def setting(**values: Any) -> Phrase:
    """Advice to give these options together: `setting(step="day")`."""
    return Phrase(Setting(values))


def option(name: str) -> Phrase:
    """The name of an option, with no value."""
    return Phrase(Setting({name: None}))


def one_of(name: str, *values: Any) -> Phrase:
    """Advice to give an option one of these values."""
    return joined(" or ", (setting(**{name: value}) for value in values))


def joined(separator: str, texts: Iterable[str]) -> Phrase:
    """As `str.join`, but it keeps settings and leaves out empty texts."""
    pieces = [piece for text in texts if text for piece in (separator, text)]
    return Phrase(*pieces[1:])


def worded(text: str, caller: Caller) -> str:
    return _word_parts(Phrase(text).parts, caller)


def flag(name: str) -> str:
    return "--" + _FLAGS.get(name, name.replace("_", "-"))


def _word_parts(parts: Iterable[str | Setting], caller: Caller) -> str:
    return "".join(part.worded(caller) if isinstance(part, Setting) else part for part in parts)


def _as_flags(name: str, value: Any) -> str:
    if value is None or value is True:
        return flag(name)
    if value is False:
        return flag(f"no_{name}")
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, items in value.items() for item in as_list(items)]
    return " ".join(f"{flag(name)} {_shell_word(item)}" for item in as_list(value))


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _shell_word(value: Any) -> str:
    """Double quotes come first, as they also work on Windows."""
    text = str(value)
    if isinstance(value, Placeholder) or re.fullmatch(r"[\w.,/:=+-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'


def _as_literal(value: Any, caller: Caller) -> str:
    if isinstance(value, bool):
        return str(value).lower() if caller == "toml" else str(value)
    if isinstance(value, int | float) or (isinstance(value, Placeholder) and value.is_number):
        return str(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(_as_literal(item, caller) for item in value)}]"
    if isinstance(value, Mapping):
        pair, table = ("{} = {}", "{{ {} }}") if caller == "toml" else ("{}: {}", "{{{}}}")
        pairs = (pair.format(*(_as_literal(x, caller) for x in item)) for item in value.items())
        return table.format(", ".join(pairs))
    return json.dumps(str(value), ensure_ascii=False)


def quoted(text: object) -> str:
    shown = f"{text:.15g}" if isinstance(text, float) else " ".join(str(text).split())
    return f"'{shown}'" if len(shown) <= 70 else f"'{shown[:67]}...'"


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few of these, and a count of the rest."""
    names = list(names)
    shown = ", ".join(map(quoted, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def spans(numbers: Iterable[int], most: int = 8) -> str:
    """Whole numbers as ranges: 1-3, 7."""
    ranges: list[list[int]] = []
    for number in sorted(numbers):
        if ranges and number == ranges[-1][1] + 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in ranges[:most]]
    return ", ".join([*shown, "..."] if len(ranges) > most else shown)


def counted(count: float, thing: str) -> str:
    return f"{count:,.10g} {thing}{'' if count == 1 else 's'}"


def significant(value: float) -> str:
    """Four significant digits, or all that come before the point."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0:.4g}"


def duration(seconds: float) -> str:
    """To two digits, in a unit that suits it."""
    for unit_s, unit in ((86_400, "days"), (3_600, "hours"), (60, "minutes")):
        if seconds >= 2 * unit_s:
            return f"{float(f'{seconds / unit_s:.2g}'):,g} {unit}"
    return "under 0.1 s" if seconds < 0.1 else f"{float(f'{seconds:.2g}'):g} s"
