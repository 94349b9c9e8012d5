"""Before a flow runs: its store, its server, and its kernels."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from gms.errors import InputError
from gms.notices import Fault
from gms.store import Store
from gms.store.snapshot import refuse_if_mixed
from gms.study.plan import Plan
from gms_flows.disk import require_space
from gms_flows.privacy import make_private
from gms_flows.runtime.dask_address import require_dask
from gms_flows.runtime.warming import warm_kernels
from gms_flows.server.connection import prefect_server
from gms_flows.server.folder import ServerFolder

# Arrow loads pandas with the first row that is stored, and the summaries load SciPy's statistics.
SLOW_IMPORTS = ("gms_flows.study", "gms.report.study.study_report", "pandas", "scipy.stats")
SCHEDULES_FILE = Path("deployments", "schedules.toml")


def open_store(path: str | Path) -> Path:
    """The store's absolute path, once it is known to be a folder that this version may write."""
    store = Store(path)
    store.check()
    try:
        store.path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = f"The folder {store.path} cannot be made ({error.strerror})."
        raise InputError(Fault(problem, "Choose another.", "--store")) from None
    # Both hold secrets, and a copy or an older gms may have left them open to all.
    ServerFolder(store.path).make_private()
    make_private(store.path / SCHEDULES_FILE)
    require_space(store.path)
    refuse_if_mixed(store.path, lambda _: None)  # The run itself tells of damaged files.
    return store.path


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
            warm_kernels(plan)

    with prefect_server(store_path, meanwhile=get_ready):
        yield store_path
