"""Moves an x that is just outside the cone to inside it, where the problem shows a plain way.

One way is along variables whose Aᵢ are diagonal and between them raise every diagonal entry of B, as in
max-cut and theta. The other is towards 0, if B(0) = −C is diagonal and definite, as in matrix completion.
Then B(x) has a Cholesky factor, and the whole error shows in the gap.
"""

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats, Ints
from sparsesdp.model.lmi import Lmi


class Retreat:
    def __init__(self, lmi: Lmi, rows: Bools | None = None, held: Ints | None = None) -> None:
        """It need only serve these `rows`, and it moves along none of the `held` variables."""
        diagonal = lmi.diagonal if rows is None else lmi.diagonal[rows]
        on_diagonal = lmi.row == lmi.col
        counts = np.diff(lmi.A.indptr)
        signs = lmi.A.sign() @ (1.0 * on_diagonal)
        # Where all of an Aᵢ's entries are on the diagonal with one sign, its trace is their whole size.
        traces = np.abs(lmi.A @ (1.0 * on_diagonal))
        along = np.where(np.abs(signs) == counts, signs / traces.clip(1e-300), 0.0)
        along[[] if held is None else held] = 0.0
        rise = float(lmi.combine(along)[diagonal].min(initial=np.inf))
        self._along = along / rise if rise > 0 and not lmi.cones else None
        self._room = (
            0.0 if lmi.c[~on_diagonal].any() or lmi.cones else -float(lmi.c[diagonal].max(initial=-np.inf))
        )

    @property
    def exists(self) -> bool:
        """Then B(x) is definite on the rows for some x, which bounds Y there among the nearly optimal."""
        return self._along is not None or self._room > 0

    def direction(self, x: Floats) -> Floats | None:
        """A small step μ along it raises λmin(B) by at least μ, to first order."""
        if self._along is not None:
            return self._along
        return -x / self._room if self._room > 0 else None
