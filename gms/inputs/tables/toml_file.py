"""Reading a TOML file, however an editor saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gms.errors import refusal
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.text_file import decode, read_bytes
from gms.words import quoted

MAX_TOML_BYTES = 5_000_000


def read_toml(path: str | Path) -> dict[str, Any]:
    """There is no account here to show a guessed code page, so no value may rest on one."""
    state = ReadingState()
    table = parse_toml(read_bytes(Path(path), MAX_TOML_BYTES), str(path), state)
    if state.account and not repr(table).isascii():
        raise refusal(str(path), "The file is not UTF-8.", "Save it as UTF-8.")
    return table


def parse_toml(content: bytes, source: str, state: ReadingState) -> dict[str, Any]:
    text = decode(content, source, state)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise refusal(source, f"Not valid TOML: {error}.", _hint("")) from None
        line = text.split("\n")[int(place[1]) - 1]
        problem = f"Not valid TOML: {str(error).replace(place[0], '')} in {quoted(line)}."
        raise refusal(f"{source}, line {place[1]}", problem, _hint(line)) from None


def _hint(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "Use straight quotes."
    if "\xa0" in line:
        return "Replace the no-break space with a plain one."
    if "\\" in line:
        return "Write paths with forward slashes, or between single quotes."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    return 'Write each key once, like name = "text", number = 0.05 or date = 2027-01-04.'
