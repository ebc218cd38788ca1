"""Intrinsics that carry data between a tile and memory, where each lane has its own address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastwav.backends.cpu.simd import LanesType, cast, shuffle


@intrinsic
def load_row(_: Any, tile: Any, addresses: Any, index: Any, sample_type: Any) -> Any:
    """Sample `index` of each lane, in float64."""
    stored = LanesType(sample_type.dtype, tile.row.count)
    doubles = LanesType(types.float64, stored.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = context.get_value_type(stored)(ir.Undefined)
        for lane, at in enumerate(_pointers(context, builder, addresses, values, stored)):
            row = builder.insert_element(row, builder.load(at, align=1), ir.IntType(32)(lane))
        return cast(context, builder, row, stored, doubles)

    return doubles(tile, addresses, types.intp, sample_type), emit


@intrinsic
def load_square(
    _: Any, tile: Any, addresses: Any, index: Any, sample_type: Any, centre: Any, gain: Any
) -> Any:
    """Fill as many rows as there are lanes with `(sample - centre) * gain`, from `index` on."""
    stored = LanesType(sample_type.dtype, tile.row.count)
    # Subtract in a type that holds the samples exactly, so that an offset costs no digits.
    exact = tile.row if stored.dtype in (types.int16, types.float32) else centre

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(stored).as_pointer()
        rows = []
        for at in _pointers(context, builder, addresses, values, stored):
            samples = builder.load(builder.bitcast(at, vector), align=1)
            rows.append(cast(context, builder, samples, stored, exact))
        middle = cast(context, builder, values[4], centre, exact)
        for i, row in enumerate(_transposed(builder, rows)):
            centred = cast(context, builder, builder.fsub(row, middle), exact, tile.row)
            target = cgutils.gep(builder, values[0], i)
            builder.store(builder.fmul(centred, values[5]), target, align=1)

    return types.none(tile, addresses, types.intp, sample_type, centre, tile.row), emit


@intrinsic
def store_row(_: Any, tile: Any, addresses: Any, index: Any) -> Any:
    """Write each lane of the tile's first row to place `index` behind its address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = builder.load(values[0], align=1)
        for lane, at in enumerate(_pointers(context, builder, addresses, values, tile.row)):
            builder.store(builder.extract_element(row, ir.IntType(32)(lane)), at)

    return types.none(tile, addresses, types.intp), emit


@intrinsic
def store_square(_: Any, tile: Any, addresses: Any, index: Any) -> Any:
    """Write as many of the tile's rows as there are lanes, from place `index` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sources = [cgutils.gep(builder, values[0], i) for i in range(tile.row.count)]
        columns = _transposed(builder, [builder.load(source, align=1) for source in sources])
        targets = _pointers(context, builder, addresses, values, tile.row)
        for column, at in zip(columns, targets, strict=True):
            builder.store(column, builder.bitcast(at, values[0].type), align=1)

    return types.none(tile, addresses, types.intp), emit


def _pointers(context: Any, builder: Any, array_type: Any, values: Any, lanes: Any) -> list[Any]:
    """Emit a pointer for each lane, from the second and third arguments of any intrinsic here."""
    array, index = values[1:3]
    data = context.make_array(array_type)(context, builder, array).data
    pointer = context.get_value_type(lanes.dtype).as_pointer()
    addresses = [builder.load(cgutils.gep(builder, data, lane)) for lane in range(lanes.count)]
    return [builder.gep(builder.inttoptr(address, pointer), [index]) for address in addresses]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose a square in registers, with shuffles that are one instruction each.

    Ever smaller off-diagonal blocks are swapped, down to blocks that are 128 bits wide. Those are
    transposed by interleaving their upper rows with their lower ones.
    """
    n = len(rows)
    side = 4 if rows[0].type.element == ir.FloatType() else 2
    size = n // 2
    while size >= side:
        upper = [n + lane - size if lane & size else lane for lane in range(n)]
        lower = [pick + size for pick in upper]
        rows = [
            shuffle(builder, rows[i & ~size], rows[i | size], lower if i & size else upper)
            for i in range(n)
        ]
        size //= 2
    firsts = [i - i % side + i % side // 2 for i in range(n)]
    left = [first + n * (lane % 2) for lane, first in enumerate(firsts)]
    right = [pick + size for pick in left]
    for _ in range(side.bit_length() - 1):
        rows = [
            shuffle(builder, rows[first], rows[first + size], right if i % 2 else left)
            for i, first in enumerate(firsts)
        ]
    return rows
