"""Real gms and Prefect processes for tests, none of which outlives its test."""

import json
import os
import re
import signal
import socket
import socketserver
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlsplit
from uuid import uuid4

import psutil

from gms_flows.server.folder import LOOPBACK
from tests.command import GMS
from tests.flows.server_api import Api
from tests.flows.studies import stored_count

PATIENCE_S = 400  # the first run may compile kernels on a busy machine
MARK = "GMS_TEST_MARK"


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return value


class Command:
    def __init__(self, arguments, folder, environment):
        self.folder = folder
        self._arguments, self._environment = list(arguments), dict(environment)
        self._out, self._err = (folder / f"{uuid4().hex[:8]}.{end}" for end in ("out", "err"))
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                list(map(str, arguments)),
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @cached_property
    def link(self):
        return self.says(r"(?:this run|UI is) at (\S+)\n")[1]

    @cached_property
    def api(self):
        return Api(re.match(r"http://[\d.:]+", self.link)[0], self._secret())

    def _secret(self):
        for name in ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"):
            if name in self._environment:
                return self._environment[name]
        store = dict(pairwise(self._arguments)).get("--store", "results")
        return (self.folder / store / "prefect" / "secret").read_text()

    @cached_property
    def run_id(self):
        return self.says(r"Watch this run at \S+/([\da-f-]{36})")[1]

    def until(self, condition):
        """Waits for something that must happen while the command runs."""

        def met():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, f"ended too soon:\n{self.stderr}"
            return value

        return wait_for(met)

    def says(self, pattern):
        return self.until(lambda: re.search(pattern, self.stdout + self.stderr))

    def interrupt(self):
        """As a terminal does on Ctrl-C: to the whole group."""
        os.killpg(self.process.pid, signal.SIGINT)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def finish(self, status=0):
        assert self.process.wait(PATIENCE_S) == status, self.stderr
        assert not re.search("Traceback|telemetry|Warning|leaked", self.stderr, re.I), self.stderr
        return self


class Commands:
    """Starts commands in one folder. Their descendants inherit a mark, by which they are found.

    hurried/sitecustomize.py says how they differ from a user's.
    """

    def __init__(self, folder):
        self.folder = folder
        self.store = folder / "results"
        self.hold = folder / "hold"
        self.environment = {
            **{key: value for key, value in os.environ.items() if not key.startswith("PREFECT_")},
            "PREFECT_HOME": str(folder / "prefect-home"),
            "PYTHONPATH": str(Path(__file__).with_name("hurried")),
            "GMS_TEST_HOLD": str(self.hold),
            MARK: uuid4().hex,
        }

    def set_constants(self, by_module):
        self.environment["GMS_TEST_CONSTANTS"] = json.dumps(by_module)

    def held_study(self, study, *options):
        """It has stored some trials, and runs no more until `release`."""
        self.hold.touch()
        before = stored_count(self.store)
        running = self.gms("study", study, "--workers", 1, "--trials-per-task", 1, *options)
        running.until(lambda: stored_count(self.store) >= max(before + 2, 4))
        return running

    def release(self):
        self.hold.unlink()

    def start(self, *arguments):
        return Command(arguments, self.folder, self.environment)

    def gms(self, *arguments):
        return self.start(*GMS, *arguments)

    def serve(self, *options):
        serving = self.gms("serve", "--port", 0, *options)
        serving.commands = self
        serving.says("Press Ctrl-C")
        return serving

    def alive(self):
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get(MARK) == self.environment[MARK]
        ]

    def server(self):
        [server] = [each for each in self.alive() if "gms_flows.server.process" in each.cmdline()]
        return server

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.alive():
            with suppress(psutil.NoSuchProcess):
                process.kill()


@contextmanager
def listening(handler):
    """Yields a server on a free port of loopback."""
    with socketserver.ThreadingTCPServer((LOOPBACK, 0), handler) as server:
        server.daemon_threads, server.port = True, server.server_address[1]
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def tunnel_to(url):
    """Yields a port that leads to a test's server, as ssh would give. At the end, all is cut."""
    ends = []

    def copy(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Tunnel(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((LOOPBACK, urlsplit(url).port)) as far:
                ends.extend([far, self.request])
                threading.Thread(target=copy, args=(self.request, far), daemon=True).start()
                copy(far, self.request)

    with listening(Tunnel) as server:
        yield server.port
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
