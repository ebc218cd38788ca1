"""The files in which a recording's labels are sought, for storage where each read is a request."""

import hashlib
from collections.abc import Iterable
from functools import cache

from fastwav.labels.sidecars import children_if_open
from fastwav.storage import Location

_BIDS_HEIGHT = 4  # its own folder, and those of the session, the subject and the dataset
_SMALL_BYTES = 1 << 16


class NearbyFiles:
    """Answers from listings alone, and looks at each folder once."""

    def __init__(self) -> None:
        self._folder_digest = cache(_folder_digest)

    def digest(self, recording: Location) -> str:
        """Changes with any file in a folder where a label format looks for this recording."""
        height = _BIDS_HEIGHT if recording.name.lower().startswith("sub-") else 1
        return "".join(map(self._folder_digest, recording.parents[:height]))


def fetch_event_tables(recordings: Iterable[Location]) -> None:
    """Fetch the commonest label files several at once, for the `remembering` block around."""
    if folders := {recording.parent for recording in recordings if recording.is_remote}:
        tables = (file for f in folders for file in _files(f) if file.name.endswith("events.tsv"))
        min(folders).prefetch(table for table in tables if table.stat().size <= _SMALL_BYTES)


def _folder_digest(folder: Location) -> str:
    listed = [(str(file), file.stat()) for file in _files(folder)]
    return hashlib.sha256(repr(listed).encode()).hexdigest()[:16]


def _files(folder: Location) -> list[Location]:
    return [folder / child.name for child in children_if_open(folder) if not child.is_dir]
