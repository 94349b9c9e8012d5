"""What the outputs of a plan are made of, and how a subject such as the network adds to them.

Nothing here needs Matplotlib, so that a result is printed without waiting for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gms.evaluation import Evaluation
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints
from gms.notices import Notice
from gms.registry import OBJECTIVES, ObjectiveDeclaration, find_objective
from gms.report import wording

Layer = dict[str, Any]
"""The arguments of Matplotlib's `stairs`, as `area` and `curve` make them."""

NO_MAINTENANCE_GREY = "#B4B4B4"
_SLIGHT_SHARE = 1e-6


class Sheet(NamedTuple):
    """A table, as the terminal, JSON, CSV, the workbook and the page all take it."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of_columns(cls, columns: dict[str, Sequence[Any]]) -> "Sheet":
        return cls(list(columns), list(zip(*columns.values(), strict=True)))

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.header, row, strict=True)) for row in self.rows]


class Fact(NamedTuple):
    """A line of a plan's score. Two plans are compared by the difference of their amounts."""

    label: str
    text: str
    amount: float | None = None
    written: Callable[[float], str] = wording.figure


class PeriodColumn(NamedTuple):
    """A column of `weeks.csv` and `days.csv`. It is left out if it has no values.

    `join` gives a week's value from those of its days. With None, the tightest day's is taken.
    """

    values: Floats | Ints | None
    join: np.ufunc | None = np.add


class Panel(NamedTuple):
    """A plot under the Gantt chart.

    Attributes:
        levels: The arguments of `axhline` for each line across it.
        least_top: An axis that starts from zero reaches at least this far up.
    """

    label: str
    height_in: float
    layers: list[Layer]
    levels: Sequence[dict[str, Any]] = ()
    is_from_zero: bool = True
    least_top: float = 0


class Risk(NamedTuple):
    """A figure by which periods and weather years are ranked. `column` names it in the tables."""

    column: str
    measure: ObjectiveDeclaration
    by_period: Floats
    standard_error: float | None

    @property
    def label(self) -> str:
        return f"{self.measure.title} ({self.measure.unit})"

    @property
    def total(self) -> float:
        return float(self.by_period.sum())

    @property
    def slight(self) -> float:
        """A part of the total that is smaller than this is not worth a reader's attention."""
        return max(self.measure.least_that_matters, _SLIGHT_SHARE * self.total)


@dataclass(frozen=True)
class OtherPlan:
    """A plan to compare with. By the week, outages may be longer or shorter in its own `case`.

    One that lacks outages has no `evaluation`.
    """

    name: str
    case: Case
    schedule: Schedule
    evaluation: Evaluation | None
    label: str = "The other plan"


@dataclass(frozen=True)
class PlanSection:
    """What one subject adds to the text, JSON, tables and page of a plan.

    A subclass overrides what it has to add, and is listed in `plan.SECTIONS`.

    Attributes:
        table_names: Those of its CSV files, which are also sheets of the workbook.
        template: That of its part of the page, in which it is `section`.
        where: Opens a sentence on figures that are only estimates because of the subject.
        why_no_margin: Ends a sentence, if the subject leaves a plan with no margin.
        asset: What it has that can be out but has no MW, such as "line".
        colour: That of the outages of those assets.
    """

    case: Case
    schedule: Schedule
    notices: tuple[Notice, ...] = ()

    table_names: ClassVar[tuple[str, ...]] = ()
    template: ClassVar[str] = ""
    where: ClassVar[str] = "Here"
    why_no_margin: ClassVar[str] = ""
    asset: ClassVar[str] = ""
    colour: ClassVar[str] = "black"

    @staticmethod
    def applies(case: Case) -> bool:
        """Whether the case has the subject. If it has not, nothing else is asked."""
        raise NotImplementedError

    def examined(self) -> Self:
        """The section with its findings that take time. Only JSON and files have those."""
        return self

    def own_outages(self) -> set[str]:
        """The names of the outages that take out one of its assets."""
        return set()

    def assets_out(self) -> Ints:
        """How many of its assets are out in each period."""
        return np.zeros(self.case.weeks, np.int64)

    def after_fleet(self) -> str:
        """Words to follow "a fleet of 500 MW" on the page."""
        return ""

    def paragraph(self, evaluation: Evaluation) -> str:
        """Its part of the summary that opens the page."""
        return ""

    def facts(self, evaluation: Evaluation) -> list[Fact]:
        """Lines to follow the objective. They must be the same lines for any plan of the case."""
        return []

    def findings(self) -> list[Fact]:
        """Lines on this plan alone, which the terminal prints below its score."""
        return []

    def printed_table(self) -> Sheet | None:
        """A table that the terminal prints last, under its `paragraph`."""
        return None

    def record(self, evaluation: Evaluation) -> dict[str, Any]:
        """Its keys of the JSON."""
        return {}

    def columns(self, evaluation: Evaluation) -> dict[str, PeriodColumn]:
        return {}

    def tables(self) -> dict[str, Sheet]:
        return {}

    def panels(
        self, evaluation: Evaluation, untouched: Evaluation | None, other: OtherPlan | None
    ) -> list[Panel]:
        return []


def objective_risk(evaluation: Evaluation) -> Risk:
    objective = find_objective(evaluation.objective_name)
    return Risk("objective", objective, evaluation.week_cost, evaluation.standard_error)


def risk_of(evaluation: Evaluation) -> Risk | None:
    """The objective if it is a risk, or else the index EENS. With neither, the reserve ranks."""
    if (objective := objective_risk(evaluation)).measure.is_risk:
        return objective
    if (eens_mwh := evaluation.week_eens_mwh) is None:
        return None
    errors = evaluation.index_errors
    return Risk("eens_mwh", OBJECTIVES["eens"], eens_mwh, errors.eens_mwh if errors else None)


def area(values: Floats, colour: str, label: str = "", **look: Any) -> Layer:
    return {"values": values, "fill": True, "color": colour, "label": label, **look}


def curve(values: Floats, colour: str, label: str, width: float, **look: Any) -> Layer:
    return {"values": values, "baseline": None, "color": colour, "label": label, "lw": width} | look


def other_curve(values: Floats, other: OtherPlan) -> Layer:
    return curve(values, "black", other.label, 0.9, ls=(0, (3, 1.5)))
