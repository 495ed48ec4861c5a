"""A Numba type for `WIDTH` floats that are computed on at once, which LLVM maps onto any processor's vectors.

In compiled code, lanes take +, -, * and /, with each other or with a number. Left to itself, the compiler
vectorises one loop at a time and passes every partial result through memory; lanes stay in registers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from pmmlib.base.arrays import Floats
from pmmlib.compiled.jit import LOG2_E, NEGLIGIBLE, ROUNDER, exp2, inlined

WIDTH = 32
_intrinsic: Any = intrinsic  # Its declared type counts the typing context among the arguments.
_FLOATS, _WORDS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("pmmlib_lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _operation(build: Callable[..., Any]) -> Any:
    """A function of a tuple of lanes and numbers, from `build(builder, *vectors)`. A number fills all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for at, kind in enumerate(signature.args[0]):
            value = builder.extract_value(arguments[0], at)
            if kind != _LANES:
                value = context.cast(builder, value, kind, types.float64)
                first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
            vectors.append(value)
        return build(builder, *vectors)

    return _intrinsic(lambda context, operands: (_LANES(operands), generate))


def _binary(function: Callable[..., Any], build: Callable[..., Any]) -> None:
    operation = _operation(build)
    overload(function, inline="always")(lambda a, b: (lambda a, b: operation((a, b))) if _LANES in (a, b) else None)


_binary(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_select = _operation(lambda builder, a, b, then, other: builder.select(builder.fcmp_ordered("<", a, b), then, other))
_fill = _operation(lambda builder, number: number)


@_operation
def _times_power_of_two(builder: Any, x: Any, rounded: Any) -> Any:
    """x 2^n, for the integer n in the low bits of `rounded`."""
    exponent = builder.shl(builder.bitcast(rounded, _WORDS), _WORDS(52))
    return builder.bitcast(builder.add(builder.bitcast(x, _WORDS), exponent), _FLOATS)


@inlined
def filled(number: float) -> Any:
    """The number in every lane."""
    return _fill((number,))


@inlined
def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b."""
    return _select((a, b, then, otherwise))


@inlined
def clip(x: Any, low: float, high: float) -> Any:
    """Each lane moved into the range."""
    x = _select((x, low, low, x))
    return _select((high, x, high, x))


@inlined
def exp_minus(cost: Any) -> Any:
    """`jit.exp_minus` in every lane."""
    power = cost * -LOG2_E
    rounded = power + ROUNDER
    return _select((cost, NEGLIGIBLE, _times_power_of_two((exp2(power - (rounded - ROUNDER)), rounded)), 0.0))


@_intrinsic
def any_positive(context: Any, lanes: Any) -> Any:
    """Whether any lane is above zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", arguments[0], _FLOATS(0.0)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(_LANES), generate


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [arguments[1]])


@_intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    """A row of an array from `rows`, as lanes."""
    return _LANES(array, types.intp), lambda c, builder, *rest: builder.load(_row(c, builder, *rest), align=8)


@_intrinsic
def store(context: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write lanes into a row of an array from `rows`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _LANES), generate


@inlined
def rows(count: int) -> Floats:
    """An array (count, WIDTH) that starts on a cache line."""
    memory = np.empty(count * WIDTH + 8)
    start = -np.int64(memory.ctypes.data) % 64 // 8
    return memory[start : start + count * WIDTH].reshape((count, WIDTH))
