"""The store's own server: `python -m gms_flows.server.process STORE PORT...`.

It belongs to none of its users. It stops by itself once the last of them has gone, however that one
went, and first closes the runs that they left open.
"""

import logging
import os
import socket
import sys
import threading
import time
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock
from platformdirs import user_cache_path

from gms_flows.server.folder import LOOPBACK, Address, ServerFolder
from gms_flows.server.guard import guarded

if TYPE_CHECKING:
    from uvicorn import Server

PORT_IN_USE_STATUS = 75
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


def main(store_path: str, *ports: str) -> None:
    folder = ServerFolder(Path(store_path))
    with FileLock(folder.server_lock):
        listener = listen([int(port) for port in ports])
        address = Address(socket.gethostname(), listener.getsockname()[1], os.getpid())
        folder.announce(address)
        configure(folder, address)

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
        server = uvicorn.Server(config)
        threading.Thread(target=watch_users, args=(folder, server), daemon=True).start()
        server.run(sockets=[listener])
        # Tearing down the interpreter takes seconds, during which the last user would wait.
        os._exit(0 if server.started else 1)


if __name__ == "__main__":
    main(*sys.argv[1:])
