"""Running a study from a script or a notebook, as `gms study` does."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gms.errors import refusal
from gms.limits import MAX_WORKERS
from gms.model.coercion import coerced, require
from gms.study.plan import plan_study
from gms.study.study_file import read_study
from gms_flows.runtime.starting import flow_server, open_store
from gms_flows.server.connection import quieten_prefect
from gms_flows.server.proxies import PROXY_SETTINGS

if TYPE_CHECKING:
    from gms_flows.stages.results import StudyStore


def run_study(
    study: str | Path | Mapping[str, Any],
    store: str | Path = "results",
    *,
    trials: int | None = None,
    workers: int | None = None,
    trials_per_task: int | None = None,
    dask: str | None = None,
) -> "StudyStore":
    """Run a study as a Prefect flow, and write its report. Stored trials are not run again.

    It uses the configured Prefect server, or else runs the store's own for as long as it needs it.
    Inside a flow of your own, it is a subflow.

    Args:
        study: A built-in study, a study file, or a dictionary with a study file's keys. There a
            method may also be a function.
        store: The folder of results.
        trials: Replaces every count of trials in the study.
        workers: Trials to run at once. The default is all cores.
        trials_per_task: Trials in a task. The default is a few seconds' worth.
        dask: The address of a Dask scheduler, or "local" to start one.

    Returns:
        The `gms.store.Store`. Its `report` is the path of this run's report.

    Raises:
        InputError: The study or an argument is wrong. Nothing has been started.
        GmsError: The run was stopped, or some trials failed. The store holds the rest.
    """
    counts = _counts(trials=trials, workers=workers, trials_per_task=trials_per_task)
    require("dask", dask, str | None, "an address, or 'local'")
    plan = plan_study(read_study(study, counts["trials"] or None))
    with ExitStack() as stack:
        if is_subflow := _is_in_flow():
            store_path = open_store(store)
        else:
            stack.enter_context(_quiet_for_now())
            store_path = stack.enter_context(flow_server(store, dask, plan))
        from gms_flows.runtime.launching import run_here
        from gms_flows.study import study_flow

        given = study if isinstance(study, Mapping) else str(study)
        parameters = {"study": given, "store": str(store_path), **counts, "dask": dask or ""}
        return study_flow(**parameters) if is_subflow else run_here(study_flow, **parameters)


def _counts(**given: object) -> dict[str, int]:
    """With 0 for the default, as the flow takes them."""
    counts = {name: coerced(name, value, int | None) for name, value in given.items()}
    for name, count in counts.items():
        if count is not None and (count < 1 or (name == "workers" and count > MAX_WORKERS)):
            allowed = f"1 to {MAX_WORKERS:,}" if name == "workers" else "1 or more"
            raise refusal(name, f"{count} is out of range.", f"Give {allowed}.")
    return {name: count or 0 for name, count in counts.items()}


def _is_in_flow() -> bool:
    context = sys.modules.get("prefect.context")
    return context is not None and context.FlowRunContext.get() is not None


@contextmanager
def _quiet_for_now() -> Iterator[None]:
    """The caller's later flows must not be silenced, nor sent to a server that has stopped."""
    before, raises = _settings(), logging.raiseExceptions
    quieten_prefect()
    _reread_settings()
    try:
        yield
    finally:
        for name in _settings():
            del os.environ[name]
        os.environ.update(before)
        logging.raiseExceptions = raises
        _reread_settings()


def _settings() -> dict[str, str]:
    ours = ("PREFECT_", "DO_NOT_TRACK", *PROXY_SETTINGS)
    return {name: value for name, value in os.environ.items() if name.upper().startswith(ours)}


def _reread_settings() -> None:
    if "prefect.logging.configuration" in sys.modules:
        from prefect.context import refresh_global_settings_context
        from prefect.logging.configuration import setup_logging

        refresh_global_settings_context()
        setup_logging()
