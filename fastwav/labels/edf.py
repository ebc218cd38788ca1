"""An EDF+ file that holds only the annotations of the recording beside it, as in Sleep-EDF."""

import re
from datetime import timedelta

from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.edf_annotations import read_timeline
from fastwav.labels.edf_header import EdfHeader, read_edf_header
from fastwav.labels.sidecars import Found, Search, shifted
from fastwav.labels.tables import MAX_TABLE_BYTES
from fastwav.signals.clock import Clock
from fastwav.signals.recording import Event
from fastwav.storage import Location
from fastwav.units import DAY

_ENDING = re.compile(r"(?:[-_. ][^\W\d_][^.]*)?\.(?:edf|bdf|rec|hyp)")
# Sleep-EDF puts the scorer's letter in the eighth place: SC4001E0-PSG, SC4001EC-Hypnogram.
_HYPNOGRAM = re.compile(r"(.{7}).-hypnogram\.edf")
_PSG = re.compile(r"(.{7}).-psg")


def find_edf_marks(search: Search) -> Found:
    """Its marks join the recording's own, since a hypnogram says nothing of seizures."""
    paths = search.beside(_ENDING)
    if not paths and (night := _PSG.fullmatch(search.stem)):
        hypnograms = search.sidecars.named(search.folder, _HYPNOGRAM)
        paths = [hypnograms[night[1]]] if night[1] in hypnograms else []
    marks: list[Event] = []
    warnings: tuple[str, ...] = ()
    for path in paths:
        header = search.sidecars.parsed(read_edf_header, path)
        if header and not header.has_signals:
            found = _read(path, header, search)
            marks += found.marks or ()
            warnings += found.warnings
    return Found(tuple({*marks, *search.own_marks}) if marks else None, warnings, tuple(paths))


def _read(path: Location, header: EdfHeader, search: Search) -> Found:
    with naming_errors(path):
        text = path.read_bytes(MAX_TABLE_BYTES)[header.size :]
        timeline = read_timeline([text], record_seconds=1, sfreq=1, discontinuous=False)
        marks = timeline.events or ()
        marks = shifted(marks, _delay(header, timeline.first_onset, search))
        if marks and not any(-m.duration <= m.onset < search.duration for m in marks):
            raise FastwavError("by its start time, none of its annotations is in the recording.")
    return Found(marks, tuple(f"{path.name}: {warning}" for warning in timeline.warnings))


def _delay(header: EdfHeader, first_onset: float, search: Search) -> float:
    """How much later than the recording the file starts. Writers that know no time put 00.00.00."""
    if header.start is None or search.time_of_day is None:
        return 0
    start = header.start + timedelta(seconds=min(max(first_onset, 0), DAY))
    delay = search.seconds_to(start) or 0
    if abs(delay) < max(search.duration, DAY) and search.start:
        return delay
    # A date is withheld or replaced, so only the times of day can be compared.
    is_stated = Clock(header.start).offset and search.time_of_day
    return (delay + DAY / 2) % DAY - DAY / 2 if is_stated else 0
