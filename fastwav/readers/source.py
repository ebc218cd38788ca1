"""A recording that has been found but not opened.

Discovery makes sources, and a job sends them to its workers. Each worker opens its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, naming_errors
from fastwav.readers import formats
from fastwav.readers.channel_tables import digest_table, with_channel_table
from fastwav.readers.contents import Contents, blaming_the_file
from fastwav.readers.fingerprints import (
    File,
    Stamp,
    digest_facts,
    digest_files,
    fingerprint_files,
    list_files,
    stamp_files,
)
from fastwav.readers.selection import select
from fastwav.readers.via_mne import raw_contents, raw_events, raw_fingerprint
from fastwav.signals.amplitude import with_amplitude_warning
from fastwav.signals.meter import Meter
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.recording import Event, Origin, Recording
from fastwav.storage import Location, locate


@dataclass(frozen=True)
class Source(Origin):
    """An origin that can be opened. It is small, and can be sent to another process.

    A subclass for another kind of input overrides `load`, `fingerprint` and `digest`.
    """

    channel_table: Location | None = field(default=None, kw_only=True)  # BIDS's channels.tsv

    form: ClassVar[str] = "file"  # or "store" or "memory"

    @property
    def title(self) -> str:
        """What an error calls it."""
        return str(self.path or self.id)

    def place(self) -> str:
        """Where it lies, or nothing if it has no place."""
        return _place_of(self.path) if self.path else ""

    def fingerprint(self) -> str:
        """Text that changes when the data do: it digests the sizes and times of the files."""
        return fingerprint_files(self.files())

    def digest(self) -> str:
        """Text that tells it from other recordings, and that any copy of it shares."""
        return digest_files(self.files())

    def stamp(self) -> Stamp:
        """Differs after any write to its files, and is cheap enough to take after every read."""
        return stamp_files(self.files())

    def channel_marks(self) -> str:
        """Text that changes with its channels' types and bad marks, where the fingerprint does not.

        They seldom change the numbers, so a job looks into it before it computes anything again.
        """
        return digest_table(self.channel_table) if self.channel_table else ""

    def files(self) -> list[File]:
        """All that is read for it."""
        return list_files(self.path, formats.companions(self.path)) if self.path else []

    def open(self, preparation: Preparation, check: bool = True) -> Recording:
        """The prepared recording. Binary formats are read only as samples are asked for.

        With `check`, a few seconds are read at once, to warn of an amplitude that is not EEG's.

        Raises
        ------
        FastwavError
            If the file cannot be read, here or in the recording's `read`, or cannot be prepared.
        """
        with naming_errors(self.title):
            loaded = self.load(preparation)
            if check:
                loaded = with_amplitude_warning(loaded, preparation.unit)
            return prepare(loaded, preparation)

    def open_metered(self, preparation: Preparation, precision: str) -> Meter:
        """The recording, prepared in this float type, with the means to tell its quality."""
        with naming_errors(self.title):
            return Meter(replace(self.load(preparation), precision=precision), preparation)

    def load(self, preparation: Preparation) -> Recording:
        """The recording before `prepare`, with at least the channels that `preparation` needs."""
        contents = self._contents(preparation.sfreq)
        if self.channel_table:
            contents = with_channel_table(contents, self.channel_table)
        recording = select(contents, preparation)

        def read(start: int, stop: int) -> NDArray[Any]:
            if not 0 <= start <= stop <= recording.n_samples:
                raise IndexError(f"samples {start} to {stop} of {recording.n_samples}")
            with naming_errors(self.title), blaming_the_file():
                return recording.read(start, stop)

        return replace(recording, read=read)

    def _contents(self, sfreq: float | None) -> Contents:
        assert self.path is not None
        try:
            return formats.format_of(self.path).read(self.path, sfreq)
        except FileNotFoundError:
            if (target := self.path.resolve()).exists() or not self.path.exists():
                raise
        raise FastwavError(
            f"it is a link to {target}, which is not there. Connect its drive, or delete the link."
        )


@dataclass(frozen=True)
class RawSource(Source):
    """An `mne.io.Raw`. It has no path, since it may have been cropped or edited."""

    raw: Any = field(default=None, compare=False, repr=False)

    form = "memory"

    def place(self) -> str:
        return next((_place_of(locate(name)) for name in self.raw.filenames if name), "")

    def fingerprint(self) -> str:
        with naming_errors(self.id):
            return raw_fingerprint(self.raw)

    def digest(self) -> str:
        if not self.raw.preload:
            return super().digest()
        rows = (np.ascontiguousarray(row).view(np.uint8) for row in self.raw._data)
        return digest_facts(*map(google_crc32c.value, rows))

    def stamp(self) -> Stamp:
        if not self.raw.preload:
            return super().stamp()
        some = self.raw._data[:, :: self.raw.n_times // 64 + 1]
        return Stamp(digest_facts(google_crc32c.value(some.tobytes())))

    def channel_marks(self) -> str:
        kinds = self.raw.get_channel_types()
        return "" if set(kinds) <= {"eeg", "stim"} else digest_facts(*kinds)

    def files(self) -> list[File]:
        first, *others = map(locate, self.raw.filenames)
        return list_files(first, others)

    def current_events(self, known: Iterable[Event] | None) -> Iterable[Event] | None:
        """Its annotations as they are now. They can change while its fingerprint stays."""
        return raw_events(self.raw)

    def _contents(self, sfreq: float | None) -> Contents:
        return raw_contents(self.raw)


def _place_of(path: Location) -> str:
    """The path with only its folder resolved: in git-annex, a file's target changes with it."""
    return str(path.parent.resolve() / path.name)
