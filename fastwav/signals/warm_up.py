"""Compiling the kernels of a preparation before a job's workers would each do so."""

from functools import cache

import numpy as np

from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.recording import Recording, Segment

_LENGTH = 10_000  # samples: enough for a block that is clear of both ends


def compile_steps(preparation: Preparation, precision: str) -> None:
    """A kernel depends on the type in which it computes, and on no option's value."""
    stand_in = Preparation(
        montage=preparation.montage and "average",
        resample=preparation.resample and 256,
        lowpass=40 if any(preparation.filters) else None,
    )
    if stand_in != Preparation():
        for stored in "int16", "float64":  # A montage of floats is computed in float64.
            _prepare_zeros(stand_in, stored, precision)


@cache
def _prepare_zeros(preparation: Preparation, stored: str, precision: str) -> None:
    recording = Recording(
        channels=("Fp1", "Fp2"),
        sfreq=512,
        segments=(Segment(0, _LENGTH, 0.0),),
        dtype=np.dtype(stored),
        gain=np.ones(2),
        offset=np.zeros(2),
        units=("uV", "uV"),
        read=lambda start, stop: np.zeros((2, stop - start), stored),
        precision=precision,
    )
    prepared = prepare(recording, preparation)
    prepared.read(0, prepared.n_samples)
