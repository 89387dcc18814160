"""Four, eight or sixteen float32 lanes as one value inside compiled code.

The compiler does not vectorise loops whose every step reads from a different place in a table, and
its own vector loops are slow to start and finish. Lanes support `+`, `-`, `*` and `/`, with each
other and with numbers. Arrays are contiguous, and positions in them are flat and unchecked. LLVM
turns all this into whatever instructions the processor has: sixteen lanes are one register with
AVX-512, and several without.
"""

import operator
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDE = 16
_INDEX, _FLOAT = ir.IntType(32), types.float32


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes{count}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes.count))


def _vector(count: int, element: Any = None) -> Any:
    return ir.VectorType(element or ir.FloatType(), count)


def _define(
    signature_of: Callable[..., Any],
    generate: Callable[..., Any],
    function: Any = None,
    forms: tuple[tuple[Any, ...], ...] = ((types.VarArg(types.Any),),),
) -> Any:
    """`generate` gets a builder and the arguments, each array as the address of its data.

    numba's `intrinsic` and `overload` would do the same, but are slower to compile.
    """
    function = function or (lambda *_: NotImplemented)

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, _: Any) -> Any:
            return signature_of(*arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = (
            context.make_array(kind)(context, builder, it).data
            if isinstance(kind, types.Array)
            else it
            for kind, it in zip(signature.args, values, strict=True)
        )
        found = generate(builder, *given)
        return context.get_dummy_value() if signature.return_type == types.void else found

    infer_global(function, types.Function(Template))
    for form in forms:
        lower_builtin(function, *form)(lower)
    return function


def _shuffle(builder: Any, left: Any, right: Any, picks: Any) -> Any:
    return builder.shuffle_vector(left, right, _vector(len(picks), _INDEX)(list(picks)))


def _splat(count: int, builder: Any, number: Any) -> Any:
    single = builder.insert_element(_vector(1, number.type)(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, single, single, [0] * count)


def _at(builder: Any, data: Any, start: Any, count: int) -> Any:
    return builder.bitcast(
        builder.gep(data, [start]), _vector(count, data.type.pointee).as_pointer()
    )


def _is_packed(array: Any, *dtypes: Any) -> bool:
    is_flat = isinstance(array, types.CPointer) or getattr(array, "layout", "") == "C"
    return is_flat and array.dtype in dtypes


def _loader(count: int) -> Any:
    def signature(array: Any, _: Any) -> Any:
        return Lanes(count)(array, types.intp) if _is_packed(array, _FLOAT, types.uint32) else None

    def load(builder: Any, data: Any, start: Any) -> Any:
        found = builder.load(_at(builder, data, start, count), align=4)
        return builder.sitofp(found, _vector(count)) if data.type.pointee == _INDEX else found

    return _define(signature, load)


def _store(builder: Any, data: Any, start: Any, lanes: Any) -> None:
    count = lanes.type.count
    if data.type.pointee == _INDEX:
        lanes = builder.fptosi(lanes, _vector(count, _INDEX))
    builder.store(lanes, _at(builder, data, start, count), align=4)


def _accumulate(builder: Any, data: Any, start: Any, lanes: Any, factor: Any = None) -> None:
    count, element = lanes.type.count, data.type.pointee
    added = lanes if element == ir.FloatType() else builder.fpext(lanes, _vector(count, element))
    if factor is not None:
        added = builder.fmul(added, _splat(count, builder, factor))
    address = _at(builder, data, start, count)
    total = builder.fadd(builder.load(address, align=4), added, flags=("contract",))
    builder.store(total, address, align=4)


def _writer(generate: Callable[..., None], *dtypes: Any) -> Any:
    def signature(array: Any, _: Any, lanes: Any, *factor: Any) -> Any:
        own = (array, types.intp, lanes, *[array.dtype] * len(factor))
        return types.void(*own) if _is_packed(array, *dtypes) else None

    return _define(signature, generate)


def _elementwise(generate: Callable[..., Any], function: Any = None) -> Any:
    """Of lanes, and of numbers, which stand for as many equal lanes."""

    def signature(*arguments: Any) -> Any:
        kinds = {it for it in arguments if not isinstance(it, types.Number | types.Boolean)}
        if len(kinds) == 1 and isinstance(lanes := kinds.pop(), Lanes):
            return lanes(*(it if it == lanes else _FLOAT for it in arguments))
        return None

    def spread(builder: Any, *values: Any) -> Any:
        kind = next(it.type for it in values if isinstance(it.type, ir.VectorType))
        lanes = (it if it.type == kind else _splat(kind.count, builder, it) for it in values)
        return generate(builder, *lanes)

    if function is None:
        return _define(signature, spread)
    return _define(signature, spread, function, tuple(product((Lanes, _FLOAT), repeat=2))[:3])


def _arithmetic(instruction: str, builder: Any, left: Any, right: Any) -> Any:
    return getattr(builder, instruction)(left, right, flags=("contract",))


def _call(name: str, builder: Any, lanes: Any) -> Any:
    kind, named = ir.FunctionType(lanes.type, [lanes.type]), f"llvm.{name}.v{lanes.type.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, named), [lanes])


def _choose(relation: str, builder: Any, left: Any, right: Any, *choices: Any) -> Any:
    return builder.select(builder.fcmp_ordered(relation, left, right), *(choices or (left, right)))


def _any_under(builder: Any, lanes: Any, limit: Any) -> Any:
    bits = ir.IntType(lanes.type.count)
    under = builder.fcmp_ordered("<", lanes, _splat(bits.width, builder, limit))
    return builder.icmp_unsigned("!=", builder.bitcast(under, bits), bits(0))


def _bits_over_one(builder: Any, lanes: Any) -> Any:
    whole = _vector(lanes.type.count, _INDEX)
    over = builder.sub(builder.bitcast(lanes, whole), whole([0x3F800000] * whole.count))
    return builder.sitofp(over, lanes.type)


def _power_of_two(builder: Any, lanes: Any) -> Any:
    whole = _vector(lanes.type.count, _INDEX)
    biased = builder.add(builder.fptosi(lanes, whole), whole([127] * whole.count))
    return builder.bitcast(builder.shl(biased, whole([23] * whole.count)), lanes.type)


def _pack(builder: Any, *numbers: Any) -> Any:
    vector = _vector(len(numbers))(ir.Undefined)
    for position, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _INDEX(position))
    return vector


def _fold(builder: Any, lanes: Any, count: int = 4, relation: str = "") -> Any:
    while (half := lanes.type.count // 2) >= count:
        halves = (_shuffle(builder, lanes, lanes, range(it, it + half)) for it in (0, half))
        lanes = _choose(relation, builder, *halves) if relation else builder.fadd(*halves)
    return lanes if count > 1 else builder.extract_element(lanes, _INDEX(0))


def _picker(picks: list[int]) -> Any:
    return _define(Lanes(WIDE), lambda builder, lanes: _shuffle(builder, lanes, lanes, picks))


load4, load8, load16 = map(_loader, (4, 8, WIDE))
store = _writer(_store, _FLOAT, types.uint32)
accumulate = _writer(_accumulate, _FLOAT, types.float64)
"""Adds the lanes to an array, in its own precision, perhaps times a factor."""

pointer = _define(
    lambda it, _: types.CPointer(it.dtype)(it, types.intp) if _is_packed(it, it.dtype) else None,
    lambda builder, data, start: builder.gep(data, [start]),
)
"""The data from a flat position on. A call passes this far more cheaply than a whole array."""
kept_apart = _define(types.void, lambda builder: builder.function.attributes.add("noinline"))
"""Keeps the calling function out of its callers, where its loop would be short of registers."""

splat4, splat8, splat16 = (
    _define(lambda _, count=it: Lanes(count)(_FLOAT), partial(_splat, it)) for it in (4, 8, WIDE)
)
pack4 = _define(lambda *_: Lanes(4)(*[_FLOAT] * 4), _pack)
lane = _define(lambda lanes, _: _FLOAT(lanes, types.intp), ir.IRBuilder.extract_element)
join = _define(
    lambda low, high: Lanes(2 * low.count)(low, high),
    lambda builder, low, high: _shuffle(builder, low, high, range(2 * low.type.count)),
)
fold = _define(Lanes(4), _fold)
"""The sum of each four."""
summed, least, most = (
    _define(_FLOAT, partial(_fold, count=1, relation=it)) for it in ("", "<", ">")
)
"""Of all the lanes."""
tiled, repeated = _picker([0, 1, 2, 3] * 4), _picker([it // 4 for it in range(WIDE)])
"""Sixteen lanes from four, as numpy's `tile` and `repeat` would give them."""
firsts, seconds, thirds, fourths = (
    _picker([it // 4 * 4 + k for it in range(WIDE)]) for k in range(4)
)
"""Each four of sixteen lanes, filled with one of its own."""

root, floor, magnitude = (_elementwise(partial(_call, it)) for it in ("sqrt", "floor", "fabs"))
larger, smaller = (_elementwise(partial(_choose, it)) for it in (">", "<"))
if_under = smaller
"""`if_under(a, b, x, y)` is x where a < b, and y elsewhere."""
any_under = _define(lambda lanes, _: types.boolean(lanes, _FLOAT), _any_under)
power_of_two = _elementwise(_power_of_two)
"""Of whole numbers from -126 to 127."""
bits_over_one = _elementwise(_bits_over_one)
"""How many float32 numbers lie from 1 up to each lane."""

for _function, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _elementwise(partial(_arithmetic, _instruction), _function)
