"""The little of an EDF header that labels need."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from fastwav.storage import Location

_ANNOTATIONS = re.compile(rb"(?:[EB]DF Annotations ?)+", re.IGNORECASE)


class EdfHeader(NamedTuple):
    size: int  # in bytes
    start: datetime | None  # as written, even if the date is a stand-in
    has_signals: bool
    sfreq: float | None  # of the first signal


def read_edf_header(path: Location) -> EdfHeader | None:
    """None if the file is no EDF. Unlike `readers/edf.py`, this never raises."""
    with suppress(OSError, ValueError), path.open() as file:
        head = file.read(256)
        count = int(head[252:])
        fields = file.read(256 * max(count, 0))
        seconds, samples = float(head[244:252]), int(fields[216 * count :][:8])
        has_signals = not _ANNOTATIONS.fullmatch(fields[: 16 * count])
        sfreq = samples / seconds if seconds > 0 else None
        return EdfHeader(256 + len(fields), _start(head), has_signals, sfreq)
    return None


def _start(head: bytes) -> datetime | None:
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d", head[168:184]))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    return None
