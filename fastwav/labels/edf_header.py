"""Where the fields of an EDF header lie, and the little of one that labels need."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from fastwav.storage import Location

# The fields of the first 256 bytes. A table of as many for each signal follows.
VERSION, PATIENT, RECORDING = slice(0, 8), slice(8, 88), slice(88, 168)
DATE, TIME, HEADER_BYTES = slice(168, 176), slice(176, 184), slice(184, 192)
CONTINUITY = slice(195, 197)  # the end of "EDF+C" or "EDF+D"
N_RECORDS, RECORD_SECONDS, N_SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)
# The table gives each field for all signals in turn. These are its start and size for one signal.
SIGNAL_FIELDS = {
    "label": (0, 16),
    "unit": (96, 8),
    "physical minimum": (104, 8),
    "physical maximum": (112, 8),
    "digital minimum": (120, 8),
    "digital maximum": (128, 8),
    "samples per record": (216, 8),
}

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
        count = int(head[N_SIGNALS])
        fields = file.read(256 * max(count, 0))
        seconds = float(head[RECORD_SECONDS])
        samples = int(signal_field(fields, count, "samples per record")[:8])
        has_signals = not _ANNOTATIONS.fullmatch(signal_field(fields, count, "label"))
        sfreq = samples / seconds if seconds > 0 else None
        return EdfHeader(256 + len(fields), written_start(head), has_signals, sfreq)
    return None


def signal_field(table: bytes, n_signals: int, name: str) -> bytes:
    """One field of the table, for all signals end to end."""
    start, size = SIGNAL_FIELDS[name]
    return table[start * n_signals : (start + size) * n_signals]


def written_start(head: bytes) -> datetime | None:
    """None if it is invalid. The century is that of EDF+'s own date, or else from 1985 on."""
    parts = re.findall(rb"\d\d?", head[DATE] + b" " + head[TIME])
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(int, parts)
        full_year = re.match(rb"Startdate \d\d-\w{3}-(\d\d%02d)" % year, head[RECORDING])
        year = int(full_year[1]) if full_year else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, hour, minute, second)
    return None
