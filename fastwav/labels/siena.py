"""The lists of the Siena Scalp EEG Database, which give each seizure by the time of day.

They were typed by hand: wordings, separators and the names of files vary, and some times are wrong.
"""

import re
from dataclasses import dataclass, field

from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.events import SEIZURE
from fastwav.labels.sidecars import Found, Search
from fastwav.labels.tables import clean, read_lines
from fastwav.signals.clock import hours
from fastwav.signals.recording import Event
from fastwav.storage import Location
from fastwav.units import DAY

LIST_NAME = re.compile(r"seizures?[-_ ]?list(.*)\.txt")

_RECORDING = re.compile(r"(.*)\.edf")
_FILE = re.compile(r"file ?(?:name)? ?:? ?(.+?)(?:\.edf)?")
_HEADING = re.compile(r"seizure ?(?:n\D{0,3})?\d+")
_EDGE = re.compile(r"(\D*?)\b(?:(start|onset|begin)|end|offset|stop)\b(\D*)(.*)")
_CLOCK = re.compile(r"(?<![\d.:])([01]? ?\d|2 ?[0-3]) ?[.:] ?([0-5]\d) ?[.:] ?([0-5]\d)(?!\d)(\D*)")
_HOUR = 3600


@dataclass
class ListEntry:
    """What a list says of one file. Times are seconds since midnight."""

    start: int | None = None
    times: list[int] = field(default_factory=list)  # of starts and ends in turn
    warnings: list[str] = field(default_factory=list)
    fault: str | None = None


def find_siena_marks(search: Search) -> Found:
    paths = list(search.sidecars.named(search.folder, LIST_NAME).values())
    for path in paths:
        files = search.sidecars.parsed(_read_list, path)
        if names := [name for name in files if _stands_for(name, search)]:
            with naming_errors(path):
                listed = _joined([files[name] for name in names])
                marks, warnings = _place(listed, search)
            warnings += [f'"{name}" was taken for it.' for name in names if name != search.stem]
            return Found(marks, tuple(f"In {path.name}, {warning}" for warning in warnings))
    return Found(None, tuple(f"{path.name} does not list it." for path in paths[:1]))


def _read_list(path: Location) -> dict[str, ListEntry]:
    """The entry of each file, by its stem as it is typed, in lower case."""
    with naming_errors(path):
        lines = read_lines(path)
    files: dict[str, ListEntry] = {}
    listed = ListEntry()
    for number, line in lines:
        text = clean(line[:500]).lower().strip('",; ')
        if file := _FILE.fullmatch(text):
            listed = files.setdefault(file[1], ListEntry())
        elif edge := _EDGE.fullmatch(re.sub(rf"^{_HEADING.pattern}(?![.:]?\d)", "", text)):
            _add_time(listed, edge, number)
    return files


def _add_time(listed: ListEntry, line: re.Match[str], number: int) -> None:
    before, is_start, after, value = line.groups()
    clocks = _CLOCK.findall(value)
    clocks.sort(key=lambda clock: not re.search("electr|eeg", clock[3]))  # before a clinical onset
    times = [int(h.replace(" ", "")) * _HOUR + int(m) * 60 + int(s) for h, m, s, _ in clocks]
    if re.search(r"\bre[gc]", before + after):  # "Registration start time"
        if is_start and times and listed.start is None:
            listed.start = times[0]
    elif times and bool(is_start) == (len(listed.times) % 2 == 0):
        listed.times.append(times[0])
        if times[1:]:
            listed.warnings.append(f"line {number} has two times, and {_text(times[0])} was used.")
    elif times or "time" in after:
        expected = "end" if len(listed.times) % 2 else "start"
        listed.fault = listed.fault or f"line {number} should give the {expected} of a seizure"


def _stands_for(name: str, search: Search) -> bool:
    """Whether a typed name means this recording.

    PNO6-1 means PN06-1, and PN01 or PN01- means PN01-1 if the patient has no other file.
    """
    stems = search.sidecars.named(search.folder, _RECORDING)
    if name == search.stem or name in stems:
        return name == search.stem
    plain = name.replace("o", "0").replace(" ", "").rstrip("-")
    spelt = {stem: stem.replace("o", "0") for stem in (*stems, search.stem)}
    fitting = [stem for stem, each in spelt.items() if plain in (each, each.partition("-")[0])]
    return fitting == [search.stem]


def _joined(entries: list[ListEntry]) -> ListEntry:
    for entry in entries:
        if entry.fault or not entry.times or len(entry.times) % 2:
            fault = entry.fault or "its entry lacks the start or the end of a seizure"
            raise FastwavError(f"{fault}, as a time such as 19.58.36. Mend the list.")
    return ListEntry(
        next((entry.start for entry in entries if entry.start is not None), None),
        [time for entry in entries for time in entry.times],
        [warning for entry in entries for warning in entry.warnings],
    )


def _place(listed: ListEntry, search: Search) -> tuple[tuple[Event, ...], list[str]]:
    start, warnings = _start(listed, search)
    marks = []
    for first, last in zip(listed.times[::2], listed.times[1::2], strict=True):
        onset, length = (first - start) % DAY, (last - first) % DAY
        seizure = f"the seizure from {_text(first)} to {_text(last)}"
        if onset >= search.duration:
            raise FastwavError(f"{seizure} lies outside the recording. Mend the list.")
        if onset + length > search.duration + 1:
            warning = f"{seizure} ends after the recording."
            if length > _HOUR and 0 < length % _HOUR < min(search.duration - onset, _HOUR / 4):
                length %= _HOUR
                warning += f" The hour seems mistyped, so {_text(first + length)} was used."
            warnings.append(warning)
        marks.append(Event(onset, min(length, search.duration - onset), SEIZURE))
    return tuple(marks), listed.warnings + warnings


def _start(listed: ListEntry, search: Search) -> tuple[float, list[str]]:
    """The file's own start goes before the typed one, unless it is blanked or does not fit."""
    own, typed = search.time_of_day, listed.start
    if own is None and typed is None:
        raise FastwavError('its entry has no "Registration start time". Add it.')
    if own is None or typed is None or not own or abs(own - typed) < 1:
        return (own or 0) if typed is None else typed, []
    fits = all((time - own) % DAY < search.duration for time in listed.times[::2])
    start = own if fits else typed
    cause = f"it starts at {_text(typed)}, but its own header says {_text(own)}"
    return start, [f"{cause}. Seizures were placed from {_text(start)}."]


def _text(seconds: float) -> str:
    return hours(int(seconds) % DAY).zfill(8).replace(":", ".")
