"""What keeps a run from starting, and the errors after which it can simply be started again."""

import shutil
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gms.errors import GmsError, InputError
from gms.notices import Fault, Phrase, option

DELETED = "The run was deleted in Prefect."

# Below this, the Prefect server's database fails in ways that do not name their cause.
LEAST_FREE_BYTES = 4 * 2**20


class Resumable(GmsError):
    @property
    def message(self) -> Phrase:
        return (
            super().message + " Finished trials are kept, and the same command finishes the rest."
        )


class Stopped(Resumable):
    def __init__(self, reason: str = "Interrupted.") -> None:
        super().__init__(reason)


class Incomplete(GmsError):
    """A flow went to its end, but some cases or trials failed. `result` is what it did get."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def require_space(folder: Path) -> None:
    if folder.exists() and shutil.disk_usage(folder).free < LEAST_FREE_BYTES:
        raise GmsError(
            f"The disk that holds {folder} is full. Finished trials are kept: "
            "free some space, and the same command finishes the rest."
        )


def require_dask(address: str) -> None:
    if faults := list(dask_faults(address, option("dask"))):
        raise InputError(*faults)


def dask_faults(address: str, where: str) -> Iterator[Fault]:
    if address != "local" and not _has_host_and_port(address):
        hint = "Give 'local', or a scheduler's address such as tcp://HOST:8786."
        yield Fault(f"'{address}' is not an address.", hint, where)
    if find_spec("prefect_dask") is None:
        hint = "Install gms with its extra: pip install '.[dask]' in its folder."
        yield Fault("Dask is not installed.", hint, where)


def _has_host_and_port(address: str) -> bool:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        return bool(parts.hostname and parts.port) and parts.scheme not in ("http", "https")
    except ValueError:
        return False
