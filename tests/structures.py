"""Sparse LMIs whose Aᵢ have low rank, written as their users write them."""

from itertools import product

import numpy as np
from scipy import sparse

from sparsesdp import Problem


def _bars(shape):
    """Row k is the elongation of bar k over its length. The nodes with a first coordinate of 0 are fixed."""
    nodes = np.array(list(product(*map(range, shape))))
    fixed = int(np.prod(shape[1:]))
    near = np.abs(nodes[:, None] - nodes).max(axis=2) == 1
    first, last = np.nonzero(np.triu(near) & (np.arange(len(nodes)) >= fixed))
    along = nodes[last] - nodes[first]
    along = along / np.sum(along**2, axis=1, keepdims=True)
    bars = np.zeros((len(first), *nodes.shape))
    bars[np.arange(len(first)), last] = along
    bars[np.arange(len(first)), first] = -along
    return bars[:, fixed:].reshape(len(first), -1)


def _outer(v, border=0):
    v = sparse.csr_array(np.append(np.zeros(border), v)[None])
    return v.T @ v


def truss(shape, loads=1, frequency=0.0, seed=0):
    """The least volume with a compliance of at most 1 under each load, and no vibration below `frequency`."""
    bars = _bars(shape)
    m, n = bars.shape
    A = [[sparse.coo_array(([1.0], ([k], [k])), (m, m))] for k in range(m)]
    C = [sparse.coo_array((m, m))]
    for f in np.random.default_rng(seed).standard_normal((loads, len(shape))):
        border = sparse.coo_array((-f, (np.zeros(len(f), int), n - np.arange(len(f)))), (n + 1, n + 1))
        C.append(border + border.T - sparse.coo_array(([1.0], ([0], [0])), (n + 1, n + 1)))
        for own, bar in zip(A, bars, strict=True):
            own.append(_outer(bar, border=1))
    if frequency:
        C.append(frequency * sparse.diags_array(1.0 * (np.arange(n) >= n - len(shape))))
        for own, bar in zip(A, bars, strict=True):
            own.append(_outer(bar) - frequency * 1e-5 * sparse.diags_array(1.0 * (bar != 0)))
    return Problem(C, A, np.ones(m))


def connectivity(side, seed=0):
    """Share a budget among a grid's edges so that its Laplacian, grounded at a node, has the largest λmin."""
    n = side * side
    edges = [
        (k, k + step) for k in range(n) for step in (1, side) if k + step < n and (step > 1 or (k + 1) % side)
    ]
    m = len(edges)
    costs = np.random.default_rng(seed).uniform(1, 2, m)
    eye = np.eye(n)[:, 1:]
    A = [
        [sparse.coo_array(([1.0, -costs[k]], ([k, m], [k, m])), (m + 1, m + 1)), _outer(eye[i] - eye[j])]
        for k, (i, j) in enumerate(edges)
    ]
    A.append([sparse.coo_array((m + 1, m + 1)), -sparse.eye_array(n - 1)])
    budget = sparse.coo_array(([-float(m)], ([m], [m])), (m + 1, m + 1))
    return Problem([budget, sparse.coo_array((n - 1, n - 1))], A, -np.eye(m + 1)[m])
