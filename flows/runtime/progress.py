"""How far the trials have got, and how long the rest will take: on screen and in the UI."""

import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import Any

from prefect.artifacts import create_progress_artifact, update_progress_artifact
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from gms_flows.runtime.run import Run
from gms_flows.terminal import say

UI_INTERVAL_S = 5.0
LINE_INTERVAL_S = 15.0
LEAST_SAMPLE_S = 2.0


class Tally:
    """Kinds of work differ in cost a hundredfold, so each is forecast from its own mean."""

    def __init__(self, pending: Mapping[str, int], forecast_s: Mapping[str, float]) -> None:
        self.pending = Counter(pending)
        self.total = self.pending.total()
        self._forecast_s = forecast_s
        self._done = Counter[str]()
        self._seconds: dict[str, float] = {}

    @property
    def done(self) -> int:
        return self._done.total()

    def add(self, kind: str, count: int, seconds: float) -> None:
        if count:
            self._done[kind] += count
            self._seconds[kind] = self._seconds.get(kind, 0.0) + seconds

    def seconds_left(self, slots: int) -> float | None:
        if sum(self._seconds.values()) < LEAST_SAMPLE_S or not slots:
            return None
        mean_s = dict(self._forecast_s) | {k: s / self._done[k] for k, s in self._seconds.items()}
        # The quick baselines run first, and say little of a method that has yet to start.
        unseen_s = max(seconds / self._done[kind] for kind, seconds in self._seconds.items())
        left = self.pending - self._done
        return sum(count * mean_s.get(kind, unseen_s) for kind, count in left.items()) / slots

    def describe(self, slots: int) -> str:
        text = f"{self.done:,} of {self.total:,}"
        if self.done == self.total or (left_s := self.seconds_left(slots)) is None:
            return text
        return f"{text}, about {timedelta(seconds=round(left_s))} left"


class ProgressView:
    """A bar on a terminal; elsewhere, such as in a log file, a line now and then."""

    def __init__(self, run: Run, tally: Tally, quiet: bool) -> None:
        self._quiet = quiet
        self._logger = run.logger
        self._contact = run.contact
        self._title = f"Trials of {run.study.name}"
        self._tally = tally
        self._bar = Progress(
            TextColumn("Trials"),
            BarColumn(),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            disable=not sys.stderr.isatty(),
            auto_refresh=False,
            transient=quiet,
        )
        self._bar_id = self._bar.add_task(tally.describe(0), total=tally.total)
        self._in_outermost_flow = run.in_outermost_flow
        self._artifact_id: Any = None
        self._contact.attempt("progress", partial(self._send, 0.0, self._title))
        self._sent_at = self._said_at = self._drawn_at = time.monotonic()

    @contextmanager
    def shown(self) -> Iterator[None]:
        if not self._bar.disable:
            self._bar.start()
        try:
            yield
            self.refresh(0, last=True)
        finally:
            if not self._bar.disable:
                self._bar.stop()

    def _send(self, percent: float, caption: str) -> None:
        if self._artifact_id is None:
            self._artifact_id = self._in_outermost_flow(
                create_progress_artifact, percent, description=caption
            )
        else:
            update_progress_artifact(self._artifact_id, percent, caption)

    def refresh(self, slots: int, *, last: bool = False) -> None:
        now, tally = time.monotonic(), self._tally
        if now - self._drawn_at < 0.2 and not last:
            return
        self._drawn_at, text = now, tally.describe(slots)
        self._bar.update(self._bar_id, completed=tally.done, description=text, refresh=True)
        if last or now - self._sent_at >= UI_INTERVAL_S:
            self._sent_at, percent = now, round(100 * tally.done / tally.total, 1)
            caption = f"{self._title}: {text}"
            self._contact.attempt("progress", partial(self._send, percent, caption), patient=last)
        if last or now - self._said_at >= LINE_INTERVAL_S:
            self._said_at = now
            self._logger.info("Trials: %s", text)
            if self._bar.disable and not self._quiet:
                say(f"Trials: {text}")
