"""Loops over arrays of wide numbers. `zero` is the wide 0, whose length says how many limbs they have."""

import math
from typing import Any

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.jit import kernel
from sparsesdp.wide.limbs import LANES, add_lanes, add_product, lifted, load, negated, normalised, store

Number = Any  # a tuple of floats
ZERO: Any = np.int64(0)  # With a literal 0, numba would compile a callee a second time.


@kernel(exact=True)
def add_run(a: Number, X: Floats, source: int, out: Floats, target: int, length: int) -> None:
    """Add a times a run of X to a run of `out`, which is left to be normalised."""
    whole = length - length % LANES
    for t in range(0, whole, LANES):
        add_lanes(a, X, source + t, out, target + t)
    for t in range(whole, length):
        store(add_product(load(a, out, target + t), a, load(a, X, source + t)), out, target + t)


@kernel(exact=True)
def normalise_run(zero: Number, X: Floats, first: int, length: int) -> None:
    for t in range(first, first + length):
        store(normalised(load(zero, X, t)), X, t)


@kernel(exact=True)
def add_multiple(zero: Number, weight: float, X: Floats, out: Floats) -> None:
    add_run(lifted(zero, weight), X, ZERO, out, ZERO, X.shape[1])
    normalise_run(zero, out, ZERO, X.shape[1])


@kernel(exact=True)
def add_entries(zero: Number, values: Floats, X: Floats, sources: Ints, out: Floats, targets: Ints) -> None:
    """The product of a sparse matrix with X."""
    for e in range(len(sources)):
        total = add_product(load(zero, out, targets[e]), load(zero, values, e), load(zero, X, sources[e]))
        store(normalised(total), out, targets[e])


@kernel(exact=True)
def multiply(
    part: int, parts: int, zero: Number, rows: Ints, X: Floats, Z: Floats, out: Floats, is_symmetric: bool
) -> None:
    """X Z for each square, or its upper triangle. A row of `rows` has a square's corner, its order and i."""
    for row in range(part, len(rows), parts):
        corner = rows[row, 0]
        n = rows[row, 1]
        own = corner + rows[row, 2] * n
        first = rows[row, 2] if is_symmetric else 0
        for t in range(n):
            if X[0, own + t] != 0:
                add_run(load(zero, X, own + t), Z, corner + t * n + first, out, own + first, n - first)
        normalise_run(zero, out, own + first, n - first)


@kernel(exact=True)
def _times(zero: Number, a: Number, b: Number) -> Number:
    return normalised(add_product(zero, a, b))


@kernel(exact=True)
def _inverse_root(zero: Number, a: Number) -> Number:
    """By Newton's method, each step of which doubles the digits."""
    root = lifted(zero, 1 / math.sqrt(a[0]))
    for _ in range(len(zero) // 2 + 1):
        missing = normalised(add_product(lifted(zero, 1.0), negated(_times(zero, a, root)), root))
        root = normalised(add_product(root, _times(zero, root, lifted(zero, 0.5)), missing))
    return root


@kernel(exact=True)
def eliminate(
    part: int, parts: int, zero: Number, M: Floats, corner: int, n: int, spans: Ints, signs: Floats
) -> None:
    """Subtract from rows spans[2:] of a square the products of its finished rows spans[:2]."""
    for j in range(spans[2] + part, spans[3], parts):
        for t in range(spans[0], spans[1]):
            at = corner + t * n + j
            if M[0, at] != 0:
                entry = load(zero, M, at)
                add_run(negated(entry) if signs[t] > 0 else entry, M, at, M, corner + j * n + j, n - j)


@kernel(exact=True)
def factor_rows(
    zero: Number, M: Floats, corner: int, n: int, first: int, last: int, signs: Floats, floors: Floats
) -> int:
    """Go on with M = Uᵀ diag(signs) U. A row whose pivot is not above its floor becomes 0, and is counted."""
    dropped = 0
    spans = np.empty(4, np.int64)
    for j in range(first, last):
        spans[0] = first
        spans[1] = spans[2] = j
        spans[3] = j + 1
        eliminate(ZERO, ZERO + 1, zero, M, corner, n, spans, signs)
        at = corner + j * n + j
        pivot = _times(zero, normalised(load(zero, M, at)), lifted(zero, signs[j]))
        scale = zero
        if floors[j] < pivot[0] < math.inf:
            scale = _times(zero, _inverse_root(zero, pivot), lifted(zero, signs[j]))
        else:
            dropped += 1
        for t in range(at, at + n - j):
            store(_times(zero, normalised(load(zero, M, t)), scale), M, t)
        for t in range(at - j, at):
            store(zero, M, t)
    return dropped


@kernel(exact=True)
def factor_squares(zero: Number, M: Floats, orders: Ints) -> bool:
    """Cholesky's factors of the first squares. False unless all are positive definite."""
    corner = ZERO
    for n in orders:
        if factor_rows(zero, M, corner, n, ZERO, n, np.ones(n), np.zeros(n)):
            return False
        corner += n * n
    return True


@kernel(exact=True)
def solve(zero: Number, U: Floats, signs: Floats, v: Floats) -> None:
    """Overwrite v with (Uᵀ diag(signs) U)⁻¹v. An unknown whose row was dropped is 0."""
    n = len(signs)
    inverses = np.zeros_like(v)
    for j in range(n):
        if U[0, j * n + j] > 0:
            root = _inverse_root(zero, load(zero, U, j * n + j))
            store(_times(zero, root, root), inverses, j)
        own = _times(zero, normalised(load(zero, v, j)), load(zero, inverses, j))
        add_run(negated(own), U, j * n + j + 1, v, j + 1, n - j - 1)
        store(own if signs[j] > 0 else negated(own), v, j)
    for j in range(n - 1, -1, -1):
        total = negated(load(zero, v, j))
        for t in range(j + 1, n):
            total = add_product(total, load(zero, U, j * n + t), load(zero, v, t))
        store(_times(zero, negated(normalised(total)), load(zero, inverses, j)), v, j)


@kernel(exact=True)
def add_hessian(
    part: int,
    parts: int,
    zero: Number,
    groups: Ints,
    entries: Ints,
    halves: Floats,
    N: Floats,
    out: Floats,
    m: int,
) -> None:
    """Add ⟨Aⱼ, N Aᵢ N⟩/2 to row i of a square of order m, for j ≥ i.

    A group is one Aᵢ within one square: i, its first and last entry, the square's last, its corner and its
    order. An entry is (i, p, q), and Aᵢ is the sum of half (eₚe_qᵀ + e_qeₚᵀ). Those of one p make one row
    of T.
    """
    widest = 1
    for group in range(len(groups)):
        widest = max(widest, groups[group, 5])
    T = np.empty((len(zero), widest * widest))
    F = np.empty_like(T)
    support = np.empty(widest, np.int64)
    for group in range(len(groups)):
        i, first, last, end, corner, n = groups[group]
        if i % parts != part:
            continue
        count = 0
        for e in range(first, last):
            if e == first or entries[e, 1] != entries[e - 1, 1]:
                support[count] = entries[e, 1]
                count += 1
                for t in range((count - 1) * n, count * n):
                    store(zero, T, t)
            add_run(load(zero, halves, e), N, corner + entries[e, 2] * n, T, (count - 1) * n, n)
        normalise_run(zero, T, ZERO, count * n)
        # All of N Aᵢ N is formed if the later matrices need more entries than the lanes would give as soon.
        is_formed = LANES * (end - first) > n * n
        for p in range(n if is_formed else 0):
            for t in range(p * n + p, p * n + n):
                store(zero, F, t)
            for s in range(count):
                row = corner + support[s] * n
                add_run(load(zero, N, row + p), T, s * n + p, F, p * n + p, n - p)
                add_run(load(zero, T, s * n + p), N, row + p, F, p * n + p, n - p)
            normalise_run(zero, F, p * n + p, n - p)
        for e in range(first, end):
            p = min(entries[e, 1], entries[e, 2])
            q = max(entries[e, 1], entries[e, 2])
            value = zero
            if is_formed:
                value = load(zero, F, p * n + q)
            else:
                for s in range(count):
                    row = corner + support[s] * n
                    value = add_product(value, load(zero, N, row + p), load(zero, T, s * n + q))
                    value = add_product(value, load(zero, N, row + q), load(zero, T, s * n + p))
                value = normalised(value)
            at = i * m + entries[e, 0]
            store(add_product(load(zero, out, at), load(zero, halves, e), value), out, at)
