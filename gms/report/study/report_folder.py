"""The files of one report. They are written aside, and replace the last report's when complete."""

import hashlib
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory

from gms.report.safe_text import write_csv

PAGE = "report.html"

_OWN_FILE = re.compile(r'<a class="file" href="((?:figures|tables)/[a-z0-9_-]+\.(?:svg|pdf|csv))"')
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def slug(name: str) -> str:
    """A file name that is safe anywhere."""
    return re.sub(r"[^a-z0-9_]+", "-", name.lower())[:80].strip("-")


def folder_name(study: str) -> str:
    """The study's name if that is safe; otherwise a hash keeps `A/b` apart from `a b`."""
    if slug(study) == study and not _WINDOWS_DEVICE.fullmatch(study):
        return study
    return f"{slug(study) or 'study'}-{hashlib.sha256(study.encode()).hexdigest()[:8]}"


def report_folder(store_path: Path, study: str, run_id: int | None = None) -> Path:
    """A run that is asked for by its id has a folder of its own, within that of the latest."""
    folder = store_path / "reports" / folder_name(study)
    return folder if run_id is None else folder / f"run-{run_id}"


def remove_reports(store_path: Path, study: str) -> None:
    """But for the files that the user has added."""
    latest = report_folder(store_path, study)
    for folder in (*latest.glob("run-*/"), latest):
        for path in (*_linked_files(folder), PAGE):
            (folder / path).unlink(missing_ok=True)
        for emptied in (folder / "figures", folder / "tables", folder):
            with suppress(OSError):
                emptied.rmdir()


def _linked_files(folder: Path) -> set[str]:
    page = folder / PAGE
    text = page.read_text(encoding="utf-8", errors="replace") if page.exists() else ""
    return set(_OWN_FILE.findall(text))


class ReportFiles:
    """Each method writes a file, and returns its path from the page.

    Tables are written without the columns that are `left_out`.
    """

    def __init__(self, folder: Path, left_out: Container[str] = ()) -> None:
        self._folder, self._left_out = folder, left_out
        self.written: list[str] = []

    def figure(self, name: str, svg: str, pdf: bytes) -> list[str]:
        paths = [self._claim("figures", name, suffix) for suffix in ("svg", "pdf")]
        for path, content in zip(paths, (svg.encode(), pdf), strict=True):
            (self._folder / path).write_bytes(content)
        return paths

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
        path = self._claim("tables", name, "csv")
        kept = [column not in self._left_out for column in header]
        cells = (list(compress(row, kept)) for row in rows)
        write_csv(self._folder / path, list(compress(header, kept)), cells)
        return path

    def page(self, html: str) -> None:
        (self._folder / PAGE).write_text(html, encoding="utf-8")
        self.written.append(PAGE)

    def _claim(self, kind: str, name: str, suffix: str) -> str:
        (self._folder / kind).mkdir(exist_ok=True)
        path, copy = f"{kind}/{slug(name)}.{suffix}", 1
        while path in self.written:
            copy += 1
            path = f"{kind}/{slug(name)}-{copy}.{suffix}"
        self.written.append(path)
        return path


@contextmanager
def report_files(folder: Path, left_out: Container[str] = ()) -> Iterator[ReportFiles]:
    """Only files that the last page linked to are removed; the user's own are left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".unfinished-", dir=folder) as aside:
        files = ReportFiles(Path(aside), left_out)
        yield files
        last = _linked_files(folder)
        for path in files.written:
            (folder / path).parent.mkdir(exist_ok=True)
            Path(aside, path).replace(folder / path)
        for path in last.difference(files.written):
            (folder / path).unlink(missing_ok=True)
