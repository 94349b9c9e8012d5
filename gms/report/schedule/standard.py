"""How a plan stands against a reliability standard, in words and in JSON."""

from dataclasses import asdict
from typing import Any

from gms.evaluation import Evaluation
from gms.model import Case
from gms.notices import counted
from gms.report.schedule.sections import Fact
from gms.report.wording import error_text, megawatts
from gms.standard import Compliance


def standard_record(found: Compliance | None) -> dict[str, Any]:
    if found is None:
        return {}
    return {"standard": {key: value for key, value in asdict(found).items() if value is not None}}


def standard_facts(own: Compliance | None, evaluation: Evaluation) -> list[Fact]:
    """For the plan that has `own`, or for another on its case, whose MW may not be known."""
    if own is None:
        return []
    label = f"Standard ({own.text})"
    if found := evaluation.standard:
        text = f"met, with {_mw(found)} to spare" if found.is_met else f"missed by {_mw(found)}"
        return [Fact(label, text + ", a close call" * found.is_close, found.short_mw, megawatts)]
    is_met = own.allows(getattr(evaluation.indices, own.field))
    return [Fact(label, "met" if is_met else "missed")]


def standard_sentences(found: Compliance | None, case: Case) -> str:
    if found is None:
        return ""
    text = f"The plan {'meets' if found.is_met else 'misses'} the standard, {found.text} in "
    text += f"{counted(case.weeks, case.step)}: it has {found.amount(found.value)}"
    text += f"{error_text(found.standard_error)}. "
    text += f"It has {_mw(found)} to spare" if found.is_met else f"It lacks {_mw(found)}"
    text += "." if found.standard_error is None or case.stores else ", spread as the load is."
    return (
        text + " That is a close call: other samples could give the other answer." * found.is_close
    )


def _mw(found: Compliance) -> str:
    if found.standard_error:
        return f"about {abs(found.short_mw):,.0f} firm MW"
    return f"{megawatts(abs(found.short_mw))} firm MW"
