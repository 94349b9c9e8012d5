"""The errors after which a run can simply be started again."""

from typing import Any

from gms.errors import GmsError
from gms.notices import Phrase

DELETED = "The run was deleted in Prefect."


class Resumable(GmsError):
    @property
    def message(self) -> Phrase:
        return (
            super().message + " Finished trials are kept, and the same command finishes the rest."
        )


class Stopped(Resumable):
    def __init__(self, reason: str = "Interrupted.") -> None:
        super().__init__(reason)


class Incomplete(GmsError):
    """The run went to its end, but some cases or trials failed. `result` is what it did get."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
