"""A folder in a bucket as a store that zarr-python can read."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest
from zarr.storage import MemoryStore

from fastwav.storage.location import Location
from fastwav.storage.memory import remembering


class ReadOnlyStore(MemoryStore):
    """Fetches through a Location, and so with its retries and errors."""

    def __init__(self, folder: Location) -> None:
        super().__init__(read_only=True)
        self._folder = folder

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        try:
            content = await asyncio.to_thread(_read, self._folder / key, byte_range)
        except FileNotFoundError:
            return None
        return prototype.buffer.from_bytes(content)

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for file in await asyncio.to_thread(_files, self._folder / prefix):
            yield file.path_from(self._folder)


@remembering()
def _files(folder: Location) -> list[Location]:
    return [path for path in folder.glob("**/*") if path.is_file()]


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
