"""What can be told of a Dask address without importing Dask."""

from collections.abc import Iterator
from importlib.util import find_spec
from ipaddress import ip_address
from urllib.parse import SplitResult, urlsplit

from gms.errors import InputError
from gms.notices import Fault


def require_dask(address: str) -> None:
    if faults := list(dask_faults(address, "--dask")):
        raise InputError(*faults)


def dask_faults(address: str, where: str) -> Iterator[Fault]:
    if address != "local" and not _has_host_and_port(address):
        hint = "Give 'local', or a scheduler's address such as tcp://HOST:8786."
        yield Fault(f"'{address}' is not an address.", hint, where)
    if find_spec("prefect_dask") is None:
        hint = "Install gms with its extra: pip install '.[dask]' in its folder."
        yield Fault("Dask is not installed.", hint, where)


def is_loopback(address: str) -> bool:
    host = _split(address).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _has_host_and_port(address: str) -> bool:
    try:
        parts = _split(address)
        return bool(parts.hostname and parts.port) and parts.scheme not in ("http", "https")
    except ValueError:
        return False


def _split(address: str) -> SplitResult:
    return urlsplit(address if "://" in address else f"//{address}")
