"""The steps of a filter bank: extending a signal, and running a pair of filters along it."""

from typing import Any, NamedTuple, Self

import numpy as np
from numba import carray
from numpy.typing import NDArray

from fastwav.backends.cpu.filtering import extend
from fastwav.backends.cpu.jit import inlined
from fastwav.backends.cpu.lattice import ROTATIONS, advance, factorise
from fastwav.backends.cpu.simd import Lanes, Tile, like
from fastwav.backends.cpu.steps import Place, Program, Signal
from fastwav.backends.filters import FilterBank
from fastwav.backends.rules import scaled_taps

Array = NDArray[Any]

AT_ONCE = 6  # outputs of a filter. Up to five more than asked are written, and never used.


class Taps(NamedTuple):
    """Any two filters: `out[up * k] = Σ tap * x[down * k + shift]`."""

    weights: Array  # the second filter's scale and the leak, and then a pair for each tap
    shifts: Array  # the number of taps, and then the shift of each

    @classmethod
    def of(cls, taps: Array, shifts: Array, dtype: Any, scale: float = 1, leak: float = 0) -> Self:
        """The first filter adds `leak` times the input's offset, and the second subtracts it."""
        return cls(np.array([scale, leak, *taps.flat], dtype), np.array([len(shifts), *shifts]))

    def apply(
        self, program: Program, x: Signal, first: Place, second: Place, down: int, up: int = 1
    ) -> None:
        """Note the step that gives `x.length` outputs of each filter."""
        program.call(_by_taps, x, first, second, down, up, self.weights, self.shifts)


class Lattice(NamedTuple):
    """The same for a wavelet that has a lattice, with taps that lie `gap` apart from `shift` on."""

    slopes: Array
    shift: int
    gap: int

    def apply(self, program: Program, x: Signal, first: Place, second: Place, down: int) -> None:
        delays = Place(program.scratch((ROTATIONS - 1) * 2 * self.gap))
        x = x._replace(row=x.row + self.shift)
        program.call(_by_lattice, x, first, second, down, self.gap, delays, self.slopes)


def analysis_taps(bank: FilterBank, shifts: Array, dtype: Any, gain: float = 1) -> Taps:
    """A wavelet's low-pass and high-pass, with their taps at these shifts."""
    taps, scale = scaled_taps(bank)
    return Taps.of(taps * (gain, 1), shifts, dtype, scale * gain)


def cheapest_analysis(
    bank: FilterBank, shifts: Array, dtype: Any, gain: float = 1
) -> Taps | Lattice:
    """The same as a lattice, if the wavelet has one and the shifts are evenly spaced."""
    slopes, gap = factorise(bank, dtype), int(shifts[1] - shifts[0])
    if len(slopes) and gap > 0 and gap.bit_count() == 1 and (np.diff(shifts) == gap).all():
        gains = [1] * ROTATIONS + [gain] * 2
        return Lattice((slopes * gains).astype(dtype), int(shifts[0]), gap)
    return analysis_taps(bank, shifts, dtype, gain)


def pad(program: Program, x: Signal, pads: Array) -> None:
    if len(pads):
        program.call(_extend, x, pads, len(pads))


def _extend(offset: Tile, x: Tile, length: int, pads: Array, n_pads: int) -> None:
    extend(x, carray(pads, n_pads), offset[0])


def _by_taps(
    offset: Tile,
    x: Tile,
    count: int,
    first: Tile,
    second: Tile,
    down: int,
    up: int,
    weights: Array,
    shifts: Array,
) -> None:
    for _ in range(0, count, AT_ONCE):
        a0 = a1 = a2 = a3 = a4 = a5 = weights[1] * offset[0]
        b0 = b1 = b2 = b3 = b4 = b5 = 0 - a0
        for t in range(1, shifts[0] + 1):
            a, b, at = weights[2 * t], weights[2 * t + 1], x + shifts[t]
            a0, b0 = a0 + a * at[0], b0 + b * at[0]
            a1, b1 = a1 + a * at[down], b1 + b * at[down]
            a2, b2 = a2 + a * at[2 * down], b2 + b * at[2 * down]
            a3, b3 = a3 + a * at[3 * down], b3 + b * at[3 * down]
            a4, b4 = a4 + a * at[4 * down], b4 + b * at[4 * down]
            a5, b5 = a5 + a * at[5 * down], b5 + b * at[5 * down]
        scale, x = like(x, weights[0]), x + AT_ONCE * down
        outputs = (a0, b0), (a1, b1), (a2, b2), (a3, b3), (a4, b4), (a5, b5)
        for i in range(AT_ONCE):
            first[0], second[0] = outputs[i][0], outputs[i][1] * scale
            first, second = first + up, second + up


def _by_lattice(
    offset: Tile,
    x: Tile,
    count: int,
    first: Tile,
    second: Tile,
    down: int,
    gap: int,
    delays: Tile,
    slopes: Array,
) -> None:
    """Outputs that lie two gaps apart share a lattice, so several lattices take turns."""
    turns = 2 * gap // down
    lattice = slopes[0], slopes[1], slopes[2], slopes[3], slopes[4], slopes[5]
    for k in range((ROTATIONS - 1) * turns):  # all but the last pair of each one's first output
        _advance(x, gap, delays + 3 * (k & (turns - 1)), lattice)
        x = x + down
    for k in range(count):
        first[k], second[k] = _advance(x, gap, delays + 3 * (k & (turns - 1)), lattice)
        x = x + down


@inlined
def _advance(x: Tile, gap: int, delays: Tile, lattice: Any) -> tuple[Lanes, Lanes]:
    low, high, delayed = advance((x[0], x[gap]), lattice, (delays[0], delays[1], delays[2]))
    delays[0], delays[1], delays[2] = delayed
    return low, high
