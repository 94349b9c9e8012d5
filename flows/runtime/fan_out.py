"""Keeping every worker busy with batches, and handing each one's rows over as it ends."""

import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from gms_flows.resuming import Resumable
from gms_flows.runtime.batches import Batch, BatchQueue, Outcome
from gms_flows.runtime.pool import Pool, Submitted
from gms_flows.runtime.stopping import Stop

TICK_S = 0.25
RECOUNT_S = 2.0
NO_WORKERS_DEADLINE_S = 300
# Tasks submitted for each worker: one is waiting as another ends, whatever the flow is doing.
TASKS_PER_SLOT = 2
Finished = list[tuple[Batch, Outcome]]


class FanOut:
    """`keep` gets the batches that have ended, and is called a few times a second regardless."""

    def __init__(
        self,
        pool: Pool,
        queue: BatchQueue,
        keep: Callable[[Finished], None],
        warn: Callable[[str], None],
    ) -> None:
        self.pool = pool
        self.queue = queue
        self.keep = keep
        self.warn = warn
        self.submitted = 0
        self.slots = pool.slots()
        self._counted_at = self._staffed_at = time.monotonic()
        self._running: dict[Submitted, Batch] = {}
        self._ended: SimpleQueue[Submitted] = SimpleQueue()

    def run(self, stop: Stop) -> None:
        try:
            while (self.queue or self._running) and not stop.is_due():
                self._recount_slots()
                self._submit()
                self._collect()
        except Exception:
            self._abandon()
            raise
        except BaseException:  # A signal: the disk and the workers are sound, so save what can be.
            self._wind_down()
            raise
        self._wind_down()

    def _submit(self) -> None:
        window = TASKS_PER_SLOT * self.slots
        while self.queue and len(self._running) < window:
            batch = self.queue.take(window)
            future = self.pool.submit(batch)
            self._running[future] = batch
            self.submitted += 1
            future.wrapped_future.add_done_callback(lambda _, ended=future: self._ended.put(ended))

    def _collect(self, *, winding_down: bool = False) -> None:
        ended = []
        with suppress(Empty):
            ended.append(self._ended.get(timeout=TICK_S))
            while True:
                ended.append(self._ended.get_nowait())
        finished, failure = [], None
        for future in ended:
            batch = self._running.pop(future)
            try:
                outcome = future.result()
            except BaseException as error:  # Not a trial's error, which is a row: the worker's.
                failure = failure or (batch, error)
            else:
                self.queue.put_back(batch, len(outcome.rows))
                finished.append((batch, outcome))
        self.keep(finished)
        if failure and not winding_down:
            self.pool.slots()  # Raises if it is the whole cluster that has gone.
            batch, cause = failure
            raise Resumable(
                f"A worker could not run '{batch.name}' ({type(cause).__name__}: {cause})."
            ) from cause

    def _recount_slots(self) -> None:
        """Workers of a cluster come and go."""
        now = time.monotonic()
        if now - self._counted_at < RECOUNT_S:
            return
        previous, self.slots = self.slots, self.pool.slots()
        if self.slots:
            self._staffed_at = now
        elif previous or self._counted_at == self._staffed_at:
            self.warn(f"There are no workers on {self.pool.description}; waiting for one.")
        elif now - self._staffed_at > NO_WORKERS_DEADLINE_S:
            raise Resumable(
                f"No worker joined {self.pool.description} in {NO_WORKERS_DEADLINE_S} s."
            )
        self._counted_at = now

    def _abandon(self) -> None:
        for future in self._running:
            with suppress(Exception):  # A cluster that has gone has nothing to cancel.
                self.pool.abandon(future)

    def _wind_down(self) -> None:
        self._abandon()
        while self._running:
            self._collect(winding_down=True)
