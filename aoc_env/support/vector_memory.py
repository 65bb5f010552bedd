"""Moving Vectors to and from arrays.

A *table* is a float32 array of WIDTH columns, whose rows are Vectors. `read_rows` turns the rows of
an array, such as WIDTH observations, into the columns of a table. `write_rows` does the reverse.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from aoc_env.support.arrays import CACHE_LINE, Array
from aoc_env.support.compiling import INNER_OPTIONS, compiled_as, kernel
from aoc_env.support.vectors import FLOATS, INTEGERS, VECTOR, WIDTH, repeated

_INDEX = ir.IntType(64)


class _VectorsType(types.Type):
    """The address of Vectors that lie one after another."""


class _LanesType(types.Type):
    """The index of WIDTH neighbouring values in an array."""


_VECTORS, _LANES = _VectorsType("Vectors"), _LanesType("Lanes")
register_model(_VectorsType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS.as_pointer())
)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _INDEX))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@intrinsic  # type: ignore[untyped-decorator]
def _address(typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(_data(context, builder, array, values[0]), FLOATS.as_pointer())

    return (
        (_VECTORS(array), generate) if (array.dtype, array.layout) == (types.float32, "C") else None
    )


@intrinsic  # type: ignore[untyped-decorator]
def _moved(typing_context: Any, vectors: Any, count: Any) -> Any:
    return _VECTORS(_VECTORS, types.int64), lambda _, builder, __, values: builder.gep(
        values[0], values[1:]
    )


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing_context: Any, vectors: Any) -> Any:
    return VECTOR(_VECTORS), lambda _, builder, __, values: builder.load(values[0], align=4)


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing_context: Any, vectors: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[1], values[0], align=4)

    return types.void(_VECTORS, VECTOR), generate


@intrinsic  # type: ignore[untyped-decorator]
def _as_lanes(typing_context: Any, first: Any) -> Any:
    return _LANES(types.int64), lambda _, __, ___, values: values[0]


@intrinsic  # type: ignore[untyped-decorator]
def _load_lanes(typing_context: Any, array: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.gep(_data(context, builder, array, values[0]), values[1:])
        kind = ir.VectorType(context.get_data_type(array.dtype), WIDTH)
        loaded = builder.load(builder.bitcast(first, kind.as_pointer()), align=8)
        return (builder.fptrunc if array.dtype == types.float64 else builder.sitofp)(loaded, FLOATS)

    return (
        (VECTOR(array, _LANES), generate) if array.dtype in (types.float64, types.int64) else None
    )


@overload(operator.getitem, INNER_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
def _get(items: Any, index: Any) -> Any:
    if index == _LANES:
        return lambda items, index: _load_lanes(items, index)
    if items == _VECTORS and isinstance(index, types.misc.SliceType):
        return lambda items, index: _moved(items, index.start)
    return (lambda items, index: _load(_moved(items, index))) if items == _VECTORS else None


@overload(operator.setitem, INNER_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
def _set(items: Any, index: Any, value: Any) -> Any:
    return (
        (lambda items, index, value: _store(_moved(items, index), value))
        if items == _VECTORS
        else None
    )


@compiled_as(lambda table: lambda table: _address(table))
def as_vectors(table: Array) -> Any:
    """A contiguous float32 array as Vectors, to index or to slice from a start.

    They are a bare address: no index is checked, and they do not keep the array alive.
    """
    return table.reshape(-1, WIDTH)


@compiled_as(lambda first: lambda first: _as_lanes(first))
def lanes_from(first: int) -> Any:
    """An index that reads WIDTH values of a float64 or int64 array as a Vector."""
    return slice(first, first + WIDTH)


@kernel
def new_table(rows: int) -> Array:
    """A table on whole cache lines, with the spare rows that `read_rows` and `write_rows` need."""
    block = np.empty((rows + WIDTH + 1) * WIDTH, np.float32)
    start = (-np.int64(block.ctypes.data)) % CACHE_LINE // block.itemsize
    return block[start : start + (rows + WIDTH) * WIDTH].reshape(-1, WIDTH)


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Interleaving the first half with the second, four times over, transposes 16 by 16 values."""
    half = WIDTH // 2
    orders = [
        INTEGERS([start + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)]) for start in (0, half)
    ]
    for _ in range(WIDTH.bit_length() - 1):
        pairs = zip(vectors[:half], vectors[half:], strict=True)
        vectors = [builder.shuffle_vector(*pair, order) for pair in pairs for order in orders]
    return vectors


def _tile_mover(reading: bool) -> Any:
    """Moves up to WIDTH columns of `rows`, from column `first` on, to or from as many Vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows, (_, first, vectors) = (
            context.make_array(signature.args[0])(context, builder, values[0]),
            values,
        )
        count, size = cgutils.unpack_tuple(builder, rows.shape)
        left = repeated(builder, builder.trunc(builder.sub(size, first), INTEGERS.element))
        mask = builder.icmp_signed("<", INTEGERS(list(range(WIDTH))), left)
        is_bool = signature.args[0].dtype == types.boolean
        kind, name = (ir.VectorType(ir.IntType(8), WIDTH), "i8") if is_bool else (FLOATS, "f32")

        def masked(action: str, result: Any, *arguments: Any) -> Any:
            function = ir.FunctionType(result, [one.type for one in arguments])
            full_name = f"llvm.masked.{action}.v{WIDTH}{name}.p0v{WIDTH}{name}"
            return builder.call(
                cgutils.get_or_insert_function(builder.module, function, full_name), arguments
            )

        def row(index: int) -> Any:  # the last row stands in for those that are missing
            exists = builder.icmp_signed("<", _INDEX(index), count)
            number = builder.select(exists, _INDEX(index), builder.sub(count, _INDEX(1)))
            start = builder.gep(rows.data, [builder.add(builder.mul(number, size), first)])
            return builder.bitcast(start, kind.as_pointer()), INTEGERS.element(1), mask

        places = [builder.gep(vectors, [builder.add(first, _INDEX(i))]) for i in range(WIDTH)]
        if reading:
            loaded = [masked("load", kind, *row(index), kind(None)) for index in range(WIDTH)]
            for vector, place in zip(_transposed(builder, loaded), places, strict=True):
                builder.store(vector, place, align=4)
            return
        loaded = [builder.load(place, align=4) for place in places]
        if is_bool:
            loaded = [
                builder.zext(builder.fcmp_ordered(">", one, FLOATS(None)), kind) for one in loaded
            ]
        for index, vector in reversed(list(enumerate(_transposed(builder, loaded)))):
            masked("store", ir.VoidType(), vector, *row(index))

    def typed(context: Any, rows: Any, first: Any, vectors: Any) -> Any:
        fits = (
            rows.ndim == 2 and rows.layout == "C" and rows.dtype in (types.float32, types.boolean)
        )
        return (types.void(rows, types.int64, _VECTORS), generate) if fits else None

    return intrinsic(typed)


_read_tile, _write_tile = _tile_mover(reading=True), _tile_mover(reading=False)


def _read_tiles(rows: Array, vectors: Any) -> None:
    for first in range(0, rows.shape[1], WIDTH):
        _read_tile(rows, first, vectors)


def _write_tiles(vectors: Any, rows: Array) -> None:
    for first in range(0, rows.shape[1], WIDTH):
        _write_tile(rows, first, vectors)


@compiled_as(lambda *kinds: _read_tiles)
def read_rows(rows: Array, vectors: Any) -> None:
    """Make Vector j from column j of the first WIDTH rows, of which there must be one."""
    vectors[: rows.shape[1]] = rows[np.minimum(np.arange(WIDTH), len(rows) - 1)].T


@compiled_as(lambda *kinds: _write_tiles)
def write_rows(vectors: Any, rows: Array) -> None:
    """Fill column j of the first WIDTH rows from Vector j. The rows are float32 or bool."""
    rows[:WIDTH] = vectors[: rows.shape[1], : len(rows)].T
