"""The store's `prefect/` folder, through which processes find and share its server.

Liveness is told by file locks, never by process ids: the system frees a lock however its holder
dies, and a lock does not follow a store that is copied.

Only its owner may enter it. It holds the server's secret, and the history holds those of blocks.
A link to the UI ends up in log files and on a browser's command line, which other accounts can
read, so it carries only a ticket for the secret.
"""

import json
import os
import re
import secrets
import socket
import stat
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from gms.errors import GmsError

_GROUP_AND_OTHERS = stat.S_IRWXG | stat.S_IRWXO

_MADE_HERE = re.compile(r"gms:[0-9a-f]{64}")
LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 4200
PORT_IN_USE_STATUS = 75


class Address(NamedTuple):
    machine: str
    port: int
    pid: int

    @property
    def ui_url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"

    @property
    def api_url(self) -> str:
        return f"{self.ui_url}/api"

    @property
    def is_local(self) -> bool:
        return self.machine == socket.gethostname()


class ServerFolder:
    """Callers hold `gate()` while they look at the server or its users and act on what they see."""

    def __init__(self, store_path: Path) -> None:
        self.store_path = store_path.resolve()
        self.path = self.store_path / "prefect"
        self.database = self.path / "prefect.db"
        self.log = self.path / "server.log"
        self.server_lock = self.path / "server.lock"
        self.address_file = self.path / "server.json"
        self.secret_file = self.path / "secret"
        self.users = self.path / "users"

    def is_another_accounts(self) -> bool:
        return self.path.exists() and not os.access(self.path, os.W_OK | os.X_OK)

    def gate(self) -> FileLock:
        if self.is_another_accounts():
            raise GmsError(
                f"The store's Prefect server, in {self.path}, is another account's. Use a store "
                "of your own, or set PREFECT_API_URL to a server that you share."
            )
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.users.mkdir(exist_ok=True)
        return FileLock(self.path / "gate.lock")

    @contextmanager
    def sole_scheduler(self) -> Iterator[None]:
        """Two would each take the other's runs, and pause its schedules on leaving."""
        with self.gate():
            lock, address = FileLock(self.path / "serve.lock"), self.address()
            place = f", at {with_ticket(address.ui_url, self.secret())}" if address else "."
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise GmsError(f"gms serve is already running on this store{place}") from None
        try:
            yield
        finally:
            lock.release()

    def server_is_alive(self) -> bool:
        return _is_held(self.server_lock)

    def address(self) -> Address | None:
        """Where the server listens; None when it is dead, or has begun to stop."""
        if not self.server_is_alive():
            return None
        try:
            return Address(**json.loads(self.address_file.read_text()))
        except (FileNotFoundError, ValueError):
            return None

    def announce(self, address: Address) -> None:
        self.address_file.write_text(json.dumps(address._asdict()))

    def make_private(self) -> None:
        for path in (self.path, *self.path.glob("*")):
            make_private(path)

    def secret(self) -> str | None:
        """None once the server has stopped, or if it has a password of the user's."""
        return self.secret_file.read_text() if self.secret_file.exists() else None

    def renew_secret(self) -> str:
        if not is_private(self.path):
            raise GmsError(
                f"{self.path} cannot be closed to other accounts, so it cannot hold the Prefect "
                "server's secret. Use a store of your own on a disk that keeps permissions, or "
                "set PREFECT_SERVER_API_AUTH_STRING=NAME:PASSWORD."
            )
        self.secret_file.unlink(missing_ok=True)
        self.secret_file.touch(mode=0o600)
        self.secret_file.write_text(secret := f"gms:{secrets.token_hex(32)}")
        return secret

    def user_names(self, *, alive: bool) -> list[str]:
        return [path.stem for path in self.users.glob("*.user") if self._uses(path.stem) == alive]

    def add_user(self, name: str) -> FileLock:
        """The mark outlives a killed user, which is how its runs are found and closed."""
        lock = FileLock(self.users / f"{name}.lock", thread_local=False)
        lock.acquire(blocking=False)
        (self.users / f"{name}.user").touch()
        return lock

    def forget_user(self, name: str) -> None:
        for suffix in ("user", "lock"):
            (self.users / f"{name}.{suffix}").unlink(missing_ok=True)

    @contextmanager
    def used_by(self, name: str) -> Iterator[None]:
        """Keeps the server alive. The mark stays until the user is forgotten."""
        with self.gate():
            lock = self.add_user(name)
        try:
            yield
        finally:
            lock.release()

    def _uses(self, name: str) -> bool:
        return _is_held(self.users / f"{name}.lock")


def is_private(path: Path) -> bool:
    return not path.stat().st_mode & _GROUP_AND_OTHERS


def make_private(path: Path) -> None:
    """Does nothing to a file that is missing, or whose permissions this account cannot change."""
    with suppress(OSError):
        path.chmod(stat.S_IMODE(path.stat().st_mode) & ~_GROUP_AND_OTHERS)


def ticket_query(secret: str | None) -> str:
    """Empty for a password that a person chose, which could be guessed from its hash."""
    if secret is None or not _MADE_HERE.fullmatch(secret):
        return ""
    return f"ticket={sha256(secret.encode()).hexdigest()[:24]}"


def with_ticket(url: str, secret: str | None) -> str:
    parts, query = urlsplit(url), ticket_query(secret)
    return parts._replace(path=parts.path or "/", query=query).geturl() if query else url


def basic_credentials(secret: str) -> str:
    return b64encode(secret.encode()).decode()


def _is_held(path: Path) -> bool:
    try:
        with FileLock(path, blocking=False):
            return False
    except Timeout:
        return True
