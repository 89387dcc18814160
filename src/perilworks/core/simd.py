"""Four or eight float32 lanes as one value inside compiled code.

The compiler does not vectorise loops whose every step reads from a different place in a table.
Keeping related numbers side by side and treating them as one makes such loops several times
faster. Lanes support `+`, `-` and `*`. Arrays are contiguous, and positions in them are flat and
unchecked. LLVM turns all this into whatever instructions the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes{count}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes.count))


def _vector(count: int) -> Any:
    return ir.VectorType(ir.FloatType(), count)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _shuffle(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(picks))(picks))


def _is_packed(array: Any, dtype: Any = types.float32) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


def _loader(count: int) -> Any:
    def load(typing_context: Any, array: Any, start: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _address(context, builder, signature, args, _vector(count))
            return builder.load(address, align=4)

        return (Lanes(count)(array, types.intp), generate) if _is_packed(array) else None

    return intrinsic(load)


def _splatter(count: int) -> Any:
    def splat(typing_context: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            single = builder.insert_element(_vector(1)(ir.Undefined), args[0], _INDEX(0))
            return _shuffle(builder, single, single, [0] * count)

        return Lanes(count)(types.float32), generate

    return intrinsic(splat)


def _store(typing_context: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, lanes), generate) if _is_packed(array) else None


def _accumulate(typing_context: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Add the lanes to a float64 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.DoubleType(), lanes.count)
        address = _address(context, builder, signature, args, wide)
        total = builder.fadd(builder.load(address, align=8), builder.fpext(args[2], wide))
        builder.store(total, address, align=8)
        return context.get_dummy_value()

    signature = types.void(array, types.intp, lanes)
    return (signature, generate) if _is_packed(array, types.float64) else None


def _pack4(typing_context: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector(4)(ir.Undefined)
        for position, number in enumerate(args):
            vector = builder.insert_element(vector, number, _INDEX(position))
        return vector

    return Lanes(4)(*[types.float32] * 4), generate


def _join(typing_context: Any, low: Any, high: Any) -> Any:
    """Eight lanes from two fours."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[1], list(range(8)))

    return Lanes(8)(Lanes(4), Lanes(4)), generate


def _fold(typing_context: Any, lanes: Any) -> Any:
    """The sum of the two fours of eight lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = (list(range(first, first + 4)) for first in (0, 4))
        return builder.fadd(*(_shuffle(builder, args[0], args[0], half) for half in halves))

    return Lanes(4)(Lanes(8)), generate


def _larger(typing_context: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return left(left, left), generate


def _lane(typing_context: Any, lanes: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float32(lanes, types.intp), generate


def _define(python_operator: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return left(left, right), generate

    @overload(python_operator)
    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if isinstance(left, Lanes) and left == right else None


load4, load8, splat4, splat8 = _loader(4), _loader(8), _splatter(4), _splatter(8)
store, accumulate, pack4 = intrinsic(_store), intrinsic(_accumulate), intrinsic(_pack4)
join, fold, larger, lane = intrinsic(_join), intrinsic(_fold), intrinsic(_larger), intrinsic(_lane)
_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
