"""Errors that the user can put right, and so are shown without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from traceback import format_exception

from gms.notices import Fault, Phrase, joined, option

_PACKAGES = ("gms", "gms_flows")
_MOST_CHARACTERS = 10_000


class GmsError(Exception):
    """The base of the errors of gms. Its message is complete as it stands."""

    exit_status = 1

    @property
    def message(self) -> Phrase:
        """Its text, with the settings in it not yet worded for a caller."""
        return Phrase(*(part if isinstance(part, str) else str(part) for part in self.args))

    def __str__(self) -> str:
        return str(self.message)


class InputError(GmsError):
    """Bad input or usage.

    Attributes:
        faults: Each thing that is wrong. The text of the error lists them all.
    """

    exit_status = 2

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    @property
    def message(self) -> Phrase:
        if len(self.faults) == 1:
            return self.faults[0].message
        return joined("\n  ", [f"{len(self.faults)} faults:", *(f.message for f in self.faults)])


class NoScheduleError(GmsError):
    """No feasible schedule.

    Attributes:
        proved: True if none exists, and False if none was found in time.
        conflict: With a proof, the demands that cannot all hold.
        advice: What else to try, if anything.
    """

    exit_status = 3

    def __init__(self, proved: bool, conflict: tuple[str, ...] = (), advice: str = "") -> None:
        super().__init__(proved, conflict, advice)
        self.advice = advice
        self.proved = proved
        self.conflict = conflict

    @property
    def message(self) -> Phrase:
        if not self.proved:
            problem = "No feasible schedule was found in time; one may still exist."
            hint = "Raise " + option("time_limit_s") + ", or loosen the constraints."
            return joined(" ", [problem, hint, self.advice])
        return "The case is proved infeasible. " + self.proof

    @property
    def proof(self) -> Phrase:
        """What cannot all hold, and any advice. It is empty unless infeasibility is proved."""
        conflict = joined("\n  ", ["These cannot all hold:", *self.conflict])
        return joined("\n", [conflict, self.advice] if self.proved else [])


def suggest(name: str, known: Iterable[str]) -> str:
    """The hint for a misspelt name: the nearest known one, or else the choices."""
    choices = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(name.lower(), choices, n=1, cutoff=0.5):
        return f"Did you mean '{choices[nearest[0]]}'?"
    shown = list(choices.values())
    if not shown:
        return "Remove it."
    return f"Choose from: {', '.join(shown[:12])}{', ...' if len(shown) > 12 else ''}."


def refusal(where: str, problem: str, hint: str = "", kind: str = "") -> InputError:
    return InputError(Fault(problem, hint, where, kind))


def describe(error: BaseException) -> str:
    """One line, and then the traceback from where it leaves gms, if the error is in other code."""
    summary = error.message if isinstance(error, GmsError) else f"{type(error).__name__}: {error}"
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").split(".")[0] in _PACKAGES:
        frames = frames.tb_next
    if frames is None and isinstance(error, GmsError):
        return summary
    text = "".join(format_exception(type(error), error, frames or error.__traceback__)).rstrip()
    if len(summary) > _MOST_CHARACTERS:
        summary = summary[:_MOST_CHARACTERS]
    return summary + f"\n{text[-_MOST_CHARACTERS:]}"
