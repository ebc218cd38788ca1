"""EDF, EDF+, BDF and BDF+: the header, and the samples of any range of records.

edfio is not used here. It decodes a whole BDF file on opening, maps a whole EDF file (so that
resident memory grows with what has been read), and reports a cut file through `warnings`, which
cannot be caught safely on threads. Plain reads also turn a file that vanishes from a network drive
into an error, where a memory map would kill the process.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, compress, groupby, pairwise
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.caching import shared_cache
from fastwav.errors import FastwavError
from fastwav.labels.edf_annotations import Timeline, decode, read_timeline
from fastwav.readers.contents import Contents, SampleReader, SignalHeader
from fastwav.readers.pauses import without_filled_pauses
from fastwav.signals.recording import back_to_back
from fastwav.storage import Location
from fastwav.storage.location import Status

_BLOCK_BYTES = 1 << 19  # read at a time: small enough to be still in cache when it is transposed
_STREAMED_BYTES = 1 << 22  # A bucket sends a record of this size faster whole than in parts.
# The table gives each field for all signals in turn. These are its start and size for one signal.
_SIGNAL_FIELDS = {
    "label": (0, 16),
    "unit": (96, 8),
    "physical minimum": (104, 8),
    "physical maximum": (112, 8),
    "digital minimum": (120, 8),
    "digital maximum": (128, 8),
    "samples per record": (216, 8),
}
_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class _Records:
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


class _Signals(NamedTuple):
    """What the header's table says."""

    headers: tuple[SignalHeader, ...]
    places: tuple[tuple[int, int], ...]  # of each in a record: its first byte, and its samples
    annotations: tuple[tuple[int, int], ...]  # the ranges of their bytes in a record
    record_bytes: int
    record_seconds: float


def read_edf(path: Location, sfreq: float | None) -> Contents:
    return _read_edf(path, path.stat())


# A job opens a file to plan, and later on every thread, and annotations lie all through it.
@shared_cache(maxsize=2048)
def _read_edf(path: Location, status: Status) -> Contents:
    head, table, after = _read_header(path)
    width, first_byte = 3 if head[0] == 0xFF else 2, 256 + len(table)
    signals = _parse_signals(table, width, head[244:252])
    size, n_bytes = signals.record_bytes, status.size - first_byte
    if n_bytes % size and _seems_longer(table, after):
        raise _damaged(
            "it is longer than it says, as when an editor saves a character in two bytes, so "
            "every sample would be misread"
        )
    count, warnings = _whole_records(head[236:244], n_bytes, size)
    records = _Records(path, first_byte, count, size, width)
    timeline = Timeline([count], [0.0])
    discontinuous = head[195:197] == b"+D"
    if signals.annotations:
        timeline = read_timeline(
            _annotation_bytes(records, signals.annotations),
            record_seconds=signals.record_seconds,
            sfreq=max(signal.sfreq for signal in signals.headers),
            discontinuous=discontinuous,
        )
    elif discontinuous:
        raise _damaged("it is marked as having gaps, but has no annotation signal to place them")

    def samples(picks: Sequence[int]) -> SampleReader:
        length = signals.places[picks[0]][1]
        reader = _RecordReader(records, [signals.places[pick][0] for pick in picks], length)
        segments = back_to_back((n * length for n in timeline.run_lengths), timeline.run_onsets)
        return SampleReader(segments, records.dtype, reader.read)

    start, start_warnings = _start(head, timeline)
    warnings += start_warnings + timeline.warnings
    contents = Contents(signals.headers, samples, start, timeline.events, warnings)
    return without_filled_pauses(contents)


def _read_header(path: Location) -> tuple[bytes, bytes, bytes]:
    """The fixed part without the patient's field, the table of signals, and the next byte."""
    with path.open() as file:
        head = file.read(256)
        if head[:8].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
            cause = "it does not begin as an EDF or BDF file does" if head else "it is empty"
            raise FastwavError(f"{cause}. Copy or export it again, or leave it out.")
        n_signals = _count(head[252:], "number of signals") if len(head) == 256 else 1
        table, after = file.read(256 * n_signals), file.read(1)
    if len(table) < 256 * n_signals:
        raise FastwavError("it ends within its header. Copy or export it again.")
    declared = decode(head[184:192])
    if declared.isdecimal() and int(declared) != 256 + len(table):
        raise _damaged(f"its size is given as {declared} bytes, but it lists {n_signals} signals")
    return head[:8] + bytes(80) + head[88:], table, after


@lru_cache(maxsize=32)  # The recordings of one device often share it.
def _parse_signals(table: bytes, width: int, duration: bytes) -> _Signals:
    def column(name: str) -> list[bytes]:
        start, size = _SIGNAL_FIELDS[name]
        return list(np.frombuffer(table, f"S{size}", n_signals, start * n_signals).tolist())

    n_signals = len(table) // 256
    labels, units = (list(map(_text, column(name))) for name in ("label", "unit"))
    lengths = [_count(field, "samples per record") for field in column("samples per record")]
    offsets = list(accumulate((length * width for length in lengths), initial=0))
    is_text = [label.lower() in _ANNOTATION_LABELS for label in labels]
    kept = [i for i, length in enumerate(lengths) if length and not is_text[i]]
    if not kept:
        what = "annotations but no signal" if any(is_text) else "no signal"
        raise FastwavError(f"it holds {what}. Leave it out of the inputs.")
    seconds = _record_seconds(duration)
    rates = {length: float(length / seconds) for length in set(lengths)}
    ranges = (map(_number, column(name)) for name in _RANGES)
    scales = list(map(_calibration, *ranges))
    return _Signals(
        tuple(SignalHeader(labels[i], units[i], rates[lengths[i]], *scales[i]) for i in kept),
        tuple((offsets[i], lengths[i]) for i in kept),
        tuple(compress(pairwise(offsets), is_text)),
        offsets[-1],
        float(seconds),
    )


def _seems_longer(table: bytes, after: bytes) -> bool:
    """Whether the header's padding runs on, and its last numbers have left their fields' edge."""
    n_signals = len(table) // 256
    lengths = [table[216 * n_signals + 8 * i :][:8] for i in range(n_signals)]
    is_right_aligned = not any(field.endswith(b" ") for field in lengths)
    return after == b" " and all(f.startswith(b" ") for f in lengths) and not is_right_aligned


def _damaged(cause: str) -> FastwavError:
    return FastwavError(f"its header is damaged: {cause}. Copy or export it again.")


_text = lru_cache(maxsize=4096)(decode)  # Most fields recur from file to file.


@lru_cache(maxsize=4096)
def _number(field: bytes) -> float:
    try:
        return float(decode(field).replace(",", "."))
    except ValueError:
        return math.nan


def _count(field: bytes, name: str) -> int:
    if not ((number := _number(field)).is_integer() and 0 <= number < 1e8):
        raise _damaged(f'"{name}" is not a whole number')
    return int(number)


def _record_seconds(field: bytes) -> Fraction:
    """Exact, so that 25 samples in 0.1 s are 250 Hz to the last bit."""
    if not 1e-9 < _number(field) < 1e9:
        raise _damaged("the duration of a record is not a positive number")
    return Fraction(repr(_number(field)))


def _whole_records(declared: bytes, n_bytes: int, record_size: int) -> tuple[int, tuple[str, ...]]:
    count, extra = divmod(n_bytes, record_size)
    claimed = _number(declared)
    if not count:
        raise FastwavError("it ends before its first whole record. Copy or export it again.")
    if not (claimed.is_integer() and claimed > 0):
        cause = "Its header gives no number of records"
    elif claimed != count:
        fault = "is cut short of" if count < claimed else "goes on past"
        cause = f"It {fault} the {claimed:,.0f} records that its header gives"
    elif extra:
        cause = f"{extra:,} stray bytes follow its last record"
    else:
        return count, ()
    return count, (f"{cause}; its {count:,} whole records were read.",)


def _calibration(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    """The gain and the offset, or else NaN, which matters only if the signal is chosen."""
    gain = (high - low) / (most - least) if most != least and high != low else math.nan
    return gain, low - least * gain


def _start(head: bytes, timeline: Timeline) -> tuple[datetime | None, tuple[str, ...]]:
    if head[88:168].split()[:2] == [b"Startdate", b"X"]:  # withheld on purpose
        return None, ()
    parts = re.findall(rb"\d+", head[168:176] + b" " + head[176:184])
    try:
        day, month, year, hour, minute, second = map(int, parts)
        full_year = re.match(rb"Startdate \d\d-\w{3}-(\d\d%02d)" % year, head[88:168])
        year = int(full_year[1]) if full_year else year + (1900 if year >= 85 else 2000)
        start = datetime(year, month, day, hour, minute, second)
        return start + timedelta(seconds=timeline.first_onset), ()
    except (ValueError, OverflowError):
        return None, ("The start date or time is invalid, so the start is unknown.",)


def _annotation_bytes(records: _Records, spans: Sequence[tuple[int, int]]) -> Iterator[bytes]:
    """For each record, the bytes of its annotation signals."""
    with records.open(0, records.count) as file:
        for record in range(records.count):
            text = b""
            for start, stop in spans:
                file.seek(records.first_byte + record * records.size + start)
                text += file.read(stop - start).rstrip(b"\0") + b"\0"
            yield text


class _RecordReader:
    """Reads the signals that begin at `offsets` in a record and have `length` samples in each."""

    def __init__(self, records: _Records, offsets: Sequence[int], length: int) -> None:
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
