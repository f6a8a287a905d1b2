"""Terms ±vvᵀ of some Aᵢ, held as their vectors."""

from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints


class RankOneTerms(NamedTuple):
    """Beside its entries on the pattern, the Aᵢ of `variables[k]` has `signs[k]` × vvᵀ for v = V[:, k]."""

    variables: Ints
    signs: Floats
    V: Floats

    @classmethod
    def none(cls, n: int) -> RankOneTerms:
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros((n, 0)))

    def traces(self, m: int, R: Floats) -> Floats:
        """What the terms add to each ⟨Aᵢ, RRᵀ⟩."""
        return np.bincount(self.variables, self.signs * np.sum((self.V.T @ R) ** 2, axis=1), m).astype(float)

    def on_rows(self, rows: Ints) -> RankOneTerms:
        return self._replace(V=self.V[rows])

    def scaled(self, d: Floats, s: Floats) -> RankOneTerms:
        """With each Aᵢ turned into sᵢ D Aᵢ D."""
        return self._replace(V=d[:, None] * self.V * np.sqrt(s[self.variables]))
