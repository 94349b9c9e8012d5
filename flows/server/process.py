"""The store's own server: `python -m gms_flows.server.process STORE PORT...`.

It belongs to none of its users. It stops by itself once the last of them has gone, however that one
went, and first closes the runs that they left open.
"""

import gc
import hmac
import logging
import os
import re
import socket
import sys
import threading
import time
from collections.abc import Awaitable, Callable, MutableMapping
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil
from filelock import FileLock
from platformdirs import user_cache_path

from gms_flows.server.folder import (
    LOOPBACK,
    PORT_IN_USE_STATUS,
    Address,
    ServerFolder,
    basic_credentials,
    ticket_query,
)

if TYPE_CHECKING:
    from uvicorn import Server

Message = MutableMapping[str, Any]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Any, Send], Awaitable[None]]

# Any port, since an ssh tunnel may have its own. Any other name may be a site's, pointed here.
_LOOPBACK_HOST = re.compile(rb"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_REFUSAL = b"This server answers only its own pages, at 127.0.0.1 or localhost.\n"
# In a frame, another site could trick the user into clicking in the UI.
_NO_FRAMES = (b"content-security-policy", b"frame-ancestors 'self'")

Endpoint = tuple[str, int]
_ESTABLISHED = "01"
# Prefect's UI looks in local storage. That belongs to one port, where a cookie would go to all.
_PAGE = """<!doctype html><title>gms</title><script>
localStorage.setItem("prefect-password", "{credentials}");
location.replace(location.origin + location.pathname);
</script>"""
WATCH_INTERVAL_S = 0.5
STOP_DEADLINE_S = 20
SETTINGS = {
    # Relative to the working folder, so that no character of the store's path is read as a URL's.
    "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_UI_API_URL": "/api",
    # One at a time, the default, records only some 40 task runs a second.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_READ_BATCH_SIZE": "200",
    # Chores that studies seldom need, and whose default pace takes processor time from trials.
    "PREFECT_SERVER_SERVICES_CLEANUP_RECONCILER_LOOP_SECONDS": "60",
    "PREFECT_SERVER_SERVICES_LATE_RUNS_LOOP_SECONDS": "30",
    "PREFECT_SERVER_SERVICES_PAUSE_EXPIRATIONS_LOOP_SECONDS": "60",
    "PREFECT_SERVER_SERVICES_REPOSSESSOR_LOOP_SECONDS": "60",
    "DO_NOT_TRACK": "1",
}


def main(store_path: str, *ports: str) -> None:
    folder = ServerFolder(Path(store_path))
    with FileLock(folder.server_lock):
        listener = listen([int(port) for port in ports])
        address = Address(socket.gethostname(), listener.getsockname()[1], os.getpid())
        folder.announce(address)
        configure(folder, address)

        gc.disable()  # Searching Prefect's many new objects for garbage would slow the start.
        import uvicorn
        from prefect.server.api.server import create_app

        if not is_needed(folder):  # Its user was interrupted meanwhile.
            os._exit(0)
        config = uvicorn.Config(
            guarded(create_app(final=True), os.environ["PREFECT_SERVER_API_AUTH_STRING"]),
            proxy_headers=False,  # Or a client could name another's connection as its own.
            log_level="warning",
            timeout_keep_alive=60,
            timeout_graceful_shutdown=3,
        )
        gc.freeze()
        gc.enable()
        server = uvicorn.Server(config)
        threading.Thread(target=watch_users, args=(folder, server), daemon=True).start()
        server.run(sockets=[listener])
        # Tearing down the interpreter takes seconds, during which the last user would wait.
        os._exit(0 if server.started else 1)


def listen(ports: list[int]) -> socket.socket:
    """Binding is the only test of a port that cannot go stale."""
    for port in ports:
        try:
            return socket.create_server((LOOPBACK, port))
        except OSError:
            continue
    sys.exit(PORT_IN_USE_STATUS)


def configure(folder: ServerFolder, address: Address) -> None:
    os.chdir(folder.path)
    os.environ.update(
        SETTINGS,
        PREFECT_HOME=str(folder.path),
        PREFECT_API_URL=address.api_url,
        # By default, any web page could read the answers.
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=address.ui_url,
    )
    # Prefect unpacks its UI into its own package, which a shared installation does not allow.
    package = find_spec("prefect")
    if package and package.origin and not os.access(Path(package.origin).parent, os.W_OK):
        unpacked = user_cache_path("gms") / f"prefect-ui-{version('prefect')}"
        os.environ["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = str(unpacked)


def watch_users(folder: ServerFolder, server: "Server") -> None:
    from gms_flows.server.records import close_abandoned_runs, close_all_runs

    while not server.started:
        time.sleep(WATCH_INTERVAL_S)
    try:
        while is_needed(folder):
            try:
                close_abandoned_runs(folder)
            except Exception:
                logging.exception("Abandoned runs could not be closed")
            time.sleep(WATCH_INTERVAL_S)
        close_abandoned_runs(folder)
        close_all_runs()
    finally:
        server.should_exit = True
        time.sleep(STOP_DEADLINE_S)
        os._exit(1)


def is_needed(folder: ServerFolder) -> bool:
    """When it is not, the address is withdrawn in the same step, so that nobody joins too late."""
    if not folder.path.exists():
        return False
    with folder.gate():
        if folder.user_names(alive=True):
            return True
        folder.address_file.unlink(missing_ok=True)
        folder.secret_file.unlink(missing_ok=True)
        return False


def guarded(app: App, secret: str) -> App:
    """Turns other sites' pages away, and gives the secret for a ticket to the owner's connections.

    CORS would hide an answer from another site's page, but the request would still be made. Behind
    this guard, Prefect itself asks each request and websocket of its API for the secret.
    """

    async def guard(scope: Message, receive: Any, send: Send) -> None:
        async def send_unframed(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), _NO_FRAMES]
            await send(message)

        is_foreign = scope["type"] != "lifespan" and not _is_from_here(scope["headers"])
        if is_foreign and scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        elif is_foreign:
            await _answer(send, 403, b"text/plain", _REFUSAL)
        elif scope["type"] == "http" and _is_owners_link(scope, secret):
            page = _PAGE.format(credentials=basic_credentials(secret))
            await _answer(send_unframed, 200, b"text/html", page.encode())
        else:
            await app(scope, receive, send_unframed)

    return guard


async def _answer(send: Send, status: int, content_type: bytes, body: bytes) -> None:
    headers = [
        (b"content-type", content_type),
        (b"x-content-type-options", b"nosniff"),
        (b"cache-control", b"no-store"),
    ]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


def _is_owners_link(scope: Message, secret: str) -> bool:
    query = scope["query_string"]
    return (
        bool(query)
        and hmac.compare_digest(query, ticket_query(secret).encode())
        and is_own_connection(scope["client"], scope["server"])
    )


def _is_from_here(headers: list[tuple[bytes, bytes]]) -> bool:
    """A browser names the page's origin on every websocket and POST. Other clients name none."""
    hosts, origins = ([v for key, v in headers if key == name] for name in (b"host", b"origin"))
    if len(hosts) != 1 or not _LOOPBACK_HOST.fullmatch(hosts[0]):
        return False
    return all(origin.lower() == b"http://" + hosts[0].lower() for origin in origins)


def is_own_connection(client: Endpoint, server: Endpoint) -> bool:
    """Whether this account opened it, or else root, who can read the secret anyway."""
    accounts = _accounts_by_socket if sys.platform == "linux" else _accounts_by_process
    return not accounts(client, server).isdisjoint({os.geteuid(), 0})


def _accounts_by_socket(client: Endpoint, server: Endpoint) -> set[int]:
    """Linux hides the sockets of an ssh tunnel's process from psutil, but lists them here."""
    ends = [
        f"{int.from_bytes(socket.inet_aton(host), sys.byteorder):08X}:{port:04X}"
        for host, port in (client, server)
    ]
    rows = map(str.split, Path("/proc/net/tcp").read_text().splitlines())
    return {int(row[7]) for row in rows if row[1:4] == [*ends, _ESTABLISHED]}


def _accounts_by_process(client: Endpoint, server: Endpoint) -> set[int]:
    return {
        process.info["uids"].effective
        for process in psutil.process_iter(["uids", "net_connections"])
        for connection in process.info["net_connections"] or ()
        if (connection.laddr, connection.raddr) == (client, server)
    }


if __name__ == "__main__":
    main(*sys.argv[1:])
