"""Starting a study, from the terminal or from Python: its store, its server and its kernels."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

from gms.errors import refusal
from gms.limits import MAX_WORKERS
from gms.model.coercion import coerced, require
from gms.notices import option
from gms.store import Store
from gms.store.mirror import checked_mirror
from gms.store.snapshot import refuse_if_mixed
from gms.study.plan import Plan, plan_study
from gms.study.study_file import read_study
from gms_flows.batches import warm_kernels
from gms_flows.errors import require_dask, require_space
from gms_flows.server import PROXY_SETTINGS, prefect_server, quieten_prefect
from gms_flows.server.folder import ServerFolder, make_private

if TYPE_CHECKING:
    from gms_flows.stages import StudyStore

# Arrow loads pandas with the first row that is stored, and the summaries load SciPy's statistics.
SLOW_IMPORTS = ("gms_flows.study", "pandas", "scipy.stats")
SCHEDULES_FILE = Path("deployments", "schedules.toml")


def run_study(
    study: str | Path | Mapping[str, Any],
    store: str | Path = "results",
    *,
    trials: int | None = None,
    workers: int | None = None,
    trials_per_task: int | None = None,
    dask: str | None = None,
    report: bool = True,
    mirror: str | Path | None = None,
) -> "StudyStore":
    """Run a study as a Prefect flow, and write its report. Stored trials are not run again.

    It uses the configured Prefect server, or else runs the store's own for as long as it needs it.
    Inside a flow of your own, it is a subflow.

    Args:
        study: A built-in study, a study file, or a dictionary with a study file's keys. There a
            method may also be a function, and a case a `gms.Case`.
        store: The folder of results.
        trials: Replaces every count of trials in the study.
        workers: Trials to run at once. The default is all cores.
        trials_per_task: Trials in a task. The default is a few seconds' worth.
        dask: The address of a Dask scheduler, or "local" to start one.
        report: False stores and summarises, but draws nothing. `gms report` can do so later.
        mirror: A URL such as "s3://bucket/results", or a folder, that keeps a copy of the store's
            record and reports. The run first takes in what the store lacks, and sends its own
            results as they are finished.

    Returns:
        The `gms.store.Store`. Its `report` is the path of this run's report, or None.

    Raises:
        InputError: The study or an argument is wrong. Nothing has been started.
        GmsError: The run was stopped, or some trials or the mirror failed. The store has the rest.
    """
    counts = _counts(trials=trials, workers=workers, trials_per_task=trials_per_task)
    require("dask", dask, str | None, "an address, or 'local'")
    mirror = checked_mirror(mirror, store)
    require("report", report, bool, "True or False")
    plan = plan_study(read_study(study, counts["trials"] or None))
    with ExitStack() as stack:
        if is_subflow := _is_in_flow():
            store_path = open_store(store)
        else:
            stack.enter_context(_quiet_for_now())
            store_path = stack.enter_context(flow_server(store, dask, plan))
        from gms_flows.runs import run_here
        from gms_flows.stages import already_read
        from gms_flows.study import study_flow

        stack.enter_context(already_read(plan))
        given = study if isinstance(study, Mapping) else str(study)
        parameters: dict[str, Any] = {"study": given, "store": str(store_path), **counts}
        parameters |= {"dask": dask or "", "report": report, "mirror": mirror}
        return study_flow(**parameters) if is_subflow else run_here(study_flow, **parameters)


@contextmanager
def flow_server(store: str | Path, dask: str | None, plan: Plan) -> Iterator[Path]:
    """Yields the store's path, with a server ready. Slow imports and kernels load meanwhile."""
    if dask is not None:
        require_dask(dask)
    store_path = open_store(store)

    def get_ready() -> None:
        for module in SLOW_IMPORTS:
            import_module(module)
        if dask is None:
            finished = Store(store_path, lambda _: None).finished_trials(plan)
            warm_kernels(plan, {each.method for each, _ in plan.pending(finished)})

    with prefect_server(store_path, meanwhile=get_ready):
        yield store_path


def open_store(path: str | Path) -> Path:
    """The store's absolute path, once it is known to be a folder that this version may write."""
    store = Store(path)
    store.check()
    try:
        store.path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = f"The folder {store.path} cannot be made ({error.strerror})."
        raise refusal(option("store"), problem, "Choose another.") from None
    with store.writing():
        TemporaryFile(dir=store.path).close()
    # Both hold secrets, and a copy or an older gms may have left them open to all.
    ServerFolder(store.path).make_private()
    make_private(store.path / SCHEDULES_FILE)
    require_space(store.path)
    refuse_if_mixed(store.path, lambda _: None)  # The run itself tells of damaged files.
    return store.path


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
    """The caller's later flows must not be silenced, nor lose their proxies."""
    before, raises = _settings(), logging.raiseExceptions
    quieten_prefect()
    _reread_logging_settings()
    try:
        yield
    finally:
        for name in _settings():
            del os.environ[name]
        os.environ.update(before)
        logging.raiseExceptions = raises
        _reread_logging_settings()


def _settings() -> dict[str, str]:
    ours = ("PREFECT_", "DO_NOT_TRACK", *PROXY_SETTINGS)
    return {name: value for name, value in os.environ.items() if name.upper().startswith(ours)}


def _reread_logging_settings() -> None:
    if "prefect.logging.configuration" in sys.modules:
        from prefect.logging.configuration import setup_logging

        setup_logging()
