"""Second-order cones as a user gives them: (G, h) asks that s = Gx − h has ‖s[1:]‖ ≤ s[0]."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from sparsesdp.cones.second_order import SecondOrderCones
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.model.entries import Entries
from sparsesdp.model.matrices import real_matrix, real_vector
from sparsesdp.model.remainders import as_entries, remainders


def given_cones(given: Any, m: int, first: int) -> tuple[SecondOrderCones, sparse.csr_array, list[Entries]]:
    """The cones, with p = q = s[0]; their columns of `Lmi.data`; and the remainders of their arrows.

    The arrows are shown from block `first` on.
    """
    if not isinstance(given, Iterable) or isinstance(given, str | np.ndarray):
        raise InputError("second_order must be a list of pairs (G, h)")
    parts = [_entries(cone, m, first + k, f"second_order[{k}]") for k, cone in enumerate(given)]
    cones = SecondOrderCones(np.array([length + 1 for length, *_ in parts], np.int64))
    if not parts:
        return cones, sparse.csr_array((1 + m, 0)), []
    row, matrix, value = (np.concatenate([part[k] for part in parts]) for k in (1, 2, 3))
    cone = owners(np.array([len(part[1]) for part in parts]))
    starts = starts_of(cones.dimensions)
    is_head = row == 0
    where = np.append(matrix, matrix[is_head]), np.append(starts[cone] + row, starts[cone[is_head] + 1] - 1)
    columns = sparse.csr_array((np.append(value, value[is_head]), where), (1 + m, cones.size))
    return cones, columns, [rest for part in parts for rest in part[4]]


def _entries(cone: Any, m: int, block: int, name: str) -> tuple[int, Ints, Ints, Floats, list[Entries]]:
    """The length of h; the row, matrix and value of each entry; and the remainders."""
    if not isinstance(cone, tuple | list) or len(cone) != 2:
        raise InputError(f"{name} must be a pair (G, h)")
    G = real_matrix(cone[0], f"G of {name}")
    h = real_vector(cone[1], f"h of {name}")
    if G.shape != (len(h), m) or not len(h):
        raise InputError(
            f"G of {name} must have shape ({len(h) or 'k'}, {m}) to match h and b, but its shape is {G.shape}"
        )
    row, column = np.nonzero(G) if isinstance(G, np.ndarray) else G.coords
    value = G[row, column] if isinstance(G, np.ndarray) else G.data
    in_h = np.flatnonzero(h)
    rests = []
    if rest := remainders(cone[0], G, f"G of {name}"):
        rests += _on_arrow(len(h), as_entries(rest.j + 1, block, 0 * rest.i, rest.i, rest.value))
    if rest := remainders(cone[1], h, f"h of {name}"):
        rests += _on_arrow(len(h), as_entries(0, block, 0 * rest.i, rest.i, rest.value))
    matrix = np.append(np.zeros_like(in_h), column + 1)
    return len(h), np.append(in_h, row), matrix, np.append(h[in_h], value), rests


def _on_arrow(order: int, first_row: Entries) -> list[Entries]:
    """An arrow's first row, and its first entry again along the rest of the diagonal."""
    heads = np.flatnonzero(first_row.j == 0)
    diagonal = np.tile(np.arange(1, order), len(heads))
    return [first_row, first_row.take(heads.repeat(order - 1))._replace(i=diagonal, j=diagonal)]


def multipliers(dimensions: Ints, vector: Floats) -> list[Floats]:
    """Each cone's z = (p + q, 2u), from the multipliers (p, u, q) that `vector` begins with."""
    parts = np.split(vector, starts_of(dimensions)[1:])[:-1]
    return [np.append(part[0] + part[-1], 2 * part[1:-1]) for part in parts]
