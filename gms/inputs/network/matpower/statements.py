"""MATLAB text cut into statements, without its comments."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gms.errors import refusal

CONTINUED = "\v"
"""Stands for `...` and its line break: a space, but one that counts as a line."""

# After a name, a number or a closing bracket, an apostrophe transposes and opens no text.
_SIGN = re.compile(
    r"""(?P<text>(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*")|(?P<comment>[%#][^\n]*)"""
    r"|(?P<continued>\.\.\.[^\n]*\n?)|(?P<opens>[\[({])|(?P<closes>[\])}])|(?P<ends>[;,\n])"
)


class Statement(NamedTuple):
    line: int
    text: str


def line_breaks(text: str) -> int:
    return text.count("\n") + text.count(CONTINUED)


def statements(text: str, source: str) -> Iterator[Statement]:
    text = _without_block_comments(text.replace(CONTINUED, " ")) + "\n"
    pieces: list[str] = []
    line, depth, done = 1, 0, 0
    for sign in _SIGN.finditer(text):
        kind = sign.lastgroup
        depth += (kind == "opens") - (kind == "closes")
        if depth < 0:
            where = f"{source}, row {text.count(chr(10), 0, sign.start()) + 1}"
            raise refusal(where, f"This '{sign[0]}' closes no bracket.", "Correct it.")
        if kind in ("comment", "continued"):
            pieces += text[done : sign.start()], CONTINUED * (kind == "continued")
            done = sign.end()
        elif kind == "ends" and not depth:
            whole = "".join([*pieces, text[done : sign.start()]])
            if whole.strip():
                yield Statement(line, whole.strip())
            line += line_breaks(whole) + (sign[0] == "\n")
            pieces, done = [], sign.end()
    if depth:
        hint = "Close it, or get the whole file if this one was cut short."
        raise refusal(f"{source}, row {line}", "A bracket is never closed.", hint)


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for at, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[at] = ""
            depth -= line.strip() in ("%}", "#}")
    return "\n".join(lines)
