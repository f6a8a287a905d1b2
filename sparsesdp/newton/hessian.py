"""Δ, the Schur complement matrix, as an operator: (Δv)ᵢ = ⟨Aᵢ, W H W⟩ with H = Σ vⱼAⱼ, which needs no Δ."""

from functools import cached_property

import numpy as np

from sparsesdp.blocks.cone import NONE_APART, Apart, Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.runtime.ledger import timed


class Hessian:
    """Δᵢⱼ = tr(Aᵢ W Aⱼ W) + ridge · δᵢⱼ. W is B⁻¹ in the barrier, and N in the primal-dual method."""

    def __init__(
        self,
        cone: Cone,
        W: Floats,
        ridge: float = 0.0,
        gap: float = 1.0,
        root: Floats | None = None,
        solves: int = 2,
        outliers: Apart = NONE_APART,
    ) -> None:
        """`gap` is the relative gap so far, which tells roughly how ill-conditioned Δ has become.

        `root` is an R with W = R Rᵀ, if the method has one. `solves` is the expected number of solves.
        With `outliers`, W is W₀ and Δ is that of their weighted barrier. It then has no root.
        """
        self.cone = cone
        self.ledger = cone.ledger
        self.W = W
        self.ridge = ridge
        self.gap = gap
        self._root = root
        self.through_root = False
        self.solves = solves
        self.outliers = outliers

    @cached_property
    def G(self) -> Floats:
        """Δ = Δ₀ + GGᵀ, where only Δ₀ is assembled. It is for a Hessian with outliers."""
        with self.ledger.timing("outliers"):
            G = np.hstack([own.columns() for own in self.outliers.values()])
        return np.column_stack([self.cone.lmi.project(g) for g in G.T]) if self.cone.lmi.subspace else G

    @timed("eigendecompositions")
    def use_root(self) -> Floats:
        """From now on multiply as R (RᵀH R) Rᵀ, and return R.

        That costs more, but keeps the rounding errors of W's large eigenvalues out of its small ones.
        """
        if self._root is None:
            self._root = self.cone.algebra.root(self.W)
        self.through_root = True
        return self._root

    def sandwich(self, H: Floats) -> Floats:
        """W H W on the pattern, with the terms of any outliers."""
        if not self.through_root:
            return self.cone.sandwich(self.W, H, self.outliers)
        return self.cone.expanded(*self._scaled(H))

    def add_sandwich(self, H: Floats, out: Floats) -> None:
        """Add all of that to a full matrix."""
        if self.through_root:
            out += self.cone.algebra.expanded(*self._scaled(H))
        else:
            self.cone.add_sandwich(self.W, H, out, self.outliers)

    def add_columns(self, s: Floats, out: Floats) -> None:
        """Add to a full matrix one of low rank whose traces are Gs."""
        for k, own in self.outliers.items():
            mine, s = np.split(s, [own.width])
            own.add_columns(mine, out[self.cone.parts[k][1]])

    @timed("outliers")
    def spread(self, H: Floats) -> float:
        """The sum of `Outliers.spread` along H."""
        return sum(own.spread(H[own.block.span]) for own in self.outliers.values())

    def _scaled(self, H: Floats) -> tuple[Floats, Floats]:
        assert self._root is not None
        return self._root, self.cone.congruence(self._root, H)

    @property
    def product_seconds(self) -> float:
        """The predicted time of `apply` on one core."""
        return self.cone.product_seconds + self.through_root * 2 * self.cone.algebra.product_seconds

    @property
    def term_sizes(self) -> Floats:
        """Δ's diagonal as it would be if W were diagonal, so that nothing cancelled."""
        return self.cone.lmi.squares @ self.cone.term_sizes(self.W)

    def apply(self, v: Floats) -> Floats:
        lmi = self.cone.lmi
        return lmi.traces(self.sandwich(lmi.combine(v))) + self.ridge * v

    def iterate(self, v: Floats) -> Floats:
        """`apply`, as one iteration of a Krylov solver."""
        self.count_iteration(self.product_seconds)
        return self.apply(v)

    def count_iteration(self, seconds: float) -> None:
        self.ledger.safe_point()
        self.ledger.counts["krylov_iterations"] += 1
        self.ledger.work += seconds
