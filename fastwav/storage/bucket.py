"""Storage in a bucket of S3, Google Cloud Storage or Azure.

A bucket has only objects. A folder is the common start of their names, so it exists just while it
holds something. A request takes tens of milliseconds, so answers are remembered and waits overlap.
"""

import errno
import io
import math
import posixpath
import re
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, BinaryIO, Self, cast

from fastwav.errors import FastwavError
from fastwav.storage.access import Bucket
from fastwav.storage.client import Client, ConflictError, client_of
from fastwav.storage.copies import local_copy
from fastwav.storage.errors import RefusedError
from fastwav.storage.lease import check_lease, holding
from fastwav.storage.location import FOLDER, LOCK_NAME, Child, Item, Location, Result, Status
from fastwav.storage.memory import UNKNOWN, memory
from fastwav.storage.ranges import RangeReader

REQUESTS_AT_ONCE = 32


@dataclass(frozen=True, order=True, repr=False)
class BucketLocation(Location):
    """An object or a folder in a bucket."""

    _bucket: Bucket
    is_remote = True

    @classmethod
    def named(cls, scheme: str, rest: str) -> Self:
        """From the parts of a URL, in which no character has a special meaning but "/"."""
        name, _, key = rest.partition("/")
        if not re.fullmatch(r"[\w$.-]+", name, re.ASCII) or re.search(r"[?&][\w-]*[sS]ig\w*=", key):
            raise FastwavError(  # It may hold keys, so it is not repeated.
                f"A URL must have the form {scheme}://bucket/path, without keys in it. "
                "Give those in the environment or in storage_options."
            )
        return cls(PurePosixPath("/", key.lstrip("/")), Bucket.named(scheme, name)).normalized()

    def _at(self, path: PurePath) -> Self:
        return type(self)(path, self._bucket)

    def __str__(self) -> str:
        return f"{self._bucket}{self._path}".rstrip("/")

    def __repr__(self) -> str:
        return f"<{self}>"

    @property
    def name(self) -> str:
        return self._path.name or self._bucket.name

    def is_relative_to(self, folder: Location) -> bool:
        return f"{self}/".startswith(f"{folder}/")

    def path_from(self, start: Location) -> str:
        return posixpath.relpath(self._path, start._path)

    def normalized(self) -> Self:
        return self._at(PurePosixPath("/", self._key))

    absolute = resolve = normalized

    def samefile(self, other: Self) -> bool:
        return self == other and self.exists()

    def stat(self) -> Status:
        if (status := self._status()) is None:
            raise self._absent()
        return status

    def exists(self) -> bool:
        return self._status() is not None

    def is_dir(self) -> bool:
        return self._status() is FOLDER

    def is_file(self) -> bool:
        return self._status() not in (None, FOLDER)

    def children(self) -> list[Child]:
        if (listing := memory().listing(self)) is None:
            listing = memory().listings[self] = self._client.children(self._key)
        return [Child(name, status.is_dir, False) for name, status in listing.items()]

    def survey(self) -> None:
        if self._status_if_known() in (FOLDER, UNKNOWN) and not memory().is_surveyed(self):
            with suppress(OSError):  # What cannot be listed is for the caller to find out.
                memory().add_survey(self, self._client.objects(self._key))

    def prefetch(self, documents: Iterable[Self]) -> None:
        def fetch(document: Self) -> None:
            with suppress(OSError):
                document._read_document()

        known = memory().documents
        list(self.map(fetch, (d for d in documents if d not in known and d._status_if_known())))

    def glob(self, pattern: str) -> Iterator[Self]:
        first, _, rest = pattern.partition("/")
        if first == "**":
            self.survey()
            yield from self.glob(rest or "*")
            first, rest = "*", pattern
        for name, is_dir, _ in self.children():
            if fnmatchcase(name, first) and (first.startswith(".") or not name.startswith(".")):
                if not rest:
                    yield self / name
                elif is_dir:
                    yield from (self / name).glob(rest)

    def open(self, buffered: bool = True, span: tuple[int, int] | None = None) -> BinaryIO:
        if (fetched := memory().documents.get(self)) is not None:
            return io.BytesIO(fetched)
        raw = RangeReader(self._client, self._object_key(), buffered, span)
        if not buffered:
            return cast(BinaryIO, raw)
        stream = io.BufferedReader(raw)
        stream.peek()  # As on disk, it is opening that fails if there is no such file.
        return stream

    def read_bytes(self, most: int = -1) -> bytes:
        if (content := memory().documents.get(self)) is None:
            span = None if most < 0 else (0, max(most, 1))
            content = bytes(self._client.get(self._object_key(), span)[0])
        return content if most < 0 else content[:most]

    def _read_document(self) -> bytes:
        documents = memory().documents
        if self not in documents:
            try:
                documents[self] = self.read_bytes()
            except FileNotFoundError:
                documents[self] = None
        if (content := documents.get(self)) is None:
            raise self._absent()
        return content

    def as_local(self, companions: Iterable[Location] = ()) -> Path:
        return local_copy(self, list(companions))

    def as_zarr(self) -> Any:
        from fastwav.storage.zarr_store import ReadOnlyStore

        return ReadOnlyStore(self)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        if len(items := list(items)) < 2:
            yield from map(function, items)
            return
        running: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(REQUESTS_AT_ONCE, thread_name_prefix="fastwav-request") as pool:
            for item in items:
                running.append(pool.submit(copy_context().run, function, item))
                if len(running) == REQUESTS_AT_ONCE:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

    @contextmanager
    def replacing(self, durable: bool = False) -> Iterator[BinaryIO]:
        with tempfile.TemporaryFile() as draft:  # It has no name, so a kill leaves nothing.
            yield draft
            self._put(draft)

    def write(self, *parts: Any, durable: bool = False) -> None:
        self._put(b"".join(parts))

    def mkdir(self, parents: bool = True) -> None:
        """Only refuse a folder at or below an object, since it may hide that from listings."""
        if parents:
            places = [self, *self.parents]
            for place, is_taken in zip(
                places, self.map(type(self)._has_bytes, places), strict=True
            ):
                if is_taken:
                    raise NotADirectoryError(errno.ENOTDIR, f"{place} is a file", str(self))

    def rmdir(self) -> None:
        pass

    def unlink(self) -> None:
        if self._status_if_known() is not None:
            self.parent.unlink_all([self._path.name])

    def unlink_all(self, names: Iterable[str]) -> None:
        if files := [self / name for name in names]:
            check_lease(self._client, files[0]._key)
            self._client.delete([file._key for file in files])
        for file in files:
            memory().note(file, None)

    def touch(self) -> None:
        """Write the object again as it is, unless a job replaces it first."""
        with suppress(ConflictError):
            self._put(*self._client.get_versioned(self._key))

    def lock(self) -> AbstractContextManager[None]:
        self.mkdir()
        memory().note(self / LOCK_NAME, UNKNOWN)
        memory().forget(self)  # Until now, another job may have been writing.
        return holding(self._client, self._key)

    def free_bytes(self) -> float:
        return math.inf

    @property
    def _key(self) -> str:
        return posixpath.normpath(self._path).lstrip("/")

    @property
    def _client(self) -> Client:
        return client_of(self._bucket)

    def _put(self, content: bytes | BinaryIO, mode: Any = "overwrite") -> None:
        check_lease(self._client, self._key)
        self._client.put(self._key, content, mode)
        memory().note(self, UNKNOWN)

    def _has_bytes(self) -> bool:
        """An empty object may only mark a folder, and keys may be good for one folder alone."""
        with suppress(OSError):
            return bool(self._key and self._client.head(self._key).size)
        return False

    def _object_key(self) -> str:
        """The key, unless it is known without a request that no object has it."""
        if not self._key or self._status_if_known() in (None, FOLDER):
            raise self._absent()
        return self._key

    def _absent(self) -> OSError:
        return FileNotFoundError(errno.ENOENT, "No such object", str(self))

    def _status(self) -> Status | None:
        if (status := self._status_if_known()) is UNKNOWN:
            status = memory().statuses[self] = self._ask_status()
        return status

    def _status_if_known(self) -> Status | None:
        known = memory()
        if known.listings.get(self):
            return FOLDER
        if self._key and (siblings := known.listing(self.parent)) is not None:
            return siblings.get(self.name)
        return known.statuses.get(self, UNKNOWN)

    def _ask_status(self) -> Status | None:
        """Only a listing tells a folder from nothing, and says why a request is refused."""
        refusal = None
        try:
            if self._key:
                return self._client.head(self._key)
        except FileNotFoundError:
            pass
        except RefusedError as error:
            refusal = error
        is_listed = self._key and self in memory().surveyed
        if (not is_listed and self._client.has_objects(self._key)) or not self._key:
            return FOLDER
        # Keys for one folder are refused its bare name, even though they may fill it.
        if refusal and self._is_among_siblings():
            raise refusal
        return None

    def _is_among_siblings(self) -> bool:
        with suppress(RefusedError):
            return self.name in self._client.children(self.parent._key)
        return False
