"""Cut a random graph in two: bound the best cut by an SDP, then round Y with random hyperplanes."""

import numpy as np
from scipy import sparse

import sparsesdp

n = 100
random = np.random.default_rng(0)
edges = np.triu(random.random((n, n)) < 0.06, k=1)
adjacency = 1.0 * (edges | edges.T)
laplacian = np.diag(adjacency.sum(axis=1)) - adjacency

# Sides s ∈ {−1, 1}ⁿ cut sᵀLs / 4 edges. Relax ssᵀ to any Y ⪰ 0 with a unit diagonal.
units = [sparse.coo_array(([1.0], ([i], [i])), shape=(n, n)) for i in range(n)]
result = sparsesdp.solve(sparsesdp.Problem(C=laplacian / 4, A=units, b=np.ones(n)))

# Y = RRᵀ puts each vertex on the unit sphere, and a hyperplane through the centre parts them.
R = result.factor_Y(0)
sides = np.sign(R @ random.standard_normal((R.shape[1], 200)))
cut = max(s @ laplacian @ s / 4 for s in sides.T)

print(f"{result.status}: no cut has more than {result.objective:.2f} of the {edges.sum()} edges")
print(f"rounding found one with {cut:.0f}, which is {cut / result.objective:.1%} of that bound")
