"""The operations on wide numbers that kernels are made of.

A wide number is the exact sum of k floats, its *limbs*, each about 2⁻⁵³ times the one before. In a kernel it
is a tuple, and an array of them has a row for each limb. Everything rests on two exact transformations: a sum
or a product of two floats is a float plus its rounding error, which is a float too (Knuth; Dekker).

Each operation is written out for the tuple's length as it is compiled, so one kernel serves every k.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from sparsesdp.runtime.jit import Primitive

LANES = 8  # `add_lanes` works on 8 neighbouring numbers at once, in vector registers.

Limbs = list[Any]  # of LLVM values, which are all scalars or all vectors


def _two_sum(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    total = builder.fadd(a, b)
    of_b = builder.fsub(total, a)
    return total, builder.fadd(builder.fsub(a, builder.fsub(total, of_b)), builder.fsub(b, of_b))


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """ab + c with one rounding."""
    from llvmlite import ir

    name = f"llvm.fma.v{LANES}f64" if isinstance(a.type, ir.VectorType) else "llvm.fma.f64"
    function = builder.module.globals.get(name)
    function = function or ir.Function(builder.module, ir.FunctionType(a.type, [a.type] * 3), name)
    return builder.call(function, [a, b, c])


def _add_product(builder: Any, sums: Limbs, a: Limbs, b: Limbs) -> Limbs:
    """The product of limbs p and q goes to sum p + q, and each rounding error goes on to the next sum."""
    sums = list(sums)
    last = len(sums) - 1

    def add(level: int, term: Any) -> None:
        for own in range(level, last):
            sums[own], term = _two_sum(builder, sums[own], term)
        sums[last] = builder.fadd(sums[last], term)

    for p in range(last + 1):
        for q in range(last - p):
            product = builder.fmul(a[p], b[q])
            add(p + q, product)
            add(p + q + 1, _fused(builder, a[p], b[q], builder.fneg(product)))
        sums[last] = _fused(builder, a[p], b[last - p], sums[last])
    return sums


def _normalised(builder: Any, sums: Limbs) -> Limbs:
    """The same number with falling limbs. The first passes are repeated, since the sums may cancel."""
    sums = list(sums)
    k = len(sums)
    for first in [0] * (k - 2) + list(range(k - 1)):
        for own in range(k - 2, first - 1, -1):
            sums[own], sums[own + 1] = _two_sum(builder, sums[own], sums[own + 1])
    return sums


class _Call:
    """The arguments of an operation, as it is compiled."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self._context = context
        self._types = signature.args
        self._values = values

    def limbs(self, position: int) -> Limbs:
        return [
            self.builder.extract_value(self._values[position], p) for p in range(self._types[position].count)
        ]

    def places(self, position: int, count: int) -> Limbs:
        """The address of each limb, for an array that is followed by an index."""
        from numba import types

        builder = self.builder
        array = self._context.make_array(self._types[position])(
            self._context, builder, self._values[position]
        )
        index = self._context.cast(builder, self._values[position + 1], self._types[position + 1], types.intp)
        length = builder.extract_value(array.shape, 1)
        return [
            builder.gep(array.data, [builder.add(index, builder.mul(length, length.type(p)))])
            for p in range(count)
        ]


def _load(call: _Call) -> Limbs:
    return list(map(call.builder.load, call.places(1, len(call.limbs(0)))))


def _store(call: _Call) -> None:
    limbs = call.limbs(0)
    for limb, place in zip(limbs, call.places(1, len(limbs)), strict=True):
        call.builder.store(limb, place)


def _add_lanes(call: _Call) -> None:
    from llvmlite import ir

    builder = call.builder
    vector = ir.VectorType(ir.DoubleType(), LANES)
    zeros = ir.VectorType(ir.IntType(32), LANES)(None)
    firsts = [builder.insert_element(vector(None), limb, ir.IntType(32)(0)) for limb in call.limbs(0)]
    factor = [builder.shuffle_vector(first, first, zeros) for first in firsts]
    sources, targets = (
        [builder.bitcast(place, vector.as_pointer()) for place in call.places(position, len(factor))]
        for position in (1, 3)
    )
    terms, sums = ([builder.load(place, align=8) for place in places] for places in (sources, targets))
    for total, place in zip(_add_product(builder, sums, factor, terms), targets, strict=True):
        builder.store(total, place, align=8)


def _lifted(call: _Call) -> Limbs:
    return [call._values[1], *call.limbs(0)[1:]]


def _intrinsic(operation: Callable[[_Call], Limbs | None], count: int, returns: bool) -> Any:
    from numba import types
    from numba.extending import intrinsic

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limbs = operation(_Call(context, builder, signature, values))
        return (
            context.make_tuple(builder, signature.return_type, limbs)
            if returns
            else context.get_dummy_value()
        )

    def typed(*given: Any) -> Any:
        return (given[0] if returns else types.void)(*given), generate

    # numba reads the number of arguments from the function's signature.
    spelt_out = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        5: lambda _, a, b, c, d, e: typed(a, b, c, d, e),
    }
    return intrinsic(spelt_out[count])


def _primitive(operation: Callable[[_Call], Limbs | None], count: int, returns: bool = True) -> Any:
    """Its first argument is a wide number, and so is its result if it has one."""
    return Primitive(partial(_intrinsic, operation, count, returns))


load = _primitive(_load, 3)  # load(zero, X, i) is X[i]. The first argument gives the number of limbs.
store = _primitive(_store, 3, returns=False)  # store(a, X, i)
lifted = _primitive(_lifted, 2)  # lifted(zero, value) is a float as a wide number.
negated = _primitive(lambda call: list(map(call.builder.fneg, call.limbs(0))), 1)
normalised = _primitive(lambda call: _normalised(call.builder, call.limbs(0)), 1)
# add_product(sums, a, b) is sums + ab. A run of these is normalised once, at its end.
add_product = _primitive(lambda call: _add_product(call.builder, *map(call.limbs, range(3))), 3)
add_lanes = _primitive(_add_lanes, 5, returns=False)  # add_lanes(a, X, i, out, j) adds aX[i:] to out[j:].
