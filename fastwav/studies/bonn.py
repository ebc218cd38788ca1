"""The Bonn sets, as users unpack them: under either lettering, in folders or in zip files."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import PurePosixPath
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, warn
from fastwav.storage import Location

SFREQ = 173.61
ORIGINAL_NAMES = dict(zip("ABCDE", "ZONFS", strict=True))
SEGMENTS, LEAST_SEGMENTS = 100, 10
LENGTH = 4096  # the files hold one more sample, which does not follow on from the others
MOST_BYTES = 2**20  # a segment has about 25 kB
WHERE = (
    "Download Z.zip, O.zip, N.zip, F.zip and S.zip (Andrzejak et al. 2001) from "
    "https://www.upf.edu/web/ntsa/downloads, and name their folder with --data."
)

_SET_OF = {name: letter for pair in ORIGINAL_NAMES.items() for letter in pair[0] for name in pair}
_FILE = re.compile(r"([A-FZONS]?)[_-]?(\d{1,3})\.TXT")
_FOLDER = re.compile(r"(?:SET[ _-]?)?([A-FZONS])(?:[ _-][A-FZONS])?(?:\.ZIP)?")


class SegmentFile(NamedTuple):
    """A file in a folder or in a zip file."""

    name: str
    open: Callable[[], IO[bytes]]


def load(folder: Location, letters: Iterable[str]) -> dict[str, NDArray[np.float64]]:
    """The sets with these letters from A to E, each as (segment, time)."""
    if not folder.exists():
        raise FastwavError(f"{folder} does not exist. {WHERE}")
    found: dict[str, dict[int, list[SegmentFile]]] = {letter: {} for letter in sorted(set(letters))}
    with ExitStack() as open_zips:
        for file in _files(folder, open_zips):
            if (place := _place(file)) and place[0] in found:
                found[place[0]].setdefault(place[1], []).append(file)
        _check_complete(folder, {letter: len(files) for letter, files in found.items()})
        return {key: np.array([_one_of(fs[i]) for i in sorted(fs)]) for key, fs in found.items()}


def _files(path: Location, open_zips: ExitStack, top: bool = True) -> Iterator[SegmentFile]:
    if path.is_dir():
        with suppress(PermissionError):
            for child in sorted(path.children()):
                # The sets are often links to folders. Deeper links could lead in a circle.
                if top or not (child.is_link and child.is_dir):
                    yield from _files(path / child.name, open_zips, top=False)
    elif path.suffix.lower() != ".zip":
        yield SegmentFile(str(path), path.open)
    else:
        try:
            archive = zipfile.ZipFile(open_zips.enter_context(path.open()))
            yield from (
                SegmentFile(f"{path}/{n}", partial(archive.open, n)) for n in archive.namelist()
            )
        except (OSError, zipfile.BadZipFile):
            if _FOLDER.fullmatch(path.name.upper()):
                raise FastwavError(f"{path} is not a whole zip file. Download it again.") from None


def _place(file: SegmentFile) -> tuple[str, int] | None:
    """The set and the number of a segment. The file's own letter goes before its folder's."""
    *_, folder, name = "", *PurePosixPath(file.name.replace("\\", "/").upper()).parts
    if not (match := _FILE.fullmatch(name)):
        return None
    letter = match[1] or ((around := _FOLDER.fullmatch(folder)) and around[1])
    return (_SET_OF[letter], int(match[2])) if letter else None


def _check_complete(folder: Location, counts: dict[str, int]) -> None:
    def named(letter: str) -> str:
        return f"{letter} ({ORIGINAL_NAMES[letter]})"

    if absent := [named(letter) for letter, count in counts.items() if count < LEAST_SEGMENTS]:
        raise FastwavError(f"{folder} lacks the Bonn set {', '.join(absent)}. {WHERE}")
    for letter, count in counts.items():
        if count != SEGMENTS:
            warn(f"Set {named(letter)} has {count} segments, not {SEGMENTS}: figures will differ.")


def _one_of(copies: list[SegmentFile]) -> NDArray[np.float64]:
    """A segment may be there twice, zipped and unpacked."""
    first, *others = map(_read, copies)
    for copy, samples in zip(copies[1:], others, strict=True):
        if not np.array_equal(first, samples):
            raise FastwavError(
                f"{copies[0].name} and {copy.name} name one segment, but differ. Remove one."
            )
    return first


def _read(file: SegmentFile) -> NDArray[np.float64]:
    try:
        with file.open() as stream:
            samples = np.array(stream.read(MOST_BYTES).decode("utf-8-sig").split(), float)
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise FastwavError(
            f"{file.name} cannot be read ({error!s:.80}). Download it again."
        ) from None
    if len(samples) not in (LENGTH, LENGTH + 1) or not np.isfinite(samples).all():
        raise FastwavError(f"{file.name} does not hold the 4,097 numbers of a segment. {WHERE}")
    return samples[:LENGTH]
