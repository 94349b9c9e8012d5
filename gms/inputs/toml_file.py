"""Reading a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from gms.errors import Fault, InputError


def read_toml(path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(Fault(f"{error}.", where=str(path))) from None
