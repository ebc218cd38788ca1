"""The features that a model expects, computed from a recording or read from a feature store."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.jobs.outputs import FeatureOutput, Measure
from fastwav.models.saved import Model
from fastwav.models.screening import LEAST_CHANNELS
from fastwav.readers.fingerprints import DigestedChecksum, DigestedSegment, digest_facts
from fastwav.readers.source import Source
from fastwav.signals.amplitude import with_amplitude_warning
from fastwav.signals.channels import find_channels
from fastwav.signals.derivations import derive_pairs, is_pair
from fastwav.signals.exclusion import BAD
from fastwav.signals.meter import Meter
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.recording import Recording
from fastwav.stores.entry import Entry
from fastwav.stores.features import StoredFeatures
from fastwav.stores.folder import RecordingFolder
from fastwav.stores.samples import ArchivedSource
from fastwav.wording import count

SAME_RATE = 1e-4
INSTEAD = "Give detect the recordings instead, or featurize them as the model's were."


@dataclass(frozen=True)
class FeatureSource(ArchivedSource):
    """A recording in a feature store. It has labels as one in an archive has, but no samples."""

    def fingerprint(self) -> str:
        entry = self.entry()
        checksums = tuple(map(DigestedChecksum._make, entry.checksums))
        segments = tuple(map(DigestedSegment._make, entry.segments))
        return digest_facts((entry.fingerprint, checksums, entry.channels, segments))


@dataclass(frozen=True)
class FeatureReader:
    """Gives the features of a source as a model's were made, or says why that cannot be done."""

    model: Model
    sfreq: float | None  # of files that state none
    backend: str
    unit: str | None = None  # of channels that state none

    @property
    def output(self) -> FeatureOutput:
        return FeatureOutput(self.model.spec, self.backend)

    def describe(self, source: Source, fingerprint: str) -> Entry:
        if isinstance(source, FeatureSource):
            entry = replace(source.entry(), fingerprint=fingerprint, checksums=())
            rows = self._rows(entry)
            entry = replace(entry, quality=entry.quality and entry.quality.pick(rows))
            units = [entry.units[row] for row in rows]
        else:
            recording = self.open(source)
            self._check_length(recording)
            entry = self.output.describe(source, fingerprint, recording)
            units = list(entry.units)
        model = self.model
        if model.pooling:
            _check_enough(entry)
            odd = [
                c for c, unit in zip(entry.channels, units, strict=True) if unit not in model.units
            ]
        else:
            odd = [c for c, a, b in zip(model.channels, model.units, units, strict=True) if a != b]
        notes = [f"Not in the unit that the model was trained on: {listing(odd)}."] if odd else []
        if any(entry.filters.below_nyquist(entry.sfreq).without(model.preparation.filters)):
            notes.append("Its archive has filters that the model lacks. Use the original file.")
        if entry.averaged and model.preparation.montage != "average":
            notes.append("Its archive has an average montage that the model lacks.")
        return replace(entry, file_warnings=(*entry.file_warnings, *notes))

    def measurer(self, source: Source) -> Measure:
        """The features of a channel that is marked bad are NaN, so that it counts as dead."""
        if not isinstance(source, FeatureSource):
            meter = self._open_metered(source)
            bad = np.array([info.bad for info in meter.prepared.info])
            return self._blanking(self.output.measurer(meter), bad)
        stored = StoredFeatures(RecordingFolder(source.path), source.entry(), self.model.spec)
        rows = self._rows(stored.entry)
        bad = stored.entry.bad[rows]
        return self._blanking(lambda first, stop: (stored.read(first, stop)[:, rows], None), bad)

    def open(self, source: Source) -> Recording:
        """The recording, prepared as the model's were, and with its channels and rate."""
        return self._open_metered(source, check=True).prepared

    def _open_metered(self, source: Source, check: bool = False) -> Meter:
        asked = relevant_preparation(self.model.preparation, self.model)
        try:
            return self._open_as(source, asked, check)
        except FastwavError as error:
            if asked.montage or not has_pairs(self.model):
                raise
            with suppress(FastwavError):  # It was trained on bipolar files, and this may be none.
                return self._open_as(source, replace(asked, montage="bipolar"), check)
            raise error from None

    def _open_as(self, source: Source, asked: Preparation, check: bool) -> Meter:
        model = self.model
        # An average over all channels was over the model's: any others would shift it.
        late = "average" if _averages_its_channels(model) else None
        sfreq, montage = self.sfreq or asked.sfreq, None if late else asked.montage
        channels = model.channels or asked.channels
        preparation = replace(
            asked, sfreq=sfreq, channels=channels, montage=montage, resample=model.sfreq
        )

        def preparing(loaded: Recording, _: Preparation) -> Recording:
            to_do = preparation.with_filters(preparation.filters.without(loaded.filters))
            recording = prepare(prepare(loaded, to_do), Preparation(montage=late))
            return replace(recording, warnings=recording.warnings + self._rate_note(loaded.sfreq))

        try:
            loaded = replace(source.load(preparation), precision=str(model.spec.dtype))
            if self.unit or not any(info.unit_assumed for info in loaded.info):
                preparation = replace(preparation, unit=self.unit)
            if check:
                loaded = with_amplitude_warning(loaded, preparation.unit)
            meter = Meter(loaded, replace(preparation, montage=asked.montage), preparing)
        except (FastwavError, OSError):
            self._check_channels(source.open(Preparation(sfreq=sfreq)).channels, montage)
            raise
        self._check_channels(meter.prepared.channels, None)  # `exclude` may have taken one
        return meter

    def _blanking(self, measure: Measure, channels: NDArray[np.bool_]) -> Measure:
        def blanked(first: int, stop: int) -> Any:
            features, quality = measure(first, stop)
            return np.where(channels[:, None, None], np.nan, features), quality

        # A model that pools leaves out bad channels by itself.
        return blanked if channels.any() and not self.model.pooling else measure

    def _rate_note(self, sfreq: float) -> tuple[str, ...]:
        model = self.model
        lacks = sfreq / 2 < max(high for _, high in model.spec.band_edges(model.sfreq).values())
        is_expected = model.pooling and model.preparation.resample and not lacks
        if is_expected or math.isclose(sfreq, model.sfreq, rel_tol=SAME_RATE):
            return ()
        note = f"Resampled from {sfreq:g} Hz to the model's {model.sfreq:g} Hz."
        if lacks:
            note += f" It holds nothing above {sfreq / 2:g} Hz, where the model also looks."
        return (note,)

    def _rows(self, entry: Entry) -> list[int]:
        """Where the model's channels lie in stored features."""
        model = self.model
        if not math.isclose(entry.sfreq, model.sfreq, rel_tol=SAME_RATE):
            raise FastwavError(
                f"it was featurized at {entry.sfreq:g} Hz, and the model is for "
                f"{model.sfreq:g} Hz. {INSTEAD}"
            )
        if model.pooling:
            if has_pairs(model) and not all(map(is_pair, entry.channels)):
                raise FastwavError(f"its channels are not all bipolar pairs. {INSTEAD}")
            return list(range(len(entry.channels)))
        self._check_channels(entry.channels, None)
        if _averages_its_channels(model) and len(entry.channels) > len(model.channels):
            raise FastwavError(f"its average is over more channels than the model's. {INSTEAD}")
        return find_channels(model.channels, entry.channels)

    def _check_length(self, recording: Recording) -> None:
        window, sfreq = self.model.spec.lengths[0], self.model.sfreq
        if (longest := max(stop - start for start, stop, _ in recording.segments)) < window:
            raise FastwavError(
                f"it has only {longest / sfreq:g} s of signal in one piece, and the model's window "
                f"is {window / sfreq:g} s. Leave it out, or train on a shorter --window."
            )

    def _check_channels(self, present: tuple[str, ...], montage: str | None) -> None:
        find = derive_pairs if montage == "bipolar" else find_channels
        missing = []
        for name in self.model.channels:
            try:
                find([name], present)
            except FastwavError:
                missing.append(name)
        if missing:
            raise FastwavError(
                f"it lacks the model's {listing(missing, 32)}. It has {listing(present, 32)}; "
                "train a model on channels or a montage that all recordings have."
            ) from None


def has_pairs(model: Model) -> bool:
    """Whether its channels are bipolar, be they derived or recorded so."""
    if model.pooling:
        return model.preparation.is_bipolar
    return all(map(is_pair, model.channels))


def _averages_its_channels(model: Model) -> bool:
    asked = model.preparation
    return asked.montage == "average" and not asked.channels and not model.pooling


def _check_enough(entry: Entry) -> None:
    if len(good := list(compress(entry.channels, ~entry.bad))) < LEAST_CHANNELS:
        raise FastwavError(
            f"it gives only {count(len(good), 'usable channel')} ({listing(good)}), and the model "
            f"needs {LEAST_CHANNELS}. Leave it out, or train a model on its channels."
        )


def relevant_preparation(asked: Preparation, model: Model) -> Preparation:
    """Without what cannot matter: where channels are fixed, `exclude` only affects an average."""
    if model.pooling:
        return asked
    terms = (asked.exclude or ()) if asked.montage == "average" else ()
    return replace(asked, exclude=tuple(t for t in terms if t.casefold() != BAD) or None)
