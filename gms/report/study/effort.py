"""What an experiment held equal among its methods, and what it did not."""

from collections.abc import Iterator
from statistics import median

from gms.notices import Placeholder, setting, worded
from gms.report import wording
from gms.report.study.results import Experiment, Row, StudyResults, grouped
from gms.report.wording import listed
from gms.solvers.conditions import NEARLY_ALL, ended_early

_STARTS = {
    "ds1": "began from the schedule of ds1",
    "random": "began trial n from the same random schedule",
}


def held_equal(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    random = [each for each in experiment.sets if not each.deterministic]
    start = next((_STARTS[each.start_from] for each in random if each.start_from), None)
    spent = {
        results.short_names[name]: median(s.median_spent for s in sets)
        for name, sets in grouped((s for s in random if s.ok), lambda s: s.set_name).items()
    }
    if budget := next((each.budget for each in random if each.budget), None):
        rule = f"Each random method had a budget of {budget:,} evaluations and moves, and {start}."
        yield " ".join([rule, *_exceptions(results, experiment, budget)])
        return
    sentences = [f"Each random method {start}."] if start else []
    limits = {each.time_limit_s for each in random}
    if len(spent) > 1 and len(limits) == 1 and None not in limits:
        sentences.append(f"Each random method had the same time limit, of {limits.pop():g} s.")
    elif spent and min(spent.values()) < NEARLY_ALL * max(spent.values()):
        sentences.append(_unequal(spent))
    if sentences:
        yield " ".join(sentences)


def outside_note(sets: list[Row]) -> str:
    """For the caption of a figure that shows these sets side by side."""
    names = dict.fromkeys(wording.shortened(s.set_name) for s in sets if s.is_outside_budget)
    return f" Outside the budget that the others had: {listed(list(names))}." if names else ""


def _exceptions(results: StudyResults, experiment: Experiment, budget: int) -> Iterator[str]:
    def kind_of(each: Row) -> str:
        if each.deterministic:
            return "Run whole, outside that budget, and so not ranked"
        if each.is_outside_budget:
            return "Cut short by a time limit or by max_evaluations, and so not ranked"
        is_early = each.ok and ended_early(each.median_spent, budget)
        return "Ended with part of the budget unspent" if is_early else ""

    for kind, sets in grouped(experiment.sets, kind_of).items():
        if kind:
            names = dict.fromkeys(results.short_names[each.set_name] for each in sets)
            yield f"{kind}: {listed(list(names))}."


def _unequal(spent: dict[str, float]) -> str:
    least, most = (pick(spent, key=spent.__getitem__) for pick in (min, max))
    advice = worded(setting(budget=Placeholder("N")), "toml")
    return (
        f"The ranks are not like for like: a typical trial spent {wording.count(spent[least])} "
        f"evaluations and moves for {least}, and {wording.count(spent[most])} for {most}. To hold "
        f"that equal, give the study {advice}."
    )
