"""The EEG around events, thinned to what a screen shows.

A recording is cut into excerpts of equal length, of which those near an event are kept, each as a
small script. So events that are close share them, and another threshold finds most of them ready.
"""

import base64
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial, reduce
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.detection.events import Span
from fastwav.detection.feature_reader import FeatureReader
from fastwav.detection.window_scores import digest
from fastwav.jobs.progress import progress
from fastwav.jobs.runner import Failure, Runner
from fastwav.readers.fingerprints import Stamp
from fastwav.readers.provenance import Provenance, Watch
from fastwav.readers.source import Source
from fastwav.signals.recording import Recording
from fastwav.storage import Location
from fastwav.stores.entry import Entry

SECONDS = 20  # of an excerpt
BEFORE, AFTER = 20, 10  # seconds around an event, at least
RATE = 128  # values a second, at most
IN_A_TASK = 16
PEAK, NOTHING = 127, -128  # the highest level, and that of a gap or a NaN

_NAME = re.compile(r"[0-9a-f]{32}(-\d+)?\.js")


class Excerpt(NamedTuple):
    series: str  # changes with the recording's content and with its preparation
    number: int
    made_from: Provenance | None = None  # what was scored

    @property
    def name(self) -> str:
        return f"{self.series}-{self.number}"


def series_of(entry: Entry) -> str:
    return digest(entry.id, entry.fingerprint, SECONDS)


def extent(event: Span, duration: float) -> Span:
    """The stretch that is kept of an event."""
    first = max(event[0] - BEFORE, 0) // SECONDS * SECONDS
    return first, min(math.ceil((event[1] + AFTER) / SECONDS) * SECONDS, duration)


def around(entry: Entry, events: Iterable[Span]) -> dict[Excerpt, float]:
    """The excerpts that these events need, each with its distance in seconds from an onset."""
    series, distances = series_of(entry), dict[Excerpt, float]()
    for event in events:
        first, last = extent(event, entry.duration)
        for number in range(int(first // SECONDS), math.ceil(last / SECONDS)):
            excerpt = Excerpt(series, number, entry.provenance)
            distance = abs((number + 0.5) * SECONDS - event[0])
            distances[excerpt] = min(distance, distances.get(excerpt, math.inf))
    return distances


@dataclass(frozen=True)
class ExcerptFolder:
    """Excerpts as scripts, since those are the only local files that a page may load."""

    folder: Location

    def path(self, excerpt: Excerpt) -> Location:
        return self.folder / f"{excerpt.name}.js"

    def update(
        self, runner: Runner, reader: FeatureReader, wanted: list[tuple[Source, list[Excerpt]]]
    ) -> None:
        """Cut the excerpts that are missing, and delete those that are no longer wanted."""
        batches, stale = [], {path for path in self.folder.iterdir() if _NAME.fullmatch(path.name)}
        needed = [excerpt for _, excerpts in wanted for excerpt in excerpts]
        present = set(compress(needed, self.folder.map(self.read, needed)))
        for source, excerpts in wanted:
            missing = [excerpt for excerpt in excerpts if excerpt not in present]
            starts = range(0, len(missing), IN_A_TASK)
            batches += [(source, missing[at : at + IN_A_TASK]) for at in starts]
        self.folder.unlink_all(path.name for path in stale - set(map(self.path, needed)))
        with progress("Cutting the EEG for the report", len(batches), "parts") as advance:

            def keep(batch: tuple[Source, list[Excerpt]], scripts: list[str] | Failure) -> None:
                advance(1)
                if not isinstance(scripts, Failure):  # The page says that it lacks them.
                    list(self.folder.map(self._write, zip(batch[1], scripts, strict=True)))

            runner.each(partial(_scripts, reader), batches, keep, lambda b: len(b[1]) / IN_A_TASK)

    def _write(self, made: tuple[Excerpt, str]) -> None:
        self.path(made[0]).write(made[1].encode())

    def read(self, excerpt: Excerpt) -> dict[str, Any] | None:
        try:
            return dict(json.loads(self.path(excerpt).read_bytes()[len("receive(") : -1]))
        except (OSError, TypeError, ValueError):
            return None


def _scripts(reader: FeatureReader, batch: tuple[Source, list[Excerpt]]) -> list[str]:
    source, excerpts = batch
    assert excerpts[0].made_from is not None
    watch, recording = Watch(source, excerpts[0].made_from, Stamp()), reader.open(source)
    scripts = [f"receive({json.dumps(encode(recording, excerpt))})" for excerpt in excerpts]
    watch.check()
    return scripts


def encode(recording: Recording, excerpt: Excerpt) -> dict[str, Any]:
    """`levels` holds one signed byte a value, channel after channel.

    A value is `centre + peak * sign(level) * (level / PEAK)**2`, with its channel's centre and
    peak. So nothing is clipped, and small waves keep their shape beside a large artefact.
    """
    stride = math.ceil(recording.sfreq / RATE)
    signal = _read(recording, excerpt.number * SECONDS, stride)
    unknown = ~np.isfinite(signal)
    signal[unknown] = 0
    centres = signal.sum(axis=1) / np.maximum(signal.shape[1] - unknown.sum(axis=1), 1)
    centred = (signal - centres[:, None]).astype(np.float32)
    centred[unknown] = np.nan
    # The sample farthest from the centre stands for its group, so no spike is thinned away.
    members = [centred[:, place::stride] for place in range(stride)]
    highest, lowest = reduce(np.maximum, members), reduce(np.minimum, members)
    sizes = np.maximum(highest, -lowest)
    peaks = np.fmax.reduce(sizes, axis=1, initial=0)
    roots = np.copysign(np.sqrt(sizes / np.where(peaks, peaks, 1)[:, None]), highest + lowest)
    levels = np.where(np.isnan(roots), NOTHING, (roots * PEAK).round()).astype(np.int8)
    return {
        "name": excerpt.name,
        "start": excerpt.number * SECONDS,
        "rate": recording.sfreq / stride,
        "centres": centres.tolist(),
        "peaks": peaks.tolist(),
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }


def _read(recording: Recording, first: float, stride: int) -> NDArray[np.float64]:
    """On an even grid of time, with NaN in gaps and after the end."""
    length = math.ceil(SECONDS * recording.sfreq / stride) * stride
    signal = np.full((len(recording.channels), length), np.nan)
    for start, stop, onset in recording.segments:
        shift = round((onset - first) * recording.sfreq) - start
        low, high = max(start, -shift), min(stop, length - shift)
        if low < high:
            signal[:, low + shift : high + shift] = recording.read_physical(low, high)
    return signal
