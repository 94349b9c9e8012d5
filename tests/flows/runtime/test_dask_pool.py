"""Studies on real Dask clusters."""

import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import pytest
from distributed import Client, Security
from distributed.comm.core import FatalCommClosedError

from gms_flows.batches import Outcome
from gms_flows.pools import INTERRUPT_POLL_S, _local_cluster, run_on_cluster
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
from tests.own_methods import write_own_study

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


def test_a_local_cluster_gives_the_same_rows_and_is_stopped(configured):
    study = write_study(configured.folder)
    ended = configured.gms("study", study, "--dask", "local", "--workers", 2).finish()
    assert stored_rows(configured.store) == undisturbed_rows(study)
    assert {task["state_type"] for task in ended.api.task_runs(ended.run_id)} == {"COMPLETED"}
    assert configured.alive() == []


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(configured):
    study = write_long_study(configured.folder)
    address, _, workers = start_cluster(configured, 2)
    running = configured.gms("study", study, "--dask", address, "--trials-per-task", 8)
    running.until(lambda: stored_count(configured.store) > 30)
    workers[0].kill()
    assert stored_count(configured.store) < 200
    running.finish()
    assert stored_rows(configured.store) == undisturbed_rows(study)
    assert running.api.open_runs(running.run_id) == []


def test_a_lost_scheduler_ends_the_run_with_a_message(configured):
    address, scheduler, _ = start_cluster(configured, 1)
    running = configured.gms("study", write_long_study(configured.folder), "--dask", address)
    running.until(lambda: stored_count(configured.store))
    scheduler.kill()
    assert "Finished trials are kept" in running.finish(1).stderr
    assert running.api.open_runs(running.run_id) == []


def test_a_cluster_on_another_machine_needs_neither_the_disk_nor_the_server(commands):
    write_case(commands.folder / "north")
    study = write_study(commands.folder, 100, 60_000, cases=("north", "2ts"))
    with two_machines(commands) as (desk, far):
        far.start("test", "-e", study).finish(1)
        address, _, workers = start_cluster(far, 2, far.host)
        running = desk.gms("study", study, "--dask", address, "--trials-per-task", 8)
        running.until(lambda: stored_count(commands.store) > 30)
        workers[0].kill()
        assert stored_count(commands.store) < 200
        running.finish()
    assert stored_rows(commands.store) == undisturbed_rows(study)
    tasks = recorded_states(commands.store, "task_run")
    assert set(tasks) == {"COMPLETED"}
    assert tasks.total() > 200 / 8


def test_rows_that_are_slow_to_arrive_are_waited_for(commands):
    delay_s = 2 * INTERRUPT_POLL_S

    class Slow(int):  # Local, so that it is sent whole to the worker.
        def __reduce__(self):
            time.sleep(delay_s)
            return int, (int(self),)

    def work(number):
        return Outcome([Slow(number)], 0.0)

    interrupt = threading.Event()
    address, *_ = start_cluster(commands, 1)
    with Client(address, set_as_default=False) as client, ThreadPoolExecutor(2) as threads:
        runs = [threads.submit(run_on_cluster, client, partial(work, n), interrupt) for n in (0, 1)]
        try:
            assert [run.result(PATIENCE_S).rows for run in runs] == [[0], [1]]
        finally:
            interrupt.set()


def test_an_interrupt_takes_waiting_work_off_the_cluster(commands):
    interrupt = threading.Event()
    address, *_ = start_cluster(commands, 0)
    with Client(address, set_as_default=False) as client, ThreadPoolExecutor(1) as threads:
        tasks = partial(client.run_on_scheduler, lambda dask_scheduler: len(dask_scheduler.tasks))
        run = threads.submit(run_on_cluster, client, partial(Outcome, [1], 0.0), interrupt)
        try:
            wait_for(tasks)
        finally:
            interrupt.set()
        assert run.result(PATIENCE_S).rows == []
        wait_for(lambda: not tasks())


def test_a_method_of_ones_own_runs_on_a_machine_that_lacks_its_files(commands):
    study = write_own_study(commands.folder)
    with two_machines(commands) as (desk, far):
        far.start("test", "-e", commands.folder / "climb.py").finish(1)
        address, *_ = start_cluster(far, 1, far.host)
        desk.gms("study", study, "--dask", address).finish()
    assert stored_rows(commands.store) == undisturbed_rows(study)


def test_a_scheduler_that_cannot_be_reached_gives_a_message(configured):
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        refused = configured.gms("study", write_study(configured.folder), "--dask", address)
        assert f"Cannot reach a Dask scheduler at {address}" in refused.finish(1).stderr


def test_a_local_cluster_refuses_a_client_without_its_key_and_shows_no_pages():
    with _local_cluster(1) as cluster:
        for scheme in ("tcp", "tls"):
            address = cluster.scheduler_address.replace("tls", scheme)
            stranger = {"security": Security.temporary()} if scheme == "tls" else {}
            with pytest.raises((OSError, FatalCommClosedError)):
                Client(address, timeout=2, set_as_default=False, **stranger)
        page = f"http://{LOOPBACK}:{cluster.scheduler.http_server.port}/json/identity.json"
        assert httpx.get(page, trust_env=False).status_code == 404
