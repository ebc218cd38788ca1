"""Running a job's tasks on a `distributed` cluster."""

import logging
import math
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, KilledWorker, default_client
from distributed.deploy import Cluster as DaskCluster

from fastwav.errors import FastwavError
from fastwav.jobs.runner import RESUME, Deliver, Failure, Item, JobError, Runner, Task
from fastwav.storage import StorageError

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 5  # A batch system starts workers while the job runs.
REMIND_SECONDS = 60

log = logging.getLogger("fastwav")


class ClusterRunner(Runner):
    """Submits tasks a few at a time, and outlasts workers that die or join."""

    def __init__(self, client: Client, most_at_once: int | None) -> None:
        self._client = client
        self._most_at_once = most_at_once
        self._told_of_waiting = -math.inf
        self._count_threads()

    def width(self) -> int:
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            self._count_threads()
        return self._most_at_once or max(self._threads, 1)

    def once(self, function: Callable[[Item], None], item: Item) -> None:
        def raise_failure(item: Item, result: Failure | None) -> None:
            if result:
                raise JobError(result.cause)

        self.each(function, [item], raise_failure)

    def _run(self, task: Task, item_lists: Iterator[list[Any]], deliver: Deliver) -> None:
        # An item may only have shared a task or a worker with the one at fault, so try each alone.
        for item in self._stream(task, item_lists, deliver):
            if self._stream(task, iter([[item]]), deliver):
                cause = "Each worker that tried it died. It may need more memory than they have."
                deliver([item], [Failure(cause)])

    def _stream(self, task: Task, item_lists: Iterator[list[Any]], deliver: Deliver) -> list[Any]:
        """Keep a bounded number of tasks submitted. Return the items whose workers died."""
        running: dict[Any, list[Any]] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        killed: list[Any] = []
        try:
            while True:
                room = (self._most_at_once or 4 * self.width()) - len(running)
                for items in islice(item_lists, max(room, 0)):
                    future = self._submit(partial(task, items))
                    running[future] = items
                    future.add_done_callback(finished.put)
                if not running:
                    return killed
                future = self._wait(finished)
                items = running.pop(future)
                if (results := _results(future)) is None:
                    killed += items
                else:
                    deliver(items, results)
        finally:
            for future in running:
                future.release()

    def _wait(self, finished: SimpleQueue[Any]) -> Any:
        while True:
            with suppress(Empty):
                return finished.get(timeout=RECOUNT_SECONDS)
            self._count_threads()

    def _submit(self, call: Any) -> Any:
        if self._client.status != "running":
            raise _lost()
        return self._client.submit(call, key=f"fastwav-{uuid.uuid4().hex}")

    def _count_threads(self) -> None:
        try:
            self._threads: int = sum(self._client.nthreads().values())
        except (OSError, AttributeError):  # A closed client has no scheduler.
            raise _lost() from None
        self._counted = time.monotonic()
        if not self._threads and self._counted > self._told_of_waiting + REMIND_SECONDS:
            self._told_of_waiting = self._counted
            log.warning("The cluster has no workers. The job waits until one joins.")


@contextmanager
def connect(scheduler: Any, most_at_once: int | None) -> Iterator[Runner]:
    """Borrow the given or the active Client, or make one for an address or a cluster."""
    if scheduler is None or isinstance(scheduler, Client):
        yield ClusterRunner(scheduler or default_client(), most_at_once)
        return
    if not (isinstance(scheduler, str) and scheduler) and not isinstance(scheduler, DaskCluster):
        raise FastwavError(f"scheduler must be an address or a Client, not {scheduler!r}.")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise FastwavError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://10.0.0.5:8786, or leave out --scheduler."
        ) from None
    try:
        yield ClusterRunner(client, most_at_once)
    finally:
        _close_quietly(client)


def _close_quietly(client: Client) -> None:
    """A client that has lost its scheduler logs a traceback as it closes."""
    its_log = logging.getLogger("distributed.client")
    was_disabled, its_log.disabled = its_log.disabled, True
    try:
        with suppress(OSError):
            client.close()
    finally:
        its_log.disabled = was_disabled


def _results(future: Any) -> list[Any] | None:
    try:
        return future.result()
    except KilledWorker:
        return None
    except (CancelledError, OSError):
        raise _lost() from None
    except (JobError, StorageError):
        raise
    except Exception as error:  # A task reports its items' errors, so this one never started.
        raise JobError(
            f"The cluster cannot run the job ({type(error).__name__}: {error}). Its scheduler and "
            "workers need the same versions of Python, Dask and fastwav as this machine."
        ) from error
    finally:
        future.release()


def _lost() -> JobError:
    return JobError(f"The Dask scheduler was lost. What is finished is kept. {RESUME}")
