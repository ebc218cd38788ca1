"""PhysioNet's WFDB records: a .hea header, and the .dat or .mat files that it names."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.foreign import optional_library
from fastwav.readers.contents import (
    Contents,
    SampleReader,
    SignalHeader,
    blaming_the_file,
    check_channel_count,
    check_lower_case,
)
from fastwav.readers.fingerprints import Stamp, list_files, stamp_files
from fastwav.readers.pauses import keep_stretches
from fastwav.signals.filenames import split_suffix
from fastwav.signals.recording import Segment
from fastwav.storage import Location

# A record in a .mat file goes by that file, so that it has one id and one place in a store.
COMPANIONS = {".hea": (".dat",), ".mat": (".hea",)}

_MAX_HEADER_BYTES = 1 << 22
_SEGMENT = re.compile(r"(.+)_(?:\d+|layout)")
_NO_FILE = "~"


def _header_of(path: Location) -> Location:
    return path.with_name(split_suffix(path.name)[0] + ".hea")


def _lines(header: Location) -> list[list[str]]:
    """The words of the record's line, and then of each signal's or segment's."""
    with suppress(FileNotFoundError):
        text = header.read_bytes(_MAX_HEADER_BYTES).decode("utf-8-sig", "fastwav-1252")
        return [
            words for line in text.splitlines() if (words := line.split()) and words[0][0] != "#"
        ]
    return []


def is_record(path: Location) -> bool:
    """False for a .mat file that no header names, and for a segment of a longer record."""
    stem, suffix = split_suffix(path.name)
    if suffix == ".mat":
        return any(words[0] == path.name for words in _lines(_header_of(path))[1:])
    whole = _SEGMENT.fullmatch(stem)
    return not whole or all(words[0] != stem for words in _lines(path.with_name(whole[1] + ".hea")))


def companions(path: Location) -> Iterator[Location]:
    header = _header_of(path)
    with suppress(OSError):
        record, *lines = _lines(header) or [[""]]
        names = dict.fromkeys(words[0] for words in lines if re.fullmatch(r"\w[-\w.]*", words[0]))
        if names and header != path:
            yield header
        for name in names:
            if "/" not in record[0]:
                yield from {path.with_name(name)} - {path}
            else:
                yield (segment := path.with_name(name + ".hea"))
                yield from map(path.with_name, dict.fromkeys(w[0] for w in _lines(segment)[1:]))


@blaming_the_file()
def read_wfdb(path: Location, sfreq: float | None) -> Contents:
    check_lower_case(path, ".hea")
    return _read_wfdb(path, stamp_files(list_files(path, companions(path))))


@lru_cache(maxsize=2)
def _read_wfdb(path: Location, stamp: Stamp) -> Contents:
    wfdb = optional_library("wfdb")
    header_path = _header_of(path)
    if header_path.is_file() and not _lines(header_path):
        raise FastwavError("its header is empty. Copy it again.")
    local = header_path.as_local([path, *companions(path)])
    header = wfdb.rdheader(str(local.with_suffix("")), rd_segments=True)
    check_channel_count(header.n_sig)
    parts = [part for part in getattr(header, "segments", [header]) if part]
    if not header.n_sig or not parts or not header.fs > 0:
        raise FastwavError("it holds no signal. Leave it out of the inputs.")
    layout = parts[0]
    described_in = header_path if layout is header else path.with_name(layout.record_name + ".hea")
    signals = _signals(layout, _lines(described_in)[1:], header.fs)
    _check_units(parts)
    # Samples stored as differences, or without their count, can only be read from the start.
    is_whole = not header.sig_len or any("8" in part.fmt for part in parts)

    def frames(picks: Sequence[int], **span: int) -> NDArray[np.float64]:
        name = str(local.with_suffix(""))
        record = wfdb.rdrecord(name, channels=list(picks), smooth_frames=False, **span)
        return np.stack(record.e_p_signal)

    whole = cache(frames)

    def samples(picks: Sequence[int]) -> SampleReader:
        each = layout.samps_per_frame[picks[0]] or 1
        length = whole(tuple(picks)).shape[1] if is_whole else header.sig_len * each

        def read(start: int, stop: int) -> NDArray[np.float64]:
            if start == stop:
                return np.empty((len(picks), 0))
            if is_whole:
                return whole(tuple(picks))[:, start:stop].copy()
            first, skip = divmod(start, each)
            values = frames(picks, sampfrom=first, sampto=-(-stop // each))
            return np.ascontiguousarray(values[:, skip : skip + stop - start])

        reader = SampleReader((Segment(0, length, 0.0),), np.dtype("float64"), read)
        return reader if header is layout else keep_stretches(reader, _recorded(header, each))

    date, time = header.base_date, header.base_time
    return Contents(signals, samples, datetime.combine(date, time) if date and time else None)


def _signals(header: Any, lines: list[list[str]], fs: float) -> list[SignalHeader]:
    """The library drops what is not ASCII, which would turn µV into V, so units are read here."""
    signals = []
    for row, words in zip(range(header.n_sig), lines, strict=True):
        gain, _, unit = (words[2] if len(words) > 2 else "").partition("/")
        is_calibrated = float(gain.partition("(")[0] or 0) != 0
        unit = unit or ("mV" if is_calibrated else "")  # as the format defines
        rate = float(fs * (header.samps_per_frame[row] or 1))
        signals.append(SignalHeader(header.sig_name[row] or "", unit, rate))
    return signals


def _check_units(parts: list[Any]) -> None:
    units: dict[str, str] = {}
    for part in parts if len(parts) > 1 else ():
        for name, unit in zip(part.sig_name, part.units, strict=True):
            if units.setdefault(name, unit) != unit:
                raise FastwavError(
                    f"its segments differ in the unit of {name}. Mend their headers."
                )


def _recorded(header: Any, each: int) -> list[Segment]:
    """The stretches of a record of several segments. One without a file is a pause."""
    stretches: list[Segment] = []
    ends = accumulate(header.seg_len)
    for name, length, end in zip(header.seg_name, header.seg_len, ends, strict=True):
        start, stop = (end - length) * each, end * each
        if name != _NO_FILE and length:
            if stretches and stretches[-1].stop == start:
                start = stretches.pop().start
            stretches.append(Segment(start, stop, start / each / header.fs))
    return stretches
