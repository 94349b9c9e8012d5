"""A user's SQL, from a file or a pipe."""

import codecs
import os
import re
from pathlib import Path

from gms.errors import refusal
from gms.store import catalog

MAX_BYTES = 2**20
_STATEMENT = re.compile(r"(?i)\b(select|from|describe|summarize)\s")  # may end in a column, `t.sql`


def read_if_file(argument: str) -> str:
    """The text of the .sql file that the argument names, or else the argument."""
    if not argument.lower().endswith(".sql"):
        return argument
    path = Path(argument).expanduser()
    if not os.path.isfile(path):  # noqa: PTH113 - Path's would raise on a long statement
        is_name = argument[:-4].lower().replace("-", "_") in catalog.every_name()
        if is_name or _STATEMENT.search(argument):
            return argument
        raise refusal(argument, "There is no such file.", "`gms query` lists the summaries.")
    if path.stat().st_size > MAX_BYTES:
        raise refusal(argument, "The file is larger than 1 MB.", "Give one SELECT statement.")
    return decoded(path.read_bytes())


def decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves it
        return content.decode("utf-16", "replace")
    # DuckDB would not end a comment at an old Macintosh's line break.
    return re.sub("\r(?!\n)", "\n", content.decode("utf-8", "surrogateescape"))
