from typing import NamedTuple

from fastwav.labels.event_table import read_marks
from fastwav.labels.events import interpret
from fastwav.labels.labeller import Labeller
from fastwav.labels.vocabulary import Vocabulary
from fastwav.readers.discovery import find_sources
from fastwav.readers.formats import SUFFIXES
from fastwav.storage import locate
from tests.readers.files import write


class Table(NamedTuple):
    events: tuple | None
    recording_duration: float | None
    warnings: tuple


def read_events(path):
    marks, duration, warnings = read_marks(locate(path), Vocabulary())
    return Table(interpret(marks, Vocabulary(), 1e9).events, duration, warnings)


def annotate(root, *names, label_from=None, own=None, start=None, duration=60):
    """The annotations of all recordings, in the order of their ids. Those named are made empty."""
    for name in names:
        write(root / name, "")
    sources = find_sources(root)
    labeller = Labeller(label_from, sources, SUFFIXES)
    return [labeller.annotate(source, own, duration, start) for source in sources]
