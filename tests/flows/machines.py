"""Two machines on this one: network namespaces, joined by a cable and to nothing else."""

import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from uuid import uuid4

import pytest

from tests.command import GMS
from tests.flows.processes import Commands

HOSTS = ("192.0.2.1", "192.0.2.2")  # reserved for examples
WITH_AN_EMPTY_FOLDER = ("sh", "-c", 'mount -t tmpfs tmpfs "$PWD" && cd "$PWD" && exec "$@"', "sh")


@dataclass
class Machine:
    commands: Commands
    host: str
    prefix: tuple

    def start(self, *arguments):
        return self.commands.start(*self.prefix, *arguments)

    def gms(self, *arguments):
        return self.start(*GMS, *arguments)


def ip(arguments):
    return subprocess.run(["ip", *arguments.split()], capture_output=True, check=True)


@contextmanager
def two_machines(commands):
    """The first sees the files in the commands' folder, and the second does not."""
    desk, far = names = [f"gms-{uuid4().hex[:8]}" for _ in HOSTS]
    if shutil.which("ip") is None:
        pytest.skip("network namespaces need Linux's ip command")
    with ExitStack() as made:
        try:
            for name in names:
                ip(f"netns add {name}")
                made.callback(ip, f"netns delete {name}")
        except subprocess.CalledProcessError:
            pytest.skip("network namespaces need root")
        ip(f"-n {desk} link add cable type veth peer name cable netns {far}")
        for name, host in zip(names, HOSTS, strict=True):
            ip(f"-n {name} address add {host}/30 dev cable")
            ip(f"-n {name} link set cable up")
            ip(f"-n {name} link set lo up")
        yield (
            Machine(commands, HOSTS[0], ("ip", "netns", "exec", desk)),
            Machine(commands, HOSTS[1], ("ip", "netns", "exec", far, *WITH_AN_EMPTY_FOLDER)),
        )
