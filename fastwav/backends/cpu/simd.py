"""Explicit SIMD for Numba: two types over LLVM's vectors, and their operators.

`Lanes` is a vector of floats. It does arithmetic with others and with scalars, and a product
that feeds a sum becomes a fused multiply-add. `Tile` points to rows of them: `tile[i]` is a row
and `tile + i` the tile that starts there. LLVM maps both to AVX-512, AVX2 or NEON.

Each intrinsic runs at compile time: it receives types, and returns a signature and an emitter.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

Lanes = Any
Tile = Any


def _vector_bytes() -> int:
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    enabled = features.split(",")
    return 64 if "+avx512f" in enabled else 32 if "+avx" in enabled else 16


VECTOR_BYTES = _vector_bytes()


def aligned_zeros(count: int, dtype: Any) -> Any:
    """An array that starts where a vector would, so that no row of it straddles a cache line."""
    memory = np.zeros(count + VECTOR_BYTES, dtype)
    start = -memory.ctypes.data % VECTOR_BYTES // memory.itemsize
    return memory[start : start + count]


class LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype} x {count})")


class TileType(types.Type):
    def __init__(self, row: LanesType) -> None:
        self.row = row
        super().__init__(f"Tile({row})")


def tile_type(dtype: Any) -> TileType:
    """The type of a tile of these scalars whose rows are as wide as a register."""
    return TileType(LanesType(dtype, 8 * VECTOR_BYTES // dtype.bitwidth))


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        scalar = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(scalar, lanes.count))


@register_model(TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tile: TileType) -> None:
        super().__init__(manager, tile, manager.lookup(tile.row).get_value_type().as_pointer())


def shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    """Emit the vector of the given lanes of `a` followed by `b`."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


def cast(context: Any, builder: Any, value: Any, have: Any, want: LanesType) -> Any:
    """Emit `value`, a scalar or a vector of as many lanes, as `want`."""
    vector = context.get_value_type(want)
    if not isinstance(have, LanesType):
        scalar = context.cast(builder, value, have, want.dtype)
        first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        return shuffle(builder, first, first, [0] * want.count)
    if isinstance(have.dtype, types.Integer):
        return builder.sitofp(value, vector)
    widens = want.dtype.bitwidth > have.dtype.bitwidth
    return builder.fpext(value, vector) if widens else builder.fptrunc(value, vector)


def _call_llvm(builder: Any, name: str, value: Any) -> Any:
    suffix = f"v{value.type.count}{value.type.element.intrinsic_name}"
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [value])


def _define_binary(operators: list[Any], emit: Callable[..., Any], mask: bool = False) -> None:
    def typer(a: Any, b: Any) -> LanesType | None:
        lanes, other = (a, b) if isinstance(a, LanesType) else (b, a)
        if isinstance(lanes, LanesType) and (other == lanes or isinstance(other, types.Number)):
            return LanesType(types.boolean, lanes.count) if mask else lanes
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, LanesType))
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(cast(context, builder, *operand, lanes) for operand in operands))

    for function in operators:
        type_callable(function)(lambda context: typer)
        for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(function, *pair)(lower)


_FUSE = ("contract",)
_define_binary([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define_binary([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define_binary([operator.mul], lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define_binary([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_define_binary([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), mask=True)
_define_binary([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), mask=True)


def _define(function: Any, patterns: tuple[Any, ...], typer: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *patterns)(lambda _, builder, __, values: emit(builder, *values))


def _is_row(tile: Any, index: Any) -> bool:
    return isinstance(tile, TileType) and isinstance(index, types.Integer)


_define(
    abs,
    (LanesType,),
    lambda x: x if isinstance(x, LanesType) else None,
    lambda builder, x: _call_llvm(builder, "fabs", x),
)
_define(
    operator.add,
    (TileType, types.Integer),
    lambda tile, i: tile if _is_row(tile, i) else None,
    lambda builder, tile, i: builder.gep(tile, [i]),
)
_define(
    operator.getitem,
    (TileType, types.Integer),
    lambda tile, i: tile.row if _is_row(tile, i) else None,
    lambda builder, tile, i: builder.load(builder.gep(tile, [i]), align=1),
)
_define(
    operator.setitem,
    (TileType, types.Integer, LanesType),
    lambda tile, i, row: types.none if _is_row(tile, i) and row == tile.row else None,
    lambda builder, tile, i, row: builder.store(row, builder.gep(tile, [i]), align=1) and None,
)


@intrinsic
def as_tile(_: Any, array: Any, start: Any) -> Any:
    """The memory of a 1-D array from element `start` on, in rows as wide as a register."""
    tile = tile_type(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(builder.gep(data, [values[1]]), context.get_value_type(tile))

    return tile(array, types.intp), emit


@intrinsic
def as_doubles(_: Any, tile: Any) -> Any:
    """A tile's memory as rows of as many lanes in float64. Each takes up to two of its rows."""
    doubles = TileType(LanesType(types.float64, tile.row.count))
    return doubles(tile), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(doubles)
    )


@intrinsic
def array_at(_: Any, address: Any, length: Any, model: Any) -> Any:
    """The memory at an address, as a 1-D array of the same type as another."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(model)(context, builder)
        size = context.get_constant(types.intp, model.dtype.bitwidth // 8)
        data = builder.inttoptr(values[0], array.data.type)
        populate_array(array, data, [values[1]], [size], size, meminfo=None)
        return array._getvalue()

    return model(types.intp, types.intp, model), emit


@intrinsic
def n_lanes(_: Any, tile: Any) -> Any:
    return types.intp(tile), lambda context, *_: context.get_constant(types.intp, tile.row.count)


@intrinsic
def like(_: Any, model: Any, value: Any) -> Any:
    """A scalar or a vector, converted to the type of another vector or of a tile's rows."""
    lanes = model.row if isinstance(model, TileType) else model
    return lanes(model, value), lambda context, builder, _, values: cast(
        context, builder, values[1], value, lanes
    )


@intrinsic
def widened(_: Any, x: Any) -> Any:
    """The same lanes in float64."""
    doubles = LanesType(types.float64, x.count)
    return doubles(x), lambda context, builder, _, values: cast(
        context, builder, values[0], x, doubles
    )


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    lanes = yes if isinstance(yes, LanesType) else no

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = zip(values[1:], (yes, no), strict=True)
        return builder.select(values[0], *(cast(context, builder, *c, lanes) for c in choices))

    return lanes(mask, yes, no), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    bits = ir.IntType(mask.count)
    return types.boolean(mask), lambda _, builder, __, values: builder.icmp_unsigned(
        "!=", builder.bitcast(values[0], bits), bits(0)
    )


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda _, builder, __, ab: builder.select(builder.fcmp_ordered("<", *ab), *ab)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda _, builder, __, ab: builder.select(builder.fcmp_ordered(">", *ab), *ab)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return x(x), lambda _, builder, __, values: _call_llvm(builder, "sqrt", values[0])


@intrinsic
def smallest_normal(_: Any, x: Any) -> Any:
    tiny = float(np.finfo(x.dtype.name).smallest_normal)
    return x.dtype(x), lambda context, *_: context.get_constant(x.dtype, tiny)


@intrinsic
def log(_: Any, x: Any) -> Any:
    """The natural logarithm, to within 1e-6 in float32 and 1e-12 in float64. Finite at zero.

    LLVM's own is a scalar call for each lane. Here x = 2^e (1 + t), with t near 0, by integer
    arithmetic on its bits, and ln(1 + t) / t is a polynomial.
    """
    name, width = x.dtype.name, x.dtype.bitwidth
    root_half = np.sqrt(0.5)
    fit = np.polynomial.Chebyshev.interpolate(
        lambda t: np.log1p(t) / t, 6 if width == 32 else 14, (root_half - 1, 2 * root_half - 1)
    )
    coefficients = fit.convert(kind=np.polynomial.Polynomial).coef.tolist()

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, integers = values[0].type, ir.VectorType(ir.IntType(width), x.count)
        bits, shift = builder.bitcast(values[0], integers), integers(np.finfo(name).nmant)
        lowest = integers(np.array(root_half, name).view(f"int{width}").item())
        exponent = builder.ashr(builder.sub(bits, lowest), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), floats)
        t = builder.fsub(mantissa, floats(1.0))
        octaves = builder.fmul(builder.sitofp(exponent, floats), floats(float(np.log(2))))
        result = floats(coefficients[-1])
        for term in (*map(floats, coefficients[-2::-1]), octaves):
            result = builder.fadd(builder.fmul(result, t, flags=_FUSE), term, flags=_FUSE)
        return result

    return x(x), emit


@intrinsic
def unzip(_: Any, tile: Any) -> Any:
    """The even and the odd values of a tile's first two rows."""
    pair = types.UniTuple(tile.row, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (builder.load(cgutils.gep(builder, values[0], i), align=1) for i in (0, 1))
        picks = [list(range(first, 2 * tile.row.count, 2)) for first in (0, 1)]
        return context.make_tuple(builder, pair, [shuffle(builder, a, b, p) for p in picks])

    return pair(tile), emit


@intrinsic
def interleave(_: Any, even: Any, odd: Any) -> Any:
    """The two rows in which the values of two vectors alternate: the inverse of `unzip`."""
    pair, n = types.UniTuple(even, 2), even.count
    picks = [i // 2 + i % 2 * n for i in range(2 * n)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [shuffle(builder, values[0], values[1], half) for half in (picks[:n], picks[n:])]
        return context.make_tuple(builder, pair, rows)

    return pair(even, even), emit


@intrinsic
def call_address(_: Any, address: Any, tile: Any, words: Any, in_tile: Any) -> Any:
    """Call a C function on a record's array of words. Those marked become the tile from that row.

    Pointers and 64-bit integers are passed alike, and a C function ignores words that it lacks.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = [context.make_array(words)(context, builder, value).data for value in values[2:]]
        arguments = []
        for i in range(words.nitems):
            word, marked = (builder.load(cgutils.gep(builder, array, i)) for array in data)
            place = builder.ptrtoint(builder.gep(values[1], [word]), word.type)
            arguments.append(builder.select(cgutils.is_true(builder, marked), place, word))
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    return types.none(address, tile, words, in_tile), emit


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start bringing an address, or a tile's first row, into the cache. Any address is safe."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        convert = builder.bitcast if isinstance(address, TileType) else builder.inttoptr
        to_read, second_level, data = word(0), word(2), word(1)
        builder.call(function, [convert(values[0], pointer), to_read, second_level, data])

    return types.none(address), emit
