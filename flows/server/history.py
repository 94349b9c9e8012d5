"""A history of runs on which the server cannot start. It holds no result, so it can be left."""

from itertools import count

from gms_flows.server.folder import ServerFolder
from gms_flows.terminal import say

_DAMAGE_SIGNS = ("file is not a database", "malformed", "already exists", "duplicate column")
_NEWER_SIGN = "Can't locate revision"


def set_unusable_history_aside(folder: ServerFolder) -> None:
    """If the log of the server, which has died, blames it."""
    log = folder.log.read_text(errors="replace")
    if _NEWER_SIGN in log:
        kind, fault = "newer", "was written by a newer Prefect"
    elif any(sign in log for sign in _DAMAGE_SIGNS):
        kind, fault = "damaged", "was damaged"
    else:
        return
    name = folder.database.name
    prefixes = (f"{kind}-" if number == 1 else f"{kind}-{number}-" for number in count(1))
    prefix = next(each for each in prefixes if not (folder.path / f"{each}{name}").exists())
    for path in folder.path.glob(f"{name}*"):
        path.rename(path.with_name(f"{prefix}{path.name}"))
    say(
        f"The history of runs, {folder.database}, {fault}, and is set aside as {prefix}{name}. "
        "No result is affected."
    )
