"""What must hold between the keys of a study, and the limits on its size. No case is read here."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from gms.errors import InputError, suggest
from gms.inputs.options import OPTIONS, ReadOptions, option_faults, tidy
from gms.notices import Fault
from gms.registry import METHODS
from gms.solvers.finding import find_method
from gms.solvers.method import Method
from gms.study.definition import CaseEntry, MethodEntry, Study
from gms.study.parameters import choices, grid_size, runs_once
from gms.study.present_plan import replan_faults

MAX_TRIALS = 2_000_000
MAX_SCENARIOS = 10_000
REFERENCE_METHOD = "ds2"


def check_study(study: Study) -> Study:
    """The study, or an InputError with all its faults."""
    _check_size(study)
    faults = []
    by_name: dict[str, Study] = {}
    for part in study.walk():
        if not part.cases and not part.include:
            faults.append(Fault("There are no cases.", 'Add cases = ["2ts"].', part.where("cases")))
        if not part.cases:
            continue
        first = by_name.setdefault(part.name, part)
        if first.model_dump(exclude={"source"}) != part.model_dump(exclude={"source"}):
            problem = f"'{part.name}' is also the name of {first.source or 'another study'}."
            faults.append(Fault(problem, "Rename one.", part.where("name")))
        faults.extend(_experiment_faults(part))
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return study


def axes(experiment: Study, entry: MethodEntry | None = None) -> dict[str, Sequence[Any]]:
    """The cases of an experiment and their levels, or those that an entry narrows to."""
    whole: dict[str, Sequence[Any]] = {
        "cases": [case.name for case in experiment.cases],
        "diversity": experiment.diversity,
        "reserve": experiment.reserve,
        "transfer": experiment.transfer,
    }
    return {key: getattr(entry, key, None) or values for key, values in whole.items()}


def trials_in_set(experiment: Study, entry: MethodEntry) -> int:
    once = entry.method in list(METHODS) and runs_once(find_method(entry.method), entry.params)
    return 1 if once else entry.trials or experiment.trials


def count_trials(study: Study) -> int:
    """The trials asked for, references included, before equal ones are merged."""
    count = 0
    for experiment in study.experiments:
        entries = list(experiment.methods)
        if MethodEntry(method=REFERENCE_METHOD) not in entries:
            entries.append(MethodEntry(method=REFERENCE_METHOD))
        for entry in entries:
            sets = _count_scenarios(experiment, entry) * grid_size(entry.params)
            count += sets * trials_in_set(experiment, entry)
    return count


def _count_scenarios(experiment: Study, entry: MethodEntry | None = None) -> int:
    return math.prod(map(len, axes(experiment, entry).values()))


def _check_size(study: Study) -> None:
    scenarios = sum(map(_count_scenarios, study.experiments))
    for count, limit, things, key, hint in (
        (count_trials(study), MAX_TRIALS, "trials", "trials", "Lower trials or thin the grids"),
        (scenarios, MAX_SCENARIOS, "scenarios", "cases", "Use fewer cases or levels"),
    ):
        if count > limit:
            problem = f"The study has {count:,} {things}; the limit is {limit:,}."
            raise InputError(Fault(problem, f"{hint}, or split the study.", study.where(key)))


def _experiment_faults(experiment: Study) -> Iterator[Fault]:
    for key, values in axes(experiment).items():
        yield from _list_faults(values, key, experiment.where(key))
    for key in ("objective", "load_sigma"):
        yield from option_faults(key, getattr(experiment, key), experiment.where(key))
    for case in experiment.cases:
        yield from _case_faults(case, experiment.where(f"case '{case.name}'"))
    labelled: dict[str, Method] = {}
    compared = [REFERENCE_METHOD]
    for number, entry in enumerate(experiment.methods, 1):
        where = experiment.where(f"methods[{number}]")
        yield from _narrowing_faults(experiment, entry, where)
        try:
            method = experiment.method_of(entry, f"{where}.method")
            label = entry.label or method.name
            compared += [label, method.name]
            owner = find_method(label) if label in METHODS else labelled.setdefault(label, method)
            if (owner.name, owner.version) != (method.name, method.version):
                other = (
                    "another function" if owner.name == method.name else f"the method {owner.name}"
                )
                problem = f"'{label}' already stands for {other}."
                yield Fault(problem, "Choose another label.", f"{where}.label")
            if grid_size(entry.params) <= MAX_TRIALS:
                choices(method, entry.params, f"{where}.params")
        except InputError as error:
            yield from error.faults
    for number, row in enumerate(experiment.published, 1):
        where = experiment.where(f"published[{number}]")
        # Its transfer is checked once the case is read, and is known to have lines or none.
        point = {"case": row.case, "diversity": row.diversity, "reserve": row.reserve}
        for (key, value), known in zip(point.items(), axes(experiment).values(), strict=False):
            yield from _stray_faults([value], known, f"{where}.{key}")
        yield from _stray_faults([row.method], compared, f"{where}.method")


def _list_faults(values: Sequence[Any], key: str, where: str) -> Iterator[Fault]:
    if not values:
        yield Fault("The list is empty.", "Give a value, or remove the key.", where)
    hint = "Remove one."
    if key == "cases":
        hint = 'Remove one, or name it: { name = "other", case = "..." }.'
    for value, count in Counter(values).items():
        if count > 1:
            yield Fault(f"{value!r} is listed {count} times.", hint, where)


def _stray_faults(values: Sequence[Any], known: Sequence[Any], where: str) -> Iterator[Fault]:
    for value in values:
        if value not in known:
            hint = f"Add it there, or choose from: {', '.join(map(str, known))}."
            if isinstance(value, str):
                hint = f"Add it there, or change it. {suggest(value, known)}"
            yield Fault(f"{value!r} is not in the study's own list.", hint, where)


def _case_faults(case: CaseEntry, where: str) -> Iterator[Fault]:
    given = (case.case is not None, case.units is not None, case.load is not None)
    has_network = "network" in case.options and case.case is None
    if given not in ((True, False, False), (False, True, True)) and not has_network:
        hint = "Give either case (a built-in name or a folder), or both units and load, or network."
        yield Fault("It is not clear which files to read.", hint, where)
    yield from replan_faults(case, where)
    known = {key: value for key, value in case.options.items() if key in OPTIONS}
    for key in (key for key in case.options if key not in known):
        hint = suggest(key, [*CaseEntry.model_fields, *OPTIONS])
        if key in ("diversity", "reserve", "transfer"):
            hint = "It is a key of the whole study: move it above the first [[table]]."
        yield Fault("Unknown key.", hint, f"{where}, key '{key}'")
    try:
        tidy(ReadOptions(**known), where)
    except InputError as error:
        yield from error.faults


def _narrowing_faults(experiment: Study, entry: MethodEntry, where: str) -> Iterator[Fault]:
    for key, known in axes(experiment).items():
        if (narrowed := getattr(entry, key)) is not None:
            yield from _list_faults(narrowed, "", f"{where}.{key}")
            yield from _stray_faults(narrowed, known, f"{where}.{key}")
