"""What the resampler and the filter share: both weigh nearby samples, a block at a time.

A block is computed about a centre of its own, so that an offset costs no digits, and with its NaN
set to that centre, so that they spread nowhere. Afterwards `restore` sets what arithmetic cannot:
NaN wherever one was weighed, and the exact value wherever all that were weighed are equal.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined, kernel
from fastwav.backends.cpu.rows import (
    DIFFERENCE,
    FLOAT32,
    FLOAT64,
    INT16,
    Rows,
    get,
    known_as,
    load,
    put,
)
from fastwav.backends.cpu.simd import any_lane, as_tile, like, n_lanes, where


class Block(NamedTuple):
    """Output `m` weighs the inputs `n` for which `abs(m * down - n * up) <= reach`."""

    up: int
    down: int
    reach: int
    dc_gain: float  # the sum of an output's weights
    n_outputs: int
    n_inputs: int  # which begin `lead` samples before the time of the first output
    lead: int
    step: int  # from the inputs of one block to those of the next
    largest: float  # a sample this large could overflow a sum, and counts as infinite


def largest_sample(dtype: str) -> float:
    return float(np.finfo(dtype).max) / 2**32


@kernel
def _usable_sample(source: Rows, block: Block, first: int) -> float:
    """The first finite sample of a block from `first` on, or else before it."""
    for i in range(first, first + block.n_inputs):
        value = get(source, i if i < block.n_inputs else i - block.n_inputs)
        if abs(value) < block.largest:
            return value
    return 0.0


@kernel
def choose_centre(source: Rows, block: Block) -> float:
    """The median of three samples, so that a lone spike is never the centre."""
    a = _usable_sample(source, block, block.lead)
    b = _usable_sample(source, block, block.lead + 5)
    c = _usable_sample(source, block, block.lead + 10)
    return max(min(a, b), min(max(a, b), c))


@kernel
def load_block(target: NDArray[Any], at: int, source: Rows, block: Block, centre: float) -> bool:
    """Copy a block's inputs, less their centre. Return whether it may need `restore`."""
    model = as_tile(target, 0)
    width, length, is_usable = n_lanes(model), block.n_inputs, True
    if source.sample_type == DIFFERENCE:
        _copy(target, at, known_as(source, DIFFERENCE), block, centre)
    elif source.sample_type == INT16:
        _copy(target, at, known_as(source, INT16), block, centre)
    elif source.sample_type == FLOAT32:
        is_usable = _copy(target, at, known_as(source, FLOAT32), block, centre)
    elif source.sample_type == FLOAT64:
        is_usable = _copy(target, at, known_as(source, FLOAT64), block, centre)
    else:
        _copy(target, at, source, block, centre)
    if not is_usable:
        for i in range(at, at + length):
            target[i] = target[i] if abs(target[i]) < block.largest else 0
        return True
    # A flat stretch as long as an output's inputs holds one of these probes.
    for i in range(0, length - width, _span(block) - width):
        if not any_lane(abs(as_tile(target, at + i)[0] - as_tile(target, at + i + 1)[0]) > 0):
            return True
    return False


@inlined
def _copy(target: NDArray[Any], at: int, source: Rows, block: Block, centre: float) -> bool:
    """Return whether their sum is small enough to show that all samples are usable."""
    tile = as_tile(target, at)
    width, last = n_lanes(tile), block.n_inputs - n_lanes(tile)
    as_tile(target, at + last)[0] = values = load(tile, source, last, centre)
    total = abs(values)
    for i in range(block.n_inputs // width):
        tile[i] = values = load(tile, source, i * width, centre)
        total += abs(values)
    return not any_lane(where(total < block.largest, like(tile, 0), 1) > 0)


@kernel
def restore(out: Rows, source: Rows, block: Block, centre: float) -> None:
    """Give a block's outputs their NaN, and their exact values where the signal is flat."""
    up, down, reach, start = block.up, block.down, block.reach, 0
    while start < block.n_inputs:
        value, stop = get(source, start), start + 1
        usable = abs(value - centre) < block.largest
        while stop < block.n_inputs and (
            get(source, stop) == value
            if usable
            else not abs(get(source, stop) - centre) < block.largest
        ):
            stop += 1
        first, last = (start - block.lead) * up, (stop - 1 - block.lead) * up
        if not usable:
            _fill(out, block, -((reach - first) // down), (last + reach) // down, np.nan)
        elif stop - start >= _span(block):
            low, high = (first - up + reach) // down + 1, (last + up - reach - 1) // down
            _fill(out, block, low, high, value * block.dc_gain)
        start = stop


@inlined
def _span(block: Block) -> int:
    """The fewest inputs that an output weighs. It is always more than a vector holds."""
    return 2 * block.reach // block.up


@inlined
def _fill(out: Rows, block: Block, first: int, last: int, value: float) -> None:
    for i in range(max(first, 0), min(last + 1, block.n_outputs)):
        put(out, i, value)
