"""The loops of `units`: its least-squares fit, and Ruiz's iteration."""

import math

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.jit import kernel


@kernel(exact=True)
def merged_edges(groups: Ints, i: Ints, j: Ints, weights: Floats, size: int) -> tuple[Ints, Ints, Floats]:
    """The edges (group, i) and (group, j) of every term. Those of a run of one group are summed."""
    left = np.empty(2 * len(groups), np.int64)
    right = np.empty(2 * len(groups), np.int64)
    sums = np.empty(2 * len(groups))
    slot = np.full(size, -1)
    count = 0
    for k in range(len(groups)):
        for end in (i[k], j[k]):
            if slot[end] < 0 or left[slot[end]] != groups[k]:
                slot[end] = count
                left[count] = groups[k]
                right[count] = end
                sums[count] = 0.0
                count += 1
            sums[slot[end]] += weights[k]
    return left[:count], right[:count], sums[:count]


@kernel(exact=True)
def solve_normal(
    left: Ints, right: Ints, weights: Floats, own: Floats, rhs: Floats, least: float, iterations: int
) -> Floats:
    """Jacobi-preconditioned CG on diag(own) + Σ weight (eₗeᵣᵀ + eᵣeₗᵀ). No pivot counts as below `least`."""
    size = len(rhs)
    diagonal = own.copy()
    for k in range(len(left)):
        if left[k] == right[k]:
            diagonal[left[k]] += 2 * weights[k]
    residual = rhs.copy()
    u = np.zeros(size)
    p = np.zeros(size)
    image = np.empty(size)
    previous = 1.0
    for _ in range(iterations):
        energy = 0.0
        for t in range(size):
            energy += residual[t] * residual[t] / max(diagonal[t], least)
        if energy < least * least:
            break
        for t in range(size):
            p[t] = residual[t] / max(diagonal[t], least) + energy / previous * p[t]
            image[t] = own[t] * p[t]
        for k in range(len(left)):
            image[left[k]] += weights[k] * p[right[k]]
            image[right[k]] += weights[k] * p[left[k]]
        curvature = 0.0
        for t in range(size):
            curvature += p[t] * image[t]
        for t in range(size):
            u[t] += energy / curvature * p[t]
            residual[t] -= energy / curvature * image[t]
        previous = energy
    return u


@kernel(exact=True)
def ruiz(
    starts: Ints,
    rows: Ints,
    cols: Ints,
    sizes: Floats,
    d: Floats,
    row_floor: Floats,
    variable_floor: Floats,
    passes: int,
) -> Floats:
    """Rescale the rows' units d in place so many times, and return the variables' units for the last d."""
    s = np.empty(len(variable_floor))
    for done in range(passes + 1):
        in_row = np.zeros(len(d))
        for i in range(len(s)):
            largest = variable_floor[i]
            for k in range(starts[i], starts[i + 1]):
                largest = max(largest, sizes[k] * d[rows[k]] * d[cols[k]])
            s[i] = 1 / largest if largest > 0 else 1.0
            for k in range(starts[i], starts[i + 1] if done < passes else 0):
                scaled = sizes[k] * d[rows[k]] * d[cols[k]] * s[i]
                in_row[rows[k]] = max(in_row[rows[k]], scaled)
                in_row[cols[k]] = max(in_row[cols[k]], scaled)
        is_balanced = True
        for j in range(len(d) if done < passes else 0):
            imbalance = max(in_row[j], row_floor[j] * d[j] * d[j])
            if imbalance > 0 and imbalance != 1:
                d[j] /= math.sqrt(imbalance)
                is_balanced = False
        if is_balanced:
            break
    return s
