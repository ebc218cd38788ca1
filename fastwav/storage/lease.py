"""The lock on a folder in a bucket: an object that its holder keeps rewriting.

Nothing frees an object when its writer dies. So a newcomer watches it, and takes over once it has
stood still for `LEASE_SECONDS`. All writes to it are conditional, so that of two racing jobs one
wins. No clocks of different machines are compared.
"""

import logging
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

from fastwav.errors import FastwavError
from fastwav.storage.client import Client, ConflictError
from fastwav.storage.errors import StorageError
from fastwav.storage.location import LOCK_NAME, in_use

LEASE_SECONDS = 10.0
RENEWALS = 8  # within that time. Google takes one write a second to an object.

log = logging.getLogger("fastwav")

_held: set["Lease"] = set()


class Lease:
    """The right to write below one folder. See `holding`."""

    def __init__(self, client: Client, folder: str) -> None:
        self.client, self.prefix = client, f"{folder}/".lstrip("/")
        self._key, self._name = self.prefix + LOCK_NAME, f"{client.bucket}/{folder}".rstrip("/")
        self._holder, self._turns = secrets.token_hex(16).encode(), count()
        self._version: Any = "create"
        self._renewed = 0.0  # by the wall clock, which also counts a laptop's sleep
        self._mutex = threading.Lock()

    def acquire(self) -> None:
        if self._claim():
            return
        first = self._read()
        log.info("%s is locked. Waiting up to %.0f s to see if its job lives.", self, LEASE_SECONDS)
        deadline, now = time.monotonic() + LEASE_SECONDS, first
        while now and now == first and time.monotonic() < deadline:
            time.sleep(LEASE_SECONDS / RENEWALS / 3)
            now = self._read()
        self._version = now[1] if now else "create"
        if (now and now != first) or not self._claim():
            raise in_use(self)

    def renew(self, if_older: float = 0) -> None:
        with self._mutex:
            if not self._is_fresh(if_older) and not self._claim():
                raise StorageError(
                    f"Another job took over {self} while this one was paused or cut off, "
                    "so this one has stopped. Let that job finish."
                )

    def confirm(self) -> None:
        """Make sure that no other job can have taken over."""
        if not self._is_fresh(LEASE_SECONDS / 2):
            self.renew(if_older=LEASE_SECONDS / 2)

    def release(self) -> None:
        with suppress(FastwavError, OSError):  # A lease that is left behind runs out.
            self.confirm()
            self.client.delete([self._key])

    def __str__(self) -> str:
        return self._name

    def _is_fresh(self, seconds: float) -> bool:
        return 0 <= time.time() - self._renewed < seconds

    def _claim(self) -> bool:
        """Write the next version, unless another job has written since this one last looked."""
        began, content = time.time(), b"%s %d\n" % (self._holder, next(self._turns))
        try:
            self._version = self.client.put(self._key, content, self._version)
        except (ConflictError, FileNotFoundError):
            # A write whose reply was lost is sent again, and then conflicts with itself.
            if not (found := self._read()) or not found[0].startswith(self._holder):
                return False
            self._version = found[1]
            return self._claim()
        self._renewed = began
        return True

    def _read(self) -> tuple[bytes, Any] | None:
        with suppress(FileNotFoundError):
            return self.client.get_versioned(self._key)
        return None


@contextmanager
def holding(client: Client, folder: str) -> Iterator[None]:
    """Take the lease on a folder or raise a FastwavError, and renew it until the block ends."""
    lease, ended = Lease(client, folder), threading.Event()

    def keep_renewing() -> None:
        while not ended.wait(LEASE_SECONDS / RENEWALS):
            with suppress(FastwavError, OSError):  # The job's next write finds out.
                lease.renew()

    lease.acquire()
    renewer = threading.Thread(target=keep_renewing, name="fastwav-lease", daemon=True)
    _held.add(lease)
    try:
        renewer.start()
        yield
    finally:
        ended.set()
        _held.discard(lease)
        renewer.join()
        lease.release()


def check_lease(client: Client, key: str) -> None:
    """Before a write: raise if this process locked a folder above the object, and has lost it."""
    for lease in list(_held):
        if lease.client.bucket == client.bucket and key.startswith(lease.prefix):
            lease.confirm()
