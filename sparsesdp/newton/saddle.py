"""A sparse Δ with a border, for second-order cones and for equalities that were not eliminated.

With Δ = S + UUᵀ − VVᵀ (see `blocks.vector_hessian`), the solution of Δd = r within Ed = 0 is part of
that of

    [ S   V   U   Eᵀ ] [ d ]   [ r ]
    [ Vᵀ  I          ] [ · ] = [ 0 ]
    [ Uᵀ     −I      ] [ · ]   [ 0 ]
    [ E           0  ] [ · ]   [ 0 ]

which is as sparse as the data. S − VVᵀ is semidefinite, so S + ρI and −δI in place of S and 0 make the
matrix quasi-definite. It is then factored without pivoting, and iterative refinement takes ρ and δ out again.
"""

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.coupling import Bordered
from sparsesdp.linalg.arrays import ROUNDING, Floats, ratio
from sparsesdp.linalg.triangle import equilibrate, residual_of
from sparsesdp.newton.assembly import Assembly
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime.ledger import timed

# These (ρ, δ) are tried in turn on the scaled matrix. A large ρ hides Δ's small eigenvalues, and a large δ
# hides E's. But a pivot −δ adds EᵀE/δ to S, whose rounding errors act as ρ = ε/δ. So the first δ is large.
REGULARISATIONS = ((1e-12, 1e-5), (1e-10, 1e-10), (1e-13, 1e-13), (1e-7, 1e-7))
MOST_REFINEMENTS = 10  # Refine a solve up to 10 times, while each pass halves the residual.
REFINED = 1e-10  # Stop sooner if the next pass is predicted to change the solution by under 1e-10 of it.
ACCURATE = 1e-6  # Accept a regularisation at once if a trial solve's relative error is below 1e-6,
DECAY = 100.0  # or below 100 × its error when it was last found to be the best.
USELESS = 0.5  # The factorisation has failed if the best of these errors is 0.5 or more.


class SaddleFactorisation:
    name = "sparse, bordered"

    def __init__(self, cone: Cone, structure: Bordered) -> None:
        self.ledger = cone.ledger
        self._cone = cone
        self._structure = structure
        self._assembly = Assembly(
            cone.parts, cone.ledger, lambda block: block.sparse_assembler(structure.core)
        )
        self.formulas = self._assembly.formulas
        self.bytes = 100 * len(structure.row) + structure.ldl.bytes
        self.seconds = self._assembly.seconds + structure.ldl.seconds
        self.solve_seconds = structure.solve_seconds
        self._random = np.random.default_rng(0).standard_normal(cone.lmi.m)
        self._regularisations = list(REGULARISATIONS)
        self._acceptable = ACCURATE

    @timed("factor Δ")
    def factor(self, hessian: Hessian, shift: float) -> float:
        """Returns ε over a trial solve's error as the least pivot, since unpivoted LDLᵀ's own say little."""
        self.ledger.work += self.seconds
        structure = self._structure
        lmi = self._cone.lmi
        self._entries = self._values(hessian, shift)
        self._scale = equilibrate(structure.order, structure.row, structure.col, self._entries)
        trial = lmi.project(self._scale[: lmi.m] * self._random)
        image = hessian.apply(trial)
        size = float(np.linalg.norm(lmi.combine(trial)))
        errors = {}

        def error_with(regularisation: tuple[float, float]) -> float:
            """It is measured in B, since dependent Aᵢ leave a harmless part of d undetermined."""
            if not self._factor(*regularisation):
                return np.inf
            error = ratio(float(np.linalg.norm(lmi.combine(self.solve(image) - trial))), size)
            return float(error) if np.isfinite(error) else np.inf

        for regularisation in self._regularisations:
            errors[regularisation] = error = error_with(regularisation)
            if error < (ACCURATE if len(errors) > 1 else self._acceptable):
                break
        if (best := min(errors, key=errors.__getitem__)) != regularisation:
            error = errors[best]
            self._factor(*best)
        if len(errors) > 1:
            self._regularisations.sort(key=lambda it: it != best)
            self._acceptable = float(np.clip(DECAY * error, ACCURATE, USELESS))
        return np.finfo(float).eps / max(error, ROUNDING) if error < USELESS else 0.0

    def _factor(self, rho: float, delta: float) -> bool:
        structure = self._structure
        values = self._entries.copy()
        values[structure.core.indptr[:-1]] += rho
        values[len(values) - structure.equalities :] -= delta
        return structure.ldl.factor(values)

    def _values(self, hessian: Hessian, shift: float) -> Floats:
        """The entries of the bordered matrix, in the order of `Bordered`."""
        cone = self._cone
        core = self._structure.core
        S = np.empty(core.nnz)
        self._assembly.write(hessian, S, core.indptr[:-1], shift)
        border = []
        for block, part in cone.vector_parts:
            if block.algebra.is_bordered:
                border += block.terms.border(hessian.W[part.metric])
        if subspace := cone.lmi.subspace:
            border.append(subspace.E.data)
        return np.concatenate((S, *border, self._structure.corner))

    @timed("solve with Δ")
    def solve(self, rhs: Floats) -> Floats:
        self.ledger.work += self.solve_seconds
        structure = self._structure
        m = len(rhs)
        scale = self._scale[:m]
        target = np.zeros(structure.order)
        target[:m] = rhs * scale
        solution = structure.ldl.solve(target)
        size = change = np.abs(solution).max()
        floor = ROUNDING * (np.abs(target).max() + size)
        previous = solution
        before = np.inf
        for _ in range(MOST_REFINEMENTS):
            residual = residual_of(structure.row, structure.col, self._entries, solution, target)
            left = np.abs(residual).max()
            if not floor < left < before / 2:
                solution = solution if left < before else previous
                break
            correction = structure.ldl.solve(residual)
            previous = solution
            solution = solution + correction
            before = left
            # The corrections fall geometrically, so the last two predict the next.
            earlier = change
            change = np.abs(correction).max()
            if change**2 < REFINED * earlier * size:
                break
        return self._cone.lmi.project(solution[:m] * scale)

    def release(self) -> None:
        """Frees nothing: the factor is stored with its symbolic analysis, which is worth keeping."""
