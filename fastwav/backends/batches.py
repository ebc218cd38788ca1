"""Cutting the windows of (..., time) into batches of bounded size, and running them.

All back ends cut with `Batch.cut`. The CPU spreads its batches over threads. A device takes them
one after the other, and smaller ones if its memory runs out.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.threads import run_all

Array = NDArray[Any]

MOST_LANES = 16  # of any CPU's vectors
_SMALLEST_SHARE = 1 / 8  # of a full batch: less is done before another thread has woken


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

        A part takes whole rows: all, or a multiple of `lanes`. If so many do not fit, it takes a
        stretch of `lanes` rows. With one lane, the features of a part are therefore contiguous.
        """
        n_rows, n_windows = self.shape
        whole_rows = most // ((n_windows - 1) * step + window)
        if whole_rows >= n_rows:
            yield self
            return
        height = whole_rows - whole_rows % lanes or min(lanes, most // window) or 1
        for row in range(self.rows.start, self.rows.stop, height):
            rows = slice(row, min(row + height, self.rows.stop))
            n_parts = -(-n_windows // max((most // (rows.stop - row) - window) // step + 1, 1))
            for windows in _equal_parts(self.windows, n_parts):
                yield Batch(rows, windows)

    def shares(self, count: int) -> list["Batch"]:
        """Up to `count` parts that are as equal as the longer side allows."""
        if self.shape[0] > self.shape[1]:
            return [Batch(rows, self.windows) for rows in _equal_parts(self.rows, count)]
        return [Batch(self.rows, windows) for windows in _equal_parts(self.windows, count)]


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
    windows, tasks = slice(0, (x.shape[-1] - window) // step + 1), []
    for views in _as_rows(x, *outs):
        worthwhile = int(views[0].size / (most_samples * _SMALLEST_SHARE)) or 1
        shares = Batch(slice(0, len(views[0])), windows).shares(min(threads, worthwhile))
        # Many rows at a time fill the lanes, and use all of a cache line if rows are interleaved.
        cuts = (share.cut(most_samples, window, step, MOST_LANES) for share in shares)
        # Equal batches stand side by side, so the threads finish together.
        tasks += [partial(run, b, *views) for alike in zip_longest(*cuts) for b in alike if b]
    run_all(tasks, threads)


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


def _equal_parts(whole: slice, most: int) -> list[slice]:
    length = whole.stop - whole.start
    count = min(most, length) or 1
    ends = (whole.start + length * i // count for i in range(count + 1))
    return [slice(*pair) for pair in pairwise(ends)]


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
