import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest

from fastwav.backends.batches import MOST_LANES, run_on_threads
from fastwav.threads import run_all, usable_cores


def test_cores_are_limited_by_the_quota_and_by_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setattr("dask.system.CPU_COUNT", 3)
    assert usable_cores() == 3
    monkeypatch.setattr("dask.system.CPU_COUNT", 64)
    assert usable_cores() == 8


def meeting(count):
    """Tasks that end only if they all run at once."""
    return [partial(threading.Barrier(count).wait, 20)] * count


def test_as_many_threads_work_as_were_asked_for_and_they_are_kept():
    run_all(meeting(5), 5)
    before = threading.active_count()
    for _ in range(50):
        run_all(meeting(2), 2)
    assert threading.active_count() <= before


def test_calls_may_nest():
    done = []
    run_all([partial(run_all, [partial(done.append, 1)] * 4, 3)] * 4, 3)
    assert len(done) == 16


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_any_thread_is_raised_and_stops_the_rest(in_caller):
    caller, (meet, _), done = threading.current_thread(), meeting(2), []

    def fail():
        meet()
        if (threading.current_thread() is caller) == in_caller:
            raise MemoryError

    def rest():
        done.append(threading.Event().wait(0.01))

    with pytest.raises(MemoryError):
        run_all([fail, fail, *[rest] * 500], 2)
    assert len(done) < 500


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_work_after_a_fork_and_tasks_are_done_at_exit():
    program = """
import atexit, os, threading
from fastwav.threads import run_all

meet = [lambda barrier=threading.Barrier(2): barrier.wait(20)] * 2
run_all(meet, 2)
if not os.fork():
    run_all(meet, 2)
    os._exit(0)
print(os.wait()[1])
atexit.register(run_all, [lambda: print("late")] * 2, 2)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split() == ["0", "late", "late"], run.stderr


@pytest.mark.parametrize(
    ("rows", "samples", "threads", "n_batches"),
    [
        (23, 15_360, 2, 1),  # too little to share
        (23, 138_240, 2, 2),
        (23, 138_240, 4, 4),
        (23, 138_240, 64, 12),
        (1, 1_500_000, 2, 2),
        (100 * MOST_LANES, 1024, 2, 2),
    ],
)
def test_a_short_signal_is_shared_evenly(rows, samples, threads, n_batches):
    sizes, visits = [], np.zeros((rows, samples // 512 - 1), int)

    def run(batch, _, visits):
        visits[batch] += 1
        sizes.append(visits[batch].size)

    run_on_threads(run, np.empty((rows, samples), "int8"), [visits], 1024, 512, 1 << 21, threads)
    assert (visits == 1).all()
    assert len(sizes) == n_batches
    assert max(sizes) < 1.05 * min(sizes)
