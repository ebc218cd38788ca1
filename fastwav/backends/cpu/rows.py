"""Samples of (channel, time) for the kernels that prepare signals, whose vectors run along time.

The type of the samples is data, so that one compilation serves every file.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined
from fastwav.backends.cpu.simd import Lanes, LanesType, Tile, TileType, as_doubles, as_tile, like
from fastwav.backends.rules import SAMPLE_TYPES, readable_type

FLOAT32, INT16, FLOAT64, INT32 = range(4)  # positions in SAMPLE_TYPES
DIFFERENCE = 4  # a row of int16 less the next

_NO_PAIRS = np.empty((0, 2), np.int64)


class Rows(NamedTuple):
    """Where some samples begin. It does not keep their array alive."""

    address: int
    sample_type: int
    itemsize: int
    row_stride: int


class Differences(NamedTuple):
    """Channels that kernels subtract as they load them: each a row of int16, less another."""

    samples: NDArray[np.int16]
    pairs: NDArray[np.int64]  # the two rows of each channel


def as_pairs(x: NDArray[Any] | Differences) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """Samples that are `readable`, and their pairs for `channel_at`, of which an array has none."""
    samples, pairs = x if isinstance(x, Differences) else (x, _NO_PAIRS)
    return readable(samples), pairs


def rows_of(x: NDArray[Any]) -> Rows:
    """The memory of an array that is `readable`."""
    return Rows(x.ctypes.data, SAMPLE_TYPES.index(x.dtype), x.itemsize, x.strides[0])


def readable(x: NDArray[Any]) -> NDArray[Any]:
    """The array itself if kernels can read it in place, or else a copy that they can."""
    if x.dtype in SAMPLE_TYPES and x.strides[1] == x.itemsize:
        return x
    return np.ascontiguousarray(x, readable_type(x.dtype))


@intrinsic
def _memory(_: Any, model: Any, rows: Any, index: Any, sample_type: Any) -> Any:
    """The samples from `index` on, in vectors with as many lanes as those of `model`."""
    tile = TileType(LanesType(sample_type.dtype, model.row.count))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalars = context.get_value_type(sample_type.dtype).as_pointer()
        first = builder.inttoptr(builder.extract_value(values[1], 0), scalars)
        return builder.bitcast(builder.gep(first, [values[2]]), context.get_value_type(tile))

    return tile(model, rows, types.intp, sample_type), emit


@intrinsic
def _scalar(_: Any, rows: Any, index: Any, sample_type: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalars = context.get_value_type(sample_type.dtype).as_pointer()
        first = builder.inttoptr(builder.extract_value(values[0], 0), scalars)
        return builder.load(builder.gep(first, [values[1]]), align=1)

    return sample_type.dtype(rows, types.intp, sample_type), emit


@intrinsic
def _put_scalar(_: Any, rows: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = builder.inttoptr(builder.extract_value(values[0], 0), values[2].type.as_pointer())
        builder.store(values[2], builder.gep(first, [values[1]]))

    return types.none(rows, types.intp, value), emit


@intrinsic
def _twice_as_wide(_: Any, tile: Any) -> Any:
    wide = TileType(LanesType(tile.row.dtype, 2 * tile.row.count))
    return wide(tile), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(wide)
    )


@inlined
def wide_tile(array: NDArray[Any], start: int) -> Tile:
    """As `as_tile`, but each row fills two registers."""
    return _twice_as_wide(as_tile(array, start))


@inlined
def starting_at(rows: Rows, row: int, index: int) -> Rows:
    address = rows.address + row * rows.row_stride + index * rows.itemsize
    return Rows(address, rows.sample_type, rows.itemsize, rows.row_stride)


@inlined
def channel_at(rows: Rows, pairs: NDArray[np.int64], channel: int, index: int) -> Rows:
    if not len(pairs):
        return starting_at(rows, channel, index)
    plus, minus = pairs[channel, 0], pairs[channel, 1]
    address = starting_at(rows, plus, index).address
    return Rows(address, DIFFERENCE, rows.itemsize, (minus - plus) * rows.row_stride)


@inlined
def known_as(rows: Rows, sample_type: int) -> Rows:
    """The same rows. Given a constant, it spares a loop the test of their type in each turn."""
    return Rows(rows.address, sample_type, rows.itemsize, rows.row_stride)


@inlined
def get(rows: Rows, i: int) -> float:
    """One sample of the first row."""
    if rows.sample_type == DIFFERENCE:
        return _scalar(rows, i, np.int16) - _scalar(starting_at(rows, 1, 0), i, np.int16)
    if rows.sample_type == FLOAT64:
        return _scalar(rows, i, np.float64)
    if rows.sample_type == FLOAT32:
        return _scalar(rows, i, np.float32)
    if rows.sample_type == INT32:
        return _scalar(rows, i, np.int32)
    return _scalar(rows, i, np.int16)


@inlined
def put(rows: Rows, i: int, value: float) -> None:
    """Set one sample in the first of some rows of floats."""
    if rows.sample_type == FLOAT64:
        _put_scalar(rows, i, np.float64(value))
    else:
        _put_scalar(rows, i, np.float32(value))


@inlined
def load(model: Tile, rows: Rows, i: int, centre: float) -> Lanes:
    """A vector of the first row from `i` on, less a `centre` that is one of its samples.

    It subtracts in a type that holds the samples exactly, so that an offset costs no digits.
    """
    if rows.sample_type == DIFFERENCE:
        minus = like(model, _memory(model, starting_at(rows, 1, 0), i, np.int16)[0])
        return like(model, _memory(model, rows, i, np.int16)[0]) - minus - centre
    if rows.sample_type == FLOAT64:
        return like(model, _memory(model, rows, i, np.float64)[0] - centre)
    if rows.sample_type == INT32:
        return like(model, like(as_doubles(model), _memory(model, rows, i, np.int32)[0]) - centre)
    if rows.sample_type == INT16:
        return like(model, _memory(model, rows, i, np.int16)[0]) - centre
    return like(model, _memory(model, rows, i, np.float32)[0]) - centre


@inlined
def store(model: Tile, rows: Rows, i: int, values: Lanes, centre: float) -> None:
    """Write `values + centre` to the first of some rows of floats, from `i` on."""
    if rows.sample_type == FLOAT64:
        _memory(model, rows, i, np.float64)[0] = like(as_doubles(model), values) + centre
    else:
        floats = _memory(model, rows, i, np.float32)
        floats[0] = like(floats, values + centre)
