"""The files of one report. They are written aside, and replace the last report's when complete."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from gms.report.safe_text import write_csv

PAGE = "report.html"

_OWN_FILE = re.compile(r'<a class="file" href="((?:figures|tables)/[a-z0-9_-]+\.(?:svg|csv))"')
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def slug(name: str) -> str:
    """A file name that is safe anywhere."""
    return re.sub(r"[^a-z0-9_]+", "-", name.lower())[:80].strip("-")


def folder_name(study: str) -> str:
    """The study's name if that is safe; otherwise a hash keeps `A/b` apart from `a b`."""
    if slug(study) == study and not _WINDOWS_DEVICE.fullmatch(study):
        return study
    return f"{slug(study) or 'study'}-{hashlib.sha256(study.encode()).hexdigest()[:8]}"


class ReportFiles:
    """Each method writes a file, and returns its path from the page."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.written: list[str] = []

    def figure(self, name: str, svg: str) -> str:
        path = self._claim("figures", name, "svg")
        (self._folder / path).write_text(svg, encoding="utf-8")
        return path

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
        path = self._claim("tables", name, "csv")
        write_csv(self._folder / path, header, rows)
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
def report_files(folder: Path) -> Iterator[ReportFiles]:
    """Only files that the last page linked to are removed; the user's own are left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".unfinished-", dir=folder) as aside:
        files = ReportFiles(Path(aside))
        yield files
        page = folder / PAGE
        last = page.read_text(encoding="utf-8", errors="replace") if page.exists() else ""
        for path in files.written:
            (folder / path).parent.mkdir(exist_ok=True)
            Path(aside, path).replace(folder / path)
        for path in set(_OWN_FILE.findall(last)).difference(files.written):
            (folder / path).unlink(missing_ok=True)
