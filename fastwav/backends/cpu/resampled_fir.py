"""The resampler and the filter in one pass, from stored samples to filtered ones.

The two make one linear filter, so a block has one centre and is restored once. The resampler can
then write straight into the transform, where otherwise its float64 would go to memory and back.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu import fir, polyphase
from fastwav.backends.cpu.blocks import Block, choose_centre, load_block, restore
from fastwav.backends.cpu.jit import entry, kernel
from fastwav.backends.cpu.polyphase import SIDE_BY_SIDE, Matrix
from fastwav.backends.cpu.rows import (
    Differences,
    Rows,
    as_pairs,
    channel_at,
    rows_of,
    starting_at,
    wide_tile,
)
from fastwav.backends.cpu.simd import aligned_zeros, as_tile, n_lanes


class ResampledFir:
    """`first` and `then` as one `signals.blockwise.Operator`."""

    def __init__(self, first: polyphase.Polyphase, then: fir.Fir) -> None:
        matrix = self._matrix = first.matrix
        self._tables = then.tables
        up, down, size = first.block.up, first.block.down, then.block.n_inputs
        # Each block must meet the resampler in the same phase.
        lead = math.ceil(then.lead / up) * up
        kept = (size - lead - then.lead) // up * up
        self._half = then.block._replace(n_outputs=kept, lead=lead, step=kept)  # as in `Fir`

        # The resampler takes a block in batches, of as many periods as leave the least over.
        n_periods = math.ceil((kept + size) / matrix.n_outputs / SIDE_BY_SIDE)
        most = first.n_outputs // matrix.n_outputs
        periods = min(range(most, most // 2, -1), key=lambda count: -n_periods % count)
        step, halo = SIDE_BY_SIDE * periods * matrix.n_inputs, first.n_inputs - first.step
        self._n_batches = math.ceil(n_periods / periods)

        self.n_outputs, self.step = 2 * kept, 2 * kept * down // up
        self.n_inputs, self.lead = self._n_batches * step + halo, lead * down // up + first.lead
        reach, gain = first.block.reach + then.lead * down, then.block.dc_gain
        sizes = self.n_outputs, self.n_inputs, self.lead, self.step
        self._block = Block(up, down, reach, gain, *sizes, first.block.largest)
        self._batch = self._block._replace(
            n_outputs=step * up // down, n_inputs=step + halo, step=step
        )

    def apply(self, samples: NDArray[Any] | Differences, out: NDArray[Any]) -> None:
        (samples, pairs), dtype = as_pairs(samples), self._matrix.taps.dtype
        length = max(2 * self._half.n_inputs + fir.SKEW, self._n_batches * self._batch.n_outputs)
        memory = aligned_zeros(self._batch.n_inputs, dtype), aligned_zeros(length, dtype)
        data = rows_of(samples), pairs, rows_of(out), len(out), out.shape[1] // self.n_outputs
        _run(*data, self._block, self._batch, self._half, self._matrix, self._tables, *memory)


@entry
def _run(
    samples: Rows,
    pairs: NDArray[np.int64],
    out: Rows,
    n_rows: int,
    n_blocks: int,
    block: Block,
    batch: Block,
    half: Block,
    matrix: Matrix,
    tables: fir.Tables,
    inputs: NDArray[Any],
    memory: NDArray[Any],
) -> None:
    second = half.n_inputs + fir.SKEW
    real, imag = wide_tile(memory, 0), wide_tile(memory, second)
    for row in range(n_rows):
        for index in range(n_blocks):
            source = channel_at(samples, pairs, row, index * block.step)
            centre, restores = choose_centre(source, block), False
            for k in range((block.n_inputs - batch.n_inputs) // batch.step + 1):
                part = starting_at(source, 0, k * batch.step)
                restores |= load_block(inputs, 0, part, batch, centre)
                _resample(memory, k * batch.n_outputs, inputs, batch, matrix)
            for i in range(half.n_inputs // n_lanes(imag) - 1, -1, -1):  # The halves overlap.
                imag[i] = wide_tile(memory, half.step)[i]
            fir.convolve(real, imag, tables)
            target = starting_at(out, row, index * block.n_outputs)
            fir.store_block(target, memory, 0, half, centre)
            fir.store_block(starting_at(target, 0, half.step), memory, second, half, centre)
            if restores:
                restore(target, source, block, centre)


@kernel
def _resample(
    out: NDArray[Any], at: int, inputs: NDArray[Any], batch: Block, matrix: Matrix
) -> None:
    pitch, length = batch.step // SIDE_BY_SIDE, batch.n_outputs // SIDE_BY_SIDE
    for period in range(length // matrix.n_outputs):
        for vector in range(len(matrix.inputs)):
            i, sums = polyphase.weigh(matrix, period, vector, inputs, pitch)
            for k in range(SIDE_BY_SIDE):
                as_tile(out, at + k * length + i)[0] = sums[k]
