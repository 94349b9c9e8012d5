"""A store's mirror: a copy of its record and reports that outlives its disk.

A mirror has a store's layout. Its parquet files are only ever added, so machines share it with no
lock. A store keeps a replica of them, and merges rows in each direction. So nothing that happens to
the store's own files, such as compaction, is seen in the mirror.
"""

import fnmatch
import hashlib
import os
import re
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gms.errors import GmsError, InputError, refusal
from gms.model.coercion import require
from gms.notices import counted, option
from gms.paths import file_hash, recordable
from gms.scratch import scratch_folder
from gms.store import Store, files, maintenance
from gms.store.history import COPIES, OF_RUNS, copies_needed
from gms.store.schema import RESULT_TABLES, SCHEMAS, Row, to_arrow
from gms.store.snapshot import open_snapshot
from gms.urls import Url, as_path

if TYPE_CHECKING:
    from gms.study.plan import Plan

REPLICAS = "mirrors"
# A batch waits so long to be sent before it is stored, so that what a kill leaves is in the mirror.
PATIENCE_S = 3.0

_ADDRESS, _REPORTS_SENT = "address", "reports-sent"
_PARQUET = re.compile(rf"parquet/(?:{'|'.join(SCHEMAS)})/[^./][^/]*\.parquet")
_COPY = f"{COPIES}/{'[0-9a-f]' * 64}"
_MANIFEST = re.compile(r"\.gms-\w+\.sha256")
_NOT_OF_REPORT = re.compile(r"(run-\d+|\.[^/]*)/")  # Another run's report, or a draft.

FolderOfReport = Callable[[Path, str], Path]
"""Gives the folder of a study's report, from that of the store."""


class MirrorError(GmsError):
    """The mirror cannot be reached, read or written."""


def checked_mirror(mirror: str | Path | None, store: str | Path) -> str:
    """As a flow takes it, with "" for none. Call this first, so that Prefect is sent no secret."""
    require("mirror", mirror, str | os.PathLike | None, "a URL or the path of a folder")
    if mirror is None:
        return ""
    place = recordable(os.fspath(mirror), option("mirror"))
    if place.resolve().is_relative_to(Store(store).path):
        raise refusal(option("mirror"), "This is the store, or within it.", "Choose another.")
    return str(place)


def mirrors_of(root: Path) -> list[str]:
    """The address of each mirror that the store has been sent to."""
    return sorted(
        path.read_text(encoding="utf-8") for path in root.glob(f"{REPLICAS}/*/{_ADDRESS}")
    )


def merge_mirror(store: Store, url: str) -> maintenance.Merged:
    """Take in all that a mirror has, even runs that were removed from this store."""
    with _passing_replica(url, "OTHER", store.notify) as mirror:
        if files.check_format(mirror.replica) is None:
            raise refusal(url, "There is no mirror here.", "Check the URL.")
        with store.in_use(), store.writing():
            merged = mirror.add_to(store, [])
    store.publish()
    return merged


@contextmanager
def preview(root: Path, url: str, notify: Callable[[str], None]) -> Iterator[Path]:
    """Yields a copy of the store that has taken in the mirror. Neither of those is changed."""
    with scratch_folder() as copy, _passing_replica(url, option("mirror"), notify) as mirror:
        store, own = Store(copy, notify), Store(root)
        if (own.path / "parquet").exists():
            with files.reading(own.path):
                shutil.copytree(own.path / "parquet", store.path / "parquet")
        store.prepare()
        mirror.add_to(store, maintenance.removed_runs(own.path))
        yield store.path


@contextmanager
def _passing_replica(url: str, where: str, notify: Callable[[str], None]) -> Iterator["Mirror"]:
    with scratch_folder() as replica:
        mirror = Mirror(recordable(url, where), Path(replica), notify)
        with mirror.replicated():
            yield mirror


class Mirror:
    """The files at `place`, and a `replica` of those of the record."""

    def __init__(self, place: Path, replica: Path, notify: Callable[[str], None]) -> None:
        self.place, self.replica, self._notify = place, replica, notify
        self.address = str(place) if isinstance(place, Url) else place.as_uri()
        self.names: set[str] = set()

    @contextmanager
    def replicated(self) -> Iterator[None]:
        """Within this, the replica has the mirror's sound parquet files, and no others."""
        with files.exclusive(self.replica, "compaction"):
            with self._reached() as (system, top):
                self.names = {name.removeprefix(top + "/") for name in system.find(top)}
            theirs, ours = set(filter(_PARQUET.fullmatch, self.names)), self._replicated_names()
            for name in (ours - theirs) | {files.MARKER}:
                (self.replica / name).unlink(missing_ok=True)
            self._fetch((theirs - ours) | (self.names & {files.MARKER}), self.replica)
            try:
                files.check_format(self.replica)
            except InputError as error:
                raise MirrorError(f"{self.place}: {error.faults[0].problem} Upgrade gms.") from None
            yield

    def add_to(self, store: Store, left_out: list[int]) -> maintenance.Merged:
        """`left_out` are runs, by the microsecond at which they began."""
        with open_snapshot(self.replica, self._notify, is_mirror=True) as theirs:
            maintenance.leave_out(theirs, left_out)
            merged, _ = maintenance.add_lacking(store.path, theirs, self.address, self._notify)
        with files.exclusive(store.path, "inputs"), store.connect_to(OF_RUNS) as ours:
            needed = {f"{COPIES}/{sha256}" for sha256 in copies_needed(ours)}
            needed &= set(fnmatch.filter(self.names, _COPY))
            self._fetch({name for name in needed if not (store.path / name).exists()}, store.path)
        return merged

    def add_from(self, store: Store) -> dict[str, str]:
        """Gives the mirror's name for each of the store's studies."""
        with open_snapshot(store.path, self._notify) as ours:
            _, names = maintenance.add_lacking(
                self.replica, ours, str(store.path), self._notify, to_mirror=True
            )
        with files.exclusive(store.path, "inputs"):
            self.put(store.path, _names_in(store.path, _COPY) - self.names)
        new = self._replicated_names() - self.names
        runs = {name for name in new if name.startswith("parquet/runs/")}
        self.put(self.replica, new - runs)
        self.put(self.replica, runs)  # Last, so that whoever sees a run sees all of it.
        return names

    def replace_report(self, folder: Path, place: Path) -> None:
        """`place` is its folder within the mirror. What only the last report had is removed."""
        own = {name for name in _names_in(folder, "**/*") if not _NOT_OF_REPORT.match(name)}
        with self._reached() as (system, top):
            listed = set()
            for name in filter(_MANIFEST.fullmatch, own):
                if f"{place}/{name}" in self.names:
                    text = os.fsdecode(system.cat_file(f"{top}/{place}/{name}"))
                    listed |= {line.partition("  ")[2] for line in text.splitlines()}
            for name in {f"{place}/{name}" for name in listed - own} & self.names:
                system.rm_file(f"{top}/{name}")
        self.put(folder, own, f"{place}/")

    def put(self, folder: Path, names: Iterable[str], prefix: str = "") -> None:
        if not (names := sorted(names)):
            return
        with self._reached() as (system, top):
            sources = [str(folder / name) for name in names]
            targets = [f"{top}/{prefix}{name}" for name in names]
            system.put(sources, targets)
            if not isinstance(self.place, Url):  # A private input's copy stays private.
                for source, target in zip(sources, targets, strict=True):
                    shutil.copymode(source, target)

    def _fetch(self, names: set[str], folder: Path) -> None:
        """Each file appears whole, once it is known to be what its name says."""
        if not names:
            return
        with files.scratch_file(folder) as scratch:
            scratch.mkdir(0o700)
            with self._reached() as (system, top):
                system.get([f"{top}/{each}" for each in names], [f"{scratch}/{n}" for n in names])
            for name in names:
                path = scratch / name
                if name.startswith(COPIES):
                    path.chmod(0o600)  # Who may read its original is not known.
                if name == files.MARKER or file_hash(path) == path.name or files.vouch_for(path):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    path.replace(folder / name)
                else:
                    self.names.remove(name)
                    self._notify(f"{self.place}/{name} is damaged, and is left out. Delete it.")

    def _replicated_names(self) -> set[str]:
        return _names_in(self.replica, "parquet/*/*")

    @contextmanager
    def _reached(self) -> Iterator[tuple[Any, str]]:
        from fsspec import filesystem

        try:
            if isinstance(self.place, Url):
                with self.place.reached() as (system, top):
                    yield system, top
            else:
                yield filesystem("file", auto_mkdir=True), str(self.place)
        except InputError as error:
            if error.faults[0].kind == "missing-extra":
                raise
            raise MirrorError(f"The mirror failed. {error}") from None
        except OSError as error:
            raise MirrorError(f"The mirror failed. {self.place}: {error}.") from None


class MirroredStore(Store):
    """A store for one run, which first takes in a mirror, and then sends it what is finished.

    Only a failure at the start stops the run. After a later one, `send_the_rest` tries again.
    """

    def __init__(self, path: str | Path, mirror: str, notify: Callable[[str], None]) -> None:
        super().__init__(path, notify)
        place = as_path(checked_mirror(mirror, path))
        replica = self.path / REPLICAS / hashlib.sha256(os.fsencode(place)).hexdigest()[:16]
        self.mirror = Mirror(place, replica, notify)
        self._courier = ThreadPoolExecutor(1, "mirror")
        self._sending = threading.Lock()
        self._unsent: set[str] = set()
        self._names: dict[str, str] = {}
        self._is_behind = False

    def take_in(self) -> str:
        """Add what the mirror has, but not the runs that were removed here. Gives news of it."""
        mirror, replica = self.mirror, self.mirror.replica
        try:
            with self.writing():
                replica.mkdir(parents=True, exist_ok=True)
                files.remove_abandoned_scratch(replica)
                with mirror.replicated():
                    files.mark(replica)
                    mirror.put(replica, [files.MARKER])  # A refusal must not wait for the end.
                    (replica / _ADDRESS).write_text(mirror.address, encoding="utf-8")
                    merged = mirror.add_to(self, maintenance.removed_runs(self.path))
        except MirrorError as error:
            raise MirrorError(f"{error} Nothing was computed.") from None
        added = f"{counted(merged.runs, 'run')} and {counted(merged.trials, 'trial')}"
        return f"Took in {added} from the mirror {mirror.place}."

    def begin_run(self, plan: "Plan") -> int:
        run_id = super().begin_run(plan)
        self._attempt(self._send_record)
        return run_id

    def finish_run(self, *arguments: Any, **options: Any) -> None:
        super().finish_run(*arguments, **options)
        self._attempt(self._send_record)

    def add_rows(self, table: str, rows: Iterable[Row]) -> None:
        if table not in RESULT_TABLES or not (rows := list(rows)):
            return super().add_rows(table, rows)
        with self.writing(), files.scratch_file(self.path) as scratch:
            name = f"parquet/{table}/{files.write(scratch, table, [to_arrow(table, rows)])}"
            with files.scratch_file(self.path) as copy:
                files.move_into_place(Path(shutil.copy2(scratch, copy)), self.mirror.replica / name)
            # A slow mirror must not slow the trials.
            patience_s = 0 if self._unsent else PATIENCE_S
            self._unsent.add(name)
            wait([self._courier.submit(self._attempt, self._send_batches)], patience_s)
            return files.move_into_place(scratch, self.path / name)

    def send_the_rest(self, folder_of: FolderOfReport) -> list[str]:
        """At a run's end: the reports, and any of the record that was missed. Gives any failure."""
        try:
            if self._is_behind:
                self._send_record()
            self._send_reports(folder_of)
        except MirrorError as error:
            return [f"{error} All results are in {self.path}, and its next run sends them."]
        return []

    def _attempt(self, send: Callable[[], None]) -> None:
        try:
            send()
        except MirrorError as error:
            if not self._is_behind:
                self.notify(f"{error} The run goes on, and will try again.")
            self._is_behind = True

    def _send_batches(self) -> None:
        with self._sending:
            names, replica = set(self._unsent), self.mirror.replica
            # Another run on this store may have renewed the replica, and so sends their rows.
            self.mirror.put(replica, (name for name in names if (replica / name).exists()))
            self._unsent -= names

    def _send_record(self) -> None:
        self._unsent.clear()
        with self._sending, self.writing(), self.mirror.replicated():
            self._names = self.mirror.add_from(self)
        self._is_behind = False

    def _send_reports(self, folder_of: FolderOfReport) -> None:
        """Each that was drawn since reports were last sent, or that the mirror lacks."""
        mirror, stamp = self.mirror, self.mirror.replica / _REPORTS_SENT
        sent_at = stamp.stat().st_mtime_ns if stamp.exists() else 0
        with self.writing(), files.scratch_file(self.path) as next_stamp:
            next_stamp.touch()
            for study, name in self._names.items():
                folder, place = folder_of(self.path, study), folder_of(Path(), name)
                is_there = any(each.startswith(f"{place}/") for each in mirror.names)
                if folder.is_dir() and (folder.stat().st_mtime_ns >= sent_at or not is_there):
                    mirror.replace_report(folder, place)
            next_stamp.replace(stamp)


def _names_in(folder: Path, pattern: str) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.glob(pattern) if path.is_file()}
