"""The file that marks a folder as a store, and says which format it has."""

import json
import re
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from gms.errors import refusal
from gms.store.disk import move_into_place, scratch_file
from gms.store.parquet_files import footer
from gms.store.schema import FORMAT, FORMAT_KEY

MARKER = "gms-store.json"


def check_format(root: Path) -> int | None:
    """None where there is no store. Should the marker be lost, the parquet files tell."""
    if re.search("[\ud800-\udfff]", str(root)):
        problem = "DuckDB cannot open this path, as it is not UTF-8 text."
        raise refusal(ascii(str(root)), problem, "Rename the folder.")
    blocker = next(path for path in (root, *root.parents) if path.exists())
    if not blocker.is_dir():
        mend = "Give --store a folder, such as the one that holds gms.duckdb."
        raise refusal(str(blocker), "This is a file, and a store is a folder.", mend)
    found = _marked_format(root) or max(map(_file_format, root.glob("parquet/*/*")), default=0)
    if found > FORMAT:
        problem = f"This store has format {found}, and this gms reads formats up to {FORMAT}."
        mend = "It was left untouched. Upgrade gms, or choose another folder with --store."
        raise refusal(str(root), problem, mend)
    return found or None


def mark(root: Path) -> None:
    if _marked_format(root) != FORMAT:
        with scratch_file(root) as scratch:
            scratch.write_text(json.dumps({"format": FORMAT}) + "\n")
            move_into_place(scratch, root / MARKER)


def _marked_format(root: Path) -> int | None:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        return int(json.loads((root / MARKER).read_bytes())["format"])
    return None


def _file_format(path: Path) -> int:
    with suppress(OSError, ValueError, KeyError, pa.ArrowException):
        return int(footer(path)[FORMAT_KEY])
    return 0
