"""Problems whose feasible sets are barely wider than float64 resolves, each with its optimum."""

from collections import Counter
from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from sparsesdp import Problem


def h_infinity(n, margin, seed):
    """The H∞ norm of a system whose poles are only `margin` left of the axis, by the bounded real lemma."""
    random = np.random.default_rng(seed)
    A = random.standard_normal((n, n))
    A = (A - (np.linalg.eigvals(A).real.max() + margin) * np.eye(n)).round(6)
    B = random.standard_normal((n, 2)).round(3)
    C = random.standard_normal((2, n)).round(3)

    def padded(P):
        M = np.zeros((n + 4, n + 4))
        M[:n, : n + 2] = P @ np.hstack((A, B))
        return M + M.T

    units = np.eye(n)
    halves = (np.outer(units[i], units[j]) for i, j in zip(*np.triu_indices(n), strict=True))
    terms = [[-padded(P), P] for P in (np.maximum(M, M.T) for M in halves)]
    terms.append([np.diag(1.0 * (np.arange(n + 4) >= n)), None])
    output = np.zeros((n + 4, n + 4))
    output[n + 2 :, :n] = C
    problem = Problem([output + output.T, np.zeros((n, n))], terms, np.eye(len(terms))[-1])

    poles = np.linalg.eigvals(A)
    peak = poles[poles.real.argmax()].imag

    def negative_gain(offset):
        return -np.linalg.norm(C @ np.linalg.solve(1j * (peak + offset * margin) * units - A, B), 2)

    return problem, -minimize_scalar(negative_gain, bounds=(-1, 1), options={"xatol": 1e-9}).fun


def moments(degree):
    """Lasserre's relaxation of the least (xᵈ + x − 2)² + (yᵈ − x)² − 4, which is −4 at x = y = 1."""
    roots = [{(degree, 0): 1, (1, 0): 1, (0, 0): -2}, {(0, degree): 1, (1, 0): -1}]
    costs = Counter()
    for root in roots:
        for (p, left), (q, right) in product(root.items(), repeat=2):
            costs[p[0] + q[0], p[1] + q[1]] += left * right
    powers = np.array([p for p in product(range(degree + 1), repeat=2) if sum(p) <= degree])
    sums = powers[:, None] + powers
    distinct = np.unique(sums.reshape(-1, 2), axis=0)
    constant, *terms = (1.0 * (sums == p).all(axis=2) for p in distinct)
    return Problem(-constant, terms, [costs[tuple(p)] for p in distinct[1:].tolist()]), -4
