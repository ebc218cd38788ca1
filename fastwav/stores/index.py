"""A copy of all records in one file, for storage on which each read is a request.

It is only a cache. A job deletes it before it changes a record and writes it when it ends. Each
copy comes with a digest of how its folder was listed then, and counts only while that holds.
"""

import gzip
import json
import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from fastwav.readers.fingerprints import digest_facts
from fastwav.storage import Location, remembering
from fastwav.stores import files
from fastwav.stores.entry import Entry


class IndexRow(NamedTuple):
    entry: Entry
    label_basis: str = ""  # While this stays the same, the label files need not be read again.


@remembering()
def read_index(root: Location) -> dict[str, IndexRow]:
    """The entries that can be had without reading their records, by id."""
    root.survey()
    found = {}
    with suppress(OSError, EOFError, ValueError, TypeError, KeyError, zlib.error):
        for line in gzip.decompress((root / files.INDEX).read_bytes()).splitlines():
            listed, label_basis, record = json.loads(line)
            entry = Entry.from_zarr(record)
            if listed == _listed(root, entry):
                found[entry.id] = IndexRow(entry, label_basis)
    return found


@remembering(afresh=True)
def write_index(root: Location, rows: Iterable[IndexRow]) -> None:
    root.survey()
    in_order = sorted(rows, key=lambda row: row.entry.id)
    lines = (json.dumps([_listed(root, e), basis, e.to_zarr()]) for e, basis in in_order)
    (root / files.INDEX).write(gzip.compress("\n".join(lines).encode(), 1, mtime=0))


def _listed(root: Location, entry: Entry) -> str:
    """A digest of a recording's listing. ETags replace times, so equal stores are indexed alike."""
    folder, found = root / files.key(entry.id), []
    with suppress(OSError):
        for name in sorted(child.name for child in folder.children() if not child.is_dir):
            status = (folder / name).stat()
            found.append((name, status.size, status.etag or status.changed_ns))
    return digest_facts(*found)
