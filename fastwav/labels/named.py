"""Label files that are named after their recording: tables of events, and MNE's annotations.

Examples are `night.csv`, `night_annotations.txt` and `night-annot.fif`.
"""

import re

from fastwav.delimited import read_head
from fastwav.errors import FastwavError, listing, naming_errors
from fastwav.labels.event_table import from_origin, read_marks
from fastwav.labels.files import HEAD_BYTES, heads_events
from fastwav.labels.sidecars import LABEL_WORD, Found, Search
from fastwav.signals.recording import Event
from fastwav.storage import Location

_TABLE = re.compile(rf"(?:[-_. ]{LABEL_WORD}[^.]*)?\.(?:csv|tsv|txt)")
_FIF = re.compile(r"[-_]annot\.fif(?:\.gz)?")


def find_named_marks(search: Search) -> Found:
    found = {path.name: Found(_read_fif(path, search)) for path in search.beside(_FIF)}
    for path in search.beside(_TABLE):
        with naming_errors(path):
            if heads_events(read_head(path, HEAD_BYTES)):
                table = read_marks(path, search.vocabulary, search)
                found[path.name] = Found(table.marks, table.warnings)
    if len(found) < 2:
        return next(iter(found.values()), Found())
    marks = {mark for each in found.values() for mark in each.marks or ()}
    warnings = (warning for each in found.values() for warning in each.warnings)
    return Found(tuple(marks), (*warnings, f"It has the events of all of {listing(found)}."))


def _read_fif(path: Location, search: Search) -> tuple[Event, ...]:
    with naming_errors(path):
        try:
            import mne
        except ImportError:
            raise FastwavError("reading it needs MNE. Get it with: pip install mne") from None
        try:
            notes = mne.read_annotations(path.as_local())
        except Exception as error:  # MNE meets a damaged file with an exception of any type.
            raise FastwavError(f"MNE cannot read it ({error}). Save it again.") from error
        rows = zip(notes.onset.tolist(), notes.duration.tolist(), notes.description, strict=True)
        marks = tuple(Event(onset, length, str(text)) for onset, length, text in rows)
        return from_origin(marks, notes.orig_time, search)
