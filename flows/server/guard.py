"""The door of the store's server: it turns other sites' pages away, and signs the owner in.

CORS would hide an answer from another site's page, but the request would still be made. Behind
this door, Prefect itself asks each request and websocket of its API for the secret.
"""

import hmac
import re
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

from gms_flows.server.sign_in import is_own_connection, sign_in_page, ticket_query

Message = MutableMapping[str, Any]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Any, Send], Awaitable[None]]

# Any port, since an ssh tunnel may have its own. Any other name may be a site's, pointed here.
_LOOPBACK_HOST = re.compile(rb"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_REFUSAL = b"This server answers only its own pages, at 127.0.0.1 or localhost.\n"
# In a frame, another site could trick the user into clicking in the UI.
_NO_FRAMES = (b"content-security-policy", b"frame-ancestors 'self'")


def guarded(app: App, secret: str) -> App:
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
            await _answer(send_unframed, 200, b"text/html", sign_in_page(secret))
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
