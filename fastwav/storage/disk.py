"""Storage on a file system, local or mounted."""

import glob
import os
import shutil
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

import locket

from fastwav.errors import FastwavError
from fastwav.storage.drafts import SUFFIX, delete_abandoned, hold
from fastwav.storage.location import LOCK_NAME, Child, Location, Status, in_use, unique_name

# Windows refuses to replace a file while a scanner, an indexer or a reader has it open.
RENAME_PAUSES = (0.01, 0.03, 0.1, 0.3, 1, 3) if os.name == "nt" else ()


class DiskLocation(Location):
    """A path on this machine."""

    _path: Path

    @classmethod
    def named(cls, name: str | os.PathLike[str]) -> Self:
        return cls(Path(os.path.expanduser(name)))

    def absolute(self) -> Self:
        return self._at(self._path.absolute())

    def resolve(self) -> Self:
        return self._at(Path(os.path.realpath(self._path)))  # Path.resolve raises on a link loop.

    def samefile(self, other: Self) -> bool:
        with suppress(OSError):
            return self._path.samefile(other._path)
        return False

    def stat(self) -> Status:
        found = os.stat(self._path)
        changed = max(found.st_mtime_ns, found.st_ctime_ns)
        return Status(stat.S_ISDIR(found.st_mode), found.st_size, found.st_mtime_ns, changed)

    def exists(self) -> bool:
        return os.path.lexists(self._path)

    def is_file(self) -> bool:
        return os.path.isfile(self._path)  # A pipe or a device is none.

    def children(self) -> list[Child]:
        with os.scandir(self._path) as entries:
            return [Child(entry.name, _is_dir(entry), entry.is_symlink()) for entry in entries]

    def glob(self, pattern: str) -> Iterator[Self]:
        return (self / name for name in glob.iglob(pattern, root_dir=self._path, recursive=True))

    def open(self, buffered: bool = True, span: tuple[int, int] | None = None) -> BinaryIO:
        return open(self._path, "rb", buffering=-1 if buffered else 0)

    def as_local(self, companions: Iterable[Location] = ()) -> Path:
        return self._path

    def replacing(self, durable: bool = False) -> AbstractContextManager[BinaryIO]:
        return self._through(self._path.with_name(unique_name("tmp")), durable)

    @contextmanager
    def publishing(self) -> Iterator[BinaryIO]:
        delete_abandoned(self._path.parent)
        draft = self._path.with_name(unique_name(SUFFIX))
        # The copy keeps the lock from when the file is closed until it has been renamed.
        with ExitStack() as lock, self._through(draft, durable=True) as file:
            if os.name != "nt":
                lock.callback(os.close, os.dup(file.fileno()))
            with suppress(OSError):  # Where nothing can be locked, nothing is deleted either.
                hold(file)
            yield file

    @contextmanager
    def _through(self, draft: Path, durable: bool) -> Iterator[BinaryIO]:
        try:
            with open(draft, "wb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            _rename(draft, self._path)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise

    def mkdir(self, parents: bool = True) -> None:
        self._path.mkdir(parents=parents, exist_ok=True)

    def unlink(self) -> None:
        self._path.unlink(missing_ok=True)

    def rmdir(self) -> None:
        with suppress(OSError):
            os.rmdir(self._path)

    def touch(self) -> None:
        os.utime(self._path)

    def free_bytes(self) -> float:
        return shutil.disk_usage(self._path).free

    @contextmanager
    def lock(self) -> Iterator[None]:
        """The lock is the operating system's, which frees it when its holder dies."""
        with ExitStack() as stack:
            for folder in reversed([self, *self.parents]):
                if not folder.exists():
                    stack.callback(folder.rmdir)  # A job that wrote nothing leaves nothing.
            self._acquire(stack)
            yield

    def _acquire(self, stack: ExitStack) -> None:
        path = self._path / LOCK_NAME
        try:
            self.mkdir()
            opened = stack.enter_context(path.open("ab"))
            stack.enter_context(locket.lock_file(str(path), timeout=0))
            # A holder deletes the file as it leaves, and a lock on a deleted file keeps nobody out.
            if not path.exists() or not os.path.samestat(os.fstat(opened.fileno()), path.stat()):
                raise in_use(self)
        except locket.LockError:
            raise in_use(self) from None
        except OSError as error:
            raise FastwavError(
                f"{self} cannot be written and locked: {error.strerror}. Choose another output."
            ) from None
        stack.callback(_delete_lock, path)


def _rename(draft: Path, target: Path) -> None:
    for pause in RENAME_PAUSES:
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    return os.replace(draft, target)


def _is_dir(entry: os.DirEntry[str]) -> bool:
    with suppress(OSError):  # a link to itself
        return entry.is_dir()
    return False


def _delete_lock(path: Path) -> None:
    with suppress(OSError):  # Windows cannot delete an open file, and a leftover is harmless.
        path.unlink()
