"""Bringing a finished recording up to date with its channels' types and bad marks.

Most marks change no number, so a change to them costs only a look at the source. The same look
is taken once at early records, which were made without marks, pauses or fill values.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

from fastwav.errors import FastwavError
from fastwav.readers.contents import NoRateError
from fastwav.readers.source import Source
from fastwav.stores.entry import Entry
from fastwav.stores.layout import SAMPLE_AXES

_OUTLINE = attrgetter("channels", "units", "basis", "layout.shape")


def with_current_marks(
    stored: Entry, source: Source, describe: Callable[[Source, str], Entry]
) -> Entry | None:
    """The entry as it should be now, or None if its numbers must be computed again."""
    if stored.channel_marks == source.channel_marks():
        return stored
    try:
        fresh = describe(source, stored.fingerprint)
    except FastwavError as error:
        if stored.channel_marks is not None:
            raise
        # A missing library or --sfreq is no reason to lose what was finished.
        note = f"It was kept as stored, but cannot be read again: {error}"
        is_told = isinstance(error, NoRateError) or note in stored.file_warnings
        return stored if is_told else replace(stored, file_warnings=(*stored.file_warnings, note))
    if not _has_same_numbers(fresh, stored):
        return None
    # An archive's warnings are part of its fingerprint, on which finished features depend.
    warned = stored if stored.layout.axes == SAMPLE_AXES else fresh
    marked = replace(stored, info=fresh.info, channel_marks=fresh.channel_marks)
    return replace(marked, file_warnings=warned.file_warnings)


def _has_same_numbers(one: Entry, other: Entry) -> bool:
    edges = [[segment.stop for segment in entry.segments] for entry in (one, other)]
    same_rate = math.isclose(one.sfreq, other.sfreq, rel_tol=1e-5)
    return _OUTLINE(one) == _OUTLINE(other) and edges[0] == edges[1] and same_rate
