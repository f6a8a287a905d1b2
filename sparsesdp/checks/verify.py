"""Judges a solution that any solver wrote."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from sparsesdp.checks.certificates import robust_no_x, robust_no_y
from sparsesdp.checks.errors import Examiner
from sparsesdp.checks.faces import chain_certificate
from sparsesdp.errors import InputError, TooLargeError
from sparsesdp.formats.solution import Solution
from sparsesdp.linalg.arrays import Floats, Ints, ranges, starts_of
from sparsesdp.linalg.symbolic import EliminationTree, components
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import symmetric
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.face_chain import FaceChain
from sparsesdp.model.factored import FactoredMatrix
from sparsesdp.model.problem import Problem
from sparsesdp.runtime.jit import interpreting_if_small
from sparsesdp.runtime.machine import available_memory
from sparsesdp.status import Status


@dataclass(frozen=True)
class Verdict:
    status: Status  # optimal, infeasible or unbounded if the check shows that, and else inaccurate
    objective: float
    bound: float
    dimacs: tuple[float, ...]
    relative: tuple[float, ...]
    certificate_error: float | None
    estimated: bool = False  # whether B's least eigenvalue is
    steps: int = 0  # of the chain that the certificate needs
    digits: tuple[Decimal, Decimal] | None = None  # the objective and the bound, if the check was wide


def verify(problem: Problem, x: Floats, Y: DualPoint, tol: float, chain: FaceChain | None = None) -> Verdict:
    with interpreting_if_small(problem.lmi.A.nnz):
        return _verdict(Examiner(problem.lmi, problem.constant), x, Y, tol, chain)


def _verdict(examiner: Examiner, x: Floats, Y: DualPoint, tol: float, chain: FaceChain | None) -> Verdict:
    measured = examiner.measure(x, Y)
    figures = (measured.objective, measured.bound, measured.dimacs, measured.relative)
    if chain and (found := chain_certificate(examiner, chain, x, Y)) and found.holds(tol):
        return Verdict(found.status, *figures, found.error, steps=len(chain))
    if measured.worst <= tol:
        return Verdict(Status.OPTIMAL, *figures, None, estimated=measured.estimated)
    certificate = robust_no_x(examiner.noise, Y)
    if not certificate.holds(tol):
        certificate = robust_no_y(examiner.noise, x)
    if certificate.holds(tol):
        return Verdict(certificate.status, *figures, certificate.error)
    return Verdict(Status.INACCURATE, *figures, None, estimated=measured.estimated)


def cliques_of(n: int, solution: Solution) -> CliqueMatrix:
    if not solution.factors:
        return _from_entries(n, solution.partial, solution.row, solution.col, solution.value)
    others = np.delete(np.arange(n), np.concatenate([factor.rows for factor in solution.factors]))
    row, col = np.searchsorted(others, solution.row), np.searchsorted(others, solution.col)
    plain = (
        _from_entries(len(others), solution.partial, row, col, solution.value)
        if len(row)
        else CliqueMatrix.zero(0)
    )
    return FactoredMatrix(plain.renumbered(n, others), solution.factors)


def _from_entries(n: int, partial: bool, row: Ints, col: Ints, value: Floats) -> CliqueMatrix:
    entries = row, col, value
    if partial:
        return _on_chordal_pattern(n, *entries)
    needed = 16 * np.sum(np.bincount(components(n, *entries[:2])) ** 2.0)
    if needed > available_memory():
        raise TooLargeError(f"checking this Y needs {needed:,.0f} bytes, more than is available")
    return CliqueMatrix.from_entries(n, *entries)


def _on_chordal_pattern(n: int, row: Ints, col: Ints, value: Floats) -> CliqueMatrix:
    """The maximal cliques of the entries' pattern, parents first."""
    matrix = symmetric(n, row, col, value)
    order = _maximum_cardinality_search(matrix.indptr.tolist(), matrix.indices.tolist())[::-1]
    tree = EliminationTree(row, col, order)
    if tree.counts.sum() != n + np.sum(row != col):
        raise InputError("the solution says that Y is given on a chordal pattern, but it is not chordal")
    maximal = np.ones(n, bool)
    maximal[tree.parent[(tree.parent >= 0) & (tree.counts == tree.counts[tree.parent] + 1)]] = False
    columns = np.flatnonzero(maximal)
    orders = tree.counts[columns]
    rows = order[np.insert(tree.rows_below(maximal), starts_of(orders - 1)[:-1], columns)]
    repeats = np.repeat(orders, orders)
    across = rows[ranges(np.repeat(starts_of(orders)[:-1], orders), repeats)]
    children_first = CliqueMatrix(n, orders, rows, matrix[np.repeat(rows, repeats), across])
    return children_first.select(np.arange(len(orders))[::-1])


def _maximum_cardinality_search(starts: list[int], neighbours: list[int]) -> Ints:
    """Order the vertices by always visiting the one with the most visited neighbours.

    If the graph is chordal, eliminating them in the reverse of this order causes no fill.
    """
    n = len(starts) - 1
    score = [0] * n
    buckets = [list(range(n))]
    visited: list[int] = []
    while len(visited) < n:
        if not buckets[-1]:
            buckets.pop()
        elif score[vertex := buckets[-1].pop()] == len(buckets) - 1:  # else the entry is out of date
            score[vertex] = -1
            visited.append(vertex)
            buckets.append([])
            for other in neighbours[starts[vertex] : starts[vertex + 1]]:
                if score[other] >= 0:
                    score[other] += 1
                    buckets[score[other]].append(other)
    return np.array(visited)
