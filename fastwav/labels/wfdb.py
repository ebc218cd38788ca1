"""WFDB annotation files of seizures, such as CHB-MIT's `chb01_03.edf.seizures`.

Each 16-bit word has a code in its upper 6 bits, and in the rest the samples since the last one.
"""

import re
import struct
from collections.abc import Iterator

from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.events import SEIZURE
from fastwav.labels.sidecars import Found, Search
from fastwav.labels.tables import MAX_TABLE_BYTES
from fastwav.signals.recording import Event

SEIZURES_ENDING = re.compile(r"\.seizures")
_NOTE, _START, _END, _SKIP, _TEXT = 22, 32, 33, 59, 63
_RATE = re.compile(rb"## time resolution: (\d{1,9}(?:\.\d*)?)")
_RECORD = re.compile(rb"\A(?:\s*#.*\n)*\s*\S+ +\d+ +(\d{1,9}(?:\.\d*)?)")  # name, signals, rate
_REMEDY = "Copy it again, or give the seizures in an events table."


def find_wfdb_marks(search: Search) -> Found:
    for path in search.beside(SEIZURES_ENDING):
        with naming_errors(path):
            content = path.read_bytes(MAX_TABLE_BYTES)
            stated = _RATE.search(content[:100])
            sfreq = float(stated[1]) if stated else _rate_of_recording(search)
            return Found(parse_seizures(content, sfreq), files=(path,))
    return Found()


def _rate_of_recording(search: Search) -> float:
    if search.path.suffix == ".hea" and (line := _RECORD.search(search.path.read_bytes(1 << 16))):
        return float(line[1])
    return (search.edf_header and search.edf_header.sfreq) or 0


def parse_seizures(content: bytes, sfreq: float) -> tuple[Event, ...]:
    """The stretches from "[" to "]"."""
    if not sfreq > 0:
        raise FastwavError(f"it does not state its sampling rate. {_REMEDY}")
    try:
        found = [(code, sample) for code, sample in _annotations(content) if code not in (0, _NOTE)]
    except struct.error:
        raise FastwavError(f"it is cut short, or no WFDB annotation file. {_REMEDY}") from None
    samples = [sample for _, sample in found]
    in_turn = [code for code, _ in found] == [_START, _END] * (len(found) // 2)
    if not in_turn or samples != sorted(samples):
        raise FastwavError(f'its marks are not "[" and "]" in turn. {_REMEDY}')
    spans = zip(samples[::2], samples[1::2], strict=True)
    return tuple(Event(start / sfreq, (end - start) / sfreq, SEIZURE) for start, end in spans)


def _annotations(content: bytes) -> Iterator[tuple[int, int]]:
    position = sample = 0
    while word := struct.unpack_from("<H", content, position)[0]:
        code, value = divmod(word, 1024)
        position += 2
        if code == _SKIP:
            high, low = struct.unpack_from("<hH", content, position)
            sample += (high << 16) + low
            position += 4
        elif code == _TEXT:
            position += value + value % 2
        elif code < _SKIP:  # The three codes between set fields that say nothing of time.
            sample += value
            yield code, sample
