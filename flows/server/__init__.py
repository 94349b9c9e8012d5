"""A command's Prefect server: a configured one, or the store's own, which it starts and revives."""

import logging
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from uuid import UUID, uuid4

import httpx
import psutil

from gms.errors import GmsError, InputError, refusal
from gms.notices import Fault, listed, option
from gms_flows.errors import DELETED, Resumable, Stopped, require_space
from gms_flows.server.folder import (
    DEFAULT_PORT,
    LOOPBACK,
    PORT_IN_USE_STATUS,
    Address,
    ServerFolder,
    basic_credentials,
    with_ticket,
)
from gms_flows.terminal import say

START_DEADLINE_S = 300
STOP_DEADLINE_S = 60
POLL_INTERVAL_S = 0.05
REVIVE_INTERVAL_S = 3
PASSWORD_SETTINGS = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")
HANG_S = 30
COMMAND_PREFIX = "command-"
_DAMAGE_SIGNS = ("file is not a database", "malformed", "already exists", "duplicate column")
_NEWER_SIGN = "Can't locate revision"
_SETTINGS_FILES = (".env", "prefect.toml", "pyproject.toml")
PROXY_SETTINGS = ("ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY")

# Read by Prefect as it is imported. The commands speak for themselves; the logs go to the UI.
QUIET_SETTINGS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
}


def quieten_prefect() -> None:
    for name, value in QUIET_SETTINGS.items():
        os.environ.setdefault(name, value)
    logging.raiseExceptions = False  # Prefect would complain of each log that it cannot send.


def prefect_settings() -> Any:
    """Prefect reads them as it is imported, and also from files in the working folder."""
    for path in filter(Path.is_file, map(Path.cwd().joinpath, _SETTINGS_FILES)):
        try:
            path.read_text(encoding="utf-8")
        except (UnicodeError, OSError):
            problem = "Prefect looks for settings in this file, and cannot read it as UTF-8 text."
            hint = "Save it as UTF-8 and let this account read it, or work in another folder."
            raise refusal(str(path), problem, hint, "prefect-settings") from None
    quieten_prefect()
    try:
        from prefect.settings import get_current_settings

        return get_current_settings()
    except ValueError as error:
        problem = re.sub(r"\s+", " ", str(error).partition(" [type=")[0])  # The rest has the value.
        hint = f"Look in the environment, the Prefect profile, and {listed(_SETTINGS_FILES)}."
        raise refusal("Prefect's settings", f"{problem}.", hint, "prefect-settings") from None


@contextmanager
def prefect_server(
    store_path: Path,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[None]:
    """The server in the user's Prefect settings, or else the store's own."""
    api_url = prefect_settings().api.url
    if api_url and not _is_own_server(ServerFolder(store_path), api_url):
        if is_loopback(api_url):
            bypass_proxies_for_loopback()
        _require_answer(api_url)
        say(f"Using the configured Prefect server at {_shown(api_url)}.")
        with _explaining_loss(store_path, api_url):
            yield
    else:
        with own_server(store_path, None, meanwhile):
            yield


@contextmanager
def own_server(
    store_path: Path,
    port: int | None,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[str]:
    """Yields a link that opens the UI. `meanwhile` runs while the server starts."""
    settings = prefect_settings()
    bypass_proxies_for_loopback()
    from prefect.settings import temporary_settings

    secrets = (settings.server.api.auth_string, settings.api.auth_string)
    password, clients = (secret.get_secret_value() if secret else None for secret in secrets)
    _require_ascii(password, PASSWORD_SETTINGS[0])
    server = OwnServer(ServerFolder(store_path), port, password)
    with server.in_use():
        if meanwhile is not None:
            meanwhile()
        address = server.wait_until_ready()
        secret = _accepted_secret(address, password or server.folder.secret() or clients)
        ours: Any = {
            "api.url": address.api_url,
            "api.auth_string": secret,
            "ui_url": _front_page(address),
        }
        with (
            temporary_settings(ours),
            _explaining_loss(store_path, address.api_url),
            server.kept_up(address),
        ):
            yield with_ticket(address.ui_url, secret)


def run_link(flow_run_id: UUID) -> str | None:
    """Opens the run in the UI. It holds no secret, so it may be printed."""
    from prefect.settings import get_current_settings
    from prefect.utilities.urls import url_for

    url, secret = url_for("flow-run", flow_run_id), get_current_settings().api.auth_string
    return url and with_ticket(_shown(url), secret.get_secret_value() if secret else None)


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def bypass_proxies_for_loopback() -> None:
    """In the environment, where Prefect's clients and child processes look."""
    try:
        httpx.Client(verify=False).close()
    except (ImportError, ValueError, httpx.InvalidURL):  # It would refuse even to bypass them.
        names = [name for name in os.environ if name.upper() in PROXY_SETTINGS]
        say(f"Prefect cannot use the proxy settings ({', '.join(names)}), so they are ignored.")
        for name in names:
            del os.environ[name]
    for name in ("no_proxy", "NO_PROXY"):
        bypassed = os.environ.get(name) or os.environ.get(name.swapcase())
        if bypassed != "*":
            os.environ[name] = ",".join(filter(None, [bypassed, LOOPBACK, "localhost"]))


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


def _is_own_server(folder: ServerFolder, api_url: str) -> bool:
    if folder.is_another_accounts():
        return False
    with folder.gate():
        address = folder.address()
    named = api_url.rstrip("/").replace("//localhost:", f"//{LOOPBACK}:")
    return address is not None and address.is_local and named == address.api_url


def _accepted_secret(address: Address, secret: str | None) -> str:
    """A server that was running already may have another password, or none."""

    def admits(text: str | None) -> bool:
        headers = {"Authorization": f"Basic {basic_credentials(text)}"} if text else {}
        url = f"{address.api_url}/admin/version"
        return httpx.get(url, headers=headers, timeout=60, trust_env=False).status_code != 401

    server = f"The store's Prefect server at {address.ui_url}"
    if admits(None):
        raise GmsError(
            f"{server} is open to every account, as an older gms started it. Stop the commands "
            "that use it, and start them again."
        )
    if secret is None or not secret.isascii() or not admits(secret):
        raise GmsError(
            f"{server} needs its password. Set PREFECT_SERVER_API_AUTH_STRING to the value with "
            "which it was started, or unset it if it was started with none."
        )
    return secret


def _front_page(address: Address) -> str:
    """The server holds two UIs, and only its root leads to the current one."""
    page = httpx.get(
        address.ui_url,
        headers={"Accept": "text/html"},
        follow_redirects=True,
        timeout=60,
        trust_env=False,
    )
    return str(page.url).rstrip("/")


@contextmanager
def _explaining_loss(store_path: Path, api_url: str) -> Iterator[None]:
    from prefect.exceptions import ObjectNotFound

    from gms_flows.prefect_internals import send_last_records
    from gms_flows.server.records import release_runs

    is_lost = False
    try:
        yield
    except ObjectNotFound as error:
        raise Stopped(DELETED) from error
    except httpx.HTTPError as error:
        is_lost = True
        require_space(store_path)
        raise Resumable(
            f"The Prefect server at {_shown(api_url)} failed during the run ({_reason(error)})."
        ) from error
    finally:
        if not is_lost:
            send_last_records()
        release_runs()


def _require_answer(api_url: str) -> None:
    from prefect import get_client
    from prefect.settings import temporary_settings

    hasty: Any = {"client.max_retries": 0, "api.request_timeout": 15}
    try:
        with temporary_settings(hasty), get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
    except Exception as error:  # Whatever answers there, or fails to, it is no Prefect server.
        given = prefect_settings().api.auth_string
        _require_ascii(given and given.get_secret_value(), PASSWORD_SETTINGS[1])
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code == 401:
            raise GmsError(
                f"The Prefect server at {_shown(api_url)} needs its password. Set "
                "PREFECT_API_AUTH_STRING to it, or PREFECT_API_KEY for Prefect Cloud. A store's "
                "own server has it in STORE/prefect/secret, and makes a new one at each start."
            ) from error
        raise GmsError(
            f"Cannot reach the Prefect server at {_shown(api_url)} ({_reason(error)}). "
            "Start it, or correct PREFECT_API_URL, which ends in /api. With that setting unset, in "
            "the environment and in the Prefect profile, gms starts a server of its own."
        ) from error


def _require_ascii(password: str | None, name: str) -> None:
    if password and not password.isascii():
        problem = "A Prefect server cannot check a name or password that is not ASCII."
        raise refusal(name, problem, "Use plain letters, digits and signs.", "prefect-settings")


def _reason(error: BaseException) -> str:
    cause = error.__cause__ if isinstance(error, RuntimeError) and error.__cause__ else error
    if isinstance(cause, httpx.HTTPStatusError):
        return f"it answered {cause.response.status_code} {cause.response.reason_phrase}"
    return str(cause).partition("\n")[0] or type(cause).__name__


def _shown(url: str) -> str:
    """Without a name and password."""
    scheme, separator, rest = url.rpartition("://")
    return f"{scheme}{separator}{rest.rpartition('@')[2]}"
