"""Choosing the Prefect server for a command, the store's own or a configured one, and using it."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from uuid import UUID

import httpx

from gms.errors import GmsError
from gms_flows.errors import DELETED, Resumable, Stopped, require_space
from gms_flows.server.folder import LOOPBACK, Address, ServerFolder, basic_credentials, with_ticket
from gms_flows.server.own import OwnServer
from gms_flows.terminal import say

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


@contextmanager
def prefect_server(
    store_path: Path,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[None]:
    """The server in the user's Prefect settings, or else the store's own."""
    quieten_prefect()
    from prefect.settings import get_current_settings

    api_url = get_current_settings().api.url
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
    quieten_prefect()
    bypass_proxies_for_loopback()
    from prefect.settings import get_current_settings, temporary_settings

    settings = get_current_settings()
    secrets = (settings.server.api.auth_string, settings.api.auth_string)
    password, clients = (secret.get_secret_value() if secret else None for secret in secrets)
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
    if secret is None or not admits(secret):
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


def _reason(error: BaseException) -> str:
    cause = error.__cause__ if isinstance(error, RuntimeError) and error.__cause__ else error
    if isinstance(cause, httpx.HTTPStatusError):
        return f"it answered {cause.response.status_code} {cause.response.reason_phrase}"
    return str(cause).partition("\n")[0] or type(cause).__name__


def _shown(url: str) -> str:
    """Without a name and password."""
    scheme, separator, rest = url.rpartition("://")
    return f"{scheme}{separator}{rest.rpartition('@')[2]}"
