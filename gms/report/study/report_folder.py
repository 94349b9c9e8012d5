"""The files of one report. They are written aside, and replace the last report's when complete."""

import hashlib
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from pathlib import Path

from gms.report.manifest import Manifest
from gms.report.safe_text import write_csv

PAGE = "report.html"

_MANIFEST = "report"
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


def remove_reports(store_path: Path, study: str) -> Path | None:
    """Remove all but the files that the user added or changed. Returns their folder, if any."""
    latest = report_folder(store_path, study)
    for folder in (*latest.glob("run-*/"), latest):
        Manifest(folder, _MANIFEST).remove()
    return latest if latest.exists() else None


class ReportFiles:
    """Each method writes a file, and returns its path from the page.

    Tables are written without the columns that are `left_out`.
    """

    def __init__(self, folder: Path, left_out: Container[str] = ()) -> None:
        self._folder, self._left_out = folder, left_out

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

    def _claim(self, kind: str, name: str, suffix: str) -> str:
        (self._folder / kind).mkdir(exist_ok=True)
        path, copy = f"{kind}/{slug(name)}.{suffix}", 1
        while (self._folder / path).exists():
            copy += 1
            path = f"{kind}/{slug(name)}-{copy}.{suffix}"
        return path


@contextmanager
def report_files(
    folder: Path, notify: Callable[[str], None], left_out: Container[str] = ()
) -> Iterator[ReportFiles]:
    """A run may be unattended, so nothing is refused: a file that the user changed moves aside."""
    # Outside the folder, which gets sent on: the user's notes are no part of the new report.
    kept = folder.with_name(f"{folder.name}.kept")
    with Manifest(folder, _MANIFEST, kept).replacing(notify) as draft:
        yield ReportFiles(draft, left_out)
