"""Keeping the user's proxy settings from coming between a command and a server on this machine."""

import os

import httpx

from gms_flows.server.folder import LOOPBACK
from gms_flows.terminal import say

PROXY_SETTINGS = ("ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY")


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
