"""The compiled formulas of `hessian`. Each thread owns whole rows of Δ, so none waits for another.

Matrix i is Σ value · (e_row e_colᵀ + e_col e_rowᵀ) over its run of entries, which is sorted by row.
"""

import numpy as np

from sparsesdp.arrays import Floats, Ints
from sparsesdp.linalg.jit import kernel, prange

index = np.uint64  # unsigned indices spare numba's test for negative ones


@kernel(parallel=True)
def add_entrywise(
    chosen: Ints,
    starts: Ints,
    rows: Ints,
    cols: Ints,
    values: Floats,
    targets: Ints,
    U: Floats,
    V: Floats,
    same: bool,
    row_starts: Ints,
    out: np.ndarray,
    threads: int,
) -> None:
    for thread in prange(threads):
        for turn in range(thread, len(chosen), threads):  # interleaved, since later rows are shorter
            i = chosen[turn]
            first, last, start = index(starts[i]), index(len(values)), index(row_starts[i])
            for own in range(starts[i], starts[i + 1]):
                r, c, value = rows[own], cols[own], values[own]
                if same:
                    for entry in range(first, last):
                        s, t = rows[entry], cols[entry]
                        pairs = U[r, s] * U[c, t] + U[r, t] * U[c, s]
                        out[start + targets[entry]] += 2 * value * values[entry] * pairs
                else:
                    for entry in range(first, last):
                        s, t = rows[entry], cols[entry]
                        pairs = U[r, s] * V[c, t] + U[r, t] * V[c, s] + V[r, s] * U[c, t] + V[r, t] * U[c, s]
                        out[start + targets[entry]] += value * values[entry] * pairs


@kernel(parallel=True)
def add_covered(
    groups: Ints,
    starts: Ints,
    rows: Ints,
    cols: Ints,
    values: Floats,
    positions: Ints,
    position_rows: Ints,
    position_cols: Ints,
    columns: Ints,
    U: Floats,
    V: Floats,
    same: bool,
    row_starts: Ints,
    out: np.ndarray,
    threads: int,
) -> None:
    """A group is a row of matrix numbers, padded with −1; each takes one lane of F, X and T."""
    n, m, lanes = len(U), len(columns), groups.shape[1]
    for thread in prange(threads):
        F, X, T = np.empty((len(position_rows), lanes)), np.empty((n, lanes)), np.empty((n, lanes))
        line, sums, cursor = np.empty(n), np.empty(lanes), np.empty(lanes, np.int64)
        for group in range(thread, len(groups), threads):
            for p in range(len(F)):
                for lane in range(lanes):
                    F[p, lane] = 0.0
            for side in range(1 if same else 2):
                left, right = (V, U) if side else (U, V)
                remaining, earliest = 0, m
                for lane in range(lanes):
                    i = groups[group, lane]
                    if i >= 0:
                        cursor[lane], earliest = starts[i], min(earliest, i)
                        remaining += starts[i + 1] - starts[i]
                while remaining:
                    # The next covering row t of each lane: X = U eₜ and T = V aₜ.
                    for lane in range(lanes):
                        i, t = groups[group, lane], rows[0]
                        for k in range(n):
                            line[k] = 0.0
                        if i >= 0 and cursor[lane] < starts[i + 1]:
                            t = rows[cursor[lane]]
                            while cursor[lane] < starts[i + 1] and rows[cursor[lane]] == t:
                                c, value = cols[cursor[lane]], values[cursor[lane]]
                                for k in range(n):
                                    line[k] += value * right[c, k]
                                cursor[lane] += 1
                                remaining -= 1
                        for k in range(n):
                            X[k, lane], T[k, lane] = left[t, k], line[k]
                    for p in range(len(F)):
                        r, c = position_rows[p], position_cols[p]
                        for lane in range(lanes):
                            F[p, lane] += X[r, lane] * T[c, lane] + X[c, lane] * T[r, lane]
            for j in range(earliest, m):
                for lane in range(lanes):
                    sums[lane] = 0.0
                for entry in range(index(starts[j]), index(starts[j + 1])):
                    position, value = positions[entry], values[entry]
                    for lane in range(lanes):
                        sums[lane] += value * F[position, lane]
                for lane in range(lanes):
                    i = groups[group, lane]
                    if 0 <= i <= j:
                        out[index(row_starts[i] + columns[j])] += sums[lane] * (2 if same else 1)
