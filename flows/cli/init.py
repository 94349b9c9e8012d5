"""gms init: an example case and study file to edit."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write. Nothing is replaced.")],
    source: Annotated[
        str | None,
        Option("--from", metavar="CASE", help="Start from this built-in case or case folder."),
    ] = None,
) -> None:
    """Write an example case and study file to edit."""
    import shlex

    from gms.inputs.starter import write_starter
    from gms.paths import local_path

    folder = local_path(folder, "DIR")
    written = write_starter(folder, source)
    print(f"Wrote {', '.join(path.name for path in written)} in {folder}. Edit them, then run:")
    print(f"  gms solve {shlex.quote(str(folder))} --out {shlex.quote(str(folder / 'plan'))}")
    print(f"  gms study {shlex.quote(str(folder / 'study.toml'))}")
