"""A copy of all records in one file, for storage on which each read is a request.

It is only a cache. A job deletes it before it changes a record and writes it when it ends, and a
copy counts only while the record itself has the same size and is no newer.
"""

import gzip
import json
import zlib
from collections.abc import Iterable
from contextlib import suppress

from fastwav.storage import Location
from fastwav.stores import files
from fastwav.stores.entry import Entry


def read_index(root: Location) -> dict[str, Entry]:
    """The entries that can be had without reading their records, by id."""
    path, found = root / files.INDEX, {}
    with suppress(OSError, EOFError, ValueError, zlib.error):
        written = path.stat().modified_ns
        for record in gzip.decompress(path.read_bytes()).splitlines():
            with suppress(OSError):
                entry = Entry.from_zarr(json.loads(record))
                status = (root / files.key(entry.id) / files.RECORD).stat()
                if status.size == len(record) and status.modified_ns <= written:
                    found[entry.id] = entry
    return found


def write_index(root: Location, entries: Iterable[Entry]) -> None:
    records = sorted(json.dumps(entry.to_zarr()) for entry in entries)
    (root / files.INDEX).write(gzip.compress("\n".join(records).encode(), 1, mtime=0))
