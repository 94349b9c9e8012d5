"""Noticing the runs of another store, whose files were copied in by hand.

Each store counts its runs from 1, so such runs would be joined to one another's plans. Trials and
scenarios are named for their content, and come to no harm.
"""

from pathlib import Path

import duckdb

from gms.errors import InputError
from gms.notices import Fault
from gms.store.schema import RUN_TABLES

# A run has a row in `runs` for its start and one for its end. In other tables it is in one file.
_CLASH = """
    SELECT run_id, list(DISTINCT file_index) FROM {files} GROUP BY run_id
    HAVING min({mark}) <> max({mark}) ORDER BY run_id LIMIT 1
"""


class MixedStoreError(InputError):
    pass


def refuse_mixed_runs(
    connection: duckdb.DuckDBPyConnection, root: Path, table: str, files: str, paths: list[Path]
) -> None:
    """`files` is the SQL that reads the table's `paths`."""
    if table not in RUN_TABLES or (table != "runs" and len(paths) == 1):
        return
    mark = "started_at" if table == "runs" else "file_index"
    for run_id, places in connection.sql(_CLASH.format(files=files, mark=mark)).fetchall():
        names = ", ".join(str(paths[place].relative_to(root)) for place in sorted(places))
        problem = (
            f"Run {run_id} is here twice ({names}), as when another store's files are copied in. "
            "Summaries would mix the two up."
        )
        hint = (
            "Run `gms store merge OTHER`, where OTHER is that store: it takes the copies out, and "
            "brings their runs in under new ids. Or move the copies out yourself."
        )
        raise MixedStoreError(Fault(problem, hint, str(root)))
