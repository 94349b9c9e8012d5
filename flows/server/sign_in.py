"""The secret of the store's server, and links that hand it to the owner's browser.

A link ends up in log files and on a browser's command line, which other accounts can read. So it
carries only a ticket, and the server gives the secret for it only to the owner's own connections.
"""

import os
import re
import secrets
import socket
import sys
from base64 import b64encode
from hashlib import sha256
from pathlib import Path
from urllib.parse import urlsplit

import psutil

Endpoint = tuple[str, int]

_MADE_HERE = re.compile(r"gms:[0-9a-f]{64}")
_ESTABLISHED = "01"
# Prefect's UI looks in local storage. That belongs to one port, where a cookie would go to all.
_PAGE = """<!doctype html><title>gms</title><script>
localStorage.setItem("prefect-password", "{credentials}");
location.replace(location.origin + location.pathname);
</script>"""


def new_secret() -> str:
    return f"gms:{secrets.token_hex(32)}"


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


def sign_in_page(secret: str) -> bytes:
    return _PAGE.format(credentials=basic_credentials(secret)).encode()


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
