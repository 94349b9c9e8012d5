"""Keeping web pages away from the store's server, on which any request can run code.

CORS does not do that: it hides an answer from another site's page, but the request is still made.
"""

import re
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

Message = MutableMapping[str, Any]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Any, Send], Awaitable[None]]

# Any port, since an ssh tunnel may have its own. Any other name may be a site's, pointed here.
_LOOPBACK_HOST = re.compile(rb"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_REFUSAL = b"This server answers only its own pages, at 127.0.0.1 or localhost.\n"
# In a frame, another site could trick the user into clicking in the UI.
_NO_FRAMES = (b"content-security-policy", b"frame-ancestors 'self'")


def guarded(app: App) -> App:
    async def guard(scope: Message, receive: Any, send: Send) -> None:
        async def send_unframed(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), _NO_FRAMES]
            await send(message)

        if scope["type"] == "lifespan" or _is_from_here(scope["headers"]):
            await app(scope, receive, send_unframed)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            headers = [(b"content-type", b"text/plain")]
            await send({"type": "http.response.start", "status": 403, "headers": headers})
            await send({"type": "http.response.body", "body": _REFUSAL})

    return guard


def _is_from_here(headers: list[tuple[bytes, bytes]]) -> bool:
    """A browser names the page's origin on every websocket and POST. Other clients name none."""
    hosts, origins = ([v for key, v in headers if key == name] for name in (b"host", b"origin"))
    if len(hosts) != 1 or not _LOOPBACK_HOST.fullmatch(hosts[0]):
        return False
    return all(origin.lower() == b"http://" + hosts[0].lower() for origin in origins)
