"""Files to `Recording`, and the annotations that lie beside them.

`find_sources` lists the recordings, `Source.open` reads one as a `Preparation` asks, and a
`Labeller` finds its events and its subject.
"""

from fastwav.readers.discovery import find_sources
from fastwav.readers.events import BACKGROUND, SEIZURE, EventTable, read_events, window_labels
from fastwav.readers.formats import is_store
from fastwav.readers.labels import Annotations, Labeller
from fastwav.readers.preparation import Preparation, prepare
from fastwav.readers.recording import Event, Recording, Segment
from fastwav.readers.source import Source

__all__ = [
    "BACKGROUND",
    "SEIZURE",
    "Annotations",
    "Event",
    "EventTable",
    "Labeller",
    "Preparation",
    "Recording",
    "Segment",
    "Source",
    "find_sources",
    "is_store",
    "prepare",
    "read_events",
    "window_labels",
]
