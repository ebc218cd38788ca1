"""Choosing where a job runs: on this machine's threads, or on a Dask cluster."""

import sys
from contextlib import AbstractContextManager, closing, suppress
from typing import Any

from fastwav.errors import whole_number
from fastwav.jobs.runner import Runner, ThreadRunner


def open_runner(
    workers: int | None = None, scheduler: Any = None, backend: str = "cpu"
) -> AbstractContextManager[Runner]:
    """Use `scheduler` (an address or a Client), or else the active Client, or else threads.

    Threads compute on the device of `backend` that is current in the calling thread.
    On leaving, no task is running on this machine's threads any more.
    """
    if workers is not None:
        workers = whole_number("workers", workers, least=1)
    if scheduler == "threads" or (scheduler is None and not _has_active_client()):
        return closing(ThreadRunner(workers, backend))
    from fastwav.jobs.cluster import connect

    return connect(scheduler, workers)


def _has_active_client() -> bool:
    with suppress(KeyError, ValueError):  # To import `distributed` takes longer than a small job.
        return bool(sys.modules["distributed"].default_client())
    return False
