"""A long zero-phase FIR filter, by overlap-save.

One complex FFT takes two neighbouring blocks of a channel as its real and imaginary part. A
symmetric filter has a real response, which keeps the two apart. Vectors run along time, so the
whole transform fits in the second-level cache, and any number of channels fills the lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastwav.backends.cpu import fft
from fastwav.backends.cpu.blocks import Block, choose_centre, largest_sample, load_block, restore
from fastwav.backends.cpu.fft import Complex, butterfly, turn, turn_back
from fastwav.backends.cpu.jit import entry, inlined, kernel
from fastwav.backends.cpu.rows import (
    Differences,
    Rows,
    as_pairs,
    channel_at,
    rows_of,
    starting_at,
    store,
    wide_tile,
)
from fastwav.backends.cpu.simd import (
    VECTOR_BYTES,
    Tile,
    aligned_zeros,
    as_tile,
    n_lanes,
    shuffle,
)

_ROW_BYTES = 2 * VECTOR_BYTES  # two registers, whose long chains of operations then overlap
_FIRST_LEVEL_ROWS = (1 << 13) // _ROW_BYTES  # that stay in that cache with their twiddles
SKEW = 528  # samples between the two parts, which would otherwise compete for the same cache sets


class Tables(NamedTuple):
    twiddles: NDArray[Any]
    lane_twiddles: NDArray[Any]  # pair `s` is for the stage that joins lanes `s` apart
    response: NDArray[Any]  # in the order in which `_weigh` meets the frequencies


class Fir:
    """Symmetric `taps`, applied in `dtype` by transforms of `size`, a power of two.

    It is a `signals.blockwise.Operator`, whose block is the two that share a transform.
    """

    def __init__(self, taps: NDArray[np.float64], dc_gain: float, size: int, dtype: str) -> None:
        half, lanes = len(taps) // 2, _ROW_BYTES // np.dtype(dtype).itemsize
        kept = size - 2 * half
        self.block = Block(1, 1, half, dc_gain, kept, size, half, kept, largest_sample(dtype))
        self.lead, self.n_inputs = half, size + kept
        self.n_outputs = self.step = 2 * kept

        # Follow each place in two rows through the stages within them.
        places, turns = np.arange(2 * lanes), np.zeros((lanes, lanes))
        for apart in _distances(lanes):
            places = places[_facing(lanes, apart, np.dtype(dtype).itemsize)]
            turns[apart] = places[:lanes] % apart / (2 * apart)
        centred = np.roll(np.pad(taps, (0, size - len(taps))), -half)
        spectrum = np.fft.fft(centred).real[fft.bit_reversed(size)] / size
        response = aligned_zeros(size, dtype)
        response[:] = spectrum.reshape(-1, 2 * lanes)[:, places].ravel()
        twiddles = fft.twiddle_table(size // lanes, dtype, lanes)
        self.tables = Tables(twiddles, fft.unit_circle(turns, dtype), response)

    def apply(self, samples: NDArray[Any] | Differences, out: NDArray[Any]) -> None:
        (samples, pairs), response = as_pairs(samples), self.tables.response
        memory = aligned_zeros(2 * len(response) + SKEW, response.dtype)
        shape = len(out), out.shape[1] // self.block.n_outputs
        _filter(rows_of(samples), pairs, rows_of(out), *shape, self.block, self.tables, memory)


@entry
def _filter(
    samples: Rows,
    pairs: NDArray[np.int64],
    out: Rows,
    n_rows: int,
    n_blocks: int,
    block: Block,
    tables: Tables,
    memory: NDArray[Any],
) -> None:
    second = block.n_inputs + SKEW
    for row in range(n_rows):
        for first in range(0, n_blocks * block.step, 2 * block.step):
            a = channel_at(samples, pairs, row, first)
            b = starting_at(a, 0, block.step)
            centre_a, centre_b = choose_centre(a, block), choose_centre(b, block)
            restores_a = load_block(memory, 0, a, block, centre_a)
            restores_b = load_block(memory, second, b, block, centre_b)
            convolve(wide_tile(memory, 0), wide_tile(memory, second), tables)
            out_a, out_b = starting_at(out, row, first), starting_at(out, row, first + block.step)
            store_block(out_a, memory, 0, block, centre_a)
            store_block(out_b, memory, second, block, centre_b)
            if restores_a:
                restore(out_a, a, block, centre_a)
            if restores_b:
                restore(out_b, b, block, centre_b)


@kernel
def store_block(out: Rows, memory: NDArray[Any], at: int, block: Block, centre: float) -> None:
    model = as_tile(memory, 0)
    at, last, height = at + block.lead, block.n_outputs - n_lanes(model), centre * block.dc_gain
    for i in range(0, last, n_lanes(model)):
        store(model, out, i, as_tile(memory, at + i)[0], height)
    store(model, out, last, as_tile(memory, at + last)[0], height)


@kernel
def convolve(real: Tile, imag: Tile, tables: Tables) -> None:
    """Split the transform into parts that fit the first-level cache, and finish each in there."""
    twiddles, response = wide_tile(tables.twiddles, 0), wide_tile(tables.response, 0)
    size = n = len(tables.response) // n_lanes(real)
    while size > _FIRST_LEVEL_ROWS:
        fft.split_in_four(real, imag, n, size, twiddles)
        size //= 4
    for i in range(0, n, size):
        fft.forward(real + i, imag + i, size, twiddles)
        _weigh(real + i, imag + i, size, response + i, wide_tile(tables.lane_twiddles, 0))
        fft.inverse(real + i, imag + i, size, twiddles)
    while size < n:
        size *= 4
        fft.merge_four(real, imag, n, size, twiddles)


@kernel
def _weigh(real: Tile, imag: Tile, n: int, response: Tile, twiddles: Tile) -> None:
    """The stages within rows, the product with the response, and back: two rows at a time."""
    for i in range(0, n, 2):
        a, b = (real[i], imag[i]), (real[i + 1], imag[i + 1])
        apart = n_lanes(real) // 2
        while apart > 1:
            a, b = _split(a, b, apart)
            b = turn(b, twiddles, apart)
            apart //= 2
        (real[i], imag[i]), (real[i + 1], imag[i + 1]) = _split(a, b, 1)
    for i in range(0, n, 2):  # In one loop, the chain would be too long for turns to overlap.
        a, b, apart = (real[i], imag[i]), (real[i + 1], imag[i + 1]), 1
        a = a[0] * response[i], a[1] * response[i]
        b = b[0] * response[i + 1], b[1] * response[i + 1]
        a, b = _merge(a, b, 1)
        while 2 * apart < n_lanes(real):
            apart *= 2
            a, b = _merge(a, turn_back(b, twiddles, apart), apart)
        (real[i], imag[i]), (real[i + 1], imag[i + 1]) = a, b


@inlined
def _split(a: Complex, b: Complex, apart: int) -> tuple[Complex, Complex]:
    """The sums and the differences of lanes that are `apart`, from both rows."""
    real, imag = _face(a[0], b[0], apart), _face(a[1], b[1], apart)
    return butterfly((real[0], imag[0]), (real[1], imag[1]))


@inlined
def _merge(sums: Complex, differences: Complex, apart: int) -> tuple[Complex, Complex]:
    a, b = butterfly(sums, differences)
    real, imag = _face(a[0], b[0], -apart), _face(a[1], b[1], -apart)
    return (real[0], imag[0]), (real[1], imag[1])


def _distances(lanes: int) -> list[int]:
    return [lanes >> shift for shift in range(1, lanes.bit_length())]


def _facing(lanes: int, apart: int, itemsize: int) -> NDArray[np.int64]:
    """The shuffle of two rows after which the lanes that a stage joins face each other.

    It swaps blocks, or within 128 bits interleaves. Either is one instruction for a register.
    """
    lane, side = np.arange(lanes), 16 // itemsize
    if apart >= side:
        first = np.where(lane & apart, lanes + lane - apart, lane)
        return np.concatenate([first, first + apart])
    first = lane - lane % side + lane % side // 2 + lane % 2 * lanes
    return np.concatenate([first, first + side // 2])


@intrinsic
def _face(_: Any, a: Any, b: Any, apart: Any) -> Any:
    """Shuffle two rows as `_facing` says, or for a negative distance, undo that.

    It chooses among all shuffles. LLVM keeps only the right one, once it has unrolled the loop.
    """
    pair = types.UniTuple(a, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y, wanted = values
        rows = [x, y]
        for distance in _distances(a.count):
            picks = _facing(a.count, distance, a.dtype.bitwidth // 8)
            for key, order in (distance, picks), (-distance, picks.argsort()):
                applies = builder.icmp_signed("==", wanted, wanted.type(key))
                shuffled = (shuffle(builder, x, y, o) for o in order.reshape(2, -1).tolist())
                rows = [builder.select(applies, *both) for both in zip(shuffled, rows, strict=True)]
        return context.make_tuple(builder, pair, rows)

    return pair(a, b, types.intp), emit
