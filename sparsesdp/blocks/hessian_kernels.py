"""The compiled formulas of `hessian`. Each part of the work owns whole rows of Δ, so none waits for another.

Matrix i is Σ value · (e_row e_colᵀ + e_col e_rowᵀ) over its run of entries, which is sorted by row.
"""

from functools import partial
from typing import Any

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.jit import Primitive, index, kernel

LANES = 16  # The cover formula works on 16 matrices at once, which fills a few vector registers.
DEPTH = 4  # It adds 4 covering rows in each pass over F, since F may not fit in the cache.


def _type_add_product(_: Any, out: Any, at: Any, X: Any, x: Any, Z: Any, z: Any) -> Any:
    """out[at] += X[x] * Z[z] for rows of LANES numbers.

    As a loop this is three times slower: the compiler checks length and overlap anew for every row.
    """
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(k: int, element: Any) -> Any:
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            row = context.cast(builder, arguments[k + 1], signature.args[k + 1], types.intp)
            return builder.gep(builder.bitcast(data, element.as_pointer()), [row])

        factor = builder.load(address(4, vector), align=8)
        product = builder.fmul(builder.load(address(2, vector), align=8), factor, flags=["contract"])
        total = builder.fadd(builder.load(address(0, vector), align=8), product, flags=["contract"])
        builder.store(total, address(0, vector), align=8)

    return types.void(out, at, X, x, Z, z), generate


def _type_add_combination(
    _: Any, out: Any, at: Any, X: Any, picks: Any, z: Any, first: Any, last: Any
) -> Any:
    """out[at] += Σ X[picks[k]] * z[k] for first ≤ k < last. The sum stays in registers."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def integer(k: int) -> Any:
            return context.cast(builder, arguments[k], signature.args[k], types.intp)

        def address(k: int, element: Any, offset: Any) -> Any:
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            return builder.gep(builder.bitcast(data, element.as_pointer()), [offset])

        target = address(0, vector, integer(1))
        total = cgutils.alloca_once_value(builder, builder.load(target, align=8))
        with cgutils.for_range(builder, integer(6), start=integer(5)) as loop:
            pick = builder.zext(builder.load(address(3, ir.IntType(32), loop.index)), ir.IntType(64))
            factor = _broadcast(builder, builder.load(address(4, vector.element, loop.index)))
            term = builder.fmul(builder.load(address(2, vector, pick), align=8), factor, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), target, align=8)

    return types.void(out, at, X, picks, z, first, last), generate


def _broadcast(builder: Any, number: Any) -> Any:
    from llvmlite import ir

    first = builder.insert_element(ir.VectorType(number.type, LANES)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _intrinsic(typer: Any) -> Any:
    from numba.extending import intrinsic

    return intrinsic(typer)  # numba supplies the first argument


_add_product: Any = Primitive(partial(_intrinsic, _type_add_product))
_add_combination: Any = Primitive(partial(_intrinsic, _type_add_combination))


@kernel()
def add_entrywise(
    part: int,
    parts: int,
    chosen: Ints,
    starts: Ints,
    rows: Ints,
    cols: Ints,
    values: Floats,
    targets: Ints,
    W: Floats,
    row_starts: Ints,
    out: np.ndarray,
) -> None:
    for turn in range(part, len(chosen), parts):  # interleaved, since later rows are shorter
        i = chosen[turn]
        first = index(starts[i])
        last = index(len(values))
        start = index(row_starts[i])
        for own in range(starts[i], starts[i + 1]):
            r = rows[own]
            c = cols[own]
            value = 2 * values[own]
            for entry in range(first, last):
                s, t = rows[entry], cols[entry]
                out[start + targets[entry]] += value * values[entry] * (W[r, s] * W[c, t] + W[r, t] * W[c, s])


@kernel()
def add_covered(
    part: int,
    parts: int,
    groups: Ints,
    starts: Ints,
    rows: Ints,
    cols: Ints,
    values: Floats,
    positions: Ints,
    position_rows: Ints,
    position_cols: Ints,
    needed: Ints,
    columns: Ints,
    W: Floats,
    row_starts: Ints,
    out: np.ndarray,
) -> None:
    """The cover formula. Each row of `groups` lists matrices, padded with −1, and each matrix has a lane.

    F accumulates W Aᵢ W at the positions that some Aⱼ with j ≥ i uses, which are among the first `needed[i]`.
    """
    n = len(W)
    m = len(columns)
    F = np.empty((len(position_rows), LANES))
    X = np.empty((DEPTH * n, LANES))
    T = np.empty((DEPTH * n, LANES))
    line = np.empty(n)
    sums = np.empty(LANES)
    cursor = np.empty(LANES, np.int64)
    for group in range(part, len(groups), parts):
        remaining = 0
        earliest = m
        for lane in range(LANES):
            i = groups[group, lane]
            if i >= 0:
                cursor[lane] = starts[i]
                earliest = min(earliest, i)
                remaining += starts[i + 1] - starts[i]
        for p in range(needed[earliest]):
            for lane in range(LANES):
                F[p, lane] = 0.0
        while remaining:
            depth = 0
            while remaining and depth < DEPTH:
                # The next covering row t of each lane: X = W eₜ and T = W aₜ.
                for lane in range(LANES):
                    i = groups[group, lane]
                    t = rows[0]
                    for k in range(n):
                        line[k] = 0.0
                    if i >= 0 and cursor[lane] < starts[i + 1]:
                        t = rows[cursor[lane]]
                        while cursor[lane] < starts[i + 1] and rows[cursor[lane]] == t:
                            c, value = cols[cursor[lane]], values[cursor[lane]]
                            for k in range(n):
                                line[k] += value * W[c, k]
                            cursor[lane] += 1
                            remaining -= 1
                    for k in range(n):
                        X[index(DEPTH * k + depth), lane] = W[t, k]
                        T[index(DEPTH * k + depth), lane] = line[k]
                depth += 1
            for p in range(needed[earliest]):
                r, c = DEPTH * np.int64(position_rows[p]), DEPTH * np.int64(position_cols[p])
                for k in range(depth):
                    _add_product(F, p, X, r + k, T, c + k)
                    _add_product(F, p, X, c + k, T, r + k)
        for j in range(earliest, m):
            for lane in range(LANES):
                sums[lane] = 0.0
            _add_combination(sums, 0, F, positions, values, starts[j], starts[j + 1])
            for lane in range(LANES):
                i = groups[group, lane]
                if 0 <= i <= j:
                    out[index(row_starts[i] + columns[j])] += 2 * sums[lane]


@kernel()
def add_outer_products(
    part: int,
    parts: int,
    groups: Ints,
    starts: Ints,
    signs: Floats,
    rows: Ints,
    values: Floats,
    projected: Floats,
    row_starts: Ints,
    columns: Ints,
    W: Floats,
    out: np.ndarray,
) -> None:
    """The formula of `outer_products`, with a lane for each matrix of a group. `projected` holds each Fᵀv."""
    n = len(W)
    m = len(columns)
    width = rows.shape[1]
    rank = projected.shape[1]
    numbers = (np.arange(projected.size) % max(rank, 1)).astype(np.uint32)
    images = np.empty((n, LANES))
    lines = np.empty((LANES, n))
    own = np.empty((rank + 2, LANES))  # each lane's Fᵀv, its sign, and the opposite sign
    terms = np.empty((3, LANES))  # vᵀWv′, the same with W + FFᵀ, and their product
    sums = np.empty((m, LANES))
    for group in range(part, len(groups), parts):
        earliest = groups[group, 0]
        sums[earliest:] = 0.0
        depth = 0
        for i in groups[group]:
            depth = max(depth, starts[i + 1] - starts[i] if i >= 0 else 0)
        for turn in range(depth):
            lines[:] = 0.0
            own[:] = 0.0
            for lane in range(LANES):
                i = groups[group, lane]
                if i >= 0 and starts[i] + turn < starts[i + 1]:
                    v = starts[i] + turn
                    for a in range(rank):
                        own[a, lane] = projected[v, a]
                    own[rank, lane] = signs[v]
                    own[rank + 1, lane] = -signs[v]
                    for entry in range(width):
                        row = rows[v, entry]
                        value = values[v, entry]
                        for k in range(n):
                            lines[lane, k] += value * W[row, k]
            for k in range(n):
                for lane in range(LANES):
                    images[k, lane] = lines[lane, k]
            for j in range(index(earliest), index(m)):
                for other in range(starts[j], starts[j + 1]):
                    for lane in range(LANES):
                        terms[0, lane] = terms[2, lane] = 0.0
                    _add_combination(terms, 0, images, rows, values, other * width, (other + 1) * width)
                    for lane in range(LANES):
                        terms[1, lane] = terms[0, lane]
                    _add_combination(terms, 1, own, numbers, projected, other * rank, (other + 1) * rank)
                    _add_product(terms, 2, terms, 0, terms, 1)
                    _add_product(sums, j, terms, 2, own, rank + (signs[other] < 0))
        for lane in range(LANES):
            i = groups[group, lane]
            if i >= 0:
                for j in range(index(i), index(m)):
                    if starts[j] < starts[j + 1]:
                        out[index(row_starts[i] + columns[j])] += sums[j, lane]
