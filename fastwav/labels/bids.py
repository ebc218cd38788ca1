"""Tables of events as BIDS and SzCORE place them: `night_events.tsv` for `night_eeg.edf`."""

import re
from itertools import chain, combinations

from fastwav.labels.event_table import read_marks
from fastwav.labels.sidecars import Found, Search
from fastwav.signals.filenames import without_modality
from fastwav.storage import Location

_FILE_NAME = re.compile(r"(?:(.*)_)?events\.(?:tsv|csv)")
_ENTITIES = re.compile(r"sub-[^_]+(?:_[a-z]+-[^_]+){0,8}")


def find_bids_marks(search: Search) -> Found:
    folder, base = search.folder, without_modality(search.stem)
    entities = base.split("_") if _ENTITIES.fullmatch(base) else []
    for height in range(1 + _height_of_dataset(folder, entities[0]) if entities else 1):
        folder = folder.parent if height else folder
        if not (files := search.sidecars.named(folder, _FILE_NAME)):
            continue
        # A table also holds for the recordings below it that have all the parts of its name.
        sizes = range(len(entities), -1, -1) if entities else ()
        shared = ("_".join(chosen) for size in sizes for chosen in combinations(entities, size))
        for name in chain(() if height else (search.stem, base), shared):
            if name in files and (name or _height_of_dataset(search.folder, entities[0])):
                table = read_marks(files[name], search.vocabulary, search)
                return Found(table.marks, table.warnings, (files[name],))
    return Found()


def _height_of_dataset(folder: Location, subject: str) -> int:
    """How far above this folder the subject's folder is listed: three levels at most."""
    upward = [name.lower() for name in folder.parts[:-5:-1]]
    return min(upward.index(subject) + 1, 3) if subject in upward else 0
