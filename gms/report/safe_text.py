"""Keeping users' text as text in spreadsheets, terminals, Markdown and LaTeX."""

import csv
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
