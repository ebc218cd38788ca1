"""Telling a store that has lost its root from a folder that never was one."""

from collections.abc import Iterator
from contextlib import suppress

from fastwav.storage import Location
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.folder import DamageError, RecordingFolder


def has_lost_root(path: Location) -> bool:
    """Whether the root has no header, nor anyone else's metadata, above a store's recordings."""
    with suppress(OSError):
        root = (path / files.RECORD).read_json()
        if root and (root.get("node_type") != "group" or root.get("attributes")):
            return False
        folders = (folder.path for folder in _recording_folders(path))
        return any(stranded_entries(path)) or any(map(files.has_receipts, folders))
    return False


def stranded_entries(root: Location) -> Iterator[Entry]:
    """The records that lie where they would in a store with this root."""
    for folder in _recording_folders(root):
        with suppress(DamageError):
            if (entry := folder.load()) and folder.path.samefile(root / files.key(entry.id)):
                yield entry


def _recording_folders(parent: Location) -> Iterator[RecordingFolder]:
    """The folders with chunks. This may be anyone's tree, so only Zarr groups are entered."""
    for child in parent.children():
        if child.is_dir and not child.is_link:
            folder = RecordingFolder(parent / child.name)
            record = (folder.path / files.RECORD).read_json()
            if folder.has_chunks():
                yield folder
            if record is not None and "fastwav" not in record.get("attributes", ()):
                yield from _recording_folders(folder.path)
