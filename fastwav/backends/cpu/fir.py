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
from fastwav.backends.cpu.rows import Rows, readable, rows_of, starting_at, store
from fastwav.backends.cpu.simd import VECTOR_BYTES, Tile, aligned_zeros, as_tile, n_lanes, shuffle

_FIRST_LEVEL_ROWS = (1 << 13) // VECTOR_BYTES  # that stay in that cache with their twiddles
_SKEW = 528  # samples between the two parts, which would otherwise compete for the same cache sets


class _Tables(NamedTuple):
    twiddles: NDArray[Any]
    lane_twiddles: NDArray[Any]  # pair `s` is for the stage that joins lanes `s` apart
    response: NDArray[Any]  # in the order in which `_weigh` meets the frequencies


class Fir:
    """Symmetric `taps`, applied in `dtype` by transforms of `size`, a power of two.

    It is a `signals.blockwise.Operator`, whose block is the two that share a transform.
    """

    def __init__(self, taps: NDArray[np.float64], dc_gain: float, size: int, dtype: str) -> None:
        half, lanes = len(taps) // 2, VECTOR_BYTES // np.dtype(dtype).itemsize
        kept = size - 2 * half
        self._block = Block(1, 1, half, dc_gain, kept, size, half, kept, largest_sample(dtype))
        self.lead, self.n_inputs = half, size + kept
        self.n_outputs = self.step = 2 * kept

        centred = np.roll(np.pad(taps, (0, size - len(taps))), -half)
        spectrum = np.fft.fft(centred).real[fft.bit_reversed(size)] / size
        response = aligned_zeros(size, dtype)
        response[:] = spectrum.reshape(-1, lanes, 2).swapaxes(1, 2).ravel()
        apart = np.arange(lanes)[:, None].clip(1)
        self._tables = _Tables(
            fft.twiddle_table(size // lanes, dtype, lanes),
            fft.unit_circle(np.arange(lanes) % apart / (2 * apart), dtype),
            response,
        )

    def apply(self, samples: NDArray[Any], out: NDArray[Any]) -> None:
        samples, response = readable(samples), self._tables.response
        memory = aligned_zeros(2 * len(response) + _SKEW, response.dtype)
        shape = len(out), out.shape[1] // self._block.n_outputs
        _filter(rows_of(samples), rows_of(out), *shape, self._block, self._tables, memory)


@entry
def _filter(
    samples: Rows,
    out: Rows,
    n_rows: int,
    n_blocks: int,
    block: Block,
    tables: _Tables,
    memory: NDArray[Any],
) -> None:
    second = block.n_inputs + _SKEW
    for row in range(n_rows):
        for first in range(0, n_blocks * block.step, 2 * block.step):
            a, b = starting_at(samples, row, first), starting_at(samples, row, first + block.step)
            centre_a, centre_b = choose_centre(a, block), choose_centre(b, block)
            restores_a = load_block(memory, 0, a, block, centre_a)
            restores_b = load_block(memory, second, b, block, centre_b)
            _convolve(as_tile(memory, 0), as_tile(memory, second), tables)
            out_a, out_b = starting_at(out, row, first), starting_at(out, row, first + block.step)
            _store_block(out_a, memory, 0, block, centre_a)
            _store_block(out_b, memory, second, block, centre_b)
            if restores_a:
                restore(out_a, a, block, centre_a)
            if restores_b:
                restore(out_b, b, block, centre_b)


@kernel
def _store_block(out: Rows, memory: NDArray[Any], at: int, block: Block, centre: float) -> None:
    model = as_tile(memory, 0)
    for place in range(0, block.n_outputs, n_lanes(model)):
        i = min(place, block.n_outputs - n_lanes(model))
        store(model, out, i, as_tile(memory, at + block.lead + i)[0], centre * block.dc_gain)


@kernel
def _convolve(real: Tile, imag: Tile, tables: _Tables) -> None:
    """Split the transform into parts that fit the first-level cache, and finish each in there."""
    twiddles, response = as_tile(tables.twiddles, 0), as_tile(tables.response, 0)
    size = n = len(tables.response) // n_lanes(real)
    while size > _FIRST_LEVEL_ROWS:
        fft.split_in_four(real, imag, n, size, twiddles)
        size //= 4
    for i in range(0, n, size):
        fft.forward(real + i, imag + i, size, twiddles)
        _weigh(real + i, imag + i, size, response + i, as_tile(tables.lane_twiddles, 0))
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
        a, b = _split(a, b, 1)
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
    real, imag = _swap_lanes(a[0], b[0], apart), _swap_lanes(a[1], b[1], apart)
    return butterfly((real[0], imag[0]), (real[1], imag[1]))


@inlined
def _merge(sums: Complex, differences: Complex, apart: int) -> tuple[Complex, Complex]:
    a, b = butterfly(sums, differences)
    real, imag = _swap_lanes(a[0], b[0], apart), _swap_lanes(a[1], b[1], apart)
    return (real[0], imag[0]), (real[1], imag[1])


@intrinsic
def _swap_lanes(_: Any, a: Any, b: Any, apart: Any) -> Any:
    """Two vectors in which lanes that were `apart` in either one face each other. Its own inverse.

    It chooses among all shuffles. LLVM keeps only the right one, once it has unrolled the loop.
    """
    pair, n = types.UniTuple(a, 2), a.count

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = values[:2]
        for size in (1 << bit for bit in range(n.bit_length() - 1)):
            upper = [n + lane - size if lane & size else lane for lane in range(n)]
            applies = builder.icmp_signed("==", values[2], values[2].type(size))
            chosen = [
                builder.select(applies, shuffle(builder, *values[:2], picks), other)
                for picks, other in zip((upper, [p + size for p in upper]), chosen, strict=True)
            ]
        return context.make_tuple(builder, pair, chosen)

    return pair(a, b, types.intp), emit
