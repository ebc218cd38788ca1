"""The one walk over a user's folders, so that recordings and their references are sought alike."""

import mimetypes
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from fastwav.storage import Location

BIDS_MARKER = "dataset_description.json"

_NOT_RAW_IN_BIDS = ("code", "derivatives", "phenotype", "sourcedata", "stimuli")
_FILE_SUFFIXES = {*mimetypes.types_map, ".gz", ".md", ".log", ".yaml", ".yml", ".xlsx", ".docx"}
_SYSTEM_FOLDERS = ("__macosx", "$recycle.bin", "system volume information", "@eadir", "lost+found")


class Leaf(NamedTuple):
    """A file, or a folder that the walk did not enter or could not list."""

    path: Location
    is_dir: bool
    siblings: set[str]  # the names in its folder, in lower case


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FOLDERS


def is_other_modality(folder: Location) -> bool:
    """Whether it is a BIDS subject's or session's folder for other data than EEG, such as ecg/."""
    name, above = folder.name.lower(), folder.parent
    if name in ("eeg", "ieeg") or name.startswith("ses-") or folder.suffix:
        return False
    subject = above.parent if above.name.startswith("ses-") else above
    return subject.name.startswith("sub-") and (subject.parent / BIDS_MARKER).exists()


def is_deleted(path: Location) -> bool:
    """Whether a file is gone for certain, and not in a folder that is away or closed."""
    nearest = next((each for each in (path, *path.parents) if each.exists()), path)
    return nearest != path and not is_closed(nearest)


def is_closed(path: Location) -> bool:
    """Whether it is or may be a folder, and cannot be listed."""
    if not path.is_dir():
        return may_be_absent_folder(path)
    with suppress(OSError):
        path.children()
        return False
    return True


def may_be_absent_folder(path: Location) -> bool:
    """Whether a link leads nowhere, and neither its name nor its target says that it is a file."""
    if path.is_file() or path.is_dir() or not path.exists():
        return False
    target = path.resolve()
    is_file = "annex" in target.parts or path.suffix.lower() in _FILE_SUFFIXES
    return not is_file and (target == path or not target.exists())


def walk(
    folder: Location, enters: Callable[[Location], bool], above: tuple[Location, ...] = ()
) -> Iterator[Leaf]:
    """All below a folder, but for hidden names and the folders of BIDS that hold no raw data.

    `enters` chooses the subfolders to search. Links are followed, unless they lead back up.
    `above` holds the resolved folders on the way here, this one last.
    """
    above = above or (folder.resolve(),)
    try:
        children = folder.children()
    except OSError:
        yield Leaf(folder, True, set())
        return
    siblings = {child.name.lower() for child in children}
    for name, is_dir, is_link in children:
        if is_hidden(name) or (name in _NOT_RAW_IN_BIDS and BIDS_MARKER in siblings):
            continue
        path = folder / name
        if is_link and not is_dir and may_be_absent_folder(path):
            yield Leaf(path, True, siblings)
        elif not (is_dir and enters(path)):
            yield Leaf(path, is_dir, siblings)
        elif (real := path.resolve() if is_link else above[-1] / name) not in above:
            yield from walk(path, enters, (*above, real))
