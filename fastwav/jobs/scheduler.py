"""Choosing where a job runs: on this machine's threads, or on a Dask cluster."""

import sys
from contextlib import AbstractContextManager, closing, suppress
from typing import Any

from fastwav.jobs.runner import Runner, ThreadRunner
from fastwav.threads import check_threads, usable_cores

WAITING_THREADS = 6


def open_runner(
    workers: int | None = None, scheduler: Any = None, backend: str = "cpu", remote: bool = False
) -> AbstractContextManager[Runner]:
    """Use `scheduler` (an address or a Client), or else the active Client, or else threads.

    Threads compute on the device of `backend` that is current in the calling thread. There are
    more of them than cores if tasks wait for `remote` storage.
    On leaving, no task is running on this machine's threads any more.
    """
    workers = check_threads("workers", workers)
    if scheduler == "threads" or (scheduler is None and not _has_active_client()):
        return closing(ThreadRunner(workers or usable_cores() + remote * WAITING_THREADS, backend))
    from fastwav.jobs.cluster import connect

    return connect(scheduler, workers)


def _has_active_client() -> bool:
    with suppress(KeyError, ValueError):  # To import `distributed` takes longer than a small job.
        return bool(sys.modules["distributed"].default_client())
    return False
