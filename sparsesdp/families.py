"""Problems made from a few parameters. The same arguments always give the same problem."""

import math
from dataclasses import replace
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.model.entries import Entries
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.problem import Problem
from sparsesdp.runtime.limits import require_room

__all__ = ["bisection", "completion", "cube", "max_cut", "shuffled", "theta"]


def cube(m: int, a: float = 0.0, *, c_sign: int = -1) -> Problem:
    """The cube of Leulmi and Leulmi (2023): one block of order n = 2m, b = (2, …, 2) and C = `c_sign`·I.

    Aₖ = uuᵀ + vvᵀ with u = eₖ − a·eₖ₊₁ and v = eₖ₊ₘ − a·eₖ₊ₘ₊₁, where eₙ₊₁ = 0. For a = 0 the optimum is
    2m·`c_sign`.
    """
    m = _whole("m", m, least=1)
    if not isinstance(a, Real) or not math.isfinite(float(a) * float(a)):
        raise InputError(f"a must be a number whose square is finite, not {a!r}")
    if c_sign not in (-1, 1):
        raise InputError(f"c_sign must be -1 or 1, not {c_sign!r}")
    require_room(2 * m, 8 * m, "the cube")
    row = np.arange(2 * m)
    matrix = row % m + 1
    return _one_block(
        2 * m,
        np.full(m, 2.0),
        (0, row, row, c_sign),
        (matrix, row, row, 1.0),
        (matrix[:-1], row[:-1], row[1:], -float(a)),
        (matrix[:-1], row[1:], row[1:], float(a) ** 2),
    )


def max_cut(n: int, edges: int, *, seed: int = 0) -> Problem:
    """The max-cut bound of a uniformly random graph: minimise Σ xᵢ subject to diag(x) ⪰ Laplacian / 4."""
    n, i, j = _random_graph(n, edges, seed)
    vertex = np.arange(n)
    degree = np.bincount(np.concatenate((i, j)), minlength=n)
    return _one_block(
        n, np.ones(n), (0, vertex, vertex, degree / 4), (0, i, j, -0.25), (vertex + 1, vertex, vertex, 1.0)
    )


def bisection(n: int, edges: int, *, seed: int = 0) -> Problem:
    """The bound on the least bisection of `max_cut`'s graph, with m = n + 1 as in SDPLIB's gpp problems.

    The Y problem maximises −⟨Laplacian, Y⟩ / 4, with diag(Y) = 1 and entries that sum to 0.
    """
    n, i, j = _random_graph(n, edges, seed)
    require_room(n, n * (n + 3) // 2 + len(i), "the bisection problem")
    vertex = np.arange(n)
    degree = np.bincount(np.concatenate((i, j)), minlength=n)
    C = ((0, vertex, vertex, -degree / 4), (0, i, j, 0.25))
    all_ones = (n + 1, *np.triu_indices(n), 1.0)
    return _one_block(n, np.append(np.ones(n), 0.0), *C, (vertex + 1, vertex, vertex, 1.0), all_ones)


def theta(n: int, edges: int, *, seed: int = 0) -> Problem:
    """The Lovász number of a uniformly random graph, with m = `edges` + 1 as in SDPLIB.

    The Y problem maximises the sum of Y's entries, with tr Y = 1 and Yᵢⱼ = 0 on each edge.
    """
    n, i, j = _random_graph(n, edges, seed)
    require_room(n, n * (n + 1) // 2 + len(i), "the theta problem")
    vertex = np.arange(n)
    b = np.concatenate(([1.0], np.zeros(len(i))))
    all_ones = (0, *np.triu_indices(n), 1.0)
    return _one_block(n, b, all_ones, (1, vertex, vertex, 1.0), (np.arange(len(i)) + 2, i, j, 0.5))


def completion(n: int, rank: int, entries: int, *, seed: int = 0) -> Problem:
    """Matrix completion: the n × n matrix of least nuclear norm that has some entries of a low-rank one.

    The Y problem maximises −tr Y / 2 over one block of order 2n, whose upper right corner has those entries.
    With enough of them, that corner is the whole random matrix UVᵀ.
    """
    n = _whole("n", n, least=1)
    rank = _whole("rank", rank, least=1)
    entries = _whole("entries", entries, least=0)
    if entries > n * n or rank > n:
        raise InputError(f"a matrix of order {n:,} has a rank of at most {n:,}, and {n * n:,} entries")
    require_room(2 * n, (2 * n + entries) * (1 + rank // 10), "the completion problem")
    random = np.random.default_rng(_whole("seed", seed, least=0))
    row = np.arange(2 * n)
    U, V = random.standard_normal((2, n, rank))
    i, j = np.divmod(np.sort(random.choice(n * n, entries, replace=False)), n)
    b = np.einsum("ek,ek->e", U[i], V[j])
    return _one_block(2 * n, b, (0, row, row, -0.5), (np.arange(entries) + 1, i, n + j, 0.5))


def shuffled(problem: Problem, *, seed: int = 0) -> Problem:
    """The same problem with its variables, and the rows within each block, in random order."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")
    random = np.random.default_rng(_whole("seed", seed, least=0))
    lmi = problem.lmi
    keys = random.random(lmi.order)
    for block in problem.complex_blocks:  # The real and the imaginary rows must stay in step.
        halves = keys[lmi.starts[block] : lmi.starts[block + 1]].reshape(2, -1)
        halves[1] = halves[0] + 1
    new_row = np.lexsort((keys, owners(np.abs(lmi.sizes))))
    old_variable = random.permutation(lmi.m)
    lmi = replace(lmi, A=lmi.A[old_variable], b=lmi.b[old_variable])
    matrix, row, col, value = lmi.blocks_alone().entries()
    blocks = Lmi.from_entries(lmi.sizes, lmi.b, matrix, new_row[row], new_row[col], value)
    return Problem.from_lmi(
        lmi.with_blocks(blocks), cones_at=problem.cones_at, complex_blocks=problem.complex_blocks
    )


def _random_graph(n: int, edges: int, seed: int) -> tuple[int, Ints, Ints]:
    """n, and the ends i < j of distinct edges, drawn by their rank among all pairs."""
    n = _whole("n", n, least=1)
    edges = _whole("edges", edges, least=0)
    pairs = n * (n - 1) // 2
    if edges > pairs:
        raise InputError(f"edges must be at most {pairs:,} for {n:,} vertices, not {edges:,}")
    require_room(n, 2 * n + 2 * edges, "the graph")
    rank = np.sort(np.random.default_rng(_whole("seed", seed, least=0)).choice(pairs, edges, replace=False))
    vertex = np.arange(n)
    pairs_before = vertex * (2 * n - vertex - 1) // 2
    i = np.searchsorted(pairs_before, rank, side="right") - 1
    return n, i, i + 1 + rank - pairs_before[i]


def _one_block(n: int, b: Floats, *groups: tuple[ArrayLike, ...]) -> Problem:
    """Each group is (matrix, i, j, value), where a single number stands for all its entries."""
    parts = [Entries(*np.broadcast_arrays(matrix, 0, i, j, value)) for matrix, i, j, value in groups]
    return Problem.from_lmi(Entries.joined(parts).to_lmi(np.array([n]), b))


def _whole(name: str, value: int, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)
