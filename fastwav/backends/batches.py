"""Cutting the windows of (..., time) into batches of bounded size, and running them.

All back ends cut with `Batch.cut`. The CPU spreads its batches over threads. A device takes them
one after the other, and smaller ones if its memory runs out.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError

Array = NDArray[Any]

MOST_LANES = 16  # of any CPU's vectors


class Batch(NamedTuple):
    """A range of windows in a range of rows, which count through all the leading axes.

    It is also the index of its own features in an array of (row, window, ...).
    """

    rows: slice
    windows: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.windows.stop - self.windows.start

    def span(self, window: int, step: int) -> slice:
        """The samples that the windows cover."""
        return slice(self.windows.start * step, (self.windows.stop - 1) * step + window)

    def samples(self, x: Any, window: int, step: int) -> Any:
        """The batch's (row, time) of any kind of array: a view, or a copy of that part alone."""
        if x.ndim <= 2:
            return (x if x.ndim == 2 else x[None])[self.rows, self.span(window, step)]
        rows = np.unravel_index(np.arange(self.rows.start, self.rows.stop), tuple(x.shape[:-1]))
        return x[..., self.span(window, step)][rows]

    def cut(self, most: int, window: int = 1, step: int = 1, lanes: int = 1) -> Iterator["Batch"]:
        """Parts that span at most `most` samples, or one window. By default a window counts as 1.

        A part takes whole rows, in multiples of `lanes`. If so many do not fit, it takes a stretch
        of `lanes` rows. With one lane, the features of a part are therefore contiguous.
        """
        first, n_windows = self.windows.start, self.shape[1]
        whole_rows = most // ((n_windows - 1) * step + window)
        height = whole_rows - whole_rows % lanes or min(lanes, most // window) or 1
        for row in range(self.rows.start, self.rows.stop, height):
            rows = slice(row, min(row + height, self.rows.stop))
            n_parts = -(-n_windows // max((most // (rows.stop - row) - window) // step + 1, 1))
            for ends in pairwise(first + n_windows * i // n_parts for i in range(n_parts + 1)):
                yield Batch(rows, slice(*ends))


def run_on_threads(
    run: Callable[..., None],
    x: Array,
    outs: list[Array],
    window: int,
    step: int,
    most_samples: int,
    threads: int,
) -> None:
    """Call `run(batch, x, *outs)` for all windows, with views whose leading axes are merged."""
    windows, limits = slice(0, (x.shape[-1] - window) // step + 1), (most_samples, window, step)
    # Many rows at a time fill the lanes, and use all of a cache line if channels are interleaved.
    tasks = [
        (batch, *views)
        for views in _as_rows(x, *outs)
        for batch in Batch(slice(0, len(views[0])), windows).cut(*limits, MOST_LANES)
    ]
    if threads == 1 or len(tasks) == 1:
        for task in tasks:
            run(*task)
    else:
        with ThreadPoolExecutor(threads, "fastwav") as pool:
            list(pool.map(lambda task: run(*task), tasks))


def run_within_memory(
    run: Callable[[Batch], None],
    n_rows: int,
    n_windows: int,
    size: int,
    out_of_memory: type[Exception] = MemoryError,
) -> None:
    """Call `run` on batches of up to `size` windows, and on half as many if memory runs out."""
    waiting = [Batch(slice(0, n_rows), slice(0, n_windows))] if n_rows and n_windows else []
    while waiting:
        if (count := math.prod(waiting[-1].shape)) > max(size, 1):
            waiting += reversed([*waiting.pop().cut(size)])
            continue
        try:
            run(waiting[-1])
            waiting.pop()
        except out_of_memory:
            if not (size := count // 2):
                raise FastwavError(
                    "The device has no memory left for even one window. Free some, or choose a "
                    'shorter window or back end "cpu".'
                ) from None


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
