"""EDF, EDF+, BDF and BDF+: the header. `edf_records` reads what follows it.

edfio is not used here. It decodes a whole BDF file on opening, maps a whole EDF file (so that
resident memory grows with what has been read), and reports a cut file through `warnings`, which
cannot be caught safely on threads.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

import numpy as np

from fastwav.caching import shared_cache
from fastwav.errors import FastwavError
from fastwav.labels.edf_annotations import Timeline, decode, read_timeline
from fastwav.labels.edf_header import (
    CONTINUITY,
    HEADER_BYTES,
    N_RECORDS,
    N_SIGNALS,
    PATIENT,
    RECORD_SECONDS,
    RECORDING,
    SIGNAL_FIELDS,
    VERSION,
    signal_field,
    written_start,
)
from fastwav.readers.contents import Contents, SampleReader, SignalHeader
from fastwav.readers.edf_records import RecordReader, Records, annotation_bytes
from fastwav.readers.pauses import without_filled_pauses
from fastwav.signals.recording import back_to_back
from fastwav.storage import Location
from fastwav.storage.location import Status

_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")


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
    signals = _parse_signals(table, width, head[RECORD_SECONDS])
    size, n_bytes = signals.record_bytes, status.size - first_byte
    if n_bytes % size and _seems_longer(table, after):
        raise _damaged(
            "it is longer than it says, as when an editor saves a character in two bytes, so "
            "every sample would be misread"
        )
    count, warnings = _whole_records(head[N_RECORDS], n_bytes, size)
    records = Records(path, first_byte, count, size, width)
    timeline = Timeline([count], [0.0])
    discontinuous = head[CONTINUITY] == b"+D"
    if signals.annotations:
        timeline = read_timeline(
            annotation_bytes(records, signals.annotations),
            record_seconds=signals.record_seconds,
            sfreq=max(signal.sfreq for signal in signals.headers),
            discontinuous=discontinuous,
        )
    elif discontinuous:
        raise _damaged("it is marked as having gaps, but has no annotation signal to place them")

    def samples(picks: Sequence[int]) -> SampleReader:
        length = signals.places[picks[0]][1]
        reader = RecordReader(records, [signals.places[pick][0] for pick in picks], length)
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
        if head[VERSION].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
            cause = "it does not begin as an EDF or BDF file does" if head else "it is empty"
            raise FastwavError(f"{cause}. Copy or export it again, or leave it out.")
        n_signals = _count(head[N_SIGNALS], "number of signals") if len(head) == 256 else 1
        table, after = file.read(256 * n_signals), file.read(1)
    if len(table) < 256 * n_signals:
        raise FastwavError("it ends within its header. Copy or export it again.")
    declared = decode(head[HEADER_BYTES])
    if declared.isdecimal() and int(declared) != 256 + len(table):
        raise _damaged(f"its size is given as {declared} bytes, but it lists {n_signals} signals")
    return head[VERSION] + bytes(80) + head[PATIENT.stop :], table, after


@lru_cache(maxsize=32)  # The recordings of one device often share it.
def _parse_signals(table: bytes, width: int, duration: bytes) -> _Signals:
    def column(name: str) -> list[bytes]:
        start, size = SIGNAL_FIELDS[name]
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
    column = signal_field(table, n_signals, "samples per record")
    lengths = [column[8 * i :][:8] for i in range(n_signals)]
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
    if head[RECORDING].split()[:2] == [b"Startdate", b"X"]:  # withheld on purpose
        return None, ()
    with suppress(ValueError, OverflowError):
        if start := written_start(head):
            return start + timedelta(seconds=timeline.first_onset), ()
    return None, ("The start date or time is invalid, so the start is unknown.",)
