"""Proves that the Lovász number of the Kneser graph K(10,4) is exactly 84.

Its vertices are the subsets of 4 out of 10 things, and two are joined if they are disjoint. So at most 84
such subsets can meet each other in pairs. Other sizes may be given as arguments.
"""

import math
import sys
import tempfile
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
from check_rational import bounds

import sparsesdp

n, k = map(int, sys.argv[1:] or (10, 4))
sets = [set(it) for it in combinations(range(n), k)]
edges = [(i, j) for i, j in combinations(range(len(sets)), 2) if not sets[i] & sets[j]]

# Minimise x₁ subject to x₁I + Σ xₑEₑ − J ⪰ 0, where J is all ones and Eₑ has the two ones of edge e.
entries = [(0, i, j) for i in range(len(sets)) for j in range(i, len(sets))]
entries += [(1, i, i) for i in range(len(sets))]
entries += [(2 + e, i, j) for e, (i, j) in enumerate(edges)]
matrix, row, col = np.array(entries).T
problem = sparsesdp.Problem.from_entries([len(sets)], [1] + [0] * len(edges), matrix, 0, row, col, 1)

result = sparsesdp.solve(problem, prove=True)
print(f"in floating point, theta is between {result.bound:.9f} and {result.objective:.9f}")
print(f"proved: {result.proved.lower} <= theta <= {result.proved.upper}")
print(f"so no more than {math.floor(result.proved.upper)} of the sets can meet in pairs")

# No interval shows that theta is a whole number. For that, both sides need points on the cone's boundary.
# The solver's x suggests simple fractions, and Y comes from the sets that share one element.
x = [Fraction(value).limit_denominator(100) for value in result.x]
star = [1 + i for i, members in enumerate(sets) if 0 in members]
lines = [" ".join(map(str, x)), *(f"2 1 {i} {j} 1/{len(star)}" for i in star for j in star if i <= j)]
with tempfile.TemporaryDirectory() as folder:
    sparsesdp.write_sdpa(problem, Path(folder, "kneser.dat-s"))
    Path(folder, "solution.txt").write_text("\n".join(lines))
    lower, upper = bounds(Path(folder, "kneser.dat-s"), Path(folder, "solution.txt"))
print(f"checked in fractions: {lower} <= theta <= {upper}")
