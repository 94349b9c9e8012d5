"""Running a flow in this process so that the UI can cancel it."""

from typing import Any

from prefect import Flow, get_client
from prefect.context import FlowRunContext
from prefect.exceptions import PrefectException, PrefectHTTPStatusError
from prefect.flow_engine import run_flow
from prefect.runtime import deployment
from prefect.states import Pending

DEPLOYMENT = "command-line"
DESCRIPTION = "Holds the runs that were started in a terminal. It cannot start one itself."


def run_here(flow: Flow[..., Any], **parameters: Any) -> Any:
    """The UI offers Cancel only for the runs of a deployment, so the run is filed under one."""
    try:
        with get_client(sync_client=True) as client:
            deployment_id = client.create_deployment(
                client.create_flow(flow), DEPLOYMENT, description=DESCRIPTION, paused=True
            )
            flow_run = client.create_flow_run_from_deployment(
                deployment_id, parameters=flow.serialize_parameters(parameters), state=Pending()
            )
    except (PrefectHTTPStatusError, PrefectException):  # A team's server may limit deployments.
        return flow(**parameters)
    return run_flow(flow, flow_run, parameters)


def is_from_deployment() -> bool:
    """Whether a schedule or the UI started this flow, so that no terminal shows what it found."""
    context = FlowRunContext.get()
    has_deployment = bool(context and context.flow_run and context.flow_run.deployment_id)
    return has_deployment and deployment.name != DEPLOYMENT
