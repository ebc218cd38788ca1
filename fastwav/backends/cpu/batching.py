"""Cutting an array into batches of bounded size, and spreading them over threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MOST_LANES = 16


def run_batches(
    function: Callable[..., None],
    x: Array,
    outs: list[Array],
    window: int,
    step: int,
    most_samples: int,
    threads: int,
) -> None:
    """Call `function(rows, windows, x, *outs)` for slices that cover all windows of (..., time).

    It receives views in which the leading axes are one.
    """
    n_windows = (x.shape[-1] - window) // step + 1
    tasks = [
        (*cut, *arrays)
        for arrays in _as_rows(x, *outs)
        for cut in _cuts(len(arrays[0]), n_windows, window, step, most_samples)
    ]
    if threads == 1 or len(tasks) == 1:
        for task in tasks:
            function(*task)
    else:
        with ThreadPoolExecutor(threads, "fastwav") as pool:
            list(pool.map(lambda task: function(*task), tasks))


def _as_rows(x: Array, *outs: Array) -> Iterator[tuple[Array, ...]]:
    """Views of `x` as (row, time), and of C-ordered results to match, without ever copying."""
    axes = [axis for axis in zip(x.shape[:-1], x.strides, strict=False) if axis[0] > 1]
    if x.ndim == 2:
        yield x, *outs
    elif all(outer == size * inner for (_, outer), (size, inner) in pairwise(axes)):
        yield tuple(array.reshape(-1, *array.shape[x.ndim - 1 :]) for array in (x, *outs))
    else:
        longest = int(np.argmax(x.shape[:-1]))
        moved = [np.moveaxis(array, longest, x.ndim - 2) for array in (x, *outs)]
        for index in np.ndindex(moved[0].shape[:-2]):
            yield tuple(array[index] for array in moved)


def _cuts(
    n_rows: int, n_windows: int, window: int, step: int, most_samples: int
) -> Iterator[tuple[slice, slice]]:
    whole_rows = most_samples // ((n_windows - 1) * step + window)
    # Many rows at a time fill the lanes, and use all of a cache line if channels are interleaved.
    rows = whole_rows - whole_rows % MOST_LANES or min(MOST_LANES, most_samples // window) or 1
    for row in range(0, n_rows, rows):
        span = most_samples // min(rows, n_rows - row)
        n_cuts = -(-n_windows // max((span - window) // step + 1, 1))
        for first, stop in pairwise(n_windows * i // n_cuts for i in range(n_cuts + 1)):
            yield slice(row, row + rows), slice(first, stop)
