"""One seed gives one result wherever the batches run, and a run can be stopped."""

import _thread
import multiprocessing
import os
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import ruinbook as rb
from ruinbook.simulation import run as scheduler

CLAIMS = rb.CompoundPoisson(1, rb.exponential(1))
MODEL = rb.LevyModel(1.2, CLAIMS, sigma=0.3)


def assert_same(first, second):
    assert first.ruins == second.ruins
    for name in ["time", "deficit", "before", "paid", "count", "cause"]:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


class Watched(Executor):
    """Passes tasks on to another executor, and calls `hook` with all those submitted so far."""

    def __init__(self, executor, hook):
        self.executor, self.hook, self.tasks = executor, hook, []

    def submit(self, function, *args):
        self.tasks.append(self.executor.submit(function, *args))
        self.hook(self.tasks)
        return self.tasks[-1]


@pytest.mark.parametrize(
    "pool",
    [
        lambda: ThreadPoolExecutor(1),
        lambda: ThreadPoolExecutor(5),
        lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    ],
)
def test_pools_give_the_one_thread_result(pool):
    arguments = dict(u=2, horizon=20, paths=7000, seed=1, delay=0.1, keep=2500)
    with pool() as executor:
        pooled = rb.simulate(MODEL, executor=executor, **arguments)
    assert_same(pooled, rb.simulate(MODEL, **arguments))


def test_a_task_may_be_run_twice():
    class Twice(Executor):
        tasks = 0

        def submit(self, function, *args):
            self.tasks += 1
            function(*args)
            future = Future()
            future.set_result(function(*args))
            return future

    model, twice = rb.LevyModel(1.01, CLAIMS), Twice()
    run = rb.simulate(model, 200, 5000, 1000, seed=2, executor=twice)
    assert twice.tasks > 1
    assert_same(run, rb.simulate(model, 200, 5000, 1000, seed=2))


def test_tasks_in_flight_are_bounded_and_cancelled_on_interrupt(monkeypatch):
    class Stalled(Executor):
        def submit(self, function, *args):
            return Future()

    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(scheduler, "wait", interrupt)
    executor = Watched(Stalled(), lambda tasks: None)
    with pytest.raises(KeyboardInterrupt):
        rb.simulate(MODEL, 1, 10, 10**12, executor=executor)
    assert len(executor.tasks) == scheduler.BATCHES_IN_FLIGHT
    assert all(task.cancelled() for task in executor.tasks)


def test_ctrl_c_stops_an_endless_run_and_frees_the_pool():
    def hook(tasks):
        if len(tasks) == 1:
            tasks[0].add_done_callback(lambda _: _thread.interrupt_main())

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
            executor = Watched(pool, hook)
            rb.simulate(rb.LevyModel(2, CLAIMS), 50, 1e12, 10**9, executor=executor)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sum(not task.cancelled() for task in executor.tasks) < 10


def test_an_error_in_a_task_is_raised():
    class Broken(Executor):
        def submit(self, function, *args):
            future = Future()
            future.set_exception(MemoryError("worker"))
            return future

    with pytest.raises(MemoryError, match="worker"):
        rb.simulate(MODEL, 1, 10, executor=Broken())


@pytest.mark.filterwarnings("ignore::UserWarning:distributed")
def test_dask_gives_the_one_thread_result_though_a_worker_dies():
    distributed = pytest.importorskip("distributed")
    arguments = dict(u=2, horizon=20, paths=200_000, seed=3)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        address, process = next(iter(client.run(os.getpid).items()))
        unfinished = []

        def kill_midway(tasks):
            if len(tasks) == 12:
                tasks[0].result()
                os.kill(process, getattr(signal, "SIGKILL", signal.SIGTERM))
                unfinished.extend(task for task in tasks if not task.done())

        executor = Watched(client.get_executor(), kill_midway)
        run = rb.simulate(MODEL, executor=executor, **arguments)
        assert unfinished and address not in client.nthreads()
    assert_same(run, rb.simulate(MODEL, **arguments))
