"""An orthogonal filter bank as a lattice, which needs half the multiply-adds of its taps.

Each pair of samples passes through a chain of rotations. Between two of them, the upper value
waits for the next pair:

    even ─┤        ├─ delay ─┤        ├─ ... ─┤        ├─ × gain ─ approximation
          │ rotate │         │ rotate │       │ rotate │
    odd  ─┤        ├─────────┤        ├─ ... ─┤        ├─ × gain ─ detail

Nothing feeds back, so an output depends on the samples under the taps alone, bit for bit. The
delayed values must stay in registers, which fixes the length: eight taps, as in db4 and sym4.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined
from fastwav.backends.cpu.simd import Lanes, Tile
from fastwav.backends.filters import FilterBank

ROTATIONS = 4

Delayed = tuple[Lanes, Lanes, Lanes]


def factorise(bank: FilterBank, dtype: Any) -> NDArray[Any]:
    """The slope of each rotation and the two gains, or nothing if no lattice equals the bank."""
    none = np.empty(0, dtype)
    if bank.n_taps != 2 * ROTATIONS or not bank.high[-1]:
        return none
    # Undo the rotations from the last to the first. Each leaves filters that are two taps shorter.
    upper, lower, slopes = np.array(bank.low), np.array(bank.high), list[float]()
    gains = np.array([1, np.sign(upper[0] * lower[-1])])
    lower *= gains[1]
    while len(upper) and lower[-1]:
        slopes.insert(0, slope := upper[-1] / lower[-1])
        upper, lower = upper - slope * lower, lower + slope * upper
        upper, lower = upper[:-2], lower[2:]
    if len(slopes) < ROTATIONS:
        return none
    gains = gains / np.sqrt(np.prod(1 + np.square(slopes)))
    error = abs(_taps(slopes) * gains - bank.taps("float64")).max()
    return np.array([*slopes, *gains], dtype) if error < 4 * np.finfo(dtype).eps else none


def _taps(slopes: list[float]) -> NDArray[Any]:
    """The (low, high) pairs of taps that a lattice amounts to, before its gains."""
    upper, lower = np.eye(2)
    for slope in slopes:
        upper, lower = upper + slope * lower, lower - slope * upper
        upper, lower = np.pad(upper, (0, 2)), np.pad(lower, (2, 0))
    return np.stack([upper[:-2], lower[2:]], axis=1)


@inlined
def _rotate(upper: Lanes, lower: Lanes, slope: float) -> tuple[Lanes, Lanes]:
    """A rotation, but for its cosine, which is part of the gains."""
    return upper + slope * lower, lower - slope * upper


@inlined
def advance(pair: Tile, lattice: NDArray[Any], delayed: Delayed) -> tuple[Lanes, Lanes, Delayed]:
    """Take in two samples, and return an approximation and a detail."""
    # The slopes are read anew each time. With 16 registers, holding them would spill the sums.
    first, lower = _rotate(pair[0], pair[1], lattice[0])
    second, lower = _rotate(delayed[0], lower, lattice[1])
    third, lower = _rotate(delayed[1], lower, lattice[2])
    upper, lower = _rotate(delayed[2], lower, lattice[3])
    return upper * lattice[4], lower * lattice[5], (first, second, third)


@inlined
def begin(x: Tile, lattice: NDArray[Any]) -> Delayed:
    """Take in all but the last pair of the first output."""
    delayed = x[0], x[0], x[0]  # any values: they reach no output
    for pair in range(ROTATIONS - 1):
        delayed = advance(x + 2 * pair, lattice, delayed)[2]
    return delayed
