"""The figures of a study's report. They are drawn only if the last report's would differ."""

import hashlib
import json
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import matplotlib

from gms.paths import file_hash
from gms.report import style
from gms.report.study.drawing import Chart
from gms.report.study.results import StudyResults
from gms.store.runs import SET_IDS_PER_RUN, software_versions
from gms.store.schema import RUN_TABLES, SCHEMAS

RECORD = ".gms-figures.json"

# What differs between two runs of an unchanged study. No figure may show any of it.
_NEVER_DRAWN = {
    "input_changes",
    "run_id",
    "started_at",
    "finished_at",
    "account",
    "account_notices",
}


@dataclass
class Drawn:
    """A figure. It has its `paths` once it is written, and its `markup` for the page."""

    name: str
    caption: str
    content: tuple[str, bytes]
    paths: list[str] = field(default_factory=list)

    @property
    def markup(self) -> str:
        return style.inline_svg(self.content[0], Path(self.paths[0]).stem)


class Group(NamedTuple):
    drawn: list[Drawn]
    has_more: bool


class Figures:
    """Those of one report. `reusable` names the files in `folder` that gms wrote, untouched."""

    def __init__(self, results: StudyResults, folder: Path, reusable: Container[str]) -> None:
        self._source = _source_hash(results)
        self._last = _last_groups(folder, reusable, self._source)
        self._groups: list[Group] = []

    @style.figure_style()
    def of(self, charts: Iterator[Chart], prefix: str = "", most: int | None = None) -> Group:
        """The first `most` charts. If the last report has them, `charts` is not run at all."""
        if self._last:
            self._groups.append(self._last[len(self._groups)])
        else:
            drawn = [
                Drawn(prefix + each.name, each.caption, _rendered(each))
                for each in islice(charts, most)
            ]
            self._groups.append(Group(drawn, next(charts, None) is not None))
        return self._groups[-1]

    def write(self, write_figure: Callable[[str, str, bytes], list[str]]) -> str:
        """Gives the text of `RECORD`."""
        for each in (each for drawn, _ in self._groups for each in drawn):
            each.paths = write_figure(each.name, *each.content)
        groups = [
            ([(each.name, each.caption, *each.paths) for each in drawn], has_more)
            for drawn, has_more in self._groups
        ]
        return json.dumps({self._source: groups})


def _rendered(chart: Chart) -> tuple[str, bytes]:
    return style.figure_svg(chart.figure), style.figure_pdf(chart.figure)


def _last_groups(folder: Path, reusable: Container[str], source: str) -> list[Group]:
    """None, unless all were drawn from the same source and are as they were written."""

    def read(path: str) -> bytes:
        if path not in reusable:
            raise FileNotFoundError(path)
        return (folder / path).read_bytes()

    def as_drawn(name: str, caption: str, svg: str, pdf: str) -> Drawn:
        return Drawn(name, caption, (read(svg).decode(), read(pdf)))

    try:
        return [
            Group([as_drawn(*each) for each in drawn], more)
            for drawn, more in json.loads(read(RECORD)).get(source, ())
        ]
    except FileNotFoundError:
        return []


def _source_hash(results: StudyResults) -> str:
    """Of all that a figure can depend on: the run's plan, every result, the code and its style."""
    rows = results.rows(" UNION ALL ".join(_hashes_of_tables(results.run.run_id)) + " ORDER BY 1")
    paths = [*Path(str(files("gms"))).rglob("*.py"), *Path(str(files("gms.sql"))).rglob("*.sql")]
    code = sorted(map(str, map(file_hash, paths)))
    settings = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
    versions = software_versions(), matplotlib.__version__
    return hashlib.sha256(repr((rows, code, settings, versions)).encode()).hexdigest()


def _hashes_of_tables(run_id: int) -> Iterator[str]:
    for table in sorted(SCHEMAS.keys() - _NEVER_DRAWN):
        columns = ", ".join(
            f"set_id % {SET_IDS_PER_RUN}" if name == "set_id" else f'"{name}"'
            for name in SCHEMAS[table].names
            if name not in _NEVER_DRAWN
        )
        which = f"run_id = {run_id:d}" if table in RUN_TABLES else "true"
        yield f"SELECT '{table}' AS name, sum(hash({columns})) AS total FROM {table} WHERE {which}"
