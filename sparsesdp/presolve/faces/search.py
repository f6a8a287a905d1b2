"""Finds a chain of certificates on one side: see `model.face_chain`."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners
from sparsesdp.model.completion import FULL_ORDER
from sparsesdp.model.face_chain import FaceChain, removed_rows
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import Noise
from sparsesdp.presolve.faces.support import Triplets, by_linear_program, single_columns
from sparsesdp.runtime.ledger import safe_point


class System:
    """My = 0, whose solutions are the next certificates. Its last row and column are for ⟨C,Z⟩ or bᵀw."""

    def __init__(self, lmi: Lmi, side: str, live: Bools, suspects: Bools) -> None:
        """Only rows among the `suspects` may be removed."""
        self._length = len(lmi.c) if side == "x" else lmi.m
        is_live = live[lmi.row] & live[lmi.col]
        rows = np.flatnonzero(live & suspects & lmi.is_matrix_row)
        build = _for_z if side == "x" else _for_w
        self.M, self._free = build(lmi, is_live, lmi.diagonal[rows])
        self._places = np.append(self._free, lmi.diagonal[rows]) if side == "x" else self._free
        self.signed = np.arange(self.M.shape[1]) >= len(self._free)
        self._lmi = lmi
        self._is_live = is_live
        self._rows = rows

    @cached_property
    def wanted(self) -> Bools:
        is_curved = _curved_rows(self._lmi, self._is_live)
        return np.concatenate((np.zeros(len(self._free), bool), is_curved[self._rows], [False]))

    def from_single_constraints(self) -> Floats | None:
        y = single_columns(self.M, self.signed)
        return self._vector(y) if y.any() and y[self.wanted].any() else None

    def from_combinations(self) -> Floats | None:
        y = by_linear_program(self.M, self.signed, self.wanted)
        return None if y is None else self._vector(y)

    def _vector(self, y: Floats) -> Floats:
        vector = np.zeros(self._length)
        vector[self._places] = y[: len(self._places)]
        return vector


def _for_z(lmi: Lmi, is_live: Bools, diagonal: Ints) -> tuple[Triplets, Ints]:
    """The unknowns are Z on the removed rows and the equalities, which is free, and Z's live diagonal."""
    free = np.flatnonzero(~is_live | lmi.is_equality[lmi.row])
    count = len(free) + len(diagonal)
    column = np.full(len(lmi.c), -1)
    column[np.append(free, diagonal)] = np.arange(count)
    entry = np.flatnonzero(column[lmi.A.indices] >= 0)
    in_c = np.flatnonzero((lmi.c != 0) & (column >= 0))
    row = np.append(np.searchsorted(lmi.A.indptr, entry, side="right") - 1, np.full(len(in_c) + 1, lmi.m))
    col = np.concatenate((column[lmi.A.indices[entry]], column[in_c], [count]))
    value = np.concatenate((lmi.A.data[entry], lmi.c[in_c], [-1.0]))
    return Triplets(row, col, value, (lmi.m + 1, count + 1)), free


def _for_w(lmi: Lmi, is_live: Bools, diagonal: Ints) -> tuple[Triplets, Ints]:
    """The unknowns are w, which is free, and the live diagonal of Σ wᵢAᵢ."""
    A = lmi.A
    entry = is_live[A.indices]
    in_b = np.flatnonzero(lmi.b)
    last = len(lmi.c)
    row = np.concatenate((A.indices[entry], np.full(len(in_b), last), diagonal, [last]))
    col = np.concatenate((owners(np.diff(A.indptr))[entry], in_b, lmi.m + np.arange(len(diagonal) + 1)))
    value = np.concatenate((A.data[entry], lmi.b[in_b], np.full(len(diagonal), -1.0), [1.0]))
    return Triplets(row, col, value, (last + 1, lmi.m + len(diagonal) + 1)), np.arange(lmi.m)


def _curved_rows(lmi: Lmi, is_live: Bools) -> Bools:
    """A row with nothing beside its diagonal is a linear inequality, which needs no interior."""
    beside = is_live & lmi.is_used & (lmi.row != lmi.col)
    is_curved = np.zeros(lmi.n, bool)
    is_curved[lmi.row[beside]] = is_curved[lmi.col[beside]] = True
    return is_curved


def shows_a_face(noise: Noise, side: str) -> bool:
    """Whether a single constraint does."""
    lmi = noise.significant
    every = np.ones(lmi.n, bool)
    if side == "y":  # Only a diagonal Aᵢ can, and then only if bᵢ is 0 or has the other sign.
        is_kept = (lmi.absolute @ (lmi.row != lmi.col) == 0) & ((lmi.A @ lmi.identity) * lmi.b <= 0)
        if not (is_kept.any() and (lmi.absolute @ ~lmi.is_scalar[lmi.row])[is_kept].any()):
            return False
        lmi = replace(lmi, A=lmi.A[is_kept], b=lmi.b[is_kept], c=np.ones(len(lmi.c)))
    return System(lmi, side, every, _allowed(lmi, side)).from_single_constraints() is not None


def find_chain(noise: Noise, side: str, suspects: Bools | None = None) -> FaceChain | None:
    """The first certificate removes only `suspects`. Each must hold with the suspect entries and without."""
    lmi = noise.significant
    if suspects is not None and not (suspects & ~lmi.is_scalar & lmi.is_matrix_row).any():
        return None
    allowed = _allowed(lmi, side)
    live = np.ones(lmi.n, bool)
    vectors: list[sparse.csr_array] = []
    while True:
        safe_point()
        system = System(lmi, side, live, allowed if vectors or suspects is None else allowed & suspects)
        for find in (system.from_single_constraints, system.from_combinations):
            if (vector := find()) is not None and (
                removed := _checked(noise, side, live, vector)
            ) is not None:
                break
        else:
            return FaceChain(side, sparse.vstack(vectors, format="csr")) if vectors else None
        vectors.append(sparse.csr_array(vector[None]))
        live = live & ~removed


def checked_levels(noise: Noise, chain: FaceChain) -> list[Bools] | None:
    """The rows that each certificate removes, if those do not depend on entries that may be noise."""
    levels = chain.levels(noise.significant)
    if levels is None or noise.significant is noise.signal:
        return levels
    others = chain.levels(noise.signal)
    return levels if others is not None and np.array_equal(levels, others) else None


def _checked(noise: Noise, side: str, live: Bools, vector: Floats) -> Bools | None:
    removed = removed_rows(noise.significant, side, live, vector)
    if removed is None or not removed.any():
        return None
    if noise.significant is noise.signal:
        return removed
    others = removed_rows(noise.signal, side, live, vector)
    return removed if others is not None and np.array_equal(removed, others) else None


def _allowed(lmi: Lmi, side: str) -> Bools:
    """Restoring Y after a reduction of x's side needs its whole block."""
    allowed = np.ones(lmi.n, bool)
    if side == "x":
        allowed[: lmi.order] = np.repeat(lmi.sizes <= FULL_ORDER, np.abs(lmi.sizes))
    return allowed
