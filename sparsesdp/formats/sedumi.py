"""Problems in SeDuMi's form, from a MAT-file that holds A or At, b, c and K:

    minimise cᵀx  subject to  Ax = b, x ∈ K          maximise bᵀy  subject to  z = c − Aᵀy ∈ K*

The second is a matrix inequality in y, so that is the one solved, and x is its multiplier.

K.e and K.p are YALMIP's, and describe z. K.e counts the cones z₂ exp(z₁/z₂) ≤ z₃. K.p has the length of each
power cone (u, v, w, α), which asks that ‖w‖ ≤ u^α v^(1−α). Its last entry is the constant α, where x = 0.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.conic.layout import Affine, Kind
from sparsesdp.conic.statement import Statement, Vectors
from sparsesdp.errors import InputError
from sparsesdp.formats.matlab import MatFile
from sparsesdp.formats.matlab_arrays import Array
from sparsesdp.formats.program import ADDED_PER_POWER_ENTRY, SMALLEST_WEIGHT, Program
from sparsesdp.formats.sedumi_models import choose_model
from sparsesdp.formats.source import Content
from sparsesdp.linalg.arrays import Floats, Ints, starts_of
from sparsesdp.runtime.limits import CONE_WEIGHT, credited_length, require_declared, require_entries

# These are K's fields in the order of x, each with the cone of z. A free x has z = 0.
KINDS = {
    "f": Kind.ZERO,
    "l": Kind.NONNEGATIVE,
    "q": Kind.QUADRATIC,
    "r": Kind.ROTATED,
    "e": Kind.REVERSED_EXPONENTIAL,
    "p": Kind.POWER,
    "s": Kind.SYMMETRIC,
    "z": Kind.HERMITIAN,
}
CONE_FIELDS = (*KINDS, "scomplex", "xcomplex", "ycomplex")
LARGEST = 2**31  # No number in K may be larger.
POWER_ADVICE = "as in YALMIP, K.p holds the length of each power cone (u, v, w, alpha), which is at least 4"


@dataclass(frozen=True)
class SedumiNaming:
    """The program's x is the real part of y, and then the imaginary parts of its `complex_entries`."""

    lengths: dict[str, int]
    complex_entries: Ints

    def named(self, x: Floats, slack: np.ndarray, multipliers: np.ndarray) -> Vectors:
        y = x[: self.lengths["y"]].astype(complex if len(self.complex_entries) else float)
        if len(self.complex_entries):
            y.imag[self.complex_entries] = x[len(y) :]
        return {"x": multipliers, "y": y, "z": slack}

    def unnamed(self, vectors: Mapping[str, np.ndarray]) -> tuple[Floats, np.ndarray]:
        return np.append(vectors["y"].real, vectors["y"].imag[self.complex_entries]), vectors["x"]


def read_sedumi(content: Content, model: str | None) -> tuple[Statement, list[str]]:
    """The problem of that name, or else the only one; and the warnings about it."""
    name = content.name
    file = MatFile(*content)
    chosen, warnings = choose_model(file, model, CONE_FIELDS)
    K = _fields(file, chosen.cones)
    At, b, c = _data(file, chosen.parts, K, warnings)
    length = credited_length(len(content.data), content.stored)
    kinds, sizes = _cones(K, name, declared=length + At.nnz + c.nnz)
    n = _entries(K, KINDS)
    At = _oriented(At, max(b.shape) if b.nnz else None, n, name)
    m = At.shape[1]
    require_declared(m, length + At.nnz, name, "constraints")
    b_at, b_values = _nonzeros(b, m, f"{name}: b")
    c_at, c_values = _nonzeros(c, n, f"{name}: c")
    gain = np.zeros(m, b_values.dtype)
    gain[b_at] = b_values
    both = _indices(K, "ycomplex", m, name)
    turned = np.isin(At.col, both)  # y = u + iv, so the column of v is i times that of u
    affine = Affine(
        np.concatenate((c_at, At.row, At.row[turned])).astype(np.int64),
        np.concatenate(
            (np.zeros(len(c_at), np.int64), 1 + At.col, 1 + m + np.searchsorted(both, At.col[turned]))
        ),
        np.concatenate((c_values, -At.data, *([-1j * At.data[turned]] if len(both) else []))),
    )
    program = Program(
        kinds=kinds,
        sizes=sizes,
        weights=_power_weights(K, affine, name),
        c=-np.append(gain.real, gain.imag[both]),
        affine=affine,
        complex_entries=_indices(K, "xcomplex", _entries(K, "flqr"), name),
    )
    statement = program.statement(SedumiNaming({"x": n, "y": m}, both), sign=-1.0, is_dual=True)
    imaginary = np.append(c_at[c_values.imag != 0], At.row[~turned & (At.data.imag != 0)])
    if np.delete(gain.imag, both).any() or statement.layout.is_real(imaginary).any():
        warnings.append(
            f"{name}: imaginary parts that K.scomplex, K.xcomplex and K.ycomplex do not cover are ignored"
        )
    return statement, warnings


def _entries(K: dict[str, Ints], keys: Iterable[str]) -> int:
    """How many entries of x these fields declare."""
    return sum(
        (3 if key == "e" else 1) * sum(size * size if key in "sz" else size for size in K[key].tolist())
        for key in keys
    )


def _data(
    file: MatFile, parts: dict[str, Array], K: dict[str, Ints], warnings: list[str]
) -> tuple[sparse.coo_array, sparse.coo_array, sparse.coo_array]:
    """A in either orientation, b and c. Where two names could give one of them, they must agree."""
    n = _entries(K, KINDS)

    def candidates(names: tuple[str, str], fits: Callable[[Array], bool]) -> list[Array]:
        given = [parts[key] for key in names if key in parts]
        fitting = [array for array in given if array.is_matrix and fits(array)]
        if len(given) == 2 and len(fitting) == 1:
            (ignored,) = set(given) - set(fitting)
            warnings.append(f"{file.name}: {fitting[0].path} is used, since {ignored.path} does not fit K")
        return fitting or given[:1]

    for_A = candidates(("At", "A"), lambda array: n in array.shape)
    for_c = candidates(("c", "C"), lambda array: sorted(array.shape) == [1, n])
    matrices = file.matrices([*for_A, parts["b"], *for_c])
    for arrays in (for_A, for_c):
        first = matrices[arrays[0]]
        for other in (matrices[array] for array in arrays[1:]):
            transposed = other.conj().T if arrays is for_A else other.T
            if not (_are_equal(first, other) or _are_equal(first, transposed)):
                raise InputError(
                    f"{file.name}: {arrays[0].path} and {arrays[1].path} disagree; save only one of them"
                )
    At, b, c = (matrices[array] for array in (for_A[0], parts["b"], for_c[0]))
    require_entries(At.nnz + b.nnz + c.nnz, file.stored, file.name)
    return At, b, c


def _are_equal(first: sparse.coo_array, second: sparse.coo_array) -> bool:
    """SciPy's comparison would take memory for each row, and there is a row for each entry of a matrix."""

    def entries(matrix: sparse.coo_array) -> list[np.ndarray]:
        order = np.lexsort((matrix.row, matrix.col))
        return [matrix.row[order], matrix.col[order], matrix.data[order]]

    return first.shape == second.shape and all(
        map(np.array_equal, entries(first), entries(second), strict=True)
    )


def _fields(file: MatFile, arrays: dict[str, Array]) -> dict[str, Ints]:
    """The numbers other than 0 in each field of K that matters."""
    name = file.name
    matrices = file.matrices(array for array in arrays.values() if array.size)
    given = {array.name: matrix.data for array, matrix in matrices.items()}
    fields = {}
    for key in CONE_FIELDS:
        values = given.get(key, np.zeros(0))
        if key == "p" and ((values != 0) & (values.real < 4)).any():
            raise InputError(f"{name}: K.p holds a number below 4; {POWER_ADVICE}")
        if key == "e" and np.count_nonzero(values) > 1:
            raise InputError(f"{name}: K.e must be one number; as in YALMIP, it counts the exponential cones")
        if ((values != np.rint(values.real)) | (values.real < 0) | (values.real > LARGEST)).any():
            raise InputError(f"{name}: K.{key} must hold whole numbers between 0 and {LARGEST:,}")
        fields[key] = values.real[values != 0].astype(np.int64)
    return fields


def _indices(K: dict[str, Ints], key: str, count: int, name: str) -> Ints:
    if K[key].max(initial=0) > count:
        raise InputError(f"{name}: K.{key} names item {K[key].max():,} of {count:,}")
    return np.unique(K[key]) - 1


def _cones(K: dict[str, Ints], name: str, declared: int) -> tuple[Ints, Ints]:
    """The kind and the size of each cone of z. The α that ends a power cone is a free entry of its own."""
    if not _entries(K, KINDS):
        raise InputError(f"{name}: K declares no variable")
    if K["r"].min(initial=2) < 2:
        raise InputError(f"{name}: K.r holds a 1, but a rotated cone has at least 2 entries")
    vectors = _entries(K, "flqrep")
    require_declared(vectors + int(K["s"].sum() + K["z"].sum()), declared, name, "rows")
    built = vectors + ADDED_PER_POWER_ENTRY * _entries(K, "p")
    require_declared(built, declared, name, "entries in its cones", CONE_WEIGHT)
    sizes = K | {"e": np.full(K["e"].sum(), 3), "p": np.column_stack((K["p"] - 1, K["p"] > 0)).ravel()}
    kinds = np.repeat(list(KINDS.values()), [len(sizes[key]) for key in KINDS])
    kinds[np.flatnonzero(kinds == Kind.POWER)[1::2]] = Kind.FREE
    matrices = np.flatnonzero(kinds == Kind.SYMMETRIC)
    kinds[matrices[_indices(K, "scomplex", len(matrices), name)]] = Kind.HERMITIAN
    return kinds, np.concatenate([sizes[key] for key in KINDS])


def _power_weights(K: dict[str, Ints], affine: Affine, name: str) -> list[Floats]:
    """(α, 1 − α) for each power cone."""
    places = _entries(K, "flqre") + starts_of(K["p"])[1:] - 1
    position, column, value = (part[np.isin(affine.position, places)] for part in affine)
    for place in position[(column > 0) & (value != 0)][:1]:
        raise InputError(
            f"{name}: K.p makes entry {place + 1:,} a power cone's alpha, but A is not 0 there; "
            f"{POWER_ADVICE}"
        )
    alpha = np.bincount(np.searchsorted(places, position), value.real, len(places))
    for k in np.flatnonzero(np.minimum(alpha, 1 - alpha) < SMALLEST_WEIGHT)[:1]:
        raise InputError(
            f"{name}: K.p makes c({places[k] + 1}) a power cone's alpha, "
            f"which must lie strictly between 0 and 1, but it is {alpha[k]:g}"
        )
    return list(np.column_stack((alpha, 1 - alpha)))


def _oriented(A: sparse.coo_array, m: int | None, n: int, name: str) -> sparse.coo_array:
    """With a row for each entry of x. SeDuMi takes either orientation, and a square matrix as At."""
    for At in (A, A.conj().T):
        if At.shape[0] == n and m in (None, At.shape[1]):
            return At
    of_b = "" if m is None else f" and b has {m:,} entries"
    raise InputError(f"{name}: A is {A.shape[0]:,} by {A.shape[1]:,}, but K declares {n:,} variables{of_b}")


def _nonzeros(vector: sparse.coo_array, length: int, what: str) -> tuple[Ints, np.ndarray]:
    """A vector of zeros may have any length."""
    if vector.nnz and sorted(vector.shape) != [1, length]:
        raise InputError(
            f"{what} must have {length:,} entries, but is {vector.shape[0]:,} by {vector.shape[1]:,}"
        )
    return vector.row.astype(np.int64) + vector.col, vector.data
