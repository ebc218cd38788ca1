"""Polyphase resampling, as the product of a banded matrix and the signal.

A row of two registers holds neighbouring outputs, each as the sums of its even and its odd inputs.
It adds up each pair of inputs that any of them weighs, times a row of taps. Spreading an input over
the lanes costs as much as a multiply-add, and a pair no more than one. The taps repeat after a
period. Blocks are whole periods, so six of them, from any channels, are computed side by side and
share each load of taps.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastwav.backends.batches import MOST_LANES
from fastwav.backends.cpu.blocks import Block, choose_centre, largest_sample, load_block, restore
from fastwav.backends.cpu.jit import entry, inlined
from fastwav.backends.cpu.rows import (
    FLOAT64,
    Differences,
    Rows,
    as_pairs,
    channel_at,
    known_as,
    rows_of,
    starting_at,
    store,
    wide_tile,
)
from fastwav.backends.cpu.simd import (
    VECTOR_BYTES,
    Lanes,
    LanesType,
    aligned_zeros,
    as_tile,
    like,
    shuffle,
)

SIDE_BY_SIDE = 6  # enough sums to keep two multiply-add units busy
_BLOCK_INPUTS = 1000
_LONG_PERIOD = 256  # outputs; a last vector that is partly wasted then hardly counts


class Matrix(NamedTuple):
    """The weights of one period. Each vector of outputs has `width` rows of taps."""

    taps: NDArray[Any]
    width: int
    inputs: NDArray[np.int64]  # the first that each vector weighs
    outputs: NDArray[np.int64]  # the first that it holds
    n_inputs: int
    n_outputs: int


class Polyphase:
    """Raises the rate by `up`, applies symmetric `taps`, and lowers it by `down`, in `dtype`.

    It is a `signals.blockwise.Operator` that writes float64.
    """

    def __init__(self, taps: NDArray[np.float64], up: int, down: int, dtype: str) -> None:
        reach, lanes = len(taps) // 2, VECTOR_BYTES // np.dtype(dtype).itemsize
        period = up if up >= _LONG_PERIOD else math.lcm(up, lanes)
        outputs = np.arange(0, period, lanes).clip(max=period - lanes)
        inputs = -((reach - outputs * down) // up)
        width = int((((outputs + lanes - 1) * down + reach) // up - inputs).max()) // 2 + 1
        lane = np.arange(2 * lanes)
        m = outputs[:, None, None] + lane // 2
        n = inputs[:, None, None] + 2 * np.arange(width)[:, None] + lane % 2
        table = aligned_zeros(n.size, dtype)
        table[:] = np.pad(taps, 1).take(m * down - n * up + reach + 1, mode="clip").ravel()

        self.lead, advance = reach // up, period * down // up
        self.matrix = Matrix(table, width, inputs + self.lead, outputs, advance, period)
        n_periods = max(_BLOCK_INPUTS // max(advance, period), 1)
        self.n_outputs, self.step = n_periods * period, n_periods * advance
        self.n_inputs = self.step - advance + int(inputs[-1]) + self.lead + 2 * width
        sizes = self.n_outputs, self.n_inputs, self.lead, self.step
        self.block = Block(up, down, reach, 1.0, *sizes, largest_sample(dtype))

    def apply(self, samples: NDArray[Any] | Differences, out: NDArray[np.float64]) -> None:
        samples, pairs = as_pairs(samples)
        pitch = math.ceil(self.n_inputs / MOST_LANES) * MOST_LANES
        memory = aligned_zeros(SIDE_BY_SIDE * pitch, self.matrix.taps.dtype)
        notes = np.empty(SIDE_BY_SIDE), np.empty(SIDE_BY_SIDE, bool), np.empty(SIDE_BY_SIDE, int)
        data = rows_of(samples), pairs, rows_of(out), len(out), out.shape[1] // self.n_outputs
        _resample(*data, self.block, self.matrix, memory, *notes)


@entry
def _resample(
    samples: Rows,
    pairs: NDArray[np.int64],
    out: Rows,
    n_rows: int,
    n_blocks: int,
    block: Block,
    matrix: Matrix,
    memory: NDArray[Any],
    centres: NDArray[np.float64],
    restores: NDArray[np.bool_],
    places: NDArray[np.int64],
) -> None:
    out, model, pitch = known_as(out, FLOAT64), as_tile(memory, 0), len(memory) // SIDE_BY_SIDE
    for first in range(0, n_rows * n_blocks, SIDE_BY_SIDE):
        count = min(n_rows * n_blocks - first, SIDE_BY_SIDE)
        for k in range(count):
            row, index = divmod(first + k, n_blocks)
            source = channel_at(samples, pairs, row, index * block.step)
            centres[k] = choose_centre(source, block)
            restores[k] = load_block(memory, k * pitch, source, block, centres[k])
            places[k] = row * out.row_stride // out.itemsize + index * block.n_outputs
        for period in range(block.n_outputs // matrix.n_outputs):
            for vector in range(len(matrix.inputs)):
                i, sums = weigh(matrix, period, vector, memory, pitch)
                for k in range(SIDE_BY_SIDE):
                    if k < count:
                        store(model, out, places[k] + i, sums[k], centres[k])
        for k in range(count):
            if restores[k]:
                row, index = divmod(first + k, n_blocks)
                source = channel_at(samples, pairs, row, index * block.step)
                restore(starting_at(out, 0, places[k]), source, block, centres[k])


@inlined
def weigh(
    matrix: Matrix, period: int, vector: int, x: NDArray[Any], pitch: int
) -> tuple[int, tuple[Lanes, ...]]:
    """The place of a vector of outputs, and its values in each block. Those lie `pitch` apart."""
    taps = wide_tile(matrix.taps, 0) + vector * matrix.width
    first = period * matrix.n_inputs + matrix.inputs[vector]
    a = b = c = d = e = f = like(taps, 0)
    for j in range(matrix.width):
        weights, i = taps[j], first + 2 * j
        a += weights * _first_pair(wide_tile(x, i))
        b += weights * _first_pair(wide_tile(x, i + pitch))
        c += weights * _first_pair(wide_tile(x, i + 2 * pitch))
        d += weights * _first_pair(wide_tile(x, i + 3 * pitch))
        e += weights * _first_pair(wide_tile(x, i + 4 * pitch))
        f += weights * _first_pair(wide_tile(x, i + 5 * pitch))
    sums = _add_pairs(a), _add_pairs(b), _add_pairs(c), _add_pairs(d), _add_pairs(e), _add_pairs(f)
    return period * matrix.n_outputs + matrix.outputs[vector], sums


@intrinsic
def _first_pair(_: Any, tile: Any) -> Any:
    """A row in which the tile's first two values alternate. No others are read."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.get_value_type(LanesType(tile.row.dtype, 2)).as_pointer()
        pair = builder.load(builder.bitcast(values[0], pointer), align=1)
        return shuffle(builder, pair, pair, [0, 1] * (tile.row.count // 2))

    return tile.row(tile), emit


@intrinsic
def _add_pairs(_: Any, row: Any) -> Any:
    """The sum of each even lane and the next."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, lanes = values[0], list(range(row.count))
        return builder.fadd(shuffle(builder, x, x, lanes[::2]), shuffle(builder, x, x, lanes[1::2]))

    return LanesType(row.dtype, row.count // 2)(row), emit
