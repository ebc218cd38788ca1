"""The EEG around an event, thinned to what a screen shows. Each is kept as a small script."""

import base64
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.detection.events import Span
from fastwav.detection.inputs import FeatureReader
from fastwav.detection.window_scores import digest
from fastwav.jobs.progress import progress
from fastwav.jobs.runner import Failure, Runner
from fastwav.readers.fingerprints import Stamp
from fastwav.readers.provenance import Provenance, Watch
from fastwav.readers.source import Source
from fastwav.signals.recording import Recording
from fastwav.storage import Location
from fastwav.stores.entry import Entry

BEFORE, AFTER, LONGEST = 10, 5, 40  # seconds
RATE = 128  # values a second, at most
CHANNELS = 64
IN_A_TASK = 16
NOTHING = -128  # the level of a gap or a NaN

_NAME = re.compile(r"[0-9a-f]{32}\.js")


class Excerpt(NamedTuple):
    name: str  # changes with its content
    start: float
    stop: float
    made_from: Provenance | None = None  # what was scored


def around(entry: Entry, event: Span) -> Excerpt:
    start = max(math.floor(event[0]) - BEFORE, 0)
    stop = min(math.ceil(event[1]) + AFTER, start + LONGEST, entry.duration)
    return Excerpt(digest(entry.id, entry.fingerprint, start, stop), start, stop, entry.provenance)


@dataclass(frozen=True)
class ExcerptFolder:
    """Excerpts as scripts, since those are the only local files that a page may load."""

    folder: Location

    def path(self, excerpt: Excerpt) -> Location:
        return self.folder / f"{excerpt.name}.js"

    def update(
        self, runner: Runner, reader: FeatureReader, wanted: Iterable[tuple[Source, list[Excerpt]]]
    ) -> None:
        """Cut the excerpts that are missing, and delete those that are no longer wanted."""
        batches, stale = [], {path for path in self.folder.iterdir() if _NAME.fullmatch(path.name)}
        for source, excerpts in wanted:
            stale -= set(map(self.path, excerpts))
            missing = [excerpt for excerpt in excerpts if not self.read(excerpt)]
            starts = range(0, len(missing), IN_A_TASK)
            batches += [(source, missing[at : at + IN_A_TASK]) for at in starts]
        for path in stale:
            path.unlink()
        with progress("Cutting the EEG for the report", len(batches), "parts") as advance:

            def keep(batch: tuple[Source, list[Excerpt]], scripts: list[str] | Failure) -> None:
                advance(1)
                if not isinstance(scripts, Failure):  # The page says that it lacks them.
                    for excerpt, script in zip(batch[1], scripts, strict=True):
                        self.path(excerpt).write(script.encode())

            runner.each(partial(_scripts, reader), batches, keep, lambda b: len(b[1]) / IN_A_TASK)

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
    """`levels` holds one signed byte a value, channel after channel, in units of `step`."""
    stride = math.ceil(recording.sfreq / RATE)
    signal = _centred(_read(recording, excerpt, stride))
    groups = signal.reshape(len(signal), -1, stride)
    # The sample farthest from the baseline stands for its group, so no spike is thinned away.
    thinned = np.take_along_axis(groups, abs(groups).argmax(axis=2, keepdims=True), axis=2)[..., 0]
    sizes = abs(thinned[np.isfinite(thinned)])
    step = float(np.quantile(sizes, 0.999)) / 127 if sizes.any() else 0
    levels = np.nan_to_num((thinned / (step or 1)).clip(-127, 127).round(), nan=NOTHING)
    return {
        "name": excerpt.name,
        "start": excerpt.start,
        "rate": recording.sfreq / stride,
        "channels": len(levels),
        "step": step or 1,
        "levels": base64.b64encode(levels.astype(np.int8).tobytes()).decode(),
    }


def _read(recording: Recording, excerpt: Excerpt, stride: int) -> NDArray[np.float64]:
    """On an even grid of time, with NaN in gaps."""
    length = max(int((excerpt.stop - excerpt.start) * recording.sfreq) // stride, 1) * stride
    signal = np.full((min(len(recording.channels), CHANNELS), length), np.nan)
    for start, stop, onset in recording.segments:
        shift = round((onset - excerpt.start) * recording.sfreq) - start
        low, high = max(start, -shift), min(stop, length - shift)
        if low < high:
            signal[:, low + shift : high + shift] = recording.read_physical(low, high)[:CHANNELS]
    return signal


def _centred(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    known = np.isfinite(signal)
    means = signal.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1)
    return np.where(known, signal - means[:, None], np.nan)
