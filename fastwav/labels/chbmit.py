"""The summary files of the CHB-MIT database, which list the seizures of each recording."""

import re

from fastwav.delimited import Line, parse_number
from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.events import SEIZURE
from fastwav.labels.sidecars import Found, Search
from fastwav.labels.tables import clean, read_lines
from fastwav.labels.wfdb import SEIZURES_ENDING
from fastwav.signals.filenames import split_suffix
from fastwav.signals.recording import Event
from fastwav.storage import Location

_FILE_NAME = re.compile(r"(.*)-summary\.txt")
_FILE = re.compile(r"file name ?: ?(.+)")
_COUNT = re.compile(r"number of seizures in file ?: ?(\d{1,9})")
_TIME = re.compile(r"seizure (?:\d+ )?(start|end) time ?: ?(.*?) ?(?:seconds?|secs?|s)?")


def find_chbmit_marks(search: Search) -> Found:
    paths = list(search.sidecars.named(search.folder, _FILE_NAME).values())
    for summary in [search.sidecars.parsed(read_summary, path) for path in reversed(paths)]:
        if isinstance(seizures := summary.get(search.stem), FastwavError):
            raise seizures
        if seizures is not None:
            return Found(seizures, files=tuple(search.beside(SEIZURES_ENDING)))
    return Found(None, tuple(f"{path.name} does not list it." for path in paths[:1]))


def read_summary(path: Location) -> dict[str, tuple[Event, ...] | FastwavError]:
    """The seizures of each listed file, by its stem in lower case, or the fault in its entry.

    Times of day are ignored: they run past 24 hours or are absent, and offsets are enough.
    """
    with naming_errors(path):
        lines = read_lines(path)
    entries: dict[str, list[Line]] = {}
    entry: list[Line] = []
    for number, text in lines:
        line = Line(number, clean(text).lower().strip('",;'))
        if match := _FILE.fullmatch(line.text):
            entry = entries.setdefault(split_suffix(match[1])[0], [])
        entry.append(line)
    seizures: dict[str, tuple[Event, ...] | FastwavError] = {}
    for stem, entry in entries.items():
        try:
            seizures[stem] = _seizures(entry)
        except FastwavError as error:
            seizures[stem] = FastwavError(f"{path}: {error} Mend the entry.")
    return seizures


def _seizures(entry: list[Line]) -> tuple[Event, ...]:
    counts = [int(match[1]) for line in entry if (match := _COUNT.fullmatch(line.text))]
    times: list[float] = []
    for number, text in entry:
        if match := _TIME.fullmatch(text):
            expected = "end" if len(times) % 2 else "start"
            seconds = parse_number(match[2], ".")
            earliest = times[-1] if expected == "end" else 0
            if match[1] != expected or seconds is None or not earliest <= seconds < 1e9:
                raise FastwavError(
                    f"line {number:,} should give a seizure's {expected} in seconds."
                )
            times.append(seconds)
    if counts != [len(times) / 2]:
        raise FastwavError(
            f"the entry at line {entry[0].number:,} does not state one number of seizures that "
            f"agrees with its {len(times)} start and end times."
        )
    pairs = zip(times[::2], times[1::2], strict=True)
    return tuple(Event(start, end - start, SEIZURE) for start, end in pairs)
