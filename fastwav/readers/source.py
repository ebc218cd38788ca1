"""A recording that has been found but not opened.

Discovery makes sources, and a job sends them to its workers. Each worker opens its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from fastwav.errors import naming_errors
from fastwav.readers import formats
from fastwav.readers.contents import Contents, blaming_the_file
from fastwav.readers.fingerprints import fingerprint_files
from fastwav.readers.selection import select
from fastwav.readers.via_mne import raw_contents, raw_fingerprint
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.recording import Event, Origin, Recording


@dataclass(frozen=True)
class Source(Origin):
    """An origin that can be opened. It is small, and can be sent to another process.

    A subclass for another kind of input overrides `load` and `fingerprint`.
    """

    def fingerprint(self) -> str:
        """Text that changes when the data do: it digests the sizes and times of the files."""
        assert self.path is not None
        return fingerprint_files(self.path, formats.companions(self.path))

    def open(self, preparation: Preparation) -> Recording:
        """The prepared recording. Binary formats are read only as samples are asked for.

        Raises
        ------
        FastwavError
            If the file cannot be read, here or in the recording's `read`, or cannot be prepared.
        """
        with naming_errors(self.path or self.id):
            return prepare(self.load(preparation), preparation)

    def load(self, preparation: Preparation) -> Recording:
        """The recording before `prepare`, with at least the channels that `preparation` needs."""
        recording = select(self._contents(preparation.sfreq), preparation)

        def read(start: int, stop: int) -> NDArray[Any]:
            if not 0 <= start <= stop <= recording.n_samples:
                raise IndexError(f"samples {start} to {stop} of {recording.n_samples}")
            with naming_errors(self.path or self.id), blaming_the_file():
                return recording.read(start, stop)

        return replace(recording, read=read)

    def _contents(self, sfreq: float | None) -> Contents:
        assert self.path is not None
        return formats.format_of(self.path).read(self.path, sfreq)


@dataclass(frozen=True)
class RawSource(Source):
    """An `mne.io.Raw`. It has no path, since it may have been cropped or edited."""

    raw: Any = field(default=None, compare=False, repr=False)

    def fingerprint(self) -> str:
        with naming_errors(self.id):
            return raw_fingerprint(self.raw)

    def current_events(self, known: Iterable[Event] | None) -> Iterable[Event] | None:
        """Its annotations as they are now. They can change while its fingerprint stays."""
        return raw_contents(self.raw).events

    def _contents(self, sfreq: float | None) -> Contents:
        return raw_contents(self.raw)
