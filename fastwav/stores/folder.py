"""One recording's folder in a store: its chunks, and the record that says they are complete.

The record is the array's zarr.json. It is written last and lists the checksum of every chunk, so
an unfinished array does not exist even for plain Zarr, and a stale chunk cannot pass for a new one.
Until then, a receipt beside each chunk lets the next job keep it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.readers.provenance import Provenance
from fastwav.signals.quality import Quality
from fastwav.storage import Location
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.layout import Checksum, Layout

MEND = "Run the command that made the store again to mend it."


class DamageError(FastwavError):
    """Part of a store is not as it was written."""


class Receipt(NamedTuple):
    """Says what a chunk of an unfinished recording was made from."""

    checksum: Checksum
    digest: str  # of the settings, the layout and the source's fingerprint
    provenance: Provenance | None
    quality: Quality | None  # of the chunk's signals


@dataclass
class RecordingFolder:
    """Reads and writes the files of one recording. The folder need not exist."""

    path: Location

    def load(self) -> Entry | None:
        """The finished recording here, if there is one."""
        document = (self.path / files.RECORD).read_json()
        if document is None or document.get("node_type") == "group":
            return None
        with suppress(KeyError, IndexError, TypeError, ValueError, ZeroDivisionError):
            entry = Entry.from_zarr(document)
            if len(entry.checksums) == entry.layout.n_chunks:
                return entry
        raise DamageError(f"{self.path / files.RECORD} is damaged. {MEND}")

    def written_ns(self) -> int:
        """When the record was written."""
        return (self.path / files.RECORD).stat().modified_ns

    def has_chunks(self) -> bool:
        return any((self.path / name).is_file() for name in ("c.0.0", "c.0.0.0.0"))

    def is_empty(self) -> bool:
        """Whether the recording has left no trace, not even a damaged one."""
        return self.is_group() if (self.path / files.RECORD).exists() else not self.has_chunks()

    def is_group(self) -> bool:
        """Whether its record is only there for the ids below it. The size tells that."""
        record = self.path / files.RECORD
        return record.is_file() and record.stat().size == files.GROUP_BYTES

    def read_chunk(self, entry: Entry, chunk: int) -> NDArray[Any]:
        payload = self._payload(entry.layout, chunk, entry.checksums[chunk])
        return entry.layout.decode(payload, chunk)

    def intact_chunks(self, entry: Entry, since: int = 0) -> dict[int, Checksum]:
        """The chunks that match the record. Those unchanged `since` that time are not read."""
        listed = list(enumerate(entry.checksums))
        intact = self.path.map(lambda each: self._is_intact(entry.layout, *each, since), listed)
        return dict(compress(listed, intact))

    def write_chunk(self, layout: Layout, chunk: int, values: NDArray[Any]) -> Checksum:
        payload = layout.encode(values)
        checksum = Checksum(len(payload) + 4, google_crc32c.value(payload))
        self.path.mkdir(parents=False)
        trailer = checksum.crc32c.to_bytes(4, "little")
        (self.path / layout.chunk_name(chunk)).write(payload, trailer)
        return checksum

    def write_receipt(self, chunk: int, receipt: Receipt) -> None:
        made_from = receipt.provenance and receipt.provenance.to_json()
        document = {"work": receipt.digest, "seal": receipt.checksum, "provenance": made_from}
        quality = receipt.quality and receipt.quality.to_json()
        self._receipt(chunk).write_json(document | {"quality": quality})

    def receipted_chunks(
        self, layout: Layout, holds: Callable[[Receipt], bool]
    ) -> dict[int, Receipt]:
        """The intact chunks of an interrupted job, if their receipts still hold."""

        def kept(chunk: int) -> Receipt | None:
            match self._receipt(chunk).read_json():
                case {"work": digest, "seal": [size, crc32c], **others}:
                    made_from = Provenance.from_json(others.get("provenance"))
                    quality = Quality.from_json(others.get("quality"))
                    receipt = Receipt(Checksum(size, crc32c), digest, made_from, quality)
                    if holds(receipt) and self._is_intact(layout, chunk, receipt.checksum):
                        return receipt
            return None

        receipts = self.path.map(kept, range(layout.n_chunks))
        return {chunk: receipt for chunk, receipt in enumerate(receipts) if receipt}

    def commit(self, entry: Entry) -> None:
        """Write the record, with which the recording is finished."""
        (self.path / files.RECORD).write_json(entry.to_zarr())
        self.delete_leftovers(entry)

    def delete_leftovers(self, entry: Entry) -> None:
        """Delete receipts, drafts and the chunks of earlier versions."""
        chunks = map(entry.layout.chunk_name, range(entry.layout.n_chunks))
        files.sweep(self.path, keep={files.RECORD, *chunks})

    def delete_if_unfinished(self) -> None:
        with suppress(FileNotFoundError, DamageError):
            if self.load() is None:
                files.sweep(self.path, keep={files.RECORD})

    def delete(self) -> None:
        """Delete all of the recording. Any below it, and files that are not ours, stay."""
        with suppress(FileNotFoundError):
            files.sweep(self.path)
            self.path.rmdir()

    def delete_record(self) -> None:
        """Make the recording unfinished, as it must be before any of its chunks is replaced."""
        (self.path / files.RECORD).unlink()

    def _receipt(self, chunk: int) -> Location:
        return self.path / f"fastwav.{chunk}.receipt"

    def _is_intact(self, layout: Layout, chunk: int, checksum: Checksum, since: int = 0) -> bool:
        try:
            status = (self.path / layout.chunk_name(chunk)).stat()
            if status.size != checksum.size or status.changed_ns >= since:
                self._payload(layout, chunk, checksum)
        except (OSError, DamageError):
            return False
        return True

    def _payload(self, layout: Layout, chunk: int, checksum: Checksum) -> NDArray[np.uint8]:
        path = self.path / layout.chunk_name(chunk)
        try:
            content = _read(path)
        except FileNotFoundError:
            raise DamageError(f"{path} is missing. {MEND}") from None
        payload, trailer = content[:-4], int.from_bytes(content[-4:].tobytes(), "little")
        if (len(content), trailer) == checksum and google_crc32c.value(payload) == trailer:
            return payload
        with suppress(OSError):
            path.touch()  # A failing disk changes no times. This makes the next job read the file.
        raise DamageError(f"{path} is damaged. {MEND}")


def _read(path: Location) -> NDArray[np.uint8]:
    if path.is_remote:  # where to ask for the size would take a request of its own
        return np.frombuffer(path.read_bytes(), np.uint8)
    content = np.empty(path.stat().size, np.uint8)
    with path.open(buffered=False) as file:
        return content[: file.readinto(content.data)]  # type: ignore[attr-defined]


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
