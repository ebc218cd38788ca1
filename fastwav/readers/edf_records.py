"""The data records of EDF and BDF: the samples of any range of them, and their annotations.

Plain reads keep memory flat, and turn a file that vanishes from a network drive into an error,
where a memory map would kill the process.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.storage import Location

_BLOCK_BYTES = 1 << 19  # read at a time: small enough to be still in cache when it is transposed
_STREAMED_BYTES = 1 << 22  # A bucket sends a record of this size faster whole than in parts.


@dataclass(frozen=True)
class Records:
    """Where the samples lie. A record holds a stretch of each signal in turn."""

    path: Location
    first_byte: int
    count: int
    size: int  # in bytes
    width: int  # bytes a sample

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("int16" if self.width == 2 else "int32")

    def open(self, first: int, stop: int) -> BinaryIO:
        """The file, to go through these records in order. Of large ones only parts are read."""
        span = (self.first_byte + first * self.size, self.first_byte + stop * self.size)
        return self.path.open(buffered=False, span=span if self.size <= _STREAMED_BYTES else None)


def annotation_bytes(records: Records, spans: Sequence[tuple[int, int]]) -> Iterator[bytes]:
    """For each record, the bytes of its annotation signals."""
    with records.open(0, records.count) as file:
        for record in range(records.count):
            text = b""
            for start, stop in spans:
                file.seek(records.first_byte + record * records.size + start)
                text += file.read(stop - start).rstrip(b"\0") + b"\0"
            yield text


class RecordReader:
    """Reads the signals that begin at `offsets` in a record and have `length` samples in each."""

    def __init__(self, records: Records, offsets: Sequence[int], length: int) -> None:
        self.records, self.offsets, self.length = records, offsets, length
        self.stride = length * records.width
        # Signals that are neighbours in the file are copied together.
        groups = groupby(range(len(offsets)), lambda row: offsets[row] - row * self.stride)
        self.runs = [slice(rows[0], rows[-1] + 1) for rows in (list(rows) for _, rows in groups)]

    def read(self, start: int, stop: int) -> NDArray[Any]:
        out = np.empty((len(self.offsets), stop - start), self.records.dtype)
        fill = self._fill_by_record if self.records.size <= _BLOCK_BYTES else self._fill_by_signal
        with self.records.open(start // self.length, -(-stop // self.length)) as file:
            position = start
            while position < stop:
                position += fill(file, out[:, position - start :], *divmod(position, self.length))
        return out

    def _fill_by_record(self, file: BinaryIO, out: NDArray[Any], record: int, skip: int) -> int:
        """Fill the start of `out` from some whole records, or from part of one."""
        size = self.records.size
        length = min(self.length - skip, out.shape[1])
        count = min(out.shape[1] // length, _BLOCK_BYTES // size) if length == self.length else 1
        block = self._bytes(file, record * size, count * size)
        for rows in self.runs:
            target = out[rows, : count * length].reshape(-1, count, length)
            self._decode(block, self.offsets[rows.start] + skip * self.records.width, target)
        return count * length

    def _fill_by_signal(self, file: BinaryIO, out: NDArray[Any], record: int, skip: int) -> int:
        """Fill the start of `out` from a large record: some files keep a whole night in one."""
        size, width = self.records.size, self.records.width
        length = min(self.length - skip, out.shape[1])
        for row, offset in zip(out, self.offsets, strict=True):
            block = self._bytes(file, record * size + offset + skip * width, length * width)
            self._decode(block, 0, row[None, None, :length])
        return length

    def _bytes(self, file: BinaryIO, position: int, count: int) -> NDArray[np.uint8]:
        """`count` bytes of the records, after one spare byte that `_decode` needs."""
        block = np.empty(1 + count, np.uint8)
        file.seek(self.records.first_byte + position)
        missing = block.data[1:]
        while missing:
            if not (n_read := file.readinto(missing)):  # type: ignore[attr-defined]
                raise FastwavError("it became shorter while it was being read. Run again.")
            missing = missing[n_read:]
        return block

    def _decode(self, block: NDArray[np.uint8], offset: int, target: NDArray[Any]) -> None:
        """Copy from `offset` in `block` to `target`, which is (signal, record, sample)."""
        strides = (self.stride, self.records.size, self.records.width)
        if self.records.width == 2:
            target[...] = np.ndarray(target.shape, "<i2", block, 1 + offset, strides)
        else:  # load 24 bits with the byte before them, and shift that byte out
            np.right_shift(np.ndarray(target.shape, "<i4", block, offset, strides), 8, out=target)
