"""What a page says of the files that it was made from."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from gms.inputs.cases import Reading
from gms.notices import worded
from gms.report.safe_text import PathHider


def provenance(reading: Reading) -> dict[str, Any]:
    """The values of `provenance.html.j2`. A page gets sent on, so paths lose their folders."""
    hider = PathHider(path.absolute() for path in reading.input_paths)
    return {
        "account": [hider.in_text(worded(line, "terminal")) for line in reading.account],
        "input_hashes": {hider.in_name(name): each for name, each in reading.input_hashes.items()},
        "unused": [(Path(file).name, headers) for file, headers in reading.unused_columns.items()],
        "version": version("gms-studies"),
    }
