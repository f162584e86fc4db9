"""A vector of float32 values as a number type for numba.

A kernel says what is a vector instead of hoping that the compiler guesses it. LLVM lowers the
type to whatever the processor has: one AVX or AVX-512 register, or two of NEON or SSE. Nothing
here checks a bound, so kernels work on rows that are padded to whole vectors.

numba's cache watches only a kernel's own file: after editing this one, delete `__pycache__`.
"""

# numba's code generator has no annotations.
# mypy: allow-untyped-calls

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from spallwatch.jit import inlined


def _widest_vector() -> int:
    """Going by the features that numba compiles for, which are part of its cache's key."""
    features = numba.core.config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 16 if "+avx512f" in features.split(",") else 8


LANES = _widest_vector()

# What these are exists only inside compiled code.
Lanes: TypeAlias = Any
Pointer: TypeAlias = Any

_CACHE_LINE_BYTES = 64


def padded(length: int, multiple: int = LANES) -> int:
    """`length`, rounded up to whole vectors."""
    return -(-length // multiple) * multiple


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    """An array that starts on a cache line, so that no vector of it straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE_BYTES // 4, dtype=np.float32)
    start = -room.ctypes.data % _CACHE_LINE_BYTES // 4
    return room[start : start + size].reshape(shape)


_INTEGER = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(_INTEGER, LANES)


class _LanesType(types.Type):
    """The vector, as numba's type inference sees it."""


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, models: Any, kind: Any) -> None:
        super().__init__(models, kind, _FLOATS)


_VECTOR = _LanesType("lanes")
_POINTER = types.CPointer(types.float32)


def _instruction(signature: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make `emit(builder, *arguments)` callable in a kernel. A number spreads over all lanes."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, given: Any, arguments: Any) -> Any:
            values = []
            for value, kind, wanted in zip(arguments, given.args, signature.args, strict=True):
                if wanted == _VECTOR != kind:
                    number = context.cast(builder, value, kind, types.float32)
                    first = builder.insert_element(_FLOATS(None), number, _INTEGER(0))
                    values.append(builder.shuffle_vector(first, first, _INTEGERS(None)))
                else:
                    values.append(context.cast(builder, value, kind, wanted))
            return emit(builder, *values)

        by_arity = (
            lambda _, a: (signature.return_type(a), generate),
            lambda _, a, b: (signature.return_type(a, b), generate),
            lambda _, a, b, c: (signature.return_type(a, b, c), generate),
        )
        return cast(Callable[..., Any], extending.intrinsic(by_arity[len(signature.args) - 1]))

    return define


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, arguments, **flags)


def _vector_at(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), _FLOATS.as_pointer())


@extending.intrinsic
def _address(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        indices = cgutils.unpack_tuple(builder, arguments[1])
        return cgutils.get_item_pointer(context, builder, array, view, indices)

    return _POINTER(array, types.UniTuple(types.intp, len(index))), generate


address = cast(Callable[[NDArray[np.float32], tuple[int, ...]], Pointer], _address)
"""Where `array[index]` lies. Unlike a slice, a pointer costs no reference counting."""


@_instruction(_VECTOR(_VECTOR))
def spread(_: Any, number: Any) -> Any:
    """`spread(number)`: the number in every lane."""
    return number


@_instruction(_VECTOR(_POINTER, types.intp))
def load(builder: Any, pointer: Any, offset: Any) -> Any:
    """`load(pointer, offset)`: a vector of the values from there on."""
    return builder.load(_vector_at(builder, pointer, offset), align=4)


@_instruction(types.none(_POINTER, types.intp, _VECTOR))
def store(builder: Any, pointer: Any, offset: Any, values: Any) -> None:
    """`store(pointer, offset, lanes)`."""
    builder.store(values, _vector_at(builder, pointer, offset), align=4)


@_instruction(types.none(_POINTER, types.intp))
def prefetch(builder: Any, pointer: Any, offset: Any) -> None:
    """`prefetch(pointer, offset)`: start to bring that memory into the cache."""
    to_read, keep_close, is_data = _INTEGER(0), _INTEGER(3), _INTEGER(1)
    place = builder.gep(pointer, [offset])
    _call(builder, "prefetch.p0", ir.VoidType(), place, to_read, keep_close, is_data)


@_instruction(types.float32(_VECTOR))
def total(builder: Any, values: Any) -> Any:
    """`total(lanes)`: their sum."""
    name, zero = f"vector.reduce.fadd.v{LANES}f32", ir.FloatType()(-0.0)
    return _call(builder, name, zero.type, zero, values, fastmath=("reassoc",))


@_instruction(_VECTOR(_VECTOR))
def sqrt(builder: Any, values: Any) -> Any:
    """`sqrt(lanes)`."""
    return _call(builder, f"sqrt.v{LANES}f32", _FLOATS, values)


@_instruction(_VECTOR(_VECTOR))
def _binary_exponent(builder: Any, values: Any) -> Any:
    """floor(log2(x)) of positive numbers, read from their bits."""
    biased = builder.lshr(builder.bitcast(values, _INTEGERS), _INTEGERS([23] * LANES))
    return builder.sitofp(builder.sub(biased, _INTEGERS([127] * LANES)), _FLOATS)


@_instruction(_VECTOR(_VECTOR))
def _power_of_two(builder: Any, exponents: Any) -> Any:
    """2 ** floor(x), held to the range of float32."""
    biased = builder.fadd(exponents, _FLOATS([127.0] * LANES))
    for beyond, bound in (("<", _FLOATS([1.0] * LANES)), (">", _FLOATS([254.0] * LANES))):
        biased = builder.select(builder.fcmp_ordered(beyond, biased, bound), bound, biased)
    bits = builder.shl(builder.fptosi(biased, _INTEGERS), _INTEGERS([23] * LANES))
    return builder.bitcast(bits, _FLOATS)


def _define_arithmetic(name: str, *operators: Callable[..., Any]) -> None:
    @_instruction(_VECTOR(_VECTOR, _VECTOR))
    def apply(builder: Any, left: Any, right: Any) -> Any:
        # `contract` fuses a multiplication with an addition, and changes nothing else.
        return getattr(builder, name)(left, right, flags=("contract",))

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations.
        return (lambda left, right: apply(left, right)) if _VECTOR in (left, right) else None

    for symbol in operators:
        extending.overload(symbol)(choose)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv)


# LLVM computes its own logarithm and exponential one lane at a time, ten times as slowly.
_LN_2 = math.log(2)


@inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm of positive numbers, by the series of 2 artanh((m - 1) / (m + 1))."""
    exponent = _binary_exponent(x * math.sqrt(2))
    mantissa = x * _power_of_two(0 - exponent)
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    return exponent * _LN_2 + z * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@inlined
def _split_exponential(x: Lanes) -> tuple[Lanes, Lanes]:
    """A power of two and a small excess, with exp(x) = power * (1 + excess)."""
    power = _power_of_two(x * (1 / _LN_2) + 0.5)
    r = x - _binary_exponent(power) * _LN_2
    return power, r + r * r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))))


@inlined
def exp(x: Lanes) -> Lanes:
    """e ** x, for x from -87 to 88."""
    power, excess = _split_exponential(x)
    return power * excess + power


@inlined
def expm1(x: Lanes) -> Lanes:
    """e ** x - 1, exact also near 0."""
    power, excess = _split_exponential(x)
    return power * excess + (power - 1)
