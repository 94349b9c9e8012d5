"""The application: Prefect flows and the gms command. `run_study` runs a study from Python."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gms_flows.starting import run_study

__all__ = ["run_study"]


def __getattr__(name: str) -> Any:
    """On first use, so that `gms --help` does not wait for it."""
    if name != "run_study":
        raise AttributeError(f"module 'gms_flows' has no attribute '{name}'")
    from gms_flows.starting import run_study

    return run_study
