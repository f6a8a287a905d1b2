"""Δ, the Schur complement matrix, as an operator: (Δv)ᵢ = ⟨Aᵢ, U H V⟩ with H = Σ vⱼAⱼ, which needs no Δ."""

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.stacks import into_basis, join, out_of_basis
from sparsesdp.linalg.arrays import Floats
from sparsesdp.runtime.ledger import timed


class Hessian:
    """Δᵢⱼ = tr(Aᵢ U Aⱼ V) + ridge · δᵢⱼ. The barrier has U = V = W; the primal-dual method has V = Y."""

    def __init__(self, cone: Cone, U: Floats, V: Floats, ridge: float = 0.0, gap: float = 1.0) -> None:
        """`gap` is the relative gap so far, which tells roughly how ill-conditioned Δ has become."""
        self.gap = gap
        self.cone, self.ledger, self.U, self.V, self.ridge = cone, cone.ledger, U, V, ridge
        self.roots: list[tuple[Floats, Floats]] = []

    @timed("eigendecompositions")
    def use_roots(self) -> None:
        """From now on multiply as F (FᵀH K) Kᵀ, where U = FFᵀ and V = KKᵀ have scaled eigenvectors as roots.

        That costs twice as much, but keeps the rounding errors of the large eigenvalues out of the small.
        """

        def roots(M: Floats) -> list[Floats]:
            return [vectors * values[:, None, :] ** 0.5 for values, vectors in self.cone.stacks.spectra(M)]

        if not self.roots:
            F = roots(self.U)
            self.roots = list(zip(F, F if self.V is self.U else roots(self.V), strict=True))

    def sandwich(self, H: Floats) -> Floats:
        """The symmetric part of U H V, on the pattern."""
        return (
            self._through_roots(H)[self.cone.place] if self.roots else self.cone.sandwich(self.U, H, self.V)
        )

    def add_sandwich(self, H: Floats, out: Floats) -> None:
        """Add all of it to a full matrix."""
        if self.roots:
            out += self._through_roots(H)
        else:
            self.cone.add_sandwich(self.U, H, self.V, out)

    @timed("matrix-free products")
    def _through_roots(self, H: Floats) -> Floats:
        stacks = zip(self.roots, self.cone.stacks.split(self.cone.scatter(H)), strict=True)
        products = (out_of_basis(F, into_basis(F, M, K), K) for (F, K), M in stacks)
        return join([(product + product.mT) / 2 for product in products])

    @property
    def term_sizes(self) -> Floats:
        """Δ's diagonal as it would be if U and V were diagonal, so that nothing cancelled."""
        cone, lmi = self.cone, self.cone.lmi
        u, v = (M[cone.place[lmi.diagonal]] for M in (self.U, self.V))
        return lmi.squares @ (u[lmi.row] * v[lmi.col] + v[lmi.row] * u[lmi.col]) / 2

    def apply(self, v: Floats) -> Floats:
        lmi = self.cone.lmi
        return lmi.traces(self.sandwich(lmi.combine(v))) + self.ridge * v

    def iterate(self, v: Floats) -> Floats:
        """`apply`, as one iteration of a Krylov solver."""
        self.count_iteration()
        return self.apply(v)

    def count_iteration(self) -> None:
        self.ledger.safe_point()
        self.ledger.counts["krylov_iterations"] += 1
