"""What the rest of fastwav may ask of any kind of storage."""

import json
import os
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, BinaryIO, ClassVar, NamedTuple, Self, TypeVar

from fastwav.errors import FastwavError

Item = TypeVar("Item")
Result = TypeVar("Result")

LOCK_NAME = "fastwav.lock"


class Status(NamedTuple):
    """What can be known of a file or folder without reading it."""

    is_dir: bool
    size: int
    modified_ns: int  # copying may preserve this
    changed_ns: int  # the last change of any kind, which no copy can set back
    etag: str = ""  # in a bucket, where times are coarse: changes whenever the content does


FOLDER = Status(True, 0, 0, 0)  # all that a bucket knows of one


class Child(NamedTuple):
    """One name in a folder's listing."""

    name: str
    is_dir: bool  # following links
    is_link: bool


@dataclass(frozen=True, order=True)
class Location(ABC):
    """A file or folder that need not exist. It is small, and can be sent to another process.

    Names are combined as in `pathlib`. Operations raise `OSError`, as those of `pathlib` do.
    Remote storage also raises what `errors.py` describes.
    """

    _path: PurePath
    is_remote: ClassVar[bool] = False  # Each operation waits for a network.

    def _at(self, path: PurePath) -> Self:
        """Another place in the same storage. A subclass with more fields passes them on here."""
        return type(self)(path)

    def __str__(self) -> str:
        return str(self._path)

    def __truediv__(self, name: str | PurePath) -> Self:
        return self._at(self._path / name)

    @property
    def name(self) -> str:
        return self._path.name

    @property
    def suffix(self) -> str:
        return self._path.suffix

    @property
    def parts(self) -> tuple[str, ...]:
        return self._path.parts

    @property
    def parent(self) -> Self:
        return self._at(self._path.parent)

    @property
    def parents(self) -> list[Self]:
        return list(map(self._at, self._path.parents))

    def with_name(self, name: str) -> Self:
        return self._at(self._path.parent / name)

    def is_relative_to(self, folder: "Location") -> bool:
        return self._at(folder._path) == folder and self._path.is_relative_to(folder._path)

    def relative_to(self, folder: "Location") -> PurePath:
        return self._path.relative_to(folder._path)

    def path_from(self, start: "Location") -> str:
        """The relative path from `start` to here, which may climb with ".."."""
        return os.path.relpath(self._path, start._path)

    def normalized(self) -> Self:
        """Without "..", each of which cancels the name before it even if that is a link."""
        return self._at(type(self._path)(os.path.normpath(self._path)))

    @abstractmethod
    def absolute(self) -> Self:
        """The same place from any working directory, with links left as they are."""

    @abstractmethod
    def resolve(self) -> Self:
        """The one name of this place, whichever links lead to it."""

    @abstractmethod
    def samefile(self, other: Self) -> bool:
        """Whether both exist and are one, even if the storage ignores how they are spelt."""

    @abstractmethod
    def stat(self) -> Status: ...

    @abstractmethod
    def exists(self) -> bool:
        """Whether the name is taken, if only by a link that leads nowhere."""

    @abstractmethod
    def children(self) -> list[Child]:
        """What this folder holds, in no particular order."""

    @abstractmethod
    def glob(self, pattern: str) -> Iterator[Self]:
        """What a shell's pattern matches below this folder. `**` stands for any depth."""

    @abstractmethod
    def open(self, buffered: bool = True, span: tuple[int, int] | None = None) -> BinaryIO:
        """The file as a stream that can seek. Unbuffered, it fetches only the ranges asked for.

        `span` is a range of bytes that will be read in order, and so is worth fetching ahead.
        """

    @abstractmethod
    def as_local(self, companions: "Iterable[Location]" = ()) -> Path:
        """A path on this machine, for libraries that read nothing else.

        A remote file is copied, with those of its `companions` that exist. The copy lasts while
        the returned object does, so keep that for as long as the library may read.
        """

    def as_zarr(self) -> Any:
        """What zarr-python takes as the store of an array in this folder."""
        return self.as_local()

    @abstractmethod
    def replacing(self, durable: bool = False) -> AbstractContextManager[BinaryIO]:
        """A stream whose content takes this file's place in one step, or not at all on an error.

        A durable file also survives a power cut.
        """

    def publishing(self) -> AbstractContextManager[BinaryIO]:
        """A durable `replacing` for a file outside any store. What a kill leaves is cleared up."""
        return self.replacing(durable=True)

    @abstractmethod
    def mkdir(self, parents: bool = True) -> None:
        """Make the folder, unless it is there."""

    @abstractmethod
    def unlink(self) -> None:
        """Delete the file, if it is there."""

    @abstractmethod
    def rmdir(self) -> None:
        """Delete the folder, if it is empty."""

    @abstractmethod
    def touch(self) -> None:
        """Make the file look changed, without changing its content."""

    @abstractmethod
    def lock(self) -> AbstractContextManager[None]:
        """Make this folder if need be, and keep other jobs out of it or raise a FastwavError."""

    @abstractmethod
    def free_bytes(self) -> float:
        """The room that is left where this folder lies."""

    def is_dir(self) -> bool:
        with suppress(OSError):
            return self.stat().is_dir
        return False

    def is_file(self) -> bool:
        with suppress(OSError):
            return not self.stat().is_dir
        return False

    def survey(self) -> None:  # noqa: B027
        """Say that all below this folder will be looked at, so `remembering` lists it in one go."""

    def prefetch(self, documents: Iterable[Self]) -> None:  # noqa: B027
        """Say that these small files will be read, so `remembering` fetches several at once."""

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Make small calls that use this storage, several at once if they wait for a network."""
        return map(function, items)

    def unlink_all(self, names: Iterable[str]) -> None:
        """Delete these files of this folder, in any order."""
        for name in names:
            (self / name).unlink()

    def iterdir(self) -> Iterator[Self]:
        return (self / child.name for child in self.children())

    def read_bytes(self, most: int = -1) -> bytes:
        with self.open() as file:
            return file.read(most)

    def read_json(self) -> dict[str, Any] | None:
        """The object in the file: None if there is no such file, and empty if it holds none."""
        try:
            content = self._read_document()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        with suppress(ValueError):
            if isinstance(document := json.loads(content), dict):
                return document
        return {}

    def _read_document(self) -> bytes:
        return self.read_bytes()

    def write(self, *parts: Any, durable: bool = False) -> None:
        """Write the whole file from buffers, or nothing."""
        with self.replacing(durable) as file:
            file.writelines(parts)

    def write_json(self, document: Any, durable: bool = False) -> None:
        self.write(json.dumps(document).encode(), durable=durable)


def unique_name(suffix: str) -> str:
    """A name for a temporary file, by which a later job knows it for fastwav's own."""
    return f"fastwav.{secrets.token_hex(8)}.{suffix}"


def in_use(folder: object) -> FastwavError:
    return FastwavError(
        f"{folder} is in use by another fastwav job. Wait for it to end, or choose another output."
    )
