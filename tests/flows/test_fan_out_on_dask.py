"""Studies on real Dask clusters. server/test_sign_in.py has one on a local cluster."""

import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import httpx
import pytest
from distributed import Client, Security
from distributed.comm.core import FatalCommClosedError

from gms.errors import GmsError
from gms.notices import worded
from gms_flows.batches import Outcome
from gms_flows.fan_out import INTERRUPT_POLL_S, _local_cluster, dask_pool, run_on_cluster
from gms_flows.server.folder import LOOPBACK
from tests.flows.machines import two_machines
from tests.flows.processes import PATIENCE_S, wait_for
from tests.flows.server_api import recorded_states
from tests.flows.studies import (
    stored_count,
    stored_rows,
    undisturbed_rows,
    write_case,
    write_long_study,
    write_study,
)
from tests.own_methods import write_climb, write_levelling

pytestmark = pytest.mark.slow
DASK = (sys.executable, "-m", "dask")


def start_cluster(commands, worker_count, host=LOOPBACK):
    local = ("--host", host, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
    scheduler = commands.start(*DASK, "scheduler", "--port", 0, *local)
    address = scheduler.says(r"Scheduler at: +(tcp://\S+)")[1]
    options = ("--nthreads", 1, "--no-nanny", *local)
    workers = [commands.start(*DASK, "worker", address, *options) for _ in range(worker_count)]
    for worker in workers:
        worker.says("Registered to")
    return address, scheduler, workers


def test_a_cluster_on_another_machine_needs_neither_files_nor_server_and_may_lose_a_worker(alone):
    write_case(alone.folder / "north")
    write_climb(alone.folder)
    write_levelling(alone.folder)
    study = write_study(alone.folder, trials=8, cases=("north",))
    own_method = '[[methods]]\nmethod = "climb.py:climb"\ntrials = 2\n'
    study.write_text(f'objective = "levelling.py:levelling"\n{study.read_text()}{own_method}')
    with two_machines(alone) as (desk, far):
        far.start("test", "-e", study).finish(1)
        # The far machine sees an empty folder in place of this one.
        alone.hold = alone.folder.with_name(f"{alone.folder.name}.hold")
        alone.environment["GMS_TEST_HOLD"] = str(alone.hold)
        alone.hold.touch()
        address, _, workers = start_cluster(far, 2, far.host)
        running = desk.gms("study", study, "--dask", address, "--trials-per-task", 1)
        running.until(lambda: stored_count(alone.store) >= 4)
        workers[0].kill()
        alone.release()
        running.finish()
    assert stored_rows(alone.store) == undisturbed_rows(study)
    tasks = recorded_states(alone.store, "task_run")
    assert set(tasks) == {"COMPLETED"}
    assert tasks.total() > 12


def test_a_lost_scheduler_ends_the_run_with_a_message(configured):
    address, scheduler, _ = start_cluster(configured, 1)
    running = configured.held_study(write_long_study(configured.folder), "--dask", address)
    scheduler.kill()
    assert "Finished trials are kept" in running.finish(1).stderr
    assert running.api.open_runs(running.run_id) == []


def test_rows_that_are_slow_to_arrive_are_waited_for(commands):
    delay_s = 2 * INTERRUPT_POLL_S

    class Slow(int):  # Local, so that it is sent whole to the worker.
        def __reduce__(self):
            time.sleep(delay_s)
            return int, (int(self),)

    def batch(number):
        return SimpleNamespace(run=lambda _: Outcome([Slow(number)], 0.0))

    interrupt = threading.Event()
    address, *_ = start_cluster(commands, 1)
    with Client(address, set_as_default=False) as client, ThreadPoolExecutor(2) as threads:
        runs = [threads.submit(run_on_cluster, client, batch(n), interrupt) for n in (0, 1)]
        try:
            assert [run.result(PATIENCE_S).rows for run in runs] == [[0], [1]]
        finally:
            interrupt.set()


def test_an_interrupt_takes_waiting_work_off_the_cluster(commands):
    interrupt = threading.Event()
    address, *_ = start_cluster(commands, 0)
    with Client(address, set_as_default=False) as client, ThreadPoolExecutor(1) as threads:
        tasks = partial(client.run_on_scheduler, lambda dask_scheduler: len(dask_scheduler.tasks))
        batch = SimpleNamespace(run=lambda _: Outcome([1], 0.0))
        run = threads.submit(run_on_cluster, client, batch, interrupt)
        try:
            wait_for(tasks)
        finally:
            interrupt.set()
        assert run.result(PATIENCE_S).rows == []
        wait_for(lambda: not tasks())


def test_a_scheduler_that_cannot_be_reached_gives_a_message(monkeypatch):
    monkeypatch.setattr("gms_flows.fan_out.CONNECT_DEADLINE_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        with pytest.raises(GmsError) as refused, dask_pool(address, 0):
            pass
    assert f"Cannot reach a Dask scheduler at {address}" in str(refused.value)
    assert worded(refused.value.message, "terminal").endswith("or use --dask local.")


def test_a_local_cluster_refuses_a_client_without_its_key_and_shows_no_pages():
    with _local_cluster(1) as cluster:
        for scheme in ("tcp", "tls"):
            address = cluster.scheduler_address.replace("tls", scheme)
            stranger = {"security": Security.temporary()} if scheme == "tls" else {}
            with pytest.raises((OSError, FatalCommClosedError)):
                Client(address, timeout=1, set_as_default=False, **stranger)
        page = f"http://{LOOPBACK}:{cluster.scheduler.http_server.port}/json/identity.json"
        assert httpx.get(page, trust_env=False).status_code == 404
