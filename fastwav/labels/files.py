"""Knowing a label file, so that none is taken for a recording or passed over in silence."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

from fastwav.delimited import Line, filled_lines, is_number, read_head, split
from fastwav.errors import FastwavError
from fastwav.labels.edf_header import read_edf_header
from fastwav.labels.event_table import EVENT_COLUMNS
from fastwav.labels.seconds_table import heads_seconds
from fastwav.labels.sidecars import LABEL_WORD, NAME_BREAK, Search
from fastwav.labels.siena import LIST_NAME
from fastwav.labels.tables import TITLE_LINES, Header, find_header
from fastwav.signals.filenames import EDF_SUFFIXES, split_suffix, without_modality
from fastwav.storage import Location

HEAD_BYTES = 8192

_ONSET = re.compile("onset|start|begin|tmin", re.IGNORECASE)
_ALWAYS = re.compile(
    rf"annotations?(?:_\d{{4}}.*)?\.(?:csv|mat)|.*[-_]annot\.(?:csv|txt)|{LIST_NAME.pattern}"
)
_DOCUMENT = r"(?:csv|tsv|txt|xlsx?|ods|xml|docx?|mat|npy|h5)"
_WORD = rf"(?:{LABEL_WORD}|notes?\b|comments?\b|a\d\b)"  # SeizeIT1 has night_a1.tsv
_UNREAD = re.compile(
    rf"(?!_events\.json)[-_. ](?:nsrr|profusion|{_WORD})[^.]*(?:\.(?:{_DOCUMENT}|json))?"
    r"|\.(?:csv|tsv|txt|xlsx?|xml|lbl|lbl_bi|evt|ev2|ent|mrk|rml|atr|st|eannot)"
)
# Named after a recording, the first are its labels. The second may also be an excerpt of it.
_OF_A_RECORDING = re.compile(
    rf"(?P<stem>.+?)(?:[-_. ](?P<surely>labels?|annotations?|hypnogram)\.{_DOCUMENT}"
    rf"|(?:[-_. ]{_WORD}[^.]*)?\.(?:csv|tsv|txt))"
)
_RECORDING_SUFFIXES = (*EDF_SUFFIXES, ".vhdr", ".set", ".fif", ".nwb", ".hea")
_ARRAY_SUFFIXES = (".npy", ".mat", ".h5", ".csv", ".tsv", ".txt")
_FEWEST_VALUES = 32
_OF_THE_FOLDER = re.compile(rf"((?!{LIST_NAME.pattern}){LABEL_WORD}.*\.{_DOCUMENT})")


def is_label_file(path: Location, siblings: Collection[str] | None = None) -> bool:
    """Whether a file holds labels and no recording: by its name, or as an EDF+ without signals.

    Given the names in its folder in lower case, a header is read only where they suggest it.
    """
    name = path.name.lower()
    stem, suffix = split_suffix(name)
    if suffix not in EDF_SUFFIXES:
        return bool(_ALWAYS.fullmatch(name)) or _labels_a_sibling(path, siblings or ())
    if without_modality(stem) != stem:  # BIDS calls it a recording
        return False
    if siblings is not None and not re.search(LABEL_WORD, stem):
        starts = (name[: cut.start()] for cut in NAME_BREAK.finditer(name))
        others = {start + each for start in starts for each in EDF_SUFFIXES} - {name}
        if not any(other in siblings for other in others):
            return False
    header = read_edf_header(path)
    return header is not None and not header.has_signals


def _labels_a_sibling(path: Location, siblings: Collection[str]) -> bool:
    """Whether it is named after another recording, and holds labels, if only as bare numbers."""
    name = path.name.lower()
    if not (match := _OF_A_RECORDING.fullmatch(name)):
        return False
    has_word = match["stem"] != split_suffix(name)[0]
    suffixes = _RECORDING_SUFFIXES + (_ARRAY_SUFFIXES if has_word else ())
    if not any(match["stem"] + suffix in siblings for suffix in suffixes):
        return False
    return bool(match["surely"]) or _has_few_values(path)


def _has_few_values(path: Location) -> bool:
    """Whether a text has few distinct numbers, as labels do. Samples have hundreds."""
    with suppress(OSError, FastwavError):  # What cannot be read is reported as a recording.
        return len(set(re.findall(r"\d[\d.]*", read_head(path, HEAD_BYTES)))) < _FEWEST_VALUES
    return False


def is_label_text(head: str) -> bool:
    """Whether a text starts as a table of labels, and not as samples below a title."""
    lines = _first_lines(head)
    header = _events_header(lines)
    if header is None or len(header.columns) < 3 or any(map(is_number, header.headings)):
        return heads_seconds(head)
    rows = [split(line.text, header.separator) for line in lines[header.position + 1 : -1]]
    return all(len(cells) > max(header.columns.values()) for cells in rows)


def heads_events(head: str) -> bool:
    """Whether a header names an onset and two more columns of events, or one among few."""
    header = _events_header(_first_lines(head))
    return header is not None and (len(header.columns) > 2 or len(header.headings) <= 3)


def _first_lines(head: str) -> list[Line]:
    return list(islice(filled_lines(head.splitlines()), TITLE_LINES))


def _events_header(lines: list[Line]) -> Header | None:
    likely = any(_ONSET.search(line.text) for line in lines)  # spares the search in most samples
    return find_header(lines, EVENT_COLUMNS, "onset", strict=False) if likely else None


def unread_beside(search: Search) -> list[Location]:
    """The files that are named as labels of this recording, in any format."""
    return search.beside(_UNREAD)


def unread_in_folder(search: Search) -> list[Location]:
    """The files named as labels of many recordings, but for those with this recording's suffix."""
    paths = search.sidecars.named(search.folder, _OF_THE_FOLDER).values()
    others = (path for path in paths if path.suffix.lower() != search.path.suffix.lower())
    return [path for path in others if path not in search.sidecars.recordings]
