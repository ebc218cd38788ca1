"""Cutting the windows of (..., time) into batches that fit a device's memory."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastwav.errors import FastwavError


class Batch(NamedTuple):
    """A range of windows in a range of rows, which count through all the leading axes."""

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


def in_batches(
    run: Callable[[Batch], None],
    n_rows: int,
    n_windows: int,
    size: int,
    out_of_memory: type[Exception] = MemoryError,
) -> None:
    """Call `run` on batches of up to `size` windows, and on half as many if memory runs out."""
    row = window = 0
    size = max(size, 1)
    while row < n_rows and n_windows:
        height = 1 if window else min(max(size // n_windows, 1), n_rows - row)
        width = min(size, n_windows - window)
        try:
            run(Batch(slice(row, row + height), slice(window, window + width)))
        except out_of_memory:
            size = height * width // 2
            if not size:
                raise FastwavError(
                    "The device has no memory left for even one window. Free some, or choose a "
                    'shorter window or back end "cpu".'
                ) from None
            continue
        row, window = (row, window + width) if window + width < n_windows else (row + height, 0)
