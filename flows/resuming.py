"""The errors after which a run can simply be started again."""

from gms.errors import GmsError

DELETED = "The run was deleted in Prefect."


class Resumable(GmsError):
    def __str__(self) -> str:
        return f"{self.args[0]} Finished trials are kept, and the same command finishes the rest."


class Stopped(Resumable):
    def __init__(self, reason: str = "Interrupted.") -> None:
        super().__init__(reason)
