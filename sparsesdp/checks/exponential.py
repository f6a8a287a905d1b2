"""How far a solution is from meeting the true exponential cones, y exp(a/y) ≤ z.

The cone is so steep that a tiny distance can be worth much of the objective: ln z changes by 1 when z goes
from 1e-9 to 3e-9. So a move into the cone counts both by its length and by its price, which the dual gives.
"""

import numpy as np

from sparsesdp.checks.errors import worst_of
from sparsesdp.conic.program import ConicProgram, ConicSolution
from sparsesdp.linalg.arrays import Floats, ratio
from sparsesdp.status import Status


def triples(program: ConicProgram, vector: Floats) -> Floats:
    """The exponential cones' part of s or of the dual z, as three rows."""
    return vector[len(vector) - 3 * program.cones.exponential :].reshape(-1, 3).T


@np.errstate(all="ignore")
def cone_error(program: ConicProgram, solution: ConicSolution) -> float:
    """The worst error of the solution's claim on these cones, to be compared with the tolerance."""
    x, is_ray, dual = solution.x, solution.status == Status.UNBOUNDED, triples(program, solution.z)
    if solution.status == Status.INFEASIBLE:
        return worst_of(_dual_error(dual, 0.0))
    h = 0.0 * program.h if is_ray else program.h
    s, terms = triples(program, program.G @ x + h), triples(program, abs(program.G) @ np.abs(x) + np.abs(h))
    moves, objective = np.abs(_moves(*s)), float(program.c @ x)
    if is_ray:
        return worst_of(ratio(moves, terms).max(axis=1).min(axis=0).max())
    scale = 1 + 2 * min(abs(objective), abs(objective + program.constant))
    lengths = (moves / (1 + terms)).max(axis=1)
    prices = np.nan_to_num(moves * abs(dual), nan=np.inf).sum(axis=1) / scale
    best = np.maximum(lengths, prices).argmin(axis=0), np.arange(s.shape[1])
    outside = _dual_error(dual, 1 + np.abs(program.c).max(initial=0))
    return worst_of(lengths[best].max(), prices[best].sum(), outside, np.sum(s * dual) / scale)


def _moves(a: Floats, y: Floats, z: Floats) -> Floats:
    """Three changes of (a, y, z), each of which leads into the cone: by a, by z, and to the face y = 0."""
    none = np.zeros_like(a)
    by_a = np.where((y > 0) & (z > 0), np.minimum(y * (np.log(z) - np.log(y)) - a, 0), -np.inf)
    by_z = np.where(y > 0, np.maximum(y * np.exp(a / y) - z, 0), np.inf)
    return np.array([[by_a, none, none], [none, none, by_z], [-np.maximum(a, 0), -y, np.maximum(-z, 0)]])


def _dual_error(dual: Floats, unit: float) -> float:
    """(u, v, w) is in the dual cone when (u − v, −u, w) is in the cone itself."""
    u, v, w = dual
    distances = np.abs(_moves(u - v, -u, w)).max(axis=1).min(axis=0)
    return float(ratio(distances, unit + np.abs(dual).max(axis=0)).max())
