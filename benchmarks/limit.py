"""A loop of nothing but multiply-adds, which shows how fast this core can do them."""

import numba
import numpy as np

from fastwav.backends.cpu.simd import VECTOR_BYTES, as_tile
from fastwav.backends.filters import FilterBank

LANES = VECTOR_BYTES // 4
CHAINS = 10  # independent of each other, so that no unit waits for a result


@numba.njit
def _spin(memory, rounds):
    tile = as_tile(memory, 0)
    a, b, c, d, e = tile[0], tile[1], tile[2], tile[3], tile[4]
    f, g, h, i, j = tile[5], tile[6], tile[7], tile[8], tile[9]
    x = tile[CHAINS]
    for _ in range(rounds):
        a, b, c, d, e = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x
        f, g, h, i, j = f * x + x, g * x + x, h * x + x, i * x + x, j * x + x
    tile[0] = a + b + c + d + e + f + g + h + i + j


def only_multiply_adds(n_windows, window=1024):
    """Do as many as db4 needs for five levels of these windows, each on its own."""
    bank = FilterBank.of("db4", "symmetric")
    count = n_windows * 2 * bank.n_taps * sum(bank.lengths(window, 5)[1:])
    _spin(np.full((CHAINS + 1) * LANES, 0.5, "float32"), count // (CHAINS * LANES))
