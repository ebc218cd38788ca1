"""Polyphase resampling, as the product of a banded matrix and the signal.

A vector holds neighbouring outputs, and adds up each input that any of them weighs, times a vector
of taps. The taps repeat after a period. Blocks are whole periods, so eight of them, from any
channels, are computed side by side and share each load of taps.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.blocks import Block, choose_centre, largest_sample, load_block, restore
from fastwav.backends.cpu.jit import entry, inlined
from fastwav.backends.cpu.rows import Rows, readable, rows_of, starting_at, store
from fastwav.backends.cpu.simd import (
    VECTOR_BYTES,
    Lanes,
    Tile,
    aligned_zeros,
    as_tile,
    like,
)

_SIDE_BY_SIDE = 8  # enough sums to keep two multiply-add units busy
_BLOCK_INPUTS = 1000
_LONG_PERIOD = 256  # outputs; a last vector that is partly wasted then hardly counts


class _Matrix(NamedTuple):
    """The weights of one period. Each vector of outputs has `width` vectors of taps."""

    taps: NDArray[Any]
    width: int
    inputs: NDArray[np.int64]  # the first that each vector weighs
    outputs: NDArray[np.int64]  # the first that it holds
    n_inputs: int
    n_outputs: int


class Polyphase:
    """Raises the rate by `up`, applies symmetric `taps`, and lowers it by `down`, in `dtype`.

    It is a `signals.blockwise.Operator`.
    """

    def __init__(self, taps: NDArray[np.float64], up: int, down: int, dtype: str) -> None:
        reach, lanes = len(taps) // 2, VECTOR_BYTES // np.dtype(dtype).itemsize
        period = up if up >= _LONG_PERIOD else math.lcm(up, lanes)
        outputs = np.arange(0, period, lanes).clip(max=period - lanes)
        inputs = -((reach - outputs * down) // up)
        width = int((((outputs + lanes - 1) * down + reach) // up - inputs).max()) + 1
        m = outputs[:, None, None] + np.arange(lanes)
        n = inputs[:, None, None] + np.arange(width)[:, None]
        table = aligned_zeros(len(outputs) * width * lanes, dtype)
        table[:] = np.pad(taps, 1).take(m * down - n * up + reach + 1, mode="clip").ravel()

        self.lead, advance = reach // up, period * down // up
        self._matrix = _Matrix(table, width, inputs + self.lead, outputs, advance, period)
        n_periods = max(_BLOCK_INPUTS // max(advance, period), 1)
        self.n_outputs, self.step = n_periods * period, n_periods * advance
        self.n_inputs = self.step - advance + int(inputs[-1]) + self.lead + width
        sizes = self.n_outputs, self.n_inputs, self.lead, self.step
        self._block = Block(up, down, reach, 1.0, *sizes, largest_sample(dtype))

    def apply(self, samples: NDArray[Any], out: NDArray[Any]) -> None:
        samples = readable(samples)
        memory = aligned_zeros(_SIDE_BY_SIDE * self.n_inputs, self._matrix.taps.dtype)
        notes = np.empty(_SIDE_BY_SIDE), np.empty(_SIDE_BY_SIDE, bool), np.empty(_SIDE_BY_SIDE, int)
        shape = len(out), out.shape[1] // self.n_outputs
        _resample(rows_of(samples), rows_of(out), *shape, self._block, self._matrix, memory, *notes)


@entry
def _resample(
    samples: Rows,
    out: Rows,
    n_rows: int,
    n_blocks: int,
    block: Block,
    matrix: _Matrix,
    memory: NDArray[Any],
    centres: NDArray[np.float64],
    restores: NDArray[np.bool_],
    places: NDArray[np.int64],
) -> None:
    taps = as_tile(matrix.taps, 0)
    for first in range(0, n_rows * n_blocks, _SIDE_BY_SIDE):
        count = min(n_rows * n_blocks - first, _SIDE_BY_SIDE)
        for k in range(count):
            row, index = divmod(first + k, n_blocks)
            source = starting_at(samples, row, index * block.step)
            centres[k] = choose_centre(source, block)
            restores[k] = load_block(memory, k * block.n_inputs, source, block, centres[k])
            places[k] = row * out.row_stride // out.itemsize + index * block.n_outputs
        for period in range(block.n_outputs // matrix.n_outputs):
            for vector in range(len(matrix.inputs)):
                i = period * matrix.n_inputs + matrix.inputs[vector]
                sums = _weigh(taps + vector * matrix.width, matrix.width, memory, i, block.n_inputs)
                i = period * matrix.n_outputs + matrix.outputs[vector]
                for k in range(_SIDE_BY_SIDE):
                    if k < count:
                        store(taps, out, places[k] + i, sums[k], centres[k])
        for k in range(count):
            if restores[k]:
                row, index = divmod(first + k, n_blocks)
                source = starting_at(samples, row, index * block.step)
                restore(starting_at(out, 0, places[k]), source, block, centres[k])


@inlined
def _weigh(taps: Tile, width: int, x: NDArray[Any], first: int, pitch: int) -> tuple[Lanes, ...]:
    """One vector of outputs for each of the blocks, which lie `pitch` apart in `x`."""
    a = b = c = d = e = f = g = h = like(taps, 0)
    for j in range(width):
        weights, i = taps[j], first + j
        a += weights * x[np.uintp(i)]
        b += weights * x[np.uintp(i + pitch)]
        c += weights * x[np.uintp(i + 2 * pitch)]
        d += weights * x[np.uintp(i + 3 * pitch)]
        e += weights * x[np.uintp(i + 4 * pitch)]
        f += weights * x[np.uintp(i + 5 * pitch)]
        g += weights * x[np.uintp(i + 6 * pitch)]
        h += weights * x[np.uintp(i + 7 * pitch)]
    return a, b, c, d, e, f, g, h
