"""A study as a value. docs/studies.md explains each key."""

import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from operator import not_
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    StringConstraints,
    WrapValidator,
)

from gms.errors import InputError
from gms.inputs.case_folder import is_list_of_paths
from gms.inputs.options import OPTIONS
from gms.model import Case
from gms.notices import Fault, Notice, as_list, worded
from gms.solvers.conditions import MOST_EFFORT, Conditions, StartFrom, checked_conditions
from gms.solvers.method import Method
from gms.solvers.methods import find_method, find_portable
from gms.study.given import GIVEN
from gms.urls import hidden, is_url

T = TypeVar("T")

NOW = "now"
# The `schedule` that stands for the plan with which the study's last run ended.
PREVIOUS = "previous"
# The `source` of a study that is given as a dictionary.
DICTIONARY = "study"
LEVELS = ("diversity", "reserve", "transfer")
FILE_KEYS = ("units", "load", "schedule", *(key for key, each in OPTIONS.items() if each.is_file))


class GivenCase:
    """A case from Python among a study's. As a dataclass, pydantic would take it apart."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def __repr__(self) -> str:
        return f"gms.Case {self.case.fingerprint[:8]}"


def with_cases_named(value: Any) -> Any:
    """For a record of a study's keys: each `Case` becomes a few words, and no URL has a secret."""
    if isinstance(value, Mapping):
        return {key: with_cases_named(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_cases_named(item) for item in value]
    if is_url(value):
        return hidden(str(value))
    return f"{value.name} ({GivenCase(value)})" if isinstance(value, Case) else value


def _as_case_table(value: Any) -> Any:
    table = {"case": str(value)} if isinstance(value, str | Path) else value
    if isinstance(table, dict) and "name" not in table:
        if isinstance(case := table.get("case"), GivenCase):
            return {**table, "name": case.case.name}
        if isinstance(case := table.get("case"), str):
            return {**table, "name": Path(os.path.normpath(Path(case).absolute())).name or case}
        if isinstance(units := table.get("units", table.get("network")), str):
            return {**table, "name": Path(units).stem or units}
    return table


def _as_files(value: Any) -> str | tuple[str, ...] | None:
    if value is None or isinstance(value, str):
        return value
    if not is_list_of_paths(value):
        raise ValueError("give a path in quotes, or a list of them")
    return tuple(value)


def _as_today(value: Any) -> date | int | str | None:
    if isinstance(value, str):
        text = value.strip().lower()
        week = text.removeprefix("week").strip()
        if text == NOW:
            return NOW
        value = int(week) if week.isdecimal() and len(week) <= 4 else date.fromisoformat(text)
    if value is None or type(value) is date or (type(value) is int and 0 <= value < 10_000):
        return value
    raise ValueError("give a date, a week or now")


def _as_method_table(value: Any) -> Any:
    return {"method": value} if isinstance(value, str) or callable(value) else value


def _as_bounds_table(value: Any) -> Any:
    return ({} if value else None) if isinstance(value, bool) else value


Several = Annotated[tuple[T, ...], BeforeValidator(as_list)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
NameOrFunction = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=1000),
    WrapValidator(lambda value, as_text: value if callable(value) else as_text(value)),
    PlainSerializer(lambda value: value if isinstance(value, str) else find_method(value).name),
]
NameOrCase = Annotated[
    Annotated[str, Field(min_length=1)] | None,
    WrapValidator(lambda value, as_text: value if isinstance(value, GivenCase) else as_text(value)),
    PlainSerializer(lambda value: value),
]
Count = Annotated[int, Field(strict=True, ge=1)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Variation(NamedTuple):
    """What the rest of a study adds to one of its cases.

    Attributes:
        of: The name of the case that it is a variant of. Empty if it has every first value.
        places: For each axis of [vary], the place of its value, from 0.
        other_files: Those that other variants read, and so are no strays in its folder.
        is_scored: Whether the method `given` runs on it.
    """

    of: str = ""
    places: tuple[int, ...] = ()
    other_files: tuple[str, ...] = ()
    is_scored: bool = False


class CaseEntry(_Table):
    """A built-in name, folder or `Case` (`case`), or `units` and `load` files, and any ReadOptions.

    The option `network` may stand in for either file. Beside `case`, each replaces the folder's.

    The keys from `schedule` on ask for a replan, and are named as the flags of `gms replan`.
    """

    model_config = ConfigDict(extra="allow")

    name: Name = "case"
    case: NameOrCase = None
    units: str | None = None
    load: Annotated[Any, BeforeValidator(_as_files)] = None
    schedule: Annotated[str, Field(min_length=1)] | None = None
    replan: Annotated[bool, Field(strict=True)] | None = None
    today: Annotated[Any, BeforeValidator(_as_today)] = None
    tolerance: NotNegative | None = None
    max_moves: Annotated[int, Field(strict=True, ge=0, lt=1_000_000)] | None = None
    _variation: Variation = Variation()

    if TYPE_CHECKING:  # It takes more keys than its fields.

        def __init__(self, **keys: Any) -> None: ...

    def with_variation(self, variation: Variation) -> "CaseEntry":
        entry = self.model_copy()
        entry._variation = variation
        return entry

    @property
    def variation(self) -> Variation:
        return self._variation

    @property
    def base_name(self) -> str:
        """The name that the study's file gives it."""
        return self._variation.of or self.name

    @property
    def is_replanned(self) -> bool:
        return self.schedule is not None if self.replan is None else self.replan

    @property
    def has_plan(self) -> bool:
        return self.schedule is not None or self.is_replanned or self._variation.is_scored

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def source(self) -> str:
        """What is read, for the record."""
        files = (self.units, self.load, self.options.get("network"))
        return str(self.case or "") or ", ".join(str(each) for each in files if each is not None)

    def __hash__(self) -> int:
        return hash((self.name, self.case, self.units, self.load))


class MethodEntry(_Table):
    """A method and its parameters. A list of values is a grid; a table is a draw."""

    method: NameOrFunction
    params: dict[str, Any] = {}
    label: Name | None = None
    trials: Count | None = None
    time_limit: Positive | None = None
    cases: Several[Name] | None = None
    diversity: Several[Positive] | None = None
    reserve: Several[NotNegative] | None = None
    transfer: Several[Positive] | None = None


class Published(_Table):
    """Someone else's result, shown beside ours. `method` is a method or a label, or else all."""

    case: Name
    method: Name | None = None
    objective: Number
    source: Annotated[str, Field(min_length=1)]
    evaluations: Annotated[Count, Field(lt=2**63)] | None = None
    diversity: Positive = 1.0
    reserve: NotNegative = 1.0
    transfer: Positive = 1.0


class Bounds(_Table):
    time_limit: Positive = 60.0


class Study(_Table):
    """`source` names the file in messages. Paths are relative to the working directory.

    `vary` has the values of each option by their labels, which say them as the file does.
    """

    name: Name
    title: str = ""
    description: str = ""
    include: tuple["Study", ...] = ()
    cases: Several[Annotated[CaseEntry, BeforeValidator(_as_case_table)]] = ()
    diversity: Several[Positive] = (1.0,)
    reserve: Several[NotNegative] = (1.0,)
    objective: Any = None
    load_sigma: NotNegative | None = None
    trials: Count = 10
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 1
    bounds: Annotated[Bounds | None, BeforeValidator(_as_bounds_table)] = None
    methods: Several[Annotated[MethodEntry, BeforeValidator(_as_method_table)]] = ()
    published: Several[Published] = ()
    source: str = ""
    transfer: Several[Positive] = (1.0,)
    # Left out of the record unless set, so that a study stored before them still matches its file.
    budget: Annotated[Count, Field(le=MOST_EFFORT)] | None = Field(default=None, exclude_if=not_)
    start_from: StartFrom | None = Field(default=None, exclude_if=not_)
    vary: dict[str, dict[str, Any]] = Field(default={}, exclude_if=not_)
    one_at_a_time: Annotated[bool, Field(strict=True)] = Field(default=False, exclude_if=not_)
    _folder: Path = Path()
    _file: Path | None = None
    _notices: tuple[Notice, ...] = ()
    _found: dict[object, Method] = PrivateAttr(default_factory=dict)

    def with_folder(self, folder: Path) -> "Study":
        """This study, finding the files of its methods in `folder`."""
        study = self.model_copy()
        study._folder = folder
        return study

    def with_file(self, file: Path, notices: Iterable[Notice] = ()) -> "Study":
        """This study, told apart by `file` from others of its name, and what reading that gave."""
        study = self.model_copy()
        study._file, study._notices = file.absolute(), tuple(notices)
        return study

    @property
    def file(self) -> str:
        """An absolute path. A built-in study, or one given in Python, has only its `source`."""
        return str(self._file or self.source)

    @property
    def notices(self) -> list[Notice]:
        """On the reading of its file, and of those that it includes."""
        return [notice for part in self.walk() for notice in part._notices]

    @property
    def conditions(self) -> Conditions:
        return checked_conditions(self.budget, self.start_from)

    def method_of(self, entry: MethodEntry, where: str = "") -> Method:
        """Found once, so that a file that is edited meanwhile cannot give a run two versions."""
        if entry.method == GIVEN.name:
            return GIVEN
        key = id(entry.method) if callable(entry.method) else entry.method
        if key not in self._found:
            self._found[key] = find_portable(entry.method, where, self._folder)
        return self._found[key]

    def walk(self) -> Iterator["Study"]:
        """The included studies, depth first, and then this one."""
        for included in self.include:
            yield from included.walk()
        yield self

    @property
    def experiments(self) -> tuple["Study", ...]:
        """Each study in the tree that has cases of its own, once."""
        return tuple({part.name: part for part in self.walk() if part.cases}.values())

    def with_trials(self, trials: int) -> "Study":
        """This study with every count of trials replaced, in included studies too."""
        return self.model_copy(
            update={
                "trials": trials,
                "include": tuple(included.with_trials(trials) for included in self.include),
                "methods": tuple(
                    entry.model_copy(update={"trials": None}) for entry in self.methods
                ),
            }
        )

    def worded(self, text: str) -> str:
        """With the settings that it offers as keys of this study: in its file, or in Python."""
        return worded(text, "python" if self.source in ("", DICTIONARY) else "toml")

    def refusal(self, faults: Iterable[Fault]) -> InputError:
        """For faults whose settings are all keys of this study, and so must not become flags."""
        return InputError(
            *(
                Fault(self.worded(f.problem), self.worded(f.hint), self.worded(f.where), f.kind)
                for f in dict.fromkeys(faults)
            )
        )

    def where(self, key: str) -> str:
        return f"{self.source or f'study {self.name}'}, {key}"


def scenario_name(case_name: str, diversity: float, reserve: float, transfer: float) -> str:
    levels = {"d": diversity, "r": reserve, "t": transfer}
    return case_name + "".join(f" {key}={level:g}" for key, level in levels.items() if level != 1)
