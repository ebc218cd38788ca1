"""What a job makes of each recording: its features, or a copy of its samples."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fastwav import backends
from fastwav.errors import FastwavError
from fastwav.labels.windows import too_short_warnings
from fastwav.readers.source import Source
from fastwav.readers.timing import nominal_rate
from fastwav.signals.clock import Clock
from fastwav.signals.meter import Meter, compile_meter
from fastwav.signals.preparation import Preparation
from fastwav.signals.quality import Quality
from fastwav.signals.recording import Recording, Segment
from fastwav.signals.warm_up import compile_steps
from fastwav.spec import Spec
from fastwav.stores.entry import Entry
from fastwav.stores.layout import FEATURE_AXES, SAMPLE_AXES, Layout
from fastwav.stores.trials import try_functions
from fastwav.stores.windows import Windows

MAX_WINDOW = 1 << 22

# A chunk is the unit of memory, and of what a crash can lose. These count all channels.
ARCHIVE_CHUNK_SAMPLES = 3 << 19
FEATURE_CHUNK_SAMPLES = 3 << 21  # that are read
FEATURE_CHUNK_WORK = 1 << 26  # samples of all windows
FEATURE_CHUNK_BYTES = 1 << 22
# Floats, which preparation gives, are read in parts, so that a long job needs no more memory.
FLOAT_READ_SAMPLES = 3 << 19

Compute = Callable[[int, int], NDArray[Any]]  # from a range of samples or windows to their values
Measure = Callable[[int, int], tuple[NDArray[Any], Quality | None]]  # and their signals' quality


class JobOutput(ABC):
    """All that differs between `convert` and `featurize`. It is sent to the workers."""

    kind: ClassVar[str]  # of the store
    backend: str

    @abstractmethod
    def describe(self, source: Source, fingerprint: str, recording: Recording) -> Entry:
        """The entry that the recording will have, which settles how it is cut into chunks."""

    @abstractmethod
    def computer(self, recording: Recording) -> Compute:
        """The function that computes any stretch of the recording's array."""

    def open(self, source: Source, preparation: Preparation) -> Measure:
        """The same function for a source, which also tells the quality if this output notes it."""
        compute = self.computer(source.open(preparation, check=False))
        return lambda first, stop: (compute(first, stop), None)

    def settings(self) -> dict[str, Any]:
        """What must not differ between two jobs on one store, besides the preparation."""
        return {}

    def check(self) -> None:  # noqa: B027
        """Raise a FastwavError if this machine cannot compute the output."""

    def warnings(self, entries: Iterable[Entry]) -> list[str]:
        """What to say once about a store with these recordings."""
        return []

    def warm_up(self, preparation: Preparation, entries: Sequence[Entry]) -> None:
        """Compile what these recordings need, so that the workers do not each do so."""
        if entries:
            compile_steps(preparation, Recording.precision)


class SampleOutput(JobOutput):
    """The samples as the recording gives them, for an archive."""

    kind, backend = "archive", "cpu"

    def describe(self, source: Source, fingerprint: str, recording: Recording) -> Entry:
        shape = (len(recording.channels), recording.n_samples)
        longest = ARCHIVE_CHUNK_SAMPLES // shape[0]
        layout = Layout.even(SAMPLE_AXES, shape, recording.dtype.name, longest)
        details = {
            "gain": recording.gain.tolist(),
            "offset": recording.offset.tolist(),
            "input_folder": source.root.name if source.root else "",  # for --label-from folder
        }
        return Entry.describe(source.id, fingerprint, recording, layout, **details)

    def computer(self, recording: Recording) -> Compute:
        return recording.read


@dataclass(frozen=True)
class FeatureOutput(JobOutput):
    """The features of every window, for a feature store."""

    kind = "features"
    spec: Spec
    backend: str

    def settings(self) -> dict[str, Any]:
        if not isinstance(self.spec.wavelet, str):
            raise FastwavError(
                "A store keeps a wavelet by its name in PyWavelets, and these filters have none. "
                "Call compute_features, or choose another wavelet."
            )
        trials = try_functions(self.spec)
        return {"spec": self.spec.to_dict()} | ({"trials": trials} if trials else {})

    def check(self) -> None:
        backends.load(self.backend).check(self.spec)

    def describe(self, source: Source, fingerprint: str, recording: Recording) -> Entry:
        windows = Windows(self.spec, recording.segments, recording.sfreq)
        spec, n_channels = windows.spec, len(recording.channels)
        window, step = spec.lengths
        if window > MAX_WINDOW:
            raise FastwavError(
                f"The window of {window} samples is over the limit of {MAX_WINDOW}. "
                "Choose a shorter window."
            )
        shape = (len(windows), n_channels, len(spec.bands), len(spec.stats))
        longest = min(
            FEATURE_CHUNK_SAMPLES // step,
            FEATURE_CHUNK_WORK // window,
            FEATURE_CHUNK_BYTES // (shape[2] * shape[3] * np.dtype(spec.dtype).itemsize),
        )
        layout = Layout.even(FEATURE_AXES, shape, str(spec.dtype), longest // n_channels)
        details = {"window": window, "step": step, "bands": [*spec.bands], "stats": [*spec.stats]}
        return Entry.describe(source.id, fingerprint, recording, layout, **details)

    def warnings(self, entries: Iterable[Entry]) -> list[str]:
        entries = list(entries)
        levels = [spec.level_warning() for spec in self._resolved(entries)]
        found = [*levels, _mixed_rates(entries, self.spec), _mixed_channels(entries)]
        found.append(self.spec.step_warning())
        return list(dict.fromkeys(filter(None, found)))

    def warm_up(self, preparation: Preparation, entries: Sequence[Entry]) -> None:
        for spec in self._resolved(entries):
            backends.load(self.backend).prepare(spec)
            compile_steps(preparation, str(spec.dtype))
            compile_meter()

    def computer(self, recording: Recording, in_place: bool = False) -> Compute:
        """`in_place` says that reading makes no copy, so that reads need not fit the cache."""
        windows = Windows(self.spec, recording.segments, recording.sfreq)
        window, segments = windows.spec.lengths[0], recording.segments
        if len(segments) > 1 and all(stop - start == window for start, stop, _ in segments):
            # A call for each epoch would take ten times as long as one for all, end to end.
            whole = Segment(0, recording.n_samples, 0.0)
            windows = Windows(replace(windows.spec, step=window), [whole], recording.sfreq)
        extract = backends.load(self.backend).extract_stored
        longest = len(windows)
        if recording.dtype.kind == "f" and not in_place:
            window, step = windows.spec.lengths
            longest = max(FLOAT_READ_SAMPLES // len(recording.channels), 8 * window) // step

        def compute(first: int, stop: int) -> NDArray[Any]:
            n_reads = -(-(stop - first) // max(longest, 1))
            edges = [first + (stop - first) * i // n_reads for i in range(n_reads + 1)]
            parts = [
                extract(recording.read(*samples), recording.gain, recording.offset, windows.spec)
                for part in pairwise(edges)
                for samples in windows.sample_ranges(*part)
            ]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        return compute

    def open(self, source: Source, preparation: Preparation) -> Measure:
        return self.measurer(source.open_metered(preparation, str(self.spec.dtype)))

    def measurer(self, meter: Meter) -> Measure:
        compute, examine = self.computer(meter.prepared), self.examiner(meter)
        return lambda first, stop: (compute(first, stop), examine(first, stop))

    def examiner(self, meter: Meter) -> Callable[[int, int], Quality]:
        """The function that tells the quality under any windows. It is cheap once they are read."""
        recording = meter.prepared
        ranges = Windows(self.spec, recording.segments, recording.sfreq).sample_ranges

        def examine(first: int, stop: int) -> Quality:
            done = next(ranges(first - 1, first))[1] if first else 0  # Windows overlap.
            return meter.quality(ranges(first, stop), done)

        return examine

    def _resolved(self, entries: Iterable[Entry]) -> list[Spec]:
        one_a_rate = {entry.sfreq: entry for entry in entries}
        return [Windows(self.spec, e.segments, e.sfreq).spec for e in one_a_rate.values()]


def short_event_warnings(entry: Entry) -> tuple[str, ...]:
    if "window" not in entry.details:  # An archive has none.
        return ()
    seconds = entry.details["window"] / entry.sfreq
    return too_short_warnings(entry.events or (), seconds, entry.sfreq, Clock(entry.start))


def _mixed_rates(entries: list[Entry], spec: Spec) -> str | None:
    rates = Counter(nominal_rate(entry.sfreq) for entry in entries)
    if len(rates) < 2:
        return None
    counts = ", ".join(f"{count} at {rate:g} Hz" for rate, count in rates.most_common(6))
    effect = (
        "their features cannot be compared"
        if spec.edges
        else f"the same band name, such as {spec.bands[-1]}, means different frequencies"
    )
    return (
        f"The recordings have different sampling rates ({counts}), so {effect}. "
        f"--resample {rates.most_common(1)[0][0]:g} brings them to one rate."
    )


def _mixed_channels(entries: list[Entry]) -> str | None:
    examples = list({entry.channels: entry.id for entry in entries}.values())
    montages = {entry.settings["preparation"]["montage"] for entry in entries if entry.settings}
    if len(examples) < 2 or "pairs" in montages:  # That montage lets them differ.
        return None
    return (
        f"The recordings differ in their channels or in the order of them, as {examples[0]} and "
        f"{examples[1]} do. --channels or --montage bipolar gives them all the same columns."
    )
