"""`preprocess`: the rate and the filters of a job, on an array."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastwav.arrays import as_signal, native_backend
from fastwav.errors import FastwavError, warn
from fastwav.foreign import bare_samples, is_dask
from fastwav.signals.blockwise import InBlocks, samples_needed
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.recording import Recording, Segment
from fastwav.spec import Spec
from fastwav.threads import check_threads, default_threads, run_all
from fastwav.units import check_rate
from fastwav.wavelets import compute_type

Array = NDArray[Any]

_READ_SAMPLES = 1 << 18  # of a read, which then stays in the cache
_READS_A_TASK = 16


def preprocess(
    x: Any,
    *,
    sfreq: float,
    resample: float | None = None,
    highpass: float | None = None,
    lowpass: float | None = None,
    notch: float | str | Sequence[float] | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
) -> Any:
    """Resample and then filter signals, as a job does before it takes features.

    The filters are those of `mne.filter.filter_data` and `notch_filter` with their defaults.

    Parameters
    ----------
    x : array of shape (..., time)
        A NumPy or Dask array of real numbers. It is never modified.
    sfreq : float
        Its sampling rate in Hz.
    resample : float, optional
        The rate in Hz of the result.
    highpass, lowpass : float, optional
        The edges of the pass band in Hz.
    notch : float or sequence of float, optional
        The mains frequency in Hz, which is removed with its multiples.
    dtype : {"float32", "float64"}, optional
        The type to compute in. By default float32 for float32 and float16, else float64.
    threads : int, optional
        By default the cores this process may use, and one inside a Dask task.

    Returns
    -------
    array of shape (..., time)
        Of the same kind as `x`, and lazy for Dask. Its bits depend on neither threads nor chunks.
        A NaN or an infinity makes NaN of the samples within half a filter's length.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(19, 30_000))
    >>> preprocess(x, sfreq=500, resample=256, highpass=0.5, lowpass=70, notch=50).shape
    (19, 15360)
    """
    preparation = Preparation.create(
        check_rate("sfreq", sfreq),
        resample=resample,
        highpass=highpass,
        lowpass=lowpass,
        notch=notch,
    )
    threads = check_threads("threads", threads)
    x = as_signal(bare_samples(x))
    if native_backend(x) != "cpu":
        raise FastwavError("preprocess runs on the CPU. Pass a NumPy or Dask array.")
    precision = str(Spec.create(dtype=dtype).dtype or compute_type(x.dtype))
    steps = _Steps(preparation, precision, x.shape[-1])
    for warning in steps.outline.warnings:
        warn(warning)
    if not is_dask(x):
        return steps.compute(0, steps.outline.n_samples, threads or default_threads(), x)

    from dask.base import tokenize

    from fastwav.lazy import Stretch, map_stretches

    ends = steps.boundaries(np.cumsum([0, *x.chunks[-1]]))
    stretches: list[Stretch] = [
        (steps.needs(start, stop), stop - start, partial(steps.compute, start, stop, threads or 1))
        for start, stop in pairwise(ends)
    ]
    name = "preprocess-" + tokenize(x, preparation.to_dict(), precision)
    return map_stretches(x, stretches, precision, name)


class _Steps:
    """The preparation of signals of one length, for any stretch of the result."""

    def __init__(self, preparation: Preparation, precision: str, length: int) -> None:
        self.preparation, self.precision, self.length = preparation, precision, length

    @property
    def outline(self) -> Recording:
        """The result's length and warnings. It has no samples."""
        return self._prepared(np.empty((1, 0)), 0)

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        """The samples that a stretch of the result is computed from."""
        return samples_needed(self.outline, start, stop)

    def boundaries(self, places: Any) -> list[int]:
        """Near these samples, the places to cut the result so that no block is computed twice."""
        outline = self.outline
        block, total = _block_length(outline), outline.n_samples
        blocks = np.round(np.divide(places, self.length) * total / block).astype(int)
        return sorted({0, *np.minimum(blocks * block, total).tolist(), total})

    def compute(self, start: int, stop: int, threads: int, x: Array) -> Array:
        """A stretch of the result, from the samples that it `needs`."""
        out = np.empty((*x.shape[:-1], stop - start), self.precision)
        rows, targets = x.reshape(-1, x.shape[-1]), out.reshape(-1, stop - start)
        origin, block = self.needs(start, stop)[0], _block_length(self.outline)
        height = max(_READ_SAMPLES // max(x.shape[-1], block), 1)
        width = math.ceil(_READ_SAMPLES / block) * block

        def run(row: int, first: int) -> None:
            read = self._prepared(rows[row : row + height], origin).read
            for low in range(first, min(first + _READS_A_TASK * width, stop), width):
                high = min(low + width, stop)
                targets[row : row + height, low - start : high - start] = read(low, high)

        firsts = range(start, stop, _READS_A_TASK * width)
        tasks = [
            partial(run, row, first) for row in range(0, len(rows), height) for first in firsts
        ]
        run_all(tasks, threads)
        return out

    def _prepared(self, rows: Array, origin: int) -> Recording:
        """The result for some rows, of which the samples from `origin` on are at hand."""
        recording = Recording(
            channels=("",) * len(rows),
            sfreq=self.preparation.sfreq or 0,
            segments=(Segment(0, self.length, 0.0),),
            dtype=rows.dtype,
            gain=np.ones(len(rows)),
            offset=np.zeros(len(rows)),
            units=("",) * len(rows),
            read=lambda start, stop: rows[:, start - origin : stop - origin],
        )
        return prepare(replace(recording, precision=self.precision), self.preparation)


def _block_length(recording: Recording) -> int:
    read = recording.read
    return read.block_length() if isinstance(read, InBlocks) else 1
