"""Sending word of served runs that failed or crashed, through Prefect's notification blocks.

`gms serve` sends it, not the run. So a killed run is told of too, a failure to send cannot fail a
study, and an address that holds a secret never reaches the server's records.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any
from uuid import UUID

import httpx

from gms_flows.terminal import say

if TYPE_CHECKING:
    from prefect.client.schemas.objects import FlowRun

MAX_BODY_CHARACTERS = 3_000
_SAVED_BLOCK = re.compile(r"[a-z0-9-]+/[a-z0-9-]+")
_WEBHOOK = re.compile(r"(?i)https?://[^\s/?#{}]+[^\s{}]*")


class Notifier:
    """`targets` has the addresses of each deployment. Each hears of a lasting fault only once."""

    def __init__(self, targets: Mapping[Any, Sequence[str]]) -> None:
        self._targets = targets
        self._sent: dict[UUID | None, set[tuple[str, str]]] = {}

    def consider(self, run: "FlowRun") -> None:
        from prefect.utilities.urls import url_for

        if run.state is None or run.state.is_cancelled():
            return
        if run.state.is_completed():
            self._sent.pop(run.deployment_id, None)
            return
        reason = run.state.message or "It gave no reason."
        subject = f"gms: run '{run.name}' needs attention"
        body = f"{reason[:MAX_BODY_CHARACTERS]}\n\nIt ended as {run.state.name}: {url_for(run)}"
        before = self._sent.get(run.deployment_id, set())
        self._sent[run.deployment_id] = {
            (target, reason)
            for target in self._targets.get(run.deployment_id, ())
            if (target, reason) in before or _send(target, subject, body)
        }


def is_target(text: str) -> bool:
    if _SAVED_BLOCK.fullmatch(text) or _WEBHOOK.fullmatch(text):
        return True
    from apprise import Apprise

    logging.getLogger("apprise").addHandler(logging.NullHandler())  # It would print the address.
    return bool(Apprise.instantiate(text))


def _send(target: str, subject: str, body: str) -> bool:
    try:
        block = _block(target)
        with block.raise_on_failure():
            block.notify(body, subject)
    except Exception as error:  # Whatever a block does wrong, the schedules must go on.
        say(f"Word could not be sent to {_shown(target)} ({_reason(error)}).")
        return False
    say(f"Word was sent to {_shown(target)}.")
    return True


def _block(target: str) -> Any:
    from prefect.blocks.core import Block
    from prefect.blocks.notifications import (
        AppriseNotificationBlock,
        CustomWebhookNotificationBlock,
    )
    from pydantic import SecretStr

    if _SAVED_BLOCK.fullmatch(target):
        return Block.load(target)
    if _WEBHOOK.fullmatch(target):
        content = {"subject": "{{subject}}", "body": "{{body}}", "text": "{{subject}}\n{{body}}"}
        return CustomWebhookNotificationBlock(
            name="gms", url=target, json_data=content, headers=None, cookies=None
        )
    return AppriseNotificationBlock(url=SecretStr(target), notify_type="failure")


def _shown(target: str) -> str:
    """Any part of an address but its scheme may be a token."""
    scheme, separator, _ = target.partition("://")
    return f"the {scheme}:// address" if separator else f"the block {target}"


def _reason(error: Exception) -> str:
    """Not the error's own text, which may hold the address."""
    if isinstance(error, httpx.HTTPStatusError):
        return f"it answered {error.response.status_code}"
    if isinstance(error, ValueError) and "Unable to find block" in str(error):
        return "the server has no such block"
    return type(error).__name__
