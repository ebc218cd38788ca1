"""One recording's folder in a store: its chunks, and the record that makes them data.

The record is the array's zarr.json. It is written last and lists the seal of every chunk, so
an unfinished array does not exist even for plain Zarr, and a stale chunk cannot pass for a new one.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.layout import Checksum, Layout

MEND = "Run the command that made the store again to mend it."


class DamageError(FastwavError):
    """Part of a store is not as it was written."""


class RecordingFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def load(self) -> Entry | None:
        """The finished recording here, if there is one."""
        document = files.read_json(self.path / files.RECORD)
        if document is None or document.get("node_type") == "group":
            return None
        with suppress(KeyError, IndexError, TypeError, ValueError, ZeroDivisionError):
            entry = Entry.from_zarr(document)
            if len(entry.checksums) == entry.layout.n_chunks:
                return entry
        raise DamageError(f"{self.path / files.RECORD} is damaged. {MEND}")

    def has_chunks(self) -> bool:
        return any((self.path / name).is_file() for name in ("c.0.0", "c.0.0.0.0"))

    def read_chunk(self, entry: Entry, chunk: int) -> NDArray[Any]:
        return entry.layout.decode(
            self._payload(entry.layout, chunk, entry.checksums[chunk]), chunk
        )

    def damaged_chunks(self, entry: Entry, thorough: bool) -> list[int]:
        """Chunks that fail their seal. Unless thorough, those that look untouched are not read."""
        since = 0 if thorough else (self.path / files.RECORD).stat().st_mtime_ns
        return [
            chunk
            for chunk, seal in enumerate(entry.checksums)
            if not self._is_intact(entry.layout, chunk, seal, since)
        ]

    def write_chunk(self, layout: Layout, chunk: int, values: NDArray[Any]) -> Checksum:
        payload = layout.encode(values)
        seal = Checksum(len(payload) + 4, google_crc32c.value(payload))
        self.path.mkdir(exist_ok=True)
        trailer = seal.checksum.to_bytes(4, "little")
        files.write(self.path / layout.chunk_name(chunk), payload, trailer)
        return seal

    def write_receipt(self, chunk: int, seal: Checksum, work: str) -> None:
        """Note that a chunk of an unfinished recording is done, and as part of which `work`."""
        files.write_json(self._receipt(chunk), {"work": work, "seal": seal})

    def salvage(self, layout: Layout, work: str) -> dict[int, Checksum]:
        """The chunks that an interrupted attempt at the same work left intact."""
        checksums = {}
        for chunk in range(layout.n_chunks):
            match files.read_json(self._receipt(chunk)):
                case {"work": done, "seal": [size, checksum]} if done == work:
                    checksums[chunk] = Checksum(size, checksum)
        return {c: seal for c, seal in checksums.items() if self._is_intact(layout, c, seal)}

    def commit(self, entry: Entry) -> None:
        files.write_json(self.path / files.RECORD, entry.to_zarr())
        self.tidy(entry)

    def tidy(self, entry: Entry) -> None:
        """Delete receipts, drafts and the chunks of earlier versions."""
        chunks = map(entry.layout.chunk_name, range(entry.layout.n_chunks))
        files.sweep(self.path, keep={files.RECORD, *chunks})

    def abandon(self) -> None:
        """Delete what there is of a recording that will never be finished."""
        with suppress(FileNotFoundError, DamageError):
            if self.load() is None:
                files.sweep(self.path, keep={files.RECORD})

    def retract(self) -> None:
        (self.path / files.RECORD).unlink(missing_ok=True)

    def _receipt(self, chunk: int) -> Path:
        return self.path / f"fastwav.{chunk}.receipt"

    def _is_intact(self, layout: Layout, chunk: int, seal: Checksum, since: int = 0) -> bool:
        try:
            status = (self.path / layout.chunk_name(chunk)).stat()
            if status.st_size != seal.size or max(status.st_mtime_ns, status.st_ctime_ns) >= since:
                self._payload(layout, chunk, seal)
        except (OSError, DamageError):
            return False
        return True

    def _payload(self, layout: Layout, chunk: int, seal: Checksum) -> NDArray[np.uint8]:
        path = self.path / layout.chunk_name(chunk)
        try:
            with path.open("rb", buffering=0) as file:
                content = np.empty(os.fstat(file.fileno()).st_size, np.uint8)
                size = file.readinto(content.data)
        except FileNotFoundError:
            raise DamageError(f"{path} is missing. {MEND}") from None
        payload, trailer = content[:-4], int.from_bytes(content[-4:].tobytes(), "little")
        if (size, trailer) == seal and google_crc32c.value(payload) == trailer:
            return payload
        with suppress(OSError):
            os.utime(path)  # Rot leaves a file's times alone. This makes the next job look at it.
        raise DamageError(f"{path} is damaged. {MEND}")


def read_range(
    layout: Layout, read_chunk: Callable[[int], NDArray[Any]], start: int, stop: int
) -> NDArray[Any]:
    """Gather a stretch of time from the chunks that hold it."""
    if not 0 <= start <= stop <= layout.length:
        raise IndexError(f"{start} to {stop} is not within 0 to {layout.length}")
    values = np.empty(layout.shape_of(stop - start), layout.dtype)
    at = start
    while at < stop:
        chunk, inside = divmod(at, layout.chunk_length)
        part = read_chunk(chunk)[layout.part(inside, inside + stop - at)]
        end = at + part.shape[layout.axis]
        values[layout.part(at - start, end - start)] = part
        at = end
    return values
