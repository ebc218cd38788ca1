"""One job at a time in an output folder."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

from fastwav.errors import FastwavError
from fastwav.stores.files import LOCK


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make `folder` if need be and hold it. What was made is removed again if it stays empty.

    The lock is the operating system's, which frees it when its holder dies.
    """
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with ExitStack() as stack:
            _acquire(folder, stack)
            yield
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()


def _acquire(folder: Path, stack: ExitStack) -> None:
    path = folder / LOCK
    in_use = FastwavError(
        f"{folder} is in use by another fastwav job. Wait for it to end, or choose another output."
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        opened = stack.enter_context(path.open("ab"))
        stack.enter_context(locket.lock_file(str(path), timeout=0))
        # A holder deletes the file as it leaves, and a lock on a deleted file keeps nobody out.
        if not path.exists() or not os.path.samestat(os.fstat(opened.fileno()), path.stat()):
            raise in_use
    except locket.LockError:
        raise in_use from None
    except OSError as error:
        raise FastwavError(
            f"{folder} cannot be written and locked: {error.strerror}. Choose another output."
        ) from None
    stack.callback(_delete, path)


def _delete(path: Path) -> None:
    with suppress(OSError):  # Windows cannot delete an open file, and a leftover is harmless.
        path.unlink()
