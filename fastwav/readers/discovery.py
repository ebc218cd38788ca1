"""From what the user names to the recordings in it."""

import glob
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

from fastwav.delimited import decode_name
from fastwav.errors import FastwavError, listing
from fastwav.readers import formats
from fastwav.readers.source import RawSource, Source
from fastwav.storage import locate

_NOT_RAW_IN_BIDS = ("code", "derivatives", "phenotype", "sourcedata", "stimuli")
_SYSTEM_FOLDERS = ("__macosx", "$recycle.bin", "system volume information", "@eadir", "lost+found")
_FORMATS = "EDF, BDF, delimited text, .npy, .mat, Zarr arrays and the formats of MNE"

log = logging.getLogger("fastwav")


class NoRecordingError(FastwavError):
    """An input that is not meant as a recording. Among others that are, it is passed over."""


def find_sources(
    inputs: Any, expand: Callable[[Any], Iterable[Source] | None] = lambda item: None
) -> list[Source]:
    """The recordings in files, folders, glob patterns, Zarr arrays and `mne.io.Raw`s, by id.

    An id is the path below the input folder without its suffix, or the stem of a file named alone.
    `expand` gives the recordings of an input that the readers do not know, and None for any other.
    """
    alone = isinstance(inputs, str) or not isinstance(inputs, Iterable) or hasattr(inputs, "store")
    found: list[Source] = []
    others: list[tuple[Any, FastwavError]] = []
    for item in [inputs] if alone else inputs:
        try:
            found += expand(item) or _sources(item)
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
    return found


def _tell_passed_over(paths: list[Any]) -> None:
    if paths:
        log.info("Passed over, as not recordings: %s.", listing(sorted(map(str, paths))))


def _clash(one: Source, other: Source) -> FastwavError:
    if one.path is None or other.path is None:
        remedy = "A Raw is named after its file, so save each under a name of its own."
    elif one.path == other.path:
        remedy = "It is among the inputs twice. Name it once."
    elif one.root and one.path.parent == other.path.parent:
        pattern = f"{one.root}/**/*{other.path.suffix}"
        remedy = f'Rename one, or take one format with a pattern in quotes, such as "{pattern}".'
    else:
        remedy = "Rename or leave out one, or name a folder above both."
    return FastwavError(
        f'{one.path or "A Raw"} and {other.path or "a Raw"} would both get the id "{one.id}". '
        + remedy
    )


def _sources(item: Any) -> list[Source]:
    if hasattr(item, "ch_names") and hasattr(item, "n_times"):
        file = next(filter(None, item.filenames), None)
        return [RawSource(_id(Path(Path(file).name)) if file else "raw", None, None, item)]
    if hasattr(item, "store") and hasattr(item.store, "root"):  # an open Zarr array
        item = Path(item.store.root, item.path)
    if not isinstance(item, str | os.PathLike) or not os.fspath(item):
        raise FastwavError(
            f"An input must be a path, a Zarr array on disk or an mne.io.Raw, not {item!r:.60}. "
            "For an array in memory, use fastwav.extract."
        )
    # Links are not resolved: in a DataLad or git-annex tree their targets have no useful names.
    path = Path(os.path.abspath(os.path.expanduser(item)))  # noqa: PTH100, PTH111
    if os.path.lexists(path):
        sources = list(_in_folder(path)) if _is_folder(path) else [_named_alone(path)]
    elif _is_pattern(os.fspath(item)):
        sources = list(_matching(path))
    else:
        raise FastwavError(f"{item}: there is no such file or folder. Check the path.")
    if not sources:
        # A folder with nothing at all in it may be a drive that is not mounted.
        error = NoRecordingError if path.is_dir() and any(path.iterdir()) else FastwavError
        raise error(f"{item}: no recordings were found there. fastwav reads {_FORMATS}.")
    return sources


def _is_folder(path: Path) -> bool:
    """False for the folders that are one recording."""
    return (
        os.path.isdir(path)  # noqa: PTH112 (unlike Path.is_dir, it never raises)
        and path.suffix.lower() not in formats.MNE_FOLDERS
        and not formats.is_zarr_array(path)
    )


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or path.name.lower() in _SYSTEM_FOLDERS


def _is_pattern(text: str) -> bool:
    return bool(re.search(r"[*?[]", text))


def _named_alone(path: Path) -> Source:
    stem, suffix = formats.split_suffix(path.name)
    for header, others in formats.MNE.items():
        if suffix in others and path.with_name(stem + header).exists():
            raise NoRecordingError(
                f"{path}: it is part of a recording. Name {stem + header} instead."
            )
    if not path.is_dir() and (suffix not in formats.SUFFIXES or not formats.may_hold_signal(path)):
        raise NoRecordingError(f"{path}: it is not a recording. fastwav reads {_FORMATS}.")
    return Source(_id(Path(path.name)), locate(path), locate(path.parent))


def _in_folder(root: Path) -> Iterator[Source]:
    if formats.is_store(root):
        raise FastwavError(f"{root}: it is one of fastwav's stores, not a folder of recordings.")
    for path in _with_signal(_walk(root, ())):
        relative = path.relative_to(root) if path != root else Path(root.name)
        yield Source(_id(relative), locate(path), locate(root))


def _matching(pattern: Path) -> Iterator[Source]:
    """Ids start below the last folder that the pattern spells out."""
    existing = takewhile(os.path.isdir, reversed(pattern.parents))
    root = list(existing)[-1]
    matches = glob.iglob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    siblings = cache(lambda folder: {path.name.lower() for path in folder.iterdir()})

    @cache
    def is_open(folder: Path) -> bool:
        """`**` also matches what lies within a store or a recording's folder."""
        if folder == root or root not in folder.parents:
            return True
        is_plain = _is_folder(folder) and not (_is_hidden(folder) or formats.is_store(folder))
        return is_plain and is_open(folder.parent)

    paths: set[Path] = set()
    for path in (root / match for match in matches):
        if is_open(path.parent):
            paths.update(_recordings(path, path.is_dir(), siblings(path.parent), ()))
    return (Source(_id(p.relative_to(root)), locate(p), locate(root)) for p in _with_signal(paths))


def _with_signal(paths: Iterable[Path]) -> list[Path]:
    """Text is judged by its content, which can mislead, so what is left out is named."""
    verdicts = {path: formats.may_hold_signal(path) for path in paths}
    _tell_passed_over([path for path, verdict in verdicts.items() if not verdict])
    return [path for path, verdict in verdicts.items() if verdict]


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    real = Path(os.path.realpath(folder))
    if real in above:  # a link back up
        return
    try:
        with os.scandir(folder) as listing:
            entries = {entry.name: _is_dir(entry) for entry in listing}
    except OSError:
        yield folder  # it may hold recordings, so it must fail by name
        return
    siblings = {name.lower() for name in entries}
    is_bids = "dataset_description.json" in siblings
    for name, is_dir in entries.items():
        if not (is_bids and name in _NOT_RAW_IN_BIDS):
            yield from _recordings(folder / name, is_dir, siblings, (*above, real))


def _is_dir(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to itself
        return False


def _recordings(
    path: Path, is_dir: bool, siblings: set[str], above: tuple[Path, ...]
) -> Iterable[Path]:
    if _is_hidden(path):
        return ()
    if not is_dir:
        return [path] if formats.is_named_as_recording(path, siblings) else ()
    if not _is_folder(path):
        return () if formats.is_zarr_coordinate(path) else [path]
    return () if formats.is_store(path) else _walk(path, above)


def _id(relative: Path) -> str:
    stem, suffix = formats.split_suffix(relative.name)
    parts = [*relative.parts[:-1], stem if suffix in formats.SUFFIXES else relative.name]
    if any(part in ("", ".", "..") for part in parts):
        raise FastwavError(f'{relative}: "." and ".." cannot be part of an id. Rename it.')
    return "/".join(decode_name(part) for part in parts)
