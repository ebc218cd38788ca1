"""The names of a store's files, and deleting the files that have such names.

Stores are plain Zarr 3, but are read and written here and not through zarr-python, whose calls
all pass through one event-loop thread and cost more than the arithmetic of a short recording.
"""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from typing import Any
from urllib.parse import quote

from fastwav.storage import Location

RECORD = "zarr.json"
INDEX = "fastwav.index"

_OURS = re.compile(
    r"zarr\.json|c(\.\d+)+|fastwav\.(lock|index|\d+\.receipt|[0-9a-f]{16}\.(tmp|run))"
)
_UNSAFE = re.compile(
    rf"{_OURS.pattern}|\.z(array|group|attrs|metadata)|[. ]*|(%|__|[a-z]:).*"
    r"|.*[\\\x00\ud800-\udfff].*",
    re.IGNORECASE | re.DOTALL,
)


def key(recording_id: str) -> str:
    """Where a recording lies in a store: at its id, unless that would collide or lead outside."""
    return "/".join(_escape(name) for name in recording_id.split("/"))


def _escape(name: str) -> str:
    if not _UNSAFE.fullmatch(name):
        return name
    raw = name.encode(errors="surrogatepass")
    escaped = "%" + quote(raw, safe="").replace(".", "%2E")
    return escaped if len(escaped) <= 255 else "%%" + hashlib.sha256(raw).hexdigest()


def group(attributes: dict[str, Any]) -> dict[str, Any]:
    """The zarr.json of a Zarr group."""
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


GROUP_BYTES = len(json.dumps(group({})))


def sweep(folder: Location, keep: Collection[str] = ()) -> None:
    """Delete the files in `folder` that bear a store's names. Anything else is not ours."""
    names = [c.name for c in folder.children() if c.name not in keep and _OURS.fullmatch(c.name)]
    # The record goes first, so that no array is ever seen with half its chunks.
    if RECORD in names:
        (folder / RECORD).unlink()
    folder.unlink_all(name for name in names if name != RECORD)


def sweep_drafts(folder: Location) -> None:
    """Delete the files that a killed job had begun to write."""
    sweep(folder, keep={c.name for c in folder.children() if not c.name.endswith(".tmp")})


def is_vacant(folder: Location) -> bool:
    """Whether a folder holds nothing but what a job leaves if it dies before making its store."""
    names = {child.name for child in folder.children()}
    if RECORD in names and not (folder / RECORD).stat().size:
        names.remove(RECORD)
    return all(name.startswith("fastwav.") and _OURS.fullmatch(name) for name in names)


def has_receipts(folder: Location) -> bool:
    return any(c.name.endswith(".receipt") and _OURS.fullmatch(c.name) for c in folder.children())


def subfolders(root: Location) -> Iterator[Location]:
    """Every folder below `root`, the deepest first. Links are not followed."""
    for folder in [root / c.name for c in root.children() if c.is_dir and not c.is_link]:
        yield from subfolders(folder)
        yield folder
