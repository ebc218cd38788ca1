"""The one walk over a user's folders, so that recordings and their references are sought alike."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fastwav.storage import Location

BIDS_MARKER = "dataset_description.json"

_NOT_RAW_IN_BIDS = ("code", "derivatives", "phenotype", "sourcedata", "stimuli")
_SYSTEM_FOLDERS = ("__macosx", "$recycle.bin", "system volume information", "@eadir", "lost+found")


class Leaf(NamedTuple):
    """A file, or a folder that the walk did not enter or could not list."""

    path: Location
    is_dir: bool
    siblings: set[str]  # the names in its folder, in lower case


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FOLDERS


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
        if not (is_dir and enters(path)):
            yield Leaf(path, is_dir, siblings)
        elif (real := path.resolve() if is_link else above[-1] / name) not in above:
            yield from walk(path, enters, (*above, real))
