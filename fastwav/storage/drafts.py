"""Drafts in the user's own folders, where no job will come to clear up after a kill.

Its writer holds a lock on each, so a draft that can be locked has been abandoned.
"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

SUFFIX = "part"
_PATTERN = f"fastwav.{'[0-9a-f]' * 16}.{SUFFIX}"


def hold(file: BinaryIO) -> None:
    """Mark an open draft as in use, or raise an OSError if someone else has."""
    if sys.platform != "win32":  # Windows deletes no file that is open.
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def delete_abandoned(folder: Path) -> None:
    for draft in folder.glob(_PATTERN):
        with suppress(OSError):
            with draft.open("r+b") as file:
                hold(file)
            draft.unlink()
