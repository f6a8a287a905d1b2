"""Prove that ż = Fz is stable however F switches between two matrices, by one function V(z) = zᵀPz."""

from itertools import combinations_with_replacement

import numpy as np

import sparsesdp

modes = [
    np.array([[-1.0, 2.0, 0.0], [-1.0, -1.0, 1.0], [0.0, -1.0, -2.0]]),
    np.array([[-2.0, 1.0, 1.0], [-2.0, -1.0, 0.0], [0.0, 1.0, -1.0]]),
]
identity = np.eye(3)

# The variables are P's coordinates in a basis of the symmetric matrices.
basis = [np.outer(u, v) + np.outer(v, u) for u, v in combinations_with_replacement(identity, 2)]

# Minimise tr P subject to P ⪰ I and, for each mode, −(FᵀP + PF) ⪰ I: one block for each inequality.
problem = sparsesdp.Problem(
    C=[identity] * (1 + len(modes)),
    A=[[S, *(-(F.T @ S + S @ F) for F in modes)] for S in basis],
    b=[np.trace(S) for S in basis],
)
result = sparsesdp.solve(problem)
P = np.tensordot(result.x, basis, axes=1)

print(f"{result.status}: P =\n{P.round(3)}")
for number, F in enumerate(modes, 1):
    print(f"in mode {number}, dV/dt ≤ {np.linalg.eigvalsh(F.T @ P + P @ F).max():.3f} ‖z‖²")
