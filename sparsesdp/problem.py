"""The problem as a user states it."""

from typing import Any

import numpy as np

from sparsesdp.arrays import Floats
from sparsesdp.lmi import Lmi


class Problem:
    """Minimise bᵀx subject to Σ xᵢAᵢ − C ⪰ 0, and optionally Ex = f."""

    _lmi: Lmi  # with equalities, its last block is diagonal and holds Ex − f and then f − Ex
    _equalities: int

    def __init__(self, C: Any, A: Any, b: Any, *, E: Any = None, f: Any = None) -> None:
        raise NotImplementedError

    @classmethod
    def _from_lmi(cls, lmi: Lmi, equalities: int = 0) -> "Problem":
        problem = cls.__new__(cls)
        problem._lmi, problem._equalities = lmi, equalities
        return problem

    @property
    def m(self) -> int:
        return self._lmi.m

    @property
    def n(self) -> int:
        return self._lmi.n - 2 * self._equalities

    @property
    def b(self) -> Floats:
        return self._lmi.b

    @property
    def block_sizes(self) -> tuple[int, ...]:
        sizes = self._lmi.sizes[:-1] if self._equalities else self._lmi.sizes
        return tuple(np.asarray(sizes).tolist())
