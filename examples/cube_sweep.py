"""Sweep the cube family over its size m and its coupling a. The optimum grows in proportion to m."""

import sparsesdp
from sparsesdp.families import cube

print(f"{'m':>6}{'a':>6}{'status':>12}{'optimum / m':>14}{'iterations':>12}{'seconds':>9}")
for m in (50, 500):
    for a in (0, 0.5, 1, 2):
        result = sparsesdp.solve(cube(m, a))
        figures = f"{result.objective / m:14.5f}{result.iterations:12}{result.seconds:9.2f}"
        print(f"{m:6}{a:6}{result.status:>12}{figures}")
