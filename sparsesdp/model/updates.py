"""A problem with new values for some of its data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sparsesdp.cones.zero import ZeroCones
from sparsesdp.errors import InputError
from sparsesdp.model.entries import Entries
from sparsesdp.model.hermitian import as_real, repeated_on_diagonal
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.matrices import gather_into, real_vector
from sparsesdp.model.problem import Problem, equality_columns
from sparsesdp.model.remainders import remainders
from sparsesdp.model.written import Arrays, Datum, Updated


def updated(problem: Problem, b: ArrayLike | None, C: Any, A: Any, E: Any, f: ArrayLike | None) -> Problem:
    """Whatever is None stays as it is."""
    if all(value is None for value in (b, C, A, E, f)):
        return problem
    if problem.statement:
        raise InputError("a SeDuMi or CBF problem cannot take new values; give update a whole new problem")
    lmi = problem.lmi
    of_b = None
    rests = []
    if b is not None:
        cost = real_vector(b, "b")
        if len(cost) != lmi.m:
            raise InputError(
                f"b must hold {lmi.m} values, not {len(cost)}; a new m needs a whole new problem"
            )
        lmi = replace(lmi, b=cost)
        of_b = remainders(b, cost, "b")
    if matrices := ({} if C is None else {0: C}) | _by_number(A, lmi.m):
        lmi, rest = _with_matrices(lmi, matrices, problem.complex_blocks)
        if len(rest.value):
            rests.append(rest._replace(block=problem.shown.blocks[rest.block]))
    if E is not None or f is not None:
        block = len(lmi.sizes) + sum(batch.count for batch in lmi.cones if batch.has_interior)
        columns, own = equality_columns(lmi.E if E is None else E, lmi.f if f is None else f, lmi.m, block)
        rests += own
        others = lmi.data[:, lmi.cut : len(lmi.c) - lmi.equalities]
        cones = [*(batch for batch in lmi.cones if batch.has_interior), ZeroCones.of(columns.shape[1])]
        lmi = lmi.with_cones(cones, sparse.hstack((others, columns), format="csr"))
    new = Arrays(Entries.joined(rests), of_b)
    written = None
    if problem.written or new.has_decimals:
        named: list[Datum] = [name for name, value in (("b", b), ("E", E), ("f", f)) if value is not None]
        written = Updated.of(problem, {*named, *matrices}, new, lmi.equalities)
    fields: dict[str, Any] = {"lmi": lmi, "written": written}
    return Problem.from_lmi(**problem.__getstate__() | fields)


def _by_number(A: Any, m: int) -> dict[int, Any]:
    """Aᵢ has the number i + 1."""
    if A is None:
        return {}
    if isinstance(A, Mapping):
        if wrong := [i for i in A if not (isinstance(i, Integral) and 0 <= int(i) < m)]:
            raise InputError(f"there is no A[{wrong[0]!r}]: the problem has {m} variables, counted from 0")
        return {int(i) + 1: matrix for i, matrix in A.items()}
    if not isinstance(A, Iterable) or isinstance(A, str) or sparse.issparse(A):
        raise InputError("A must be a list with one matrix for each variable, or a dict of some of them")
    if len(matrices := dict(enumerate(A, 1))) != m:
        raise InputError(f"A must hold {m} matrices, not {len(matrices)}; a new m needs a whole new problem")
    return matrices


def _with_matrices(lmi: Lmi, matrices: dict[int, Any], complex_blocks: frozenset[int]) -> tuple[Lmi, Entries]:
    """The problem with these matrices in its blocks, and their remainders."""
    is_hermitian = np.isin(np.arange(len(lmi.sizes)), list(complex_blocks))
    sizes = lmi.sizes // (1 + is_hermitian)
    entries, rests = gather_into(sizes, matrices)
    if len(turned := np.setdiff1d(entries.block[entries.value.imag != 0], list(complex_blocks))):
        raise InputError(f"block {turned[0]} is real, so complex values there need a whole new problem")
    if complex_blocks:
        # A Hermitian block stays so even if its new values are real. One entry of no matrix sees to that.
        marked = np.flatnonzero(is_hermitian)
        marks = Entries(0 * marked - 1, marked, 0 * marked, 0 * marked + 1, np.full(len(marked), 1j))
        entries = Entries.joined([entries, marks])
    entries = as_real(sizes, entries)[1]
    first = lmi.starts[entries.block]
    new = (entries.matrix, first + entries.i, first + entries.j, entries.value)
    old = lmi.blocks_alone().entries()
    stays = ~np.isin(old[0], list(matrices))
    is_given = entries.matrix >= 0
    matrix, row, col, value = (np.append(a[stays], b[is_given]) for a, b in zip(old, new, strict=True))
    blocks = Lmi.from_entries(lmi.sizes, lmi.b, matrix, row, col, value, lmi.offset)
    return lmi.with_blocks(blocks), repeated_on_diagonal(lmi.sizes, rests, is_hermitian)
