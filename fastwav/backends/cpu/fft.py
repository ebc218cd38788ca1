"""Fourier transforms of a power-of-two length, in place, on a real and an imaginary tile.

`forward` leaves frequency `bit_reversed(n)[i]` in row i, and `inverse` starts from there. Nothing
is reordered, and neither scales. The twiddle factors decide what the lanes are:

- With an array from `twiddle_table(n, dtype)`, each lane is a signal of its own.
- With a tile over `twiddle_table(n, dtype, lanes)`, the rows in turn hold one signal of `n * lanes`
  samples. These functions then do all stages but those within a row, which `fir` adds.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined, kernel
from fastwav.backends.cpu.simd import Lanes, Tile, aligned_zeros

Complex = tuple[Lanes, Lanes]


@lru_cache(maxsize=8)
def twiddle_table(n: int, dtype: str, lanes: int = 1) -> NDArray[Any]:
    """The factors for up to `n` rows, as (real, imaginary) pairs.

    Pair 0 is for the stage of two rows. A stage of `4 * q` rows has three pairs for each of its
    butterflies, from pair `3 * q` on.
    """
    lane = np.arange(lanes) / lanes
    turns = np.zeros((max(3 * n // 2, 1), lanes))
    turns[0] = lane / 2
    for q in 2 ** np.arange(n.bit_length() - 2):
        places = np.arange(q)[:, None, None] + lane
        turns[3 * q : 6 * q] = (places * [[1], [2], [3]] / (4 * q)).reshape(-1, lanes)
    return unit_circle(turns, dtype)


def unit_circle(turns: NDArray[Any], dtype: str) -> NDArray[Any]:
    """`exp(-2j * pi * turns)` for (pair, lane), as rows of real and of imaginary parts in turn."""
    table = aligned_zeros(2 * turns.size, dtype)
    pairs = table.reshape(len(turns), 2, -1)
    pairs[:, 0], pairs[:, 1] = np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns)
    return table


def bit_reversed(n: int) -> NDArray[np.int64]:
    order = np.zeros(1, np.int64)
    while len(order) < n:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@inlined
def butterfly(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def turn(a: Complex, twiddles: Any, pair: int) -> Complex:
    """The product with a twiddle factor."""
    cos, sin = twiddles[np.uintp(2 * pair)], twiddles[np.uintp(2 * pair + 1)]
    return a[0] * cos - a[1] * sin, a[1] * cos + a[0] * sin


@inlined
def turn_back(a: Complex, twiddles: Any, pair: int) -> Complex:
    """The product with the conjugate of a twiddle factor."""
    imag, real = turn((a[1], a[0]), twiddles, pair)
    return real, imag


@kernel
def split_in_four(real: Tile, imag: Tile, n: int, size: int, twiddles: Any) -> None:
    """One stage of `forward`: each transform of `size` among the `n` rows becomes four."""
    q = size // 4
    for first in range(0, n, size):
        for j in range(q):
            x, y, pair = real + (first + j), imag + (first + j), 3 * (q + j)
            a, c = butterfly((x[0], y[0]), (x[2 * q], y[2 * q]))
            b, d = butterfly((x[q], y[q]), (x[3 * q], y[3 * q]))
            a, b = butterfly(a, b)
            x[0], y[0] = a
            x[q], y[q] = turn(b, twiddles, pair + 1)
            x[2 * q], y[2 * q] = turn((c[0] + d[1], c[1] - d[0]), twiddles, pair)
            x[3 * q], y[3 * q] = turn((c[0] - d[1], c[1] + d[0]), twiddles, pair + 2)


@kernel
def merge_four(real: Tile, imag: Tile, n: int, size: int, twiddles: Any) -> None:
    """The inverse of `split_in_four`."""
    q = size // 4
    for first in range(0, n, size):
        for j in range(q):
            x, y, pair = real + (first + j), imag + (first + j), 3 * (q + j)
            a, b = butterfly((x[0], y[0]), turn_back((x[q], y[q]), twiddles, pair + 1))
            c, d = butterfly(
                turn_back((x[2 * q], y[2 * q]), twiddles, pair),
                turn_back((x[3 * q], y[3 * q]), twiddles, pair + 2),
            )
            (x[0], y[0]), (x[2 * q], y[2 * q]) = butterfly(a, c)
            x[q], y[q] = b[0] - d[1], b[1] + d[0]
            x[3 * q], y[3 * q] = b[0] + d[1], b[1] - d[0]


@kernel
def forward(real: Tile, imag: Tile, n: int, twiddles: Any) -> None:
    size = n
    while size >= 4:
        split_in_four(real, imag, n, size, twiddles)
        size //= 4
    if size == 2:
        for i in range(0, n, 2):
            a, b = butterfly((real[i], imag[i]), (real[i + 1], imag[i + 1]))
            (real[i], imag[i]), (real[i + 1], imag[i + 1]) = a, turn(b, twiddles, 0)


@kernel
def inverse(real: Tile, imag: Tile, n: int, twiddles: Any) -> None:
    size = n
    while size >= 4:
        size //= 4
    if size == 2:
        for i in range(0, n, 2):
            a, b = (real[i], imag[i]), turn_back((real[i + 1], imag[i + 1]), twiddles, 0)
            (real[i], imag[i]), (real[i + 1], imag[i + 1]) = butterfly(a, b)
    while size < n:
        size *= 4
        merge_four(real, imag, n, size, twiddles)
