"""SIMD vectors for Numba: `WIDTH` numbers, one in each lane, which LLVM maps onto any processor's vector registers.

In compiled code, lanes take arithmetic with each other or with a number, which then fills every lane. Left to itself,
the compiler vectorises one loop at a time and passes every partial result through memory; lanes stay in registers.

Each function here is written in plain NumPy, where lanes are an array of `WIDTH` numbers. That says what it means, and
is what runs when compiling is switched off. The last part of the file gives Numba the instructions for each.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

from pmmlib.base.arrays import Floats
from pmmlib.compiled.jit import LOG2_E, MANTISSA_BITS, ROUNDER, WIDTH, exp2, inlined

Lanes = Any
_CACHE_LINE = 8  # In floats.
_POWER_OF_ZERO = -1023.0  # Added to the exponent of the float 1, this leaves no bit set.


def filled(number: Any) -> Lanes:
    """The number in every lane."""
    return np.full(WIDTH, number)


def lane_numbers() -> Lanes:
    """0, 1, 2 and so on."""
    return np.arange(WIDTH)


def if_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """In each lane of floats, `then` if a < b."""
    return np.where(a < b, then, otherwise)


def at_most(a: Lanes, b: Lanes) -> Lanes:
    """In each lane of floats, the integer 1 if a <= b, and otherwise 0."""
    return np.less_equal(a, b).astype(np.int64)


def any_positive(lanes: Lanes) -> bool:
    """Whether any lane of floats is above zero."""
    return bool((lanes > 0).any())


def square_root(x: Any) -> Any:
    """The square root of a number or of lanes."""
    return np.sqrt(x)


def convert(x: Any, kind: Any) -> Any:
    """The value of a number or of lanes, in another type such as `np.float32`."""
    return np.asarray(x).astype(kind)[()]


def reinterpret(x: Any, kind: Any) -> Any:
    """The bits of a number or of lanes, read as another type of the same size."""
    return np.asarray(x).view(kind)[()]


def load_at(array: Any, start: int) -> Lanes:
    """`WIDTH` neighbours in a contiguous array, whose elements are counted as if it were flat."""
    return array.reshape(-1)[start : start + WIDTH].copy()


def store_at(array: Any, start: int, lanes: Lanes) -> None:
    """Write lanes to where `load_at` reads them. There must be room for all."""
    array.reshape(-1)[start : start + WIDTH] = lanes


@inlined
def load(array: Any, row: int) -> Lanes:
    """A row of an array (rows, WIDTH)."""
    return load_at(array, row * WIDTH)


@inlined
def store(array: Any, row: int, lanes: Lanes) -> None:
    """Write a row of an array (rows, WIDTH)."""
    store_at(array, row * WIDTH, lanes)


def aligned_rows(count: int) -> Floats:
    """An empty array (count, WIDTH) that starts on a cache line, so that no load straddles two."""
    memory = np.empty(count * WIDTH + _CACHE_LINE)
    start = -(memory.ctypes.data // memory.itemsize) % _CACHE_LINE
    return memory[start : start + count * WIDTH].reshape((count, WIDTH))


@inlined
def clip(x: Lanes, low: float, high: float) -> Lanes:
    """Each lane moved into the range."""
    x = if_less(x, low, low, x)
    return if_less(high, x, high, x)


@inlined
def exp_minus(cost: Lanes) -> Lanes:
    """`jit.exp_minus` in every lane, except that it reaches zero only at a cost of 710, where floats end."""
    power = cost * -LOG2_E
    power = if_less(_POWER_OF_ZERO, power, power, _POWER_OF_ZERO)
    rounded = power + ROUNDER
    fraction = power - (rounded - ROUNDER)
    result_bits = reinterpret(exp2(fraction), np.int64) + (reinterpret(rounded, np.int64) << MANTISSA_BITS)
    return reinterpret(result_bits, np.float64)


# What follows is for Numba: the type, and for each function above the type of its result and its LLVM instructions.


class _LanesOf(types.Type):
    """The type of lanes of one kind of number."""

    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"pmmlib_lanes({number})")


@register_model(_LanesOf)
def _held_in_a_vector(manager: Any, kind: _LanesOf) -> Any:
    number_type = manager.lookup(kind.number).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(number_type, WIDTH))


_FLOATS = _LanesOf(types.float64)
_INDEX = ir.IntType(32)  # The type in which LLVM numbers the lanes.


class _Call:
    """One call that is being compiled: its arguments' `kinds` and `values`, and the `builder` of its instructions."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context = context
        self.builder = builder
        self.values = values
        self.kinds = signature.args
        self.result = signature.return_type
        self.llvm_result = context.get_value_type(self.result)

    def lanes(self, at: int, kind: Any = None) -> Any:
        """An argument as lanes. A number is converted to this kind, or else the result's, and fills every lane."""
        if isinstance(self.kinds[at], _LanesOf):
            return self.values[at]
        kind = kind or self.result
        number = self.context.cast(self.builder, self.values[at], self.kinds[at], kind.number)
        # LLVM fills a vector by putting the number in lane 0, and then having every lane copy lane 0.
        zeros = self.context.get_value_type(kind)(None)
        in_first_lane = self.builder.insert_element(zeros, number, _INDEX(0))
        lanes_to_copy = ir.VectorType(_INDEX, WIDTH)(None)
        return self.builder.shuffle_vector(in_first_lane, in_first_lane, lanes_to_copy)

    def address(self) -> Any:
        """Where the lanes are, if the first arguments are an array and a start."""
        array_type = self.kinds[0]
        array = self.context.make_array(array_type)(self.context, self.builder, self.values[0])
        first_element = self.builder.gep(array.data, [self.values[1]])
        vector_type = self.context.get_value_type(_LanesOf(array_type.dtype))
        return self.builder.bitcast(first_element, vector_type.as_pointer())


Instructions = Callable[[_Call], Any]


def _compiles(function: Any, result: Callable[..., Any], *forms: tuple[Any, ...]) -> Callable[[Instructions], Any]:
    """Register a function's instructions. `result` maps the arguments' types to the result's, or to None.

    Where Numba knows the function already, `forms` lists the kinds of arguments that these instructions are for.
    """

    def register(instructions: Instructions) -> Instructions:
        type_callable(function)(lambda context: result)
        for form in forms or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *form)(lambda *call: instructions(_Call(*call)))
        return instructions

    return register


def _common_lanes(a: Any, b: Any) -> _LanesOf | None:
    """The type of a + b, if both are the same lanes or one is a number."""
    kinds = {kind for kind in (a, b) if not isinstance(kind, types.Number)}
    return kinds.pop() if len(kinds) == 1 and all(isinstance(kind, _LanesOf) for kind in kinds) else None


def _operator(function: Any, floats: str = "", signed: str = "", unsigned: str = "") -> None:
    """Let lanes take an operator, by naming LLVM's instruction for each kind of number."""

    @_compiles(function, _common_lanes, (_LanesOf, _LanesOf), (_LanesOf, types.Number), (types.Number, _LanesOf))
    def instructions(call: _Call) -> Any:
        if isinstance(call.result.number, types.Float):  # "contract" lets a product and a sum be one instruction.
            return getattr(call.builder, floats)(call.lanes(0), call.lanes(1), flags=["contract"])
        return getattr(call.builder, signed if call.result.number.signed else unsigned)(call.lanes(0), call.lanes(1))


_operator(operator.add, "fadd", "add", "add")
_operator(operator.sub, "fsub", "sub", "sub")
_operator(operator.mul, "fmul", "mul", "mul")
_operator(operator.truediv, "fdiv")
_operator(operator.lshift, signed="shl", unsigned="shl")
_operator(operator.rshift, signed="ashr", unsigned="lshr")
_operator(operator.xor, signed="xor", unsigned="xor")
_operator(operator.or_, signed="or_", unsigned="or_")


@_compiles(filled, lambda number: _LanesOf(number))
def _filled(call: _Call) -> Any:
    return call.lanes(0)


@_compiles(lane_numbers, lambda: _LanesOf(types.int64))
def _lane_numbers(call: _Call) -> Any:
    return call.llvm_result([ir.IntType(64)(lane) for lane in range(WIDTH)])


@_compiles(if_less, lambda a, b, then, otherwise: _FLOATS)
def _if_less(call: _Call) -> Any:
    a, b, then, otherwise = map(call.lanes, range(4))
    return call.builder.select(call.builder.fcmp_ordered("<", a, b), then, otherwise)


@_compiles(at_most, lambda a, b: _LanesOf(types.int64))
def _at_most(call: _Call) -> Any:
    holds = call.builder.fcmp_ordered("<=", call.lanes(0, _FLOATS), call.lanes(1, _FLOATS))
    return call.builder.zext(holds, call.llvm_result)


@_compiles(any_positive, lambda lanes: types.boolean)
def _any_positive(call: _Call) -> Any:
    [lanes] = call.values
    is_positive = call.builder.fcmp_ordered(">", lanes, lanes.type(0.0))
    one_bit_each = call.builder.bitcast(is_positive, ir.IntType(WIDTH))
    return call.builder.icmp_unsigned("!=", one_bit_each, one_bit_each.type(0))


@_compiles(square_root, lambda x: x)
def _square_root(call: _Call) -> Any:
    lanes = f"v{WIDTH}" if isinstance(call.result, _LanesOf) else ""
    name = f"llvm.sqrt.{lanes}f{_number(call.result).bitwidth}"
    function = get_or_insert_function(call.builder.module, ir.FunctionType(call.llvm_result, [call.llvm_result]), name)
    return call.builder.call(function, call.values)


def _number(kind: Any) -> Any:
    """The type of a number, or of each of some lanes."""
    return kind.number if isinstance(kind, _LanesOf) else kind


def _other_type(x: Any, kind: Any) -> Any:
    """The type of x once its numbers are of another kind."""
    return _LanesOf(kind.instance_type) if isinstance(x, _LanesOf) else kind.instance_type


@_compiles(convert, _other_type)
def _convert(call: _Call) -> Any:
    old = _number(call.kinds[0])
    new = _number(call.result)
    is_wider = new.bitwidth > old.bitwidth
    if isinstance(old, types.Float) and isinstance(new, types.Integer):
        instruction = "fptosi"
    elif isinstance(old, types.Float):
        instruction = "fpext" if is_wider else "fptrunc"
    elif isinstance(new, types.Float):
        instruction = "sitofp" if old.signed else "uitofp"
    elif is_wider:
        instruction = "sext" if old.signed else "zext"
    else:
        instruction = "trunc"
    return getattr(call.builder, instruction)(call.values[0], call.llvm_result)


@_compiles(reinterpret, _other_type)
def _reinterpret(call: _Call) -> Any:
    return call.builder.bitcast(call.values[0], call.llvm_result)


@_compiles(load_at, lambda array, start: _LanesOf(array.dtype) if array.layout == "C" else None)
def _load_at(call: _Call) -> Any:
    return call.builder.load(call.address(), align=1)


@_compiles(store_at, lambda array, start, lanes: types.none if lanes == _LanesOf(array.dtype) else None)
def _store_at(call: _Call) -> Any:
    call.builder.store(call.values[2], call.address(), align=1)
    return call.context.get_dummy_value()
