"""A recording that has been found but not opened."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.readers import formats
from fastwav.readers.arrays import read_mat, read_npy, read_zarr
from fastwav.readers.edf import read_edf
from fastwav.readers.selection import select
from fastwav.readers.text.samples import read_text
from fastwav.readers.via_mne import raw_contents, raw_fingerprint, read_with_mne
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.recording import Contents, Event, Recording, unreadable
from fastwav.storage import Location


@dataclass(frozen=True)
class Source:
    """Where one recording lies. It is small, and can be sent to another process.

    A subclass for another kind of input overrides `load` and `fingerprint`.
    """

    id: str
    path: Location | None  # None for samples in memory
    root: Location | None = None  # the input folder under which it was found

    def fingerprint(self) -> str:
        """Text that changes when the data do: it digests the sizes and times of the files."""
        assert self.path is not None
        digest = hashlib.sha256()
        for file in _files(self.path.as_local()):
            with suppress(OSError):  # a missing file is for `open` to report
                status = file.stat()
                name = os.path.relpath(file, str(self.path))
                digest.update(repr((name, status.st_size, status.st_mtime_ns)).encode())
        return digest.hexdigest()[:32]

    def open(self, preparation: Preparation) -> Recording:
        """The prepared recording. Binary formats are read only as samples are asked for.

        Raises
        ------
        FastwavError
            If the file cannot be read, here or in the recording's `read`, or cannot be prepared.
        """
        with self._naming_errors():
            return prepare(self.load(preparation), preparation)

    def load(self, preparation: Preparation) -> Recording:
        """The recording before `prepare`, with at least the channels that `preparation` needs."""
        recording = select(self._contents(preparation.sfreq), preparation)

        def read(start: int, stop: int) -> NDArray[Any]:
            if not 0 <= start <= stop <= recording.n_samples:
                raise IndexError(f"samples {start} to {stop} of {recording.n_samples}")
            with self._naming_errors(), _blaming_the_file():
                return recording.read(start, stop)

        return replace(recording, read=read)

    def _contents(self, sfreq: float | None) -> Contents:
        assert self.path is not None
        path, suffix = self.path.as_local(), formats.split_suffix(self.path.name)[1]
        path.stat()
        if suffix in formats.EDF:
            return read_edf(path)
        is_bci2000 = suffix == ".dat" and formats.is_bci2000(path)
        if suffix in formats.TEXT and not is_bci2000:
            return read_text(path, sfreq)
        with _blaming_the_file():
            if suffix in formats.MNE or is_bci2000:
                return read_with_mne(path, self.fingerprint())
            if path.is_dir():
                os.listdir(path)  # noqa: PTH208 (a folder that could not be searched says why)
                return read_zarr(path, sfreq)
            return read_npy(path, sfreq) if suffix == ".npy" else read_mat(path, sfreq)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        """Readers give the cause and the remedy. This puts the file before them."""
        name = str(self.path or self.id)
        try:
            yield
        except FastwavError as error:
            if str(error).startswith(f"{name}: "):
                raise
            raise type(error)(f"{name}: {error}") from error
        except OSError as error:
            raise FastwavError(f"{name}: {unreadable(error, self.path)}") from error


@dataclass(frozen=True)
class RawSource(Source):
    """An `mne.io.Raw`. It has no path, since it may have been cropped or edited."""

    raw: Any = field(default=None, compare=False, repr=False)

    def fingerprint(self) -> str:
        with self._naming_errors():
            return raw_fingerprint(self.raw)

    def events(self) -> tuple[Event, ...] | None:
        """Its annotations as they are now. They can change while its fingerprint stays."""
        return raw_contents(self.raw).events

    def _contents(self, sfreq: float | None) -> Contents:
        return raw_contents(self.raw)


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    """Other libraries meet a damaged file with an exception of any type."""
    try:
        yield
    except FastwavError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise
        cause = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
        raise FastwavError(f"it cannot be read ({cause}). Copy or export it again.") from error


def _files(path: Path) -> Iterator[Path]:
    if path.is_dir():
        for folder, subfolders, names in os.walk(path):
            subfolders.sort()
            yield from (Path(folder, name) for name in sorted(names))
    else:
        yield path
        with suppress(OSError):
            yield from formats.companions(path)
