"""gms serve: the store's Prefect server and UI, with the scheduled deployments."""

from pathlib import Path
from typing import Annotated

import typer

from gms_flows.cli.run_options import DEFAULT_STORE, StoreFolder


def serve(
    store: StoreFolder = DEFAULT_STORE,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="[default: 4200, or else a free one]"),
    ] = None,
    schedules: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="What to run, and when. [default: DIR/deployments/schedules.toml]"
        ),
    ] = None,
) -> None:
    """Start the Prefect server and UI on loopback, and run studies on a schedule until Ctrl-C."""
    from gms_flows.cli.signals import ending_cleanly
    from gms_flows.runtime.starting import open_store
    from gms_flows.serve.deployments import default_schedules, read_schedules
    from gms_flows.server.connection import own_server
    from gms_flows.server.folder import ServerFolder
    from gms_flows.terminal import say

    deployments = read_schedules(schedules) if schedules else None
    store_path = open_store(store)
    schedules = schedules or default_schedules(store_path)
    deployments = deployments or read_schedules(schedules)

    folder = ServerFolder(store_path)
    with (
        ending_cleanly(stopping_is_success=True),
        folder.sole_scheduler(),
        own_server(store_path, port) as link,
    ):
        from gms_flows.serve.serving import serve_deployments

        def ready() -> None:
            say(f"Deployments, from {schedules}:")
            for name, deployment in deployments.items():
                say(f"  {name}: {deployment.study}, {deployment.when}")
            if folder.secret():
                say(f"The server's password, for your other programs, is in {folder.secret_file}.")
            print(f"The Prefect UI is at {link}", flush=True)
            say("Press Ctrl-C to stop.")

        serve_deployments(deployments, store_path, ready)
