"""How far a solution is from meeting the true exponential cones, y exp(a/y) ≤ z.

The cone is so steep that a tiny distance can be worth much of the objective: ln z changes by 1 when z goes
from 1e-9 to 3e-9. So a move into the cone counts both by its length and by its price, which the dual gives.
"""

import numpy as np

from sparsesdp.conic.program import ConicProgram, ConicSolution
from sparsesdp.linalg.arrays import Floats, ratio
from sparsesdp.status import Status


def triples(program: ConicProgram, vector: Floats) -> Floats:
    """The exponential cones' part of s or of the dual z, as three rows."""
    return vector[len(vector) - 3 * program.cones.exponential :].reshape(-1, 3).T


@np.errstate(all="ignore")
def cone_errors(program: ConicProgram, solution: ConicSolution) -> tuple[Floats, float]:
    """Each cone's error, and that of them all, to be compared with the tolerance."""
    x, is_ray = solution.x, solution.status == Status.UNBOUNDED
    if solution.status == Status.INFEASIBLE:
        errors = _dual_errors(triples(program, solution.z), 0.0)
        return errors, float(errors.max(initial=0))
    h = 0.0 * program.h if is_ray else program.h
    s, dual = triples(program, program.G @ x + h), triples(program, solution.z)
    terms = triples(program, abs(program.G) @ np.abs(x) + np.abs(h))
    if is_ray:
        errors = ratio(np.abs(_moves(*s)), terms).max(axis=1).min(axis=0)
        return errors, float(errors.max(initial=0))
    moves, objective = np.abs(_moves(*s)), float(program.c @ x)
    scale = 1 + 2 * min(abs(objective), abs(objective + program.constant))
    lengths, prices = (
        (moves / (1 + terms)).max(axis=1),
        np.nan_to_num(moves * abs(dual), nan=np.inf).sum(axis=1) / scale,
    )
    best = np.maximum(lengths, prices).argmin(axis=0), np.arange(s.shape[1])
    errors = np.maximum.reduce(
        (lengths[best], prices[best], _dual_errors(dual, 1 + np.abs(program.c).max(initial=0)))
    )
    gap = abs(float(np.sum(s * dual))) / scale
    return errors, float(np.nan_to_num(np.max([errors.max(initial=0), prices[best].sum(), gap]), nan=np.inf))


def _moves(a: Floats, y: Floats, z: Floats) -> Floats:
    """Three changes of (a, y, z), each of which leads into the cone: by a, by z, and to the face y = 0."""
    none = np.zeros_like(a)
    by_a = np.where((y > 0) & (z > 0), np.minimum(y * (np.log(z) - np.log(y)) - a, 0), -np.inf)
    by_z = np.where(y > 0, np.maximum(y * np.exp(a / y) - z, 0), np.inf)
    return np.array([[by_a, none, none], [none, none, by_z], [-np.maximum(a, 0), -y, np.maximum(-z, 0)]])


def _dual_errors(dual: Floats, unit: float) -> Floats:
    """(u, v, w) is in the dual cone when (u − v, −u, w) is in the cone itself."""
    u, v, w = dual
    return ratio(np.abs(_moves(u - v, -u, w)).max(axis=1).min(axis=0), unit + np.abs(dual).max(axis=0))
