"""From what the user names to the recordings in it."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise, takewhile
from pathlib import PurePath
from typing import Any

from fastwav.delimited import decode_name
from fastwav.errors import FastwavError, listing
from fastwav.foreign import is_raw
from fastwav.labels.files import is_label_file
from fastwav.readers import formats
from fastwav.readers.channel_tables import table_finder
from fastwav.readers.folders import (
    Leaf,
    is_closed,
    is_deleted,
    is_hidden,
    is_other_modality,
    may_be_absent_folder,
    walk,
)
from fastwav.readers.objects.source import ObjectSource, kind_of, unfit
from fastwav.readers.source import RawSource, Source
from fastwav.readers.zarr_arrays import is_store, is_zarr_array, is_zarr_coordinate
from fastwav.signals.filenames import split_suffix
from fastwav.storage import Location, PathLike, is_path, locate

Expand = Callable[[PathLike], Iterable[Source] | None]

_UNFIT_PARTS = frozenset(("", ".", ".."))  # of an id

log = logging.getLogger("fastwav")


class NoRecordingError(FastwavError):
    """An input that is not meant as a recording. Among others that are, it is passed over."""


def find_sources(inputs: Any, expand: Expand = lambda path: None) -> list[Source]:
    """The recordings in files, folders, glob patterns, Zarr arrays and objects in memory, by id.

    An id is the path below the input folder without its suffix, or the stem of a file named alone.
    A mapping gives the ids itself. `expand` gives the recordings at a path that the readers do not
    know, and None for any other.
    """
    if isinstance(inputs, Mapping) and inputs and not hasattr(inputs, "dims"):
        named = (_under_id(id, item, expand) for id, item in inputs.items())
        return _with_channel_tables(sorted(named, key=lambda source: source.id))
    # An array of another library can be iterated too, and must be refused whole.
    is_array = any(hasattr(inputs, name) for name in ("shape", "dims", "ch_names", "store"))
    is_list = isinstance(inputs, Iterable) and not isinstance(inputs, str | bytes)
    alone = not is_list or (is_array and not _lists_paths(inputs))
    found: list[Source] = []
    others: list[tuple[Any, FastwavError]] = []
    for item in [inputs] if alone else inputs:
        try:
            found += _sources(item, expand)
        except NoRecordingError as error:  # A shell makes eeg/* into every file there.
            others.append((item, error))
    if others and not found:
        raise FastwavError(str(others[0][1]))
    if not found:
        raise FastwavError("No input was given. Name a recording or a folder of recordings.")
    _tell_passed_over([item for item, _ in others])
    found.sort(key=lambda source: source.id)
    for one, other in pairwise(found):
        if one.id == other.id:
            raise _clash(one, other)
    return _with_channel_tables(found)


def _lists_paths(array: Any) -> bool:
    """Whether it is a column or an array of paths, as from a table of recordings."""
    return getattr(array, "ndim", 0) == 1 and getattr(array.dtype, "kind", "") in ("O", "U", "T")


def _with_channel_tables(found: list[Source]) -> list[Source]:
    find_table = table_finder()
    tables = (find_table(s.path) if s.path and s.form == "file" else None for s in found)
    return [replace(s, channel_table=t) if t else s for s, t in zip(found, tables, strict=True)]


def is_no_source(path: Location) -> bool:
    """Whether a place that gave a source gives none: it was deleted, or proves to be a folder."""
    return is_deleted(path) or (path.is_dir() and _is_searched(path) and not is_closed(path))


def _tell_passed_over(paths: list[Any]) -> None:
    if paths:
        log.info("Passed over, as not recordings: %s.", listing(sorted(map(str, paths))))


def _clash(one: Source, other: Source) -> FastwavError:
    if one.path is None or other.path is None:
        remedy = 'Give each an id of its own, as in {"night1": raw1, "night2": raw2}.'
    elif one.path == other.path:
        remedy = "It is among the inputs twice. Name it once."
    elif one.root and one.path.parent == other.path.parent:
        pattern = f"{one.root}/**/*{other.path.suffix}"
        remedy = f'Rename one, or take one format with a pattern in quotes, such as "{pattern}".'
    else:
        remedy = "Rename or leave out one, or name a folder above both."
    both = f"{one.path or 'A recording in memory'} and {other.path or 'another in memory'}"
    return FastwavError(f'{both} would both get the id "{one.id}". {remedy}')


def _under_id(id: Any, item: Any, expand: Expand) -> Source:
    if not isinstance(id, str) or not _UNFIT_PARTS.isdisjoint(id.split("/")):
        raise FastwavError(f'An id must be text such as "night1" or "p1/night1", not {id!r}.')
    source, *more = _sources(item, expand)
    if more:
        raise FastwavError(f'The id "{id}" is for one recording, but {item} holds several.')
    return replace(source, id=id)


def _sources(item: Any, expand: Expand) -> list[Source]:
    if kind := kind_of(item):
        return [ObjectSource.of(item, kind)]
    if is_raw(item):
        file = next(filter(None, item.filenames), None)
        return [RawSource(_id(PurePath(file).name) if file else "raw", None, None, item)]
    if hasattr(item, "store") and hasattr(item.store, "root"):  # opened with Zarr
        item = locate(item.store.root) / item.path
    if not is_path(item):
        raise unfit(item)
    if item == "":
        raise FastwavError("An input must be a path, and this one is empty.")
    if expanded := expand(item):
        return list(expanded)
    # Links are not resolved: in a DataLad or git-annex tree their targets have no useful names.
    path = locate(item).absolute().normalized()
    if path.is_dir() and not _is_one_recording(path):
        sources = _in_folder(path)
    elif may_be_absent_folder(path):
        sources = [Source(_id(path.name), path, path.parent)]
    elif path.exists():
        sources = [_named_alone(path)]
    elif re.search(r"[*?[]", str(item)):
        sources = _matching(path)
    else:
        raise FastwavError(f"{item}: there is no such file or folder. Check the path.")
    if not sources:
        # A folder with nothing at all in it may be a drive that is not mounted.
        error = NoRecordingError if path.is_dir() and path.children() else FastwavError
        raise error(f"{item}: no recordings were found there. fastwav reads {formats.NAMES}.")
    return sources


def _is_one_recording(folder: Location) -> bool:
    return folder.suffix.lower() in formats.FOLDER_SUFFIXES or is_zarr_array(folder)


def _is_searched(folder: Location) -> bool:
    if is_hidden(folder.name) or is_other_modality(folder):
        return False
    return not (_is_one_recording(folder) or is_store(folder))


def _named_alone(path: Location) -> Source:
    stem, suffix = split_suffix(path.name)
    for name in formats.main_files(stem, suffix):
        if path.with_name(name).is_file():
            raise NoRecordingError(f"{path}: it is part of a recording. Name {name} instead.")
    if not path.is_dir() and is_label_file(path):
        raise NoRecordingError(f"{path}: it holds annotations but no signal. Name the recording.")
    if not path.is_dir() and (suffix not in formats.SUFFIXES or not formats.may_hold_signal(path)):
        raise NoRecordingError(f"{path}: it is not a recording. fastwav reads {formats.NAMES}.")
    return Source(_id(path.name), path, path.parent)


def _in_folder(root: Location) -> list[Source]:
    if is_store(root):
        raise FastwavError(f"{root}: it is one of fastwav's stores, not a folder of recordings.")
    return _recordings_among(walk(root, _is_searched), root)


def _matching(pattern: Location) -> list[Source]:
    """The recordings that a pattern matches. Ids start below the last folder that it spells out."""
    root = list(takewhile(lambda folder: folder.is_dir(), reversed(pattern.parents)))[-1]
    siblings = cache(lambda folder: {child.name.lower() for child in folder.children()})

    @cache
    def is_reached(folder: Location) -> bool:
        """`**` also matches what lies within a store or a recording's folder."""
        return root not in folder.parents or (_is_searched(folder) and is_reached(folder.parent))

    leaves: list[Leaf] = []
    below = pattern.relative_to(root)
    for path in root.glob(str(below)):
        if is_reached(folder := path.parent) and not is_hidden(path.name):
            leaf = Leaf(path, path.is_dir() or may_be_absent_folder(path), siblings(folder))
            leaves += walk(path, _is_searched) if leaf.is_dir and is_reached(path) else [leaf]
    if not root.is_remote:  # A glob passes over the folders that it cannot search.
        passed = (path for folders in below.parents[:-1] for path in root.glob(str(folders)))
        closed = (path for path in passed if is_closed(path) and is_reached(path.parent))
        leaves += (Leaf(path, True, set()) for path in closed if not is_hidden(path.name))
    return _recordings_among(leaves, root)


def _recordings_among(leaves: Iterable[Leaf], root: Location) -> list[Source]:
    """Text is judged by its content, which can mislead, so what is left out for that is named."""
    fitting = list(filter(_fits, leaves))
    verdicts = dict(root.map(lambda leaf: (leaf.path, _holds_eeg(leaf)), fitting))
    _tell_passed_over([path for path, verdict in verdicts.items() if not verdict])
    depth = len(root.parts)
    kept = (path for path, verdict in verdicts.items() if verdict)
    return [Source(_id(*path.parts[depth:] or [root.name]), path, root) for path in kept]


def _holds_eeg(leaf: Leaf) -> bool:
    return not (leaf.is_dir and is_other_modality(leaf.path)) and formats.may_hold_signal(leaf.path)


def _fits(leaf: Leaf) -> bool:
    """A folder that cannot be listed may hold recordings, so it is kept, and fails by name."""
    if leaf.is_dir:
        return not (is_store(leaf.path) or is_zarr_coordinate(leaf.path))
    is_named = formats.is_named_as_recording(leaf.path.name, leaf.siblings)
    return is_named and not is_label_file(leaf.path, leaf.siblings)


def _id(*parts: str) -> str:
    stem, suffix = split_suffix(parts[-1])
    names = [*parts[:-1], stem if suffix in formats.SUFFIXES else parts[-1]]
    if not _UNFIT_PARTS.isdisjoint(names):
        raise FastwavError(f'{"/".join(parts)}: "." and ".." cannot be part of an id. Rename it.')
    return "/".join(map(decode_name, names))
