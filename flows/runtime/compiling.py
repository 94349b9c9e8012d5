"""Explaining the wait when the kernels are not in the cache."""

from contextlib import AbstractContextManager

from numba.core.event import Event, Listener, install_listener

from gms_flows.terminal import say


class _Announcer(Listener):
    said = False

    def on_start(self, event: Event) -> None:
        if not self.said:
            self.said = True
            say("Compiling the search kernels. This can take a minute; later runs use the cache.")

    def on_end(self, event: Event) -> None:
        """Numba requires both ends of the event to be handled."""


def announcing_compilation() -> AbstractContextManager[object]:
    return install_listener("numba:compile", _Announcer())
