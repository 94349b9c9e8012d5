"""The transfer axis, which only a case with lines has. Any other case runs once, at 1."""

from collections.abc import Iterator, Mapping, Sequence

from gms.model import Case
from gms.notices import Fault
from gms.study.definition import Study


def transfers_of(experiment: Study, case: Case) -> Sequence[float]:
    return experiment.transfer if case.lines else (1.0,)


def transfer_faults(experiment: Study, cases: Mapping[str, Case]) -> Iterator[Fault]:
    """Transfers that would apply to nothing. `cases` has those that could be read, by name."""
    every_name = [entry.name for entry in experiment.cases]

    def is_unused(transfers: Sequence[float], names: Sequence[str]) -> bool:
        return all(
            name in cases and not set(transfers) & set(transfers_of(experiment, cases[name]))
            for name in names
        )

    if (scaled := set(experiment.transfer) - {1}) and is_unused(list(scaled), every_name):
        hint = 'Remove the key, or add a case with a network, such as "1ts-grid".'
        yield Fault("No case has lines to scale.", hint, experiment.where("transfer"))
        return
    for number, entry in enumerate(experiment.methods, 1):
        if entry.transfer and is_unused(entry.transfer, entry.cases or every_name):
            where = experiment.where(f"methods[{number}].transfer")
            yield Fault("None of this entry's cases has lines to scale.", "Remove the key.", where)
    for number, row in enumerate(experiment.published, 1):
        if is_unused([row.transfer], [row.case]):
            known = ", ".join(f"{each:g}" for each in transfers_of(experiment, cases[row.case]))
            problem = f"'{row.case}' does not run at the transfer {row.transfer:g}."
            where = experiment.where(f"published[{number}].transfer")
            yield Fault(problem, f"Choose from: {known}.", where)
