"""An object in a bucket as a file that can seek, fetched in few requests and bounded memory."""

import errno
import io
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from fastwav.storage.client import Client
from fastwav.storage.location import Status

FIRST_BYTES = 1 << 16  # of a buffered stream. Requests double from there while it is read in order.
PART_BYTES = 1 << 23
PARTS_AHEAD = 3

_fetchers = ThreadPoolExecutor(32, thread_name_prefix="fastwav-fetch")


class RangeReader(io.RawIOBase):
    """Reads one version of an object: if that is replaced meanwhile, reading fails.

    `span` is a range that will be read in order. Its parts are fetched ahead, several at once.
    """

    def __init__(
        self, client: Client, key: str, buffered: bool, span: tuple[int, int] | None
    ) -> None:
        self._client, self._key, self._span = client, key, range(*span or (0, 0))
        self._least = FIRST_BYTES if buffered else 0
        self._position = 0
        self._status: Status | None = None
        self._start, self._block = 0, memoryview(b"")  # the bytes fetched last
        self._ahead: dict[int, Future[tuple[memoryview, Status]]] = {}  # by their first byte

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET:
            offset += self._position if whence == io.SEEK_CUR else self._size()
        if offset < 0:
            raise OSError(errno.EINVAL, "Invalid argument")
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        """Fill the buffer, unless the object ends first."""
        target, filled = memoryview(buffer).cast("B"), 0
        while filled < len(target) and (part := self._next(len(target) - filled)):
            target[filled : filled + len(part)] = part
            filled += len(part)
            self._position += len(part)
        return filled

    def close(self) -> None:
        for part in self._ahead.values():
            part.cancel()
        super().close()

    def _size(self) -> int:
        self._status = self._status or self._client.head(self._key)
        return self._status.size

    def _next(self, most: int) -> memoryview:
        if not 0 <= self._position - self._start < len(self._block):
            if self._status and self._position >= self._status.size:
                return memoryview(b"")
            block, status = self._part() if self._position in self._span else self._fetch(most)
            if status != (self._status or status):
                name = f"{self._client.bucket}/{self._key}"
                raise OSError(errno.ESTALE, "it changed while it was being read", name)
            self._block, self._status = block, status
        return self._block[self._position - self._start :][:most]

    def _fetch(self, wanted: int) -> tuple[memoryview, Status]:
        in_order = self._position == self._start + len(self._block)
        least = self._least and max(min(2 * len(self._block), PART_BYTES) * in_order, self._least)
        self._start = self._position
        return self._client.get(self._key, (self._start, self._start + max(wanted, least)))

    def _part(self) -> tuple[memoryview, Status]:
        self._start = self._position - (self._position - self._span.start) % PART_BYTES
        starts = range(self._start, self._span.stop, PART_BYTES)[:PARTS_AHEAD]
        self._ahead = {start: self._ahead.get(start) or self._request(start) for start in starts}
        return self._ahead.pop(self._start).result()

    def _request(self, start: int) -> Future[tuple[memoryview, Status]]:
        span = (start, min(start + PART_BYTES, self._span.stop))
        return _fetchers.submit(self._client.get, self._key, span)
