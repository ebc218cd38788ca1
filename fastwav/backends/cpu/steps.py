"""Programs: the work on a window as a list of calls to small kernels.

Only the default features have a kernel of their own. For all others, plain Python lays out the
bands in the working memory and notes the steps that make and summarise them, and the main kernel
replays that list on each tile of windows. It calls a step by its address, so a step is compiled
when a program first needs it, and one compilation of the summaries serves every domain.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types

from fastwav.backends.cpu.cascade import summarise_band
from fastwav.backends.cpu.jit import address_of, stage
from fastwav.backends.cpu.plan import MOST_ARGUMENTS, STEP, KernelPlan, Rows
from fastwav.backends.cpu.simd import Lanes, Tile, call_address, tile_type


class Place(NamedTuple):
    """A row of the working memory, which a step receives as the tile that starts there."""

    row: int


class Signal(NamedTuple):
    """Values in the working memory. Like the window, they are kept less an offset."""

    row: int
    length: int
    response: float = 0.0  # the offset, for a window that was lowered by 1

    def at(self, index: int = 0) -> Place:
        return Place(self.row + index)


class Program:
    """The steps for one tile of windows, with the rows and the tables that they use."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.rows = np.dtype(dtype), Rows()
        self.offset = Place(self.rows.take(1))
        self._window, self._scratch = 0, range(0)
        self._steps: list[tuple[Any, ...]] = []
        self._tables: dict[int, Any] = {}  # steps hold only their addresses

    def window(self, length: int, before: int = 0, after: int = 0) -> Signal:
        """Take the rows that the window is loaded into, and some around them."""
        self._window = self.rows.take(length + after, before)
        return Signal(self._window, length, 1.0)

    def scratch(self, count: int) -> int:
        """Rows that a step may use while it runs."""
        if count > len(self._scratch):
            self._scratch = range(self.rows.take(count), self.rows.used)
        return self._scratch.start

    def call(self, step: Callable[..., None], source: Signal, *arguments: Any) -> None:
        """Note a call of `step(offset, tile, length, *arguments)`, where `source` gives the three.

        Arguments are places, integers and contiguous arrays. An array arrives as a pointer.
        """
        kinds, words, in_work = zip(
            *map(self._as_word, (self.offset, source.at(), source.length, *arguments)), strict=True
        )
        self._note(address_of(step, kinds), source.response, words, in_work)

    def summarise(self, band: Signal, index: int) -> None:
        self._note(0, band.response, (index, band.row), ())

    def completing(self, plan: KernelPlan) -> KernelPlan:
        """The plan that runs these steps. It is valid only for as long as this program lives."""
        steps, n_rows = np.array(self._steps, STEP), self.rows.used
        return plan._replace(
            steps=steps, signal=self._window, offset=self.offset.row, n_rows=n_rows
        )

    def _as_word(self, argument: Any) -> tuple[Any, int, bool]:
        if isinstance(argument, Place):
            return tile_type(from_dtype(self.dtype)), argument.row, True
        if isinstance(argument, np.ndarray):
            assert argument.flags.c_contiguous
            self._tables[id(argument)] = argument
            return types.CPointer(from_dtype(argument.dtype)), argument.ctypes.data, False
        return types.intp, argument, False

    def _note(self, address: int, response: float, *columns: tuple[int, ...]) -> None:
        padded = (column + (0,) * (MOST_ARGUMENTS - len(column)) for column in columns)
        self._steps.append((address, response, *padded))


@stage
def run_steps(work: Tile, plan: KernelPlan, height: Lanes) -> None:
    """Replay a program on windows that were lowered by `height`."""
    for step in plan.steps:
        offset = work[plan.offset] = step.response * height
        if step.address:
            call_address(step.address, work, step.words, step.in_work)
        else:
            summarise_band(work, plan, step.words[0], work + step.words[1], offset)
