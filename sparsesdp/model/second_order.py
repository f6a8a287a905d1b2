"""Second-order cones as a user gives them, and as the arrow blocks that hold them: see `arrows`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.entries import Entries
from sparsesdp.model.matrices import real_matrix, real_vector


def arrow_blocks(cones: Any, m: int, first_block: int) -> tuple[Ints, Entries]:
    """Sizes and entries of the blocks [[s₀, uᵀ], [u, s₀I]], where (s₀, u) = Gx − h for each (G, h)."""
    if not isinstance(cones, Iterable) or isinstance(cones, str | np.ndarray):
        raise InputError("second_order must be a list of pairs (G, h)")
    parts = [_stacked(cone, m, f"second_order[{k}]") for k, cone in enumerate(cones)]
    sizes = np.array([size for size, *_ in parts], np.int64)
    if not parts:
        return sizes, Entries.joined([])
    row, matrix, value = (np.concatenate([part[k] for part in parts]) for k in (1, 2, 3))
    cone = owners(np.array([len(part[1]) for part in parts]))
    copies = np.where(row == 0, sizes[cone], 1)  # s₀ fills the diagonal
    i, source = ranges(np.zeros_like(copies), copies), owners(copies)
    return sizes, Entries(matrix[source], first_block + cone[source], i, i + row[source], value[source])


def _stacked(cone: Any, m: int, name: str) -> tuple[int, Ints, Ints, Floats]:
    """The dimension, and the row, matrix and value of each entry."""
    if not isinstance(cone, tuple | list) or len(cone) != 2:
        raise InputError(f"{name} must be a pair (G, h)")
    G, h = real_matrix(cone[0], f"G of {name}"), real_vector(cone[1], f"h of {name}")
    if G.shape != (len(h), m) or not len(h):
        raise InputError(
            f"G of {name} must have shape ({len(h) or 'k'}, {m}) to match h and b, but its shape is {G.shape}"
        )
    row, column = np.nonzero(G) if isinstance(G, np.ndarray) else G.coords
    value, in_h = G[row, column] if isinstance(G, np.ndarray) else G.data, np.flatnonzero(h)
    return len(h), np.append(in_h, row), np.append(np.zeros_like(in_h), column + 1), np.append(h[in_h], value)


def duals(Y: CliqueMatrix, first_row: int, sizes: Ints) -> list[Floats]:
    """The z of consecutive arrows: the trace of each block of Y, and twice the rest of its first row."""
    rows, starts = first_row + np.arange(sizes.sum()), starts_of(sizes)
    z = 2 * Y.at(np.repeat(rows[starts[:-1]], sizes), rows)
    z[starts[:-1]] = np.bincount(owners(sizes), Y.at(rows, rows), len(sizes))
    return np.split(z, starts[1:])[:-1]
