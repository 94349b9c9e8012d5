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
        hint = "Give --store a folder, such as the one that holds gms.duckdb."
        raise refusal(str(blocker), "This is a file, and a store is a folder.", hint)
    found = _marked(root, "format") or max(map(_file_format, root.glob("parquet/*/*")), default=0)
    if found > FORMAT:
        problem = f"This store has format {found}, and this gms reads formats up to {FORMAT}."
        hint = "It was left untouched. Upgrade gms, or choose another folder with --store."
        raise refusal(str(root), problem, hint)
    return found or None


def require_store(root: Path) -> None:
    if check_format(root) is None:
        hint = "Run `gms study` first, or name the store with --store."
        raise refusal(str(root), "There is no store here.", hint)


def mark(root: Path, last_run_id: int = 0) -> None:
    """`last_run_id` is noted before runs are removed, so that no later run takes their ids."""
    last_run_id = max(last_run_id, retired_run_id(root))
    if (_marked(root, "format"), retired_run_id(root)) != (FORMAT, last_run_id):
        with scratch_file(root) as scratch:
            scratch.write_text(json.dumps({"format": FORMAT, "last_run_id": last_run_id}) + "\n")
            move_into_place(scratch, root / MARKER)


def retired_run_id(root: Path) -> int:
    return _marked(root, "last_run_id") or 0


def _marked(root: Path, key: str) -> int | None:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        return int(json.loads((root / MARKER).read_bytes())[key])
    return None


def _file_format(path: Path) -> int:
    with suppress(OSError, ValueError, KeyError, pa.ArrowException):
        return int(footer(path)[FORMAT_KEY])
    return 0
