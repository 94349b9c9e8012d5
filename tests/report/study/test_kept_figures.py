"""A report keeps the last one's figures, but only if it would draw the same."""

import matplotlib
import pytest

from gms.report import style
from gms.report.study.study_report import write_report
from tests.report.study.stores import scripted, text_of, write_case
from tests.store.filling import fill_store


class Reports:
    """Reports whose figures hold only their number among all that were drawn."""

    def __init__(self, folder):
        self.folder, self.drawn = folder, 0
        self.study = {"cases": [write_case(folder / "case")], "methods": ["de"], "trials": 2}

    def draw(self, figure):
        self.drawn += 1
        return f'<svg viewBox="0 0 1 1"><!-- {self.drawn} --></svg>'

    def run(self, objective=90, **keys):
        run = scripted(ds1=[110], ds2=[100], de=[objective] * 3)
        self.store = fill_store(self.folder / "results", self.study | keys, run=run)

    def is_drawn(self):
        before, self.page = self.drawn, write_report(self.store, "test")
        return self.drawn > before

    def figures(self):
        return {path.name: path.read_bytes() for path in self.page.parent.glob("figures/*")}


@pytest.fixture
def reports(tmp_path, monkeypatch):
    reports = Reports(tmp_path)
    monkeypatch.setattr(style, "figure_svg", reports.draw)
    monkeypatch.setattr(style, "figure_pdf", lambda _: b"PDF")
    reports.run()
    assert reports.is_drawn()
    return reports


def test_a_run_with_nothing_new_gets_its_own_words_and_the_same_figures(reports):
    figures = reports.figures()
    reports.run()
    reports.store.publish()
    assert not reports.is_drawn()
    assert reports.figures() == figures
    assert "Nothing has changed since run 1" in text_of(reports.page)
    assert reports.page.read_text("utf-8").count("<!-- ") == len(figures) / 2 > 0


@pytest.mark.slow
def test_any_change_that_a_figure_could_show_has_them_drawn_again(reports, monkeypatch):
    reports.run(trials=3)
    assert reports.is_drawn()

    reports.run(trials=3, methods=[{"method": "de", "label": "mine"}])
    assert reports.is_drawn()

    [(scenario_id,)] = reports.store.query("SELECT scenario_id FROM scenarios LIMIT 1").rows
    reports.store.add_bounds([{"scenario_id": scenario_id, "bound_version": 1, "lower_bound": 80}])
    assert reports.is_drawn()

    (edited := next(reports.page.parent.glob("figures/*.svg"))).write_text("my notes")
    assert reports.is_drawn()
    assert edited.read_text() != "my notes"

    monkeypatch.setitem(matplotlib.rcParams, "lines.linewidth", 5)
    assert reports.is_drawn()

    monkeypatch.setattr("gms.report.study.figures.file_hash", lambda _: "other code")
    assert reports.is_drawn()
    assert not reports.is_drawn()
