"""Label files that are named after their recording: tables of events, and MNE's annotations.

Examples are `night.csv`, `night_annotations.txt` and `night-annot.fif`.
"""

import re
from contextlib import suppress

from fastwav.delimited import read_head
from fastwav.errors import FastwavError, listing, naming_errors
from fastwav.foreign import optional_library
from fastwav.labels.event_table import from_origin, read_marks
from fastwav.labels.files import HEAD_BYTES, heads_events
from fastwav.labels.sidecars import LABEL_WORD, Found, Search, shifted
from fastwav.signals.filenames import split_suffix
from fastwav.signals.recording import Event
from fastwav.storage import Location

_TABLE = re.compile(rf"(?:[-_. ]{LABEL_WORD}[^.]*)?\.(?:csv|tsv|txt)")
_FIF = re.compile(r"[-_]annot\.fif(?:\.gz)?")


def find_named_marks(search: Search) -> Found:
    found = {path: Found(_read_fif(path, search)) for path in search.beside(_FIF)}
    for path in search.beside(_TABLE):
        with naming_errors(path):
            if heads_events(read_head(path, HEAD_BYTES)):
                table = read_marks(path, search.vocabulary, search)
                found[path] = Found(table.marks, table.warnings)
    if not found:
        return Found()
    marks = tuple(dict.fromkeys(mark for each in found.values() for mark in each.marks or ()))
    warnings = tuple(warning for each in found.values() for warning in each.warnings)
    names = listing([path.name for path in found])
    if len(found) > 1:
        warnings += (f"It has the events of all of {names}.",)
    if marks and (cut := _seconds_cropped(search)):
        own = {(round(mark.onset, 2), mark.label) for mark in search.own_marks}
        if any((round(mark.onset - cut, 2), mark.label) in own for mark in marks):
            marks = shifted(marks, -cut)
        else:
            warnings += (
                f"It was cropped at {cut:g} s and has no date, so the times in {names} were "
                f"counted from its first sample. If MNE saved them from it, they lie {cut:g} s "
                "late: save them within the recording instead.",
            )
    return Found(marks, warnings, tuple(found))


def _seconds_cropped(search: Search) -> float:
    """Without a date, MNE writes onsets from before a crop, and reads them from after it."""
    if search.start is None and split_suffix(search.path.name)[1] in (".fif", ".fif.gz"):
        with suppress(Exception):  # A fault of the recording is for its reader to report.
            import mne

            return float(mne.io.read_raw_fif(search.path.as_local(), verbose="error").first_time)
    return 0


def _read_fif(path: Location, search: Search) -> tuple[Event, ...]:
    with naming_errors(path):
        mne = optional_library("mne", "MNE")
        try:
            notes = mne.read_annotations(path.as_local())
        except Exception as error:  # MNE meets a damaged file with an exception of any type.
            raise FastwavError(f"MNE cannot read it ({error}). Save it again.") from error
        rows = zip(notes.onset.tolist(), notes.duration.tolist(), notes.description, strict=True)
        marks = tuple(Event(onset, length, str(text)) for onset, length, text in rows)
        return from_origin(marks, notes.orig_time, search)
