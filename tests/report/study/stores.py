"""Small stores whose results are known, and ways to read their reports."""

import csv
import html
import re
from contextlib import contextmanager

import pytest

from gms.report import style
from gms.report.study.results import open_results
from tests.store.scripted import scripted_row

UNITS = [("a", 100, 2), ("b", 80, 2), ("c", 60, 3), ("base", 300, 0)]


def write_case(folder, units=UNITS, peaks_mw=(430, 400, 380, 360, 390, 440), settings=""):
    folder.mkdir(parents=True)
    with (folder / "units.csv").open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([("unit", "capacity_mw", "maintenance_weeks"), *units])
    weeks = "".join(f"{week},{peak_mw}\n" for week, peak_mw in enumerate(peaks_mw, 1))
    (folder / "load.csv").write_text(f"week,peak_mw\n{weeks}")
    (folder / "case.toml").write_text(settings)
    return str(folder)


def scripted(**outcomes):
    """A `run` for `fill_store`: each method's trials end in its list of objectives or statuses.

    Each starts from 110. `auto` makes a million moves, and `milp` proves a bound of 88.
    """
    remaining = {method: iter(values) for method, values in outcomes.items()}

    def run(case, spec):
        row, outcome = scripted_row(case, spec, 0.0), next(remaining[spec.method])
        if isinstance(outcome, str):
            empty = dict.fromkeys(("objective", "start_objective", "start_weeks", "trace"))
            return row | empty | {"status": outcome, "error": f"it was {outcome}"}
        moves = 1_000_000 if spec.method == "auto" else 0
        return row | {
            "objective": outcome,
            "start_objective": 110,
            "lower_bound": 88 if spec.method == "milp" else None,
            "evaluations": 2_000,
            "moves": moves,
            "seconds": 0.5 if moves else 0.25,
            "trace": [(10, 0, 0.01, 110), (1_000, moves, 0.1, outcome)],
        }

    return run


@contextmanager
def undrawn():
    """Figures are built but not laid out or rendered, which is most of a report's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "figure_svg", lambda _: '<svg viewBox="0 0 1 1"></svg>')
        patch.setattr(style, "figure_pdf", lambda _: b"")
        yield


def reading(view, store):
    with open_results(store, "test") as results:
        return view(results)


def text_of(page):
    source = re.sub(r"(?s)<(svg|style).*?</\1>", "", page.read_text(encoding="utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


def figure_names(page):
    return {path.stem for path in page.parent.glob("figures/*.svg")}


def table_of(page, name):
    with (page.parent / f"tables/{name}.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))
