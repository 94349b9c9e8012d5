"""A subject adds to every output of a plan and of a study through a section, and nothing else."""

import csv
import json
from dataclasses import dataclass, replace

import jinja2
import numpy as np
import openpyxl
import pytest

from gms import Case, Load, Outage, Unit, evaluate
from gms.inputs.cases import Reading
from gms.notices import Notice, setting
from gms.report import style
from gms.report.schedule import printing
from gms.report.schedule.folder import check_folder, write_plan
from gms.report.schedule.plan import SECTIONS, Plan
from gms.report.schedule.sections import (
    Fact,
    OtherPlan,
    Panel,
    PeriodColumn,
    PlanSection,
    Sheet,
    area,
)
from gms.report.study import findings, study_report
from gms.report.study.results import Row
from gms.report.study.tables import ReportTable, text
from tests.report.study.stores import table_of, text_of, undrawn
from tests.store.scripted import quick_store

CASE = Case(
    "coal",
    (Unit("base", 170), Unit("A", 20)),
    (Outage("A", "A", 20, 1, 1, 3, (1,)),),
    Load((150, 120, 130)),
    "squared-reserve",
)


@dataclass(frozen=True)
class Ash(PlanSection):
    """A tonne for each MW that is out, times the number of the week."""

    table_names = ("ash",)
    template = "ash.html.j2"

    @staticmethod
    def applies(case):
        return case.name == "coal"

    def tonnes(self, evaluation):
        return evaluation.out_mw * np.arange(1, 4)

    def examined(self):
        return replace(self, notices=(Notice("Try " + setting(step="day")),))

    def paragraph(self, evaluation):
        return "Ash is carted away."

    def facts(self, evaluation):
        total = self.tonnes(evaluation).sum()
        return [Fact("Ash", f"{total:g} t", total)]

    def record(self, evaluation):
        return {"ash_t": self.tonnes(evaluation).sum()}

    def columns(self, evaluation):
        return {"ash_t": PeriodColumn(self.tonnes(evaluation))}

    def tables(self):
        return {"ash": Sheet(["outage", "start"], list(self.schedule.items()))}

    def panels(self, evaluation, untouched, other):
        return [Panel("Ash (t)", 1, [area(self.tonnes(evaluation), "grey")])]


@pytest.fixture
def plan(monkeypatch):
    for module in ("plan", "tables"):
        monkeypatch.setattr(f"gms.report.schedule.{module}.SECTIONS", (*SECTIONS, Ash))
    own = jinja2.DictLoader({Ash.template: "<h2>Ash</h2>{{ section.notices[0] }}"})
    templates = style._templates()
    monkeypatch.setattr(templates, "loader", jinja2.ChoiceLoader([templates.loader, own]))
    return Plan(CASE, {"A": 2}, evaluate(CASE, {"A": 2}))


def test_it_is_printed_and_compared(plan):
    assert json.loads(printing.as_json(plan))["ash_t"] == 40
    other = OtherPlan("late", CASE, {"A": 3}, evaluate(CASE, {"A": 3}))
    lines = printing.as_text(replace(plan, other=other)).splitlines()
    assert lines[2].split() == ["Ash", "40", "t", "60", "t", "-20.0000"]
    assert "Ash" not in printing.as_text(Plan(replace(CASE, name="gas"), {}, evaluate(CASE)))


def test_it_is_in_the_tables_the_workbook_and_the_page(plan, tmp_path):
    (tmp_path / "ash.csv").write_text("mine")
    assert check_folder(tmp_path, (), replace(CASE, name="gas"))[0].kind == "foreign-file"
    page = write_plan(tmp_path, Reading(CASE, (), {}), plan, overwrite=True).read_text("utf-8")
    for words in ("Ash is carted away.", "<b>40 t</b>", "Ash (t)", "<h2>Ash</h2>Try --step day"):
        assert words in page
    with (tmp_path / "weeks.csv").open() as stream:
        assert [float(row["ash_t"]) for row in csv.DictReader(stream)] == [0, 40, 0]
    assert (tmp_path / "ash.csv").read_text() == "outage,start\nA,2\n"
    assert "ash" in openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames


class StudyAsh:
    columns = ("standard_error",)

    def applies(self, results):
        return True

    def best_schedule(self, trial):
        yield f"It makes {trial.objective:g} t of ash."

    def findings(self, results, experiment):
        yield "All methods make ash."

    def tables(self, results, experiment):
        yield ReportTable("ash", "Ash", "", [Row(heap="north")], [text("Heap", "heap")])

    def charts(self, results, experiment):
        return iter(())


@pytest.mark.slow
@undrawn()
def test_it_is_in_a_studys_report_and_keeps_a_column_that_it_shares(tmp_path, monkeypatch):
    for module in (findings, study_report):
        monkeypatch.setattr(module, "SECTIONS", (*findings.SECTIONS, StudyAsh()))
    page = study_report.write_report(quick_store(tmp_path, {"cases": ["1ts"]})[0], "test")
    assert "It makes 51 t of ash." in text_of(page) and "All methods make ash." in text_of(page)
    assert table_of(page, "ash") == [{"heap": "north"}]
    columns = table_of(page, "trials")[0].keys()
    assert "standard_error" in columns and "transfer" not in columns
