"""Starting, joining, reviving and leaving the store's own server."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from uuid import uuid4

import httpx
import psutil

from gms.errors import GmsError, InputError
from gms.notices import Fault, option
from gms_flows.errors import require_space
from gms_flows.server.folder import DEFAULT_PORT, PORT_IN_USE_STATUS, Address, ServerFolder
from gms_flows.terminal import say

START_DEADLINE_S = 300
STOP_DEADLINE_S = 60
POLL_INTERVAL_S = 0.05

_DAMAGE_SIGNS = ("file is not a database", "malformed", "already exists", "duplicate column")
_NEWER_SIGN = "Can't locate revision"
REVIVE_INTERVAL_S = 3
PASSWORD_SETTINGS = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")
HANG_S = 30
COMMAND_PREFIX = "command-"


class OwnServer:
    """One command's use of the server. `port=None` takes the usual port, or else any free one."""

    def __init__(self, folder: ServerFolder, port: int | None, password: str | None) -> None:
        self.folder = folder
        self.port = port
        self._password = password
        self._child: subprocess.Popen[bytes] | None = None
        self._address: Address | None = None
        self._ready_at: Address | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Returns as soon as the server is starting, so that the caller can work meanwhile."""
        name = f"{COMMAND_PREFIX}{uuid4().hex}"
        self._outwait_unused_server()
        try:
            with self.folder.used_by(name):
                self._join_or_start()
                yield
        finally:
            self._leave(name)

    def wait_until_ready(self) -> Address:
        began, restarts_left = time.monotonic(), 1
        while time.monotonic() - began < START_DEADLINE_S:
            with self.folder.gate():
                address = self.folder.address()
                if address is None and restarts_left and not self.folder.server_is_alive():
                    set_unusable_history_aside(self.folder)
            if address is None:
                if not restarts_left:
                    break
                restarts_left -= 1
                self._join_or_start()
            elif answers(address):
                self._ready_at = address
                return address
            elif time.monotonic() - began > HANG_S and not may_be_starting(address):
                end_hung_server(address)
            time.sleep(POLL_INTERVAL_S)
        raise self._start_failure()

    @contextmanager
    def kept_up(self, address: Address) -> Iterator[None]:
        """Starts the server again, at the same address, whenever it dies or hangs."""
        self.port, done = address.port, threading.Event()

        def revive() -> None:
            wait_s = REVIVE_INTERVAL_S
            while not done.wait(wait_s):
                try:
                    self._end_if_hung()
                    with self.folder.gate():
                        alive = self.folder.server_is_alive()
                    if not alive and not done.is_set():
                        say("The Prefect server has died.")
                        self._join_or_start()
                        self.wait_until_ready()
                    wait_s = REVIVE_INTERVAL_S
                except (GmsError, OSError) as error:
                    wait_s = 60
                    say(f"{error} Trying again in a minute.")

        threading.Thread(target=revive, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _end_if_hung(self) -> None:
        with self.folder.gate():
            address = self.folder.address()
        # Tries are counted, not timed, so that a machine may sleep.
        tries = range(HANG_S // REVIVE_INTERVAL_S)
        if address is None or not all(times_out(address, REVIVE_INTERVAL_S) for _ in tries):
            return
        if address == self._ready_at or not may_be_starting(address):
            end_hung_server(address)

    def _outwait_unused_server(self) -> None:
        """A server left by a killed run is about to stop, and may be on the wrong port."""
        with self.folder.gate():
            address = self.folder.address()
            unused = not self.folder.user_names(alive=True)
        if address and address.is_local and unused and self.port not in (None, address.port):
            wait_for_exit(address.pid)

    def _join_or_start(self) -> None:
        deadline = time.monotonic() + START_DEADLINE_S
        while time.monotonic() < deadline:
            with self.folder.gate():
                if address := self.folder.address():
                    self._join(address)
                    return
                if not self.folder.server_is_alive():
                    self._start()
                    return
            time.sleep(POLL_INTERVAL_S)
        raise self._start_failure()

    def _join(self, address: Address) -> None:
        if not address.is_local:
            raise GmsError(
                f"The store's Prefect server is running on the machine '{address.machine}'. "
                "To share a store between machines, set PREFECT_API_URL to a server that all reach."
            )
        self._address = address
        say(f"Joining the store's Prefect server, which is running on port {address.port}.")
        if self.port not in (None, address.port):
            say(f"A study is using it, so it cannot move to port {self.port}.")

    def _start(self) -> None:
        require_space(self.folder.path)
        ports = [DEFAULT_PORT, 0] if self.port is None else [self.port]
        self.folder.address_file.unlink(missing_ok=True)
        command = [sys.executable, "-P", "-m", "gms_flows.server.process"]
        self.folder.database.touch()  # SQLite gives its other files the permissions of this one.
        with self.folder.log.open("wb") as log:
            self.folder.make_private()
            self._child = subprocess.Popen(
                [*command, str(self.folder.store_path), *map(str, ports)],
                env=self._environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must not reach it: it has the run's end to record.
            )
        while (address := self.folder.address()) is None:
            if self._child.poll() == PORT_IN_USE_STATUS:
                hint = "Choose another, or leave " + option("port") + " out to take a free one."
                raise InputError(Fault(f"Port {self.port} is in use, or not allowed.", hint))
            if self._child.returncode is not None:
                raise self._start_failure()
            time.sleep(POLL_INTERVAL_S)
        self._address = address
        if self.port is None and address.port != DEFAULT_PORT:
            say(f"Port {DEFAULT_PORT} is in use; taking port {address.port}.")
        say(f"Starting a Prefect server on port {address.port}, which takes some seconds.")

    def _environment(self) -> dict[str, str]:
        """The user's other Prefect settings describe other servers, and other databases."""
        kept = {key: value for key, value in os.environ.items() if key[:8] != "PREFECT_"}
        return kept | dict.fromkeys(PASSWORD_SETTINGS, self._settle_secret())

    def _settle_secret(self) -> str:
        """A new one at each start, as an open tab sends the last to whoever takes the port next.

        A server that died keeps its secret, since the commands that were using it still are.
        """
        if self._password:
            self.folder.secret_file.unlink(missing_ok=True)
            return self._password
        users = self.folder.user_names(alive=True)
        is_in_use = self._ready_at or sum(name.startswith(COMMAND_PREFIX) for name in users) > 1
        return (is_in_use and self.folder.secret()) or self.folder.renew_secret()

    def _start_failure(self) -> GmsError:
        require_space(self.folder.path)
        return GmsError(f"The Prefect server did not start. Its log is {self.folder.log}.")

    def _leave(self, name: str) -> None:
        with self.folder.gate():
            self.folder.forget_user(name)
            last = not self.folder.user_names(alive=True)
        if self._address is None:
            return
        if last:
            wait_for_exit(self._address.pid, while_true=self._is_unused)
        elif self._child is not None:
            say("The Prefect server is still in use, and will stop when its last user does.")

    def _is_unused(self) -> bool:
        with self.folder.gate():
            return self.folder.address() is None or not self.folder.user_names(alive=True)


def set_unusable_history_aside(folder: ServerFolder) -> None:
    """If the log of a server that has died blames its history of runs, which holds no result."""
    log = folder.log.read_text(errors="replace")
    if _NEWER_SIGN in log:
        kind, fault = "newer", "was written by a newer Prefect"
    elif any(sign in log for sign in _DAMAGE_SIGNS):
        kind, fault = "damaged", "was damaged"
    else:
        return
    name = folder.database.name
    prefixes = (f"{kind}-" if number == 1 else f"{kind}-{number}-" for number in count(1))
    prefix = next(each for each in prefixes if not (folder.path / f"{each}{name}").exists())
    for path in folder.path.glob(f"{name}*"):
        path.rename(path.with_name(f"{prefix}{path.name}"))
    say(
        f"The history of runs, {folder.database}, {fault}, and is set aside as {prefix}{name}. "
        "No result is affected."
    )


def answers(address: Address) -> bool:
    with suppress(httpx.TransportError):
        return _ask(address, 1).is_success
    return False


def times_out(address: Address, within_s: float) -> bool:
    try:
        _ask(address, within_s)
    except httpx.TransportError as error:
        return isinstance(error, httpx.TimeoutException)
    return False


def _ask(address: Address, within_s: float) -> httpx.Response:
    return httpx.get(f"{address.api_url}/health", timeout=within_s, trust_env=False, verify=False)


def may_be_starting(address: Address) -> bool:
    """A new server is silent while it migrates its database."""
    with suppress(psutil.Error):
        process = psutil.Process(address.pid)
        is_young = time.time() - process.create_time() < START_DEADLINE_S
        return is_young and process.status() != psutil.STATUS_STOPPED
    return True


def end_hung_server(address: Address) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(address.pid)
        # In another container, the same number is another process.
        if "gms_flows.server.process" in process.cmdline():
            say("The Prefect server hangs, and is killed.")
            process.kill()
            wait_for_exit(address.pid)


def wait_for_exit(pid: int, while_true: Callable[[], bool] = lambda: True) -> None:
    deadline = time.monotonic() + STOP_DEADLINE_S
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while time.monotonic() < deadline and while_true():
            with suppress(psutil.TimeoutExpired):
                process.wait(timeout=POLL_INTERVAL_S)
                return
            if process.status() == psutil.STATUS_ZOMBIE and process.ppid() != os.getpid():
                return
