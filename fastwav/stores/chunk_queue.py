"""Fetching the next chunks of a store in a bucket, while a reader goes through them in order."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from numpy.typing import NDArray

from fastwav.stores.entry import Entry
from fastwav.stores.folder import RecordingFolder

MOST_AHEAD = 16
BEHIND = 2  # chunks that are kept, as a model reads the neighbours of each for context


class ChunkQueue:
    """The chunks of some recordings, end to end. A read out of order fetches nothing ahead."""

    def __init__(self) -> None:
        self._reads: list[Callable[[], NDArray[Any]]] = []
        self._held: dict[int, Future[NDArray[Any]]] = {}
        self._last, self._ahead = -1, 0
        self._pool = ThreadPoolExecutor(MOST_AHEAD, thread_name_prefix="fastwav-chunk")
        self._mutex = threading.Lock()

    def append(self, folder: RecordingFolder, entry: Entry) -> Callable[[int], NDArray[Any]]:
        """Add a recording, and give the function that reads any of its chunks."""
        reader = _Reader(self, len(self._reads), partial(folder.read_chunk, entry))
        self._reads += [partial(reader.alone, chunk) for chunk in range(entry.layout.n_chunks)]
        return reader

    def read(self, position: int) -> NDArray[Any]:
        with self._mutex:
            in_order = -BEHIND <= position - self._last <= 1
            self._last, self._ahead = position, min(2 * self._ahead + 1, MOST_AHEAD) * in_order
            wanted = range(position, min(position + self._ahead + 1, len(self._reads)))
            kept = range(position - BEHIND, wanted.stop + BEHIND)
            self._held = {at: f for at, f in self._held.items() if at in kept and not _failed(f)}
            for at in wanted:
                self._held[at] = self._held.get(at) or self._pool.submit(self._reads[at])
            chunk = self._held[position]
        return chunk.result()


def _failed(read: Future[Any]) -> bool:
    return read.done() and read.exception() is not None


class _Reader:
    def __init__(self, queue: ChunkQueue, first: int, alone: Callable[[int], NDArray[Any]]) -> None:
        self._queue, self._first, self.alone = queue, first, alone

    def __call__(self, chunk: int) -> NDArray[Any]:
        return self._queue.read(self._first + chunk)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets a reader without the queue."""
        return partial, (self.alone,)
