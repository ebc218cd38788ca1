"""Noticing samples that are in another unit than they were taken to be."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.signals.channel_types import EEG_TYPES, type_of
from fastwav.signals.recording import Recording
from fastwav.units import MICROVOLTS, VOLTAGES

# µV. A suppressed EEG still has its amplifier's noise, and few seizures in the brain pass 2 mV.
LEAST, MOST = 0.3, 5000.0
_USUAL = 30.0
_STRETCH = 1024  # samples
_BEGINNING = "The amplitude of "


def with_amplitude_warning(recording: Recording, unit: str | None) -> Recording:
    """Warn if most EEG channels are far too small or large, once `unit` is applied.

    One short stretch is read, and two more only if that does not look like EEG.
    """
    warnings = [text for text in recording.warnings if not text.startswith(_BEGINNING)]
    assumed = np.array([info.unit_assumed for info in recording.info])
    described = zip(recording.channels, recording.info, strict=True)
    is_eeg = np.array([not i.bad and type_of(x, i.type) in ("", *EEG_TYPES) for x, i in described])
    is_eeg &= assumed | (np.array(recording.units) == MICROVOLTS)
    scale = np.where(assumed, VOLTAGES[unit or MICROVOLTS], 1.0)
    with suppress(FastwavError):  # Damage is for the job to report, which reads it all.
        for group, is_assumed in ((is_eeg & assumed, True), (is_eeg & ~assumed, False)):
            if group.any() and (size := _odd_size(recording, group, scale)):
                names = listing(np.array(recording.channels)[group].tolist(), 4)
                fact = f"{_BEGINNING}{names} is about {size:.2g} µV, which cannot be EEG."
                warnings.append(f"{fact} {_remedy(size, unit, is_assumed)}")
    return replace(recording, warnings=tuple(warnings))


def _odd_size(
    recording: Recording, rows: NDArray[np.bool_], scale: NDArray[np.float64]
) -> float | None:
    """The typical amplitude, unless some stretch is plausible or all are flat."""
    sizes, length = [], min(_STRETCH, recording.n_samples)
    for start in dict.fromkeys((recording.n_samples - length) * k // 6 for k in (3, 1, 5)):
        with np.errstate(all="ignore"):
            stored = recording.read(start, start + length).astype("float64")
            stored -= stored.mean(axis=1, keepdims=True)
            powers = np.einsum("ct,ct->c", stored, stored) / length
            spreads = (np.sqrt(powers) * abs(recording.gain) * scale)[rows]
            # The spread of a constant is not quite 0, once it is rounded.
            spreads = np.sort(spreads[np.isfinite(spreads) & (spreads > 1e-9)])
        if len(spreads):
            sizes.append(float(spreads[len(spreads) // 2]))
            if LEAST <= sizes[-1] <= MOST:
                return None
    return float(np.median(sizes)) if sizes else None


def _remedy(size: float, unit: str | None, is_assumed: bool) -> str:
    if not is_assumed:
        return "Check the unit in its file; --unit is only for channels that state none."
    stored = size / VOLTAGES[unit or MICROVOLTS]
    likely = min(VOLTAGES, key=lambda name: abs(np.log(stored * VOLTAGES[name] / _USUAL)))
    return f"It states no unit, so give that, as in --unit {likely}."
