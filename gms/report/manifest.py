"""Replacing an earlier result without destroying anything of the user's.

Beside each result, a hidden manifest has the hash of every file that gms wrote, in the format of
`sha256sum`. A file that still has that hash is untouched. Any other is the user's.
"""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from gms.errors import InputError
from gms.notices import Fault, listed, option, setting
from gms.paths import file_hash
from gms.scratch import remove_abandoned_folders, scratch_folder

Entries = set[tuple[str, str]]
"""The path of each file within the folder, and its hash."""

_PROBLEMS = {
    "edited": "This was changed after gms wrote it.",
    "unknown-file": "gms has no record of writing this.",
}


class Manifest:
    """The files of one result. A folder may hold several results, each under its own `name`.

    Files that are moved aside go to a new folder, whose path is `kept` and a number.
    """

    def __init__(self, folder: Path, name: str, kept: Path | None = None) -> None:
        self.folder = folder
        self._kept = kept or folder / "kept"
        self._path = folder / f".gms-{name}.sha256"

    def untouched(self) -> set[str]:
        """The files that are as gms wrote them."""
        return {name for name, digest in self._read() if file_hash(self.folder / name) == digest}

    def refuse_to_replace_users_files(self, names: Iterable[str]) -> None:
        recorded = {name for name, _ in self._read()}
        hint = "Choose another " + option("out") + ", or add " + setting(overwrite=True)
        faults = []
        for name in self._users_files(names):
            kind = "edited" if name in recorded else "unknown-file"
            where = str(self.folder / name)
            faults.append(Fault(_PROBLEMS[kind], hint + " to replace it.", where, kind))
        if faults:
            raise InputError(*faults)

    @contextmanager
    def replacing(self, notify: Callable[[str], None], overwrite: bool = False) -> Iterator[Path]:
        """Yield an empty folder. If all goes well, its files then replace the last result.

        The work is done by then, so a file of the user's that is in the way is moved aside.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        remove_abandoned_folders(self.folder)
        with scratch_folder(self.folder) as scratch:
            (draft := scratch / "new").mkdir()
            yield draft
            new = {
                path.relative_to(draft).as_posix(): digest
                for path in sorted(draft.rglob("*"))
                if (digest := file_hash(path))
            }
            if in_the_way := [
                name
                for name in self._users_files(new)
                if file_hash(self.folder / name) != new[name]
                and (not overwrite or (self.folder / name).is_dir())
            ]:
                kept, names = self._move_aside(in_the_way), listed(in_the_way, 3)
                notify(f"Files that may hold your own work were moved to {kept}: {names}.")
            old = self.untouched() - new.keys()
            if len(new) > 1:  # A single file is replaced in one step.
                old |= {name for name in new if os.path.lexists(self.folder / name)}
            # After a kill among the moves, the files of both results are still known as ours.
            self._write(self._read() | set(new.items()), draft)
            # All the old go before any new comes, so that a kill cannot leave a mixture.
            _move_all_or_none(
                [(self.folder / name, scratch / "old" / name) for name in old]
                + [(draft / name, self.folder / name) for name in new]
            )
            self._write(set(new.items()), draft)

    def remove(self) -> None:
        """Remove the untouched files, and the folders that this leaves empty."""
        remove_abandoned_folders(self.folder)
        paths = [self.folder / name for name in self.untouched()]
        for path in (*paths, self._path):
            path.unlink(missing_ok=True)
        for folder in sorted({self.folder, *(path.parent for path in paths)}, reverse=True):
            with suppress(OSError):
                folder.rmdir()

    def _users_files(self, names: Iterable[str]) -> list[str]:
        """Those that hold something of the user's. An empty file, as `mktemp` makes, does not."""
        untouched, empty = self.untouched(), hashlib.sha256().hexdigest()
        return [
            name
            for name in names
            if name not in untouched
            and os.path.lexists(self.folder / name)
            and file_hash(self.folder / name) != empty
        ]

    def _move_aside(self, names: list[str]) -> Path:
        folders = (Path(f"{self._kept}-{number}") for number in count(1))
        kept = next(folder for folder in folders if not os.path.lexists(folder))
        for name in names:
            _move(self.folder / name, kept / name)
        return kept

    def _read(self) -> Entries:
        """A folder may have come from someone else, so no entry may lead out of it."""
        if not self._path.is_file():
            return set()
        text = self._path.read_text(encoding="utf-8", errors="surrogateescape")
        lines = (line.partition("  ") for line in text.splitlines())
        return {
            (name, digest)
            for digest, _, name in lines
            if digest and not Path(name).anchor and ".." not in Path(name).parts
        }

    def _write(self, entries: Entries, draft: Path) -> None:
        text = "".join(f"{digest}  {name}\n" for name, digest in sorted(entries))
        (draft / self._path.name).write_bytes(text.encode(errors="surrogateescape"))
        (draft / self._path.name).replace(self._path)


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    with ExitStack() as undo:
        for source, target in moves:
            _move(source, target)
            undo.callback(_move, target, source)
        undo.pop_all()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
