"""Runs SCS as tightly as it takes to reach a given error by our measure."""

import time
from typing import Any

import numpy as np
from scipy import sparse

from bench.runs import Run
from sparsesdp import Problem
from sparsesdp.checks.errors import Examiner
from sparsesdp.conic.standard import Cones, StandardForm
from sparsesdp.linalg.arrays import Floats, starts_of, triangle_positions
from sparsesdp.methods.admm.triangles import Triangles
from sparsesdp.model.dual_point import DualPoint

TOLERANCES = 10.0 ** -np.arange(5, 13)


def run_scs(problem: Problem, error: float, cap: float) -> Run:
    """For a problem in blocks, with any diagonal ones first."""
    lmi = problem.sdpa.lmi
    orders = lmi.sizes[lmi.sizes > 0]
    scalars = int(lmi.n - orders.sum())
    block, i, j = triangle_positions(orders)
    first = scalars + starts_of(orders)[block]
    keys = np.append(np.arange(scalars) * (lmi.n + 1), (first + i) * lmi.n + first + j)
    where = np.searchsorted(keys, lmi.row * lmi.n + lmi.col), np.arange(len(lmi.c))
    lift = sparse.csc_array((np.sqrt(lmi.weight), where), (len(keys), len(lmi.c)))
    none = np.zeros(0, np.int64)
    cones = Cones(equalities=0, nonnegative=scalars, second_order=none, rotated=none > 0, semidefinite=orders)
    standard = StandardForm(lmi.b, sparse.csr_array(lift @ lmi.A.T), -lift @ lmi.c, cones, 0.0)
    data = {"A": sparse.csc_matrix(-lift @ lmi.A.T), "b": -lift @ lmi.c, "c": lmi.b}
    return _run(data, {"l": scalars, "s": orders.tolist()}, standard, error, cap)


def run_scs_on_model(model: Any, error: float, cap: float) -> Run:
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict

    from sparsesdp.interfaces.cvxpy import _standard_form

    data = model.get_problem_data("SCS", solver_opts={"use_quad_obj": False})[0]
    standard, _ = _standard_form(data | {"offset": 0.0})
    given = {name: data[name] for name in "Abc"}
    return _run(given, dims_to_solver_dict(data["dims"]), standard, error, cap)


def _dual_point(standard: StandardForm, z: Floats) -> DualPoint:
    triangles = Triangles(standard.cones.semidefinite)
    return standard.dual_point(z, triangles.full(z[standard.cones.matrices]))


def _run(
    data: dict[str, Any], cones: dict[str, Any], standard: StandardForm, error: float, cap: float
) -> Run:
    """The time is that of the first run that is accurate enough, inside this process."""
    import scs

    for eps in TOLERANCES:
        start = time.perf_counter()
        found = scs.solve(data, cones, eps_abs=eps, eps_rel=eps, time_limit_secs=cap, verbose=False)
        seconds = time.perf_counter() - start
        with np.errstate(all="ignore"):
            measured = Examiner(standard.lmi).measure(found["x"], _dual_point(standard, found["y"]))
        if seconds >= cap or max(map(abs, measured.dimacs)) <= error:
            break
    figures = {"objective": measured.objective, "dimacs": list(measured.dimacs)}
    return Run(status=f"eps = {eps:g}", seconds=seconds, capped=seconds >= cap, **figures)
