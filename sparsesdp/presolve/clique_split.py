"""Shares a nearly semidefinite matrix among the cliques of its pattern, so that each part is as nearly so.

This is Cholesky's elimination, children first. A clique with its own rows N and the separator S keeps
M[S,N] M[N,N]⁻¹ M[N,S] on S, which is the least that makes it semidefinite. The rest goes to its parent.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from sparsesdp.linalg.arrays import ROUNDING, owners, ranges
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.presolve.clique_tree import CliqueTree


def separator_gains(tree: CliqueTree, given: CliqueMatrix) -> CliqueMatrix:
    """What each clique takes from its parent, on its separator. The tree's cliques are the last `given`."""
    size = float(np.abs(given.values).max()) or 1.0
    shift = ROUNDING**0.5 * size
    while shift < np.inf:
        if gains := _eliminated(tree, given, shift):
            return gains
        shift *= 4
    return replace(given, values=np.zeros(len(given.values)))


def _eliminated(tree: CliqueTree, given: CliqueMatrix, shift: float) -> CliqueMatrix | None:
    """None unless the sum of the cliques, plus this multiple of I, is definite."""
    split = replace(given, values=given.values.copy())
    first = len(given.orders) - len(tree.orders)
    parents = tree.parent[owners(tree.shared)]
    separators = tree.rows[ranges(tree.starts[1:] - tree.shared, tree.shared)]
    in_parent = np.split(tree.slot(parents, separators) - tree.starts[parents], np.cumsum(tree.shared))
    for k in reversed(range(len(tree.orders))):
        M = split.clique(first + k)[1]
        own = len(M) - tree.shared[k]
        L, failed = lapack.dpotrf(M[:own, :own] + shift * np.eye(own), lower=1)
        if failed:
            return None
        if tree.shared[k]:
            half = lapack.dtrtrs(L, M[:own, own:], lower=1)[0]
            M[own:, own:] = half.T @ half - M[own:, own:]
            split.clique(first + tree.parent[k])[1][in_parent[k][:, None], in_parent[k]] -= M[own:, own:]
    return split
