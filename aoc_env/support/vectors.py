"""Vectors for kernels: WIDTH single-precision numbers on which one instruction acts at once.

A Vector takes the usual operators, `min` and `max`, also together with a number. A
comparison gives 1 or 0 in each place. So a function without branches can be written once, and then
serves one copy of a network when given numbers, and WIDTH copies when given Vectors.

In plain Python, as with NUMBA_DISABLE_JIT, a Vector is a NumPy array.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_cast, models, overload, register_model

from aoc_env.support.compiling import INNER_OPTIONS, compiled_as

WIDTH = 16
FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_NUMBERS = types.Number, types.Boolean


class _VectorType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _NUMBERS) else None


VECTOR = _VectorType("Vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS))


def repeated(builder: Any, value: Any) -> Any:
    """The LLVM vector with this value in each place."""
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, INTEGERS(None))


def _from_number(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    return repeated(builder, context.cast(builder, value, kind, types.float32))


for _kind in _NUMBERS:
    lower_cast(_kind, _VectorType)(_from_number)


def _instruction(emit: Callable[..., Any], result: Any = VECTOR) -> Any:
    """A function of one or two Vectors, whose LLVM code is `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *values)

    if emit.__code__.co_argcount == 2:
        return intrinsic(lambda context, only: (result(VECTOR), generate))
    return intrinsic(lambda context, left, right: (result(VECTOR, VECTOR), generate))


def _define(operation: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    instruction = _instruction(emit)

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: instruction(left, right)) if VECTOR in (left, right) else None

    overload(operation, INNER_OPTIONS, strict=False)(choose)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.uitofp(
        builder.fcmp_ordered(sign, left, right), FLOATS
    )


def _extreme(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.select(
        builder.fcmp_ordered(sign, left, right), left, right
    )


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_code))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_code))
_define(operator.and_, _arithmetic("fmul"))
_define(min, _extreme("<"))
_define(max, _extreme(">"))


@intrinsic  # type: ignore[untyped-decorator]
def _select(typing_context: Any, condition: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_unordered("!=", values[0], FLOATS(None)), *values[1:])

    return VECTOR(VECTOR, VECTOR, VECTOR), generate


def _emit_sum(builder: Any, vector: Any) -> Any:
    for half in (8, 4, 2, 1):
        swapped = builder.shuffle_vector(vector, vector, INTEGERS([i ^ half for i in range(WIDTH)]))
        vector = builder.fadd(vector, swapped)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _emit_floor(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(FLOATS, [FLOATS])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{WIDTH}f32"), [vector]
    )


def _exponent_bits(builder: Any, vector: Any) -> Any:
    """The bits of the power of 2 that scales a positive number into [√½, √2), less those of 1."""
    root_half = INTEGERS([int(np.float32(0.5**0.5).view(np.int32))] * WIDTH)
    above = builder.sub(builder.bitcast(vector, INTEGERS), root_half)
    return builder.and_(above, INTEGERS([-(2**23)] * WIDTH))


def _emit_mantissa(builder: Any, vector: Any) -> Any:
    bits = builder.sub(builder.bitcast(vector, INTEGERS), _exponent_bits(builder, vector))
    return builder.bitcast(bits, FLOATS)


def _emit_exponent(builder: Any, vector: Any) -> Any:
    return builder.sitofp(
        builder.ashr(_exponent_bits(builder, vector), INTEGERS([23] * WIDTH)), FLOATS
    )


_sum, _floor = _instruction(_emit_sum, types.float32), _instruction(_emit_floor)
_mantissa, _exponent = _instruction(_emit_mantissa), _instruction(_emit_exponent)


def _either(for_vectors: Any, for_numbers: Any) -> Callable[..., Any]:
    return lambda *kinds: for_vectors if VECTOR in kinds else for_numbers


@compiled_as(
    _either(
        lambda condition, chosen, other: _select(condition, chosen, other),
        lambda condition, chosen, other: chosen if condition else other,
    )
)
def where(condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen if condition else other`, place by place."""
    return np.where(condition, chosen, other)[()]


@compiled_as(_either(lambda values: _sum(values), lambda values: values))
def total(values: Any) -> Any:
    """The sum over the places. Of a condition, it tells whether that holds anywhere."""
    return np.sum(values)


def _vector_log1p(value: Any) -> Any:
    # log m = 2 atanh(r) for r = (m − 1)/(m + 1), and |r| < 0.18 makes that series short.
    mantissa = _mantissa(1 + value)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    return _exponent(1 + value) * np.log(2) + ratio * series


@compiled_as(_either(_vector_log1p, lambda value: np.log1p(value)))
def log1p(value: Any) -> Any:
    """log(1 + value), for a finite value of at least 0."""
    return np.log1p(value)


def _vector_power(base: Any, exponent: Any) -> Any:
    result, exponent = where(exponent > 0, 1.0, 1.0), min(exponent, 2.0**31)
    while total(exponent > 0):  # by repeated squaring
        half = _floor(exponent * 0.5)
        result, base, exponent = (
            where(exponent > 2 * half, result * base, result),
            base * base,
            half,
        )
    return result


@compiled_as(_either(_vector_power, lambda base, exponent: base**exponent))
def power(base: Any, exponent: Any) -> Any:
    """A base from 0 to 1 to a power that is a whole number of at least 0, or inf."""
    return base**exponent
