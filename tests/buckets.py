"""Servers of files on loopback: moto's S3, and a web server."""

import logging
import socket
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from uuid import uuid4

LOOPBACK = "127.0.0.1"
SECRET = "pl4nted0secret"

_REFUSAL = b"<Error><Code>InvalidAccessKeyId</Code><Message>The key is unknown.</Message></Error>"
_held_ports = []


def dead_endpoint():
    """A port that this process holds, and on which nothing listens."""
    _held_ports.append(held := socket.socket())
    held.bind((LOOPBACK, 0))
    return f"http://{LOOPBACK}:{held.getsockname()[1]}"


class S3Server:
    """It has one empty bucket, at `url`. It refuses the HTTP methods in `refused`."""

    def __init__(self):
        self.url, self.refused, self._port = f"s3://b{uuid4().hex}", set(), 0

    def start(self):
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        moto = DomainDispatcherApplication(create_backend_app)

        def guarded(request, respond):
            if request["REQUEST_METHOD"] not in self.refused:
                return moto(request, respond)
            respond("403 Forbidden", [("Content-Type", "application/xml")])
            return [_REFUSAL]

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = make_server(LOOPBACK, self._port, guarded, threaded=True)
        self._port = self._server.port
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self):
        """What it holds is there again after `start`."""
        self._server.shutdown()
        self._server.server_close()

    @property
    def environment(self):
        return {
            "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{self._port}",
            "AWS_ACCESS_KEY_ID": "tester",
            "AWS_SECRET_ACCESS_KEY": SECRET,
        }

    def __enter__(self):
        from s3fs import S3FileSystem

        S3FileSystem.clear_instance_cache()  # An earlier one has the address of an earlier server.
        self.start()
        endpoint, key, secret = self.environment.values()
        self.files = S3FileSystem(
            endpoint_url=endpoint, key=key, secret=secret, use_listings_cache=False
        )
        self.files.mkdir(self.url)
        return self

    def __exit__(self, *_):
        self.stop()


@contextmanager
def web_server(folder, allows=lambda request: True):
    """Yields the host and port that serve the folder, to the requests that it `allows`."""

    class Handler(SimpleHTTPRequestHandler):
        def send_head(self):
            return super().send_head() if allows(self) else self.send_error(403)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((LOOPBACK, 0), partial(Handler, directory=folder)) as server:
        server.handle_error = lambda *_: None  # A client may hang up once it has the headers.
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"{LOOPBACK}:{server.server_port}"
        server.shutdown()
