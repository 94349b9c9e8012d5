"""Users' text made safe to show: as text in every format, and without private folders."""

import csv
import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from gms.inputs.tables.table import guard

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[*"},  # or the line break before takes them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}

# A path begins a word, which keeps "MW/h", "1/2" and web addresses whole.
_START = r"""(?<![^\s'"`‘“(\[{<=,;:])"""  # noqa: RUF001
_ROOT = r"(?:\.\.|~[\w.-]*|[A-Za-z]:)[/\\]+|(?<=:)/{3,}|\\\\+(?=\w+\\)|/(?=[^\s/]+(?: [^\s/]+)*/)"
# In running text, a folder's name may have spaces, but not after a file's ending or a sentence.
_FOLDER = r"""[^\s/\\"]+(?:(?<![.,:;'])(?<!\.\w\w)(?<!\.\w{3})(?<!\.\w{4}) [^\s/\\"]+)*[/\\]+"""
_QUOTED_FOLDERS = r"""(?<=")/[^\s/"][^"\n]*/|(?<=')/[^\s/'](?:[^'\n]|'\w)*/"""


class PathHider:
    """Leaves only the last name of each absolute path, and of each that begins with ~ or `..`.

    Args:
        known: Paths that the texts may hold. Their folders are found whatever their names, where
            running text would not show the end of a name such as "Smith, John".
    """

    def __init__(self, known: Iterable[str | Path]) -> None:
        home = Path("~").expanduser()
        folders = {
            each for path in map(Path, (home, Path.cwd(), *known)) for each in (path, *path.parents)
        }
        roots = sorted((f"{folder}/" for folder in folders if folder.root and folder.name), key=len)
        starts = "|".join([*map(re.escape, reversed(roots)), _ROOT])
        self._folders = re.compile(f"{_QUOTED_FOLDERS}|{_START}(?:{starts})(?:{_FOLDER})*")
        self._home = re.compile(rf"{_START}{re.escape(str(home))}(?<=\w)(?=\.?(?:[\s'\",:;)]|$))")

    def in_text(self, text: str) -> str:
        return self._folders.sub("", self._home.sub("~", text))

    def in_name(self, text: str) -> str:
        """A short hash stands for the folders, so that names that differ only there stay apart."""

        def tag(folders: re.Match[str]) -> str:
            digest = hashlib.sha256(folders[0].encode(errors="surrogatepass"))
            return f"…{digest.hexdigest()[:4]}/"

        return self._folders.sub(tag, self._home.sub("~", text))


def write_csv(
    target: str | Path | TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write a table. Text that looks like a formula gets an apostrophe; numbers stay numbers."""
    if isinstance(target, str | Path):
        with Path(target).open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, header, rows)
        return
    writer = csv.writer(target, lineterminator="\n")
    writer.writerow(map(guard, header))
    writer.writerows([guard(c) if isinstance(c, str) else c for c in row] for row in rows)


def printable(text: str) -> str:
    """The text with control characters, which a terminal would obey, spelt out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def markdown_text(text: str) -> str:
    """On one line. An underscore within a word means nothing, and is left alone."""
    marks = r"([\\`*\[\]<>&|~#$]|(?<![^\W_])_|_(?![^\W_]))"
    return re.sub(marks, r"\\\1", " ".join(text.split()))


def latex_text(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))
