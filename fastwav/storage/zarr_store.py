"""A folder in a bucket as a store that zarr-python can read."""

import asyncio
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest
from zarr.storage import MemoryStore

from fastwav.storage.location import Location


class ReadOnlyStore(MemoryStore):
    """Fetches through a Location, and so with its retries and errors. An array needs only `get`."""

    def __init__(self, folder: Location) -> None:
        super().__init__(read_only=True)
        self._folder = folder

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        try:
            content = await asyncio.to_thread(_read, self._folder / key, byte_range)
        except FileNotFoundError:
            return None
        return prototype.buffer.from_bytes(content)


def _read(file: Location, wanted: Any) -> bytes:
    if wanted is None:
        return file.read_bytes()
    if isinstance(wanted, RangeByteRequest):
        start, stop = wanted.start, wanted.end
    else:
        stop = file.stat().size
        is_offset = isinstance(wanted, OffsetByteRequest)
        start = wanted.offset if is_offset else max(stop - wanted.suffix, 0)
    with file.open(buffered=False) as stream:
        stream.seek(start)
        return stream.read(stop - start)
