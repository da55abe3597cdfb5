"""Eight doubles at a time, in compiled code.

Most rows of a factor are 10 to 50 entries long. The compiler's own vector loops take 32 at a time and leave the rest
to scalar code, so these rows ask for vectors by name. LLVM maps them to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8

_VECTOR, _MASK = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
_INT = ir.IntType(32)
_ANY_ORDER = ("reassoc", "contract")


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fadeout.Lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _everywhere(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, LANES), None), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, LANES), None))


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


def _first(builder: Any, count: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(count.type, LANES), list(range(LANES)))
    return builder.icmp_signed("<", numbers, _everywhere(builder, count))


def _call(builder: Any, name: str, result: Any, arguments: list[Any], **options: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments, **options)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _lanes(types.float64), lambda context, builder, signature, values: _everywhere(builder, values[0])


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _lanes(array, types.int64), lower


@intrinsic
def load_first(_: Any, array: Any, place: Any, count: Any) -> Any:
    """Only `count` entries are read; the other lanes are zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        where, mask = _address(context, builder, array, *values[:2]), _first(builder, values[2])
        return _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, [where, _INT(8), mask, _VECTOR(None)])

    return _lanes(array, types.int64, types.int64), lower


@intrinsic
def store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), lower


@intrinsic
def store_first(_: Any, array: Any, place: Any, count: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        where, mask = _address(context, builder, array, *values[:2]), _first(builder, values[2])
        _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), [values[3], where, _INT(8), mask])
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, _lanes), lower


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, list(values))

    return _lanes(_lanes, _lanes, _lanes), lower


@intrinsic
def added_up(_: Any, total: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.vector.reduce.fadd.v8f64", ir.DoubleType(), list(values), fastmath=_ANY_ORDER)

    return types.float64(types.float64, _lanes), lower


def _lanewise(instruction: str) -> Any:
    def operation(_: Any, a: Any, b: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values)

        return _lanes(_lanes, _lanes), lower

    return intrinsic(operation)


plus, times, over = _lanewise("fadd"), _lanewise("fmul"), _lanewise("fdiv")


@intrinsic(prefer_literal=True)
def flipped(_: Any, lanes: Any, bits: Any) -> Any:
    """Lane i takes the value of lane i ^ `bits`, which must be a constant."""
    order = ir.Constant(ir.VectorType(_INT, LANES), [lane ^ bits.literal_value for lane in range(LANES)])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.shuffle_vector(values[0], values[0], order)

    return _lanes(_lanes, bits), lower
