"""Sixteen float32 values that kernels treat as one, for the few loops that the compiler cannot put in vectors itself.

They add, subtract and multiply, with each other or times a float32. Seen as eight complex values, with the real parts
first, they also multiply by a complex64. LLVM maps them to whatever registers the processor has. Arrays must be
contiguous, are indexed as if flat, and are not checked for bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES, COMPLEX_LANES = 16, 8
_VECTOR, _PAIRS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.DoubleType(), COMPLEX_LANES)
_REAL, _IMAG = list(range(COMPLEX_LANES)), list(range(COMPLEX_LANES, LANES))
_FUSED = ["contract"]
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic  # callers leave out the first argument


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("stetho.Lanes")
register_model(_LanesType)(lambda manager, own: models.PrimitiveModel(manager, own, _VECTOR))


def _pick(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(places))(places))


def _repeated(builder: Any, value: Any) -> Any:
    one = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return _pick(builder, one, one, [0] * LANES)


def _turned(builder: Any, value: Any) -> Any:
    return _pick(builder, builder.fneg(value), value, _IMAG + [LANES + place for place in _REAL])


def _times_complex(builder: Any, value: Any, factor: Any) -> Any:
    real, imag = (_repeated(builder, builder.extract_value(factor, part)) for part in range(2))
    products = builder.fmul(value, real, flags=_FUSED), builder.fmul(_turned(builder, value), imag, flags=_FUSED)
    return builder.fadd(*products, flags=_FUSED)


def _define(function: Any, other: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    type_callable(function)(lambda _: lambda left, right: _TYPE if (left, right) == (_TYPE, other) else None)
    lower_builtin(function, _TYPE, other)(lambda _, builder, __, values: build(builder, *values))


_define(operator.add, _TYPE, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, _TYPE, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, _TYPE, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.mul, types.float32, lambda builder, a, b: builder.fmul(a, _repeated(builder, b), flags=_FUSED))
_define(operator.mul, types.complex64, _times_complex)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, pointee: Any) -> Any:
    return builder.bitcast(
        builder.gep(context.make_array(kind)(context, builder, array).data, [at]), pointee.as_pointer()
    )


def _is_flat(array: Any, item: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == item and array.layout == "C"


@_intrinsic
def times_i(_: Any, value: Any) -> Any:
    return _TYPE(_TYPE), lambda _, builder, __, values: _turned(builder, values[0])


@_intrinsic
def conjugate(_: Any, value: Any) -> Any:
    places = _REAL + [LANES + place for place in _IMAG]
    return _TYPE(_TYPE), lambda _, builder, __, values: _pick(builder, values[0], builder.fneg(values[0]), places)


@_intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """The values of a float32 array from `at` on."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], _VECTOR), align=4)

    return (_TYPE(array, types.intp), build) if _is_flat(array, types.float32) else None


@_intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], _VECTOR), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _TYPE), build) if _is_flat(array, types.float32) else None


def _column(context: Any, builder: Any, kind: Any, array: Any, at: Any, stride: Any, last: Any) -> list[Any]:
    lanes = [last.type(lane) for lane in _REAL]
    rows = [builder.select(builder.icmp_signed("<", lane, last), lane, last) for lane in lanes]
    places = [builder.add(at, builder.mul(row, stride)) for row in rows]
    return [_address(context, builder, kind, array, place, _PAIRS.element) for place in places]


@_intrinsic
def gather(_: Any, array: Any, at: Any, stride: Any, last: Any) -> Any:
    """Values of a complex64 array, `stride` apart from `at` on. Lanes after the `last` repeat it."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = _PAIRS(ir.Undefined)
        for lane, address in enumerate(_column(context, builder, array, *values)):
            pairs = builder.insert_element(pairs, builder.load(address, align=4), ir.IntType(32)(lane))
        parts = builder.bitcast(pairs, _VECTOR)
        return _pick(builder, parts, parts, [*range(0, LANES, 2), *range(1, LANES, 2)])

    return (_TYPE(array, *[types.intp] * 3), build) if _is_flat(array, types.complex64) else None


@_intrinsic
def scatter(_: Any, array: Any, at: Any, stride: Any, last: Any, value: Any) -> Any:
    """The reverse of `gather`. Lanes after the `last` are lost."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        places = [place for pair in zip(_REAL, _IMAG, strict=True) for place in pair]
        pairs = builder.bitcast(_pick(builder, values[4], values[4], places), _PAIRS)
        for lane, address in reversed(list(enumerate(_column(context, builder, array, *values[:4])))):
            builder.store(builder.extract_element(pairs, ir.IntType(32)(lane)), address, align=4)
        return context.get_dummy_value()

    return (types.none(array, *[types.intp] * 3, _TYPE), build) if _is_flat(array, types.complex64) else None


def aligned(size: int) -> Any:
    """Room for `size` float32 values that starts on a cache line, from which vectors load fastest."""
    room = np.empty(size + LANES, np.float32)
    return room[-room.__array_interface__["data"][0] % 64 // 4 :]
