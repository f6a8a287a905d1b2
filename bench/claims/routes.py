"""The ways in which a model reaches the solver. Each returns the status and the optimum that it is told."""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np

from bench.claims.models import Model, hermitian
from sparsesdp import Problem, read_sdpa, solve, write_sdpa
from sparsesdp.interfaces.cvxpy import SparseSDP

Answer = tuple[str, float]

OPPOSITE = {"infeasible": "unbounded", "unbounded": "infeasible"}
ONE_SIDE = {"x": "inaccurate, x exact", "y": "inaccurate, Y exact"}  # by `Result.exact_side`


def problem_of(model: Model) -> Problem:
    """A Hermitian R + iS becomes the real [[R, −S], [S, R]]."""
    blocks = [
        np.block([[M.real, -M.imag], [M.imag, M.real]]) if np.iscomplexobj(M) else M
        for M in map(hermitian, model.blocks)
    ]
    blocks += [model.inequalities.T] if len(model.inequalities) else []
    C, *A = map(list, zip(*blocks, strict=True))
    return Problem(C, A, model.b, E=model.equalities[:, 1:], f=model.equalities[:, 0])


def as_problem(model: Model, through_file: bool = False, **settings) -> Answer:
    problem = problem_of(model)
    if through_file:
        with tempfile.TemporaryDirectory() as folder:
            write_sdpa(problem, path := Path(folder) / "model.dat-s")
            problem = read_sdpa(path)
    result = solve(problem, **settings)
    return ONE_SIDE.get(result.exact_side, str(result.status)), result.objective + model.constant


def as_inequalities(model: Model, **settings) -> Answer:
    """In CVXPY, as matrix inequalities in a vector of variables."""
    x = cp.Variable(len(model.b))
    G = model.inequalities
    E = model.equalities
    rules = [cp.reshape(M[1:].reshape(len(M) - 1, -1).T @ x, M[0].shape, "C") >> M[0] for M in model.blocks]
    rules += [G[:, 1:] @ x >= G[:, 0]] if len(G) else []
    rules += [E[:, 1:] @ x == E[:, 0]] if len(E) else []
    return _solved(cp.Problem(cp.Minimize(model.b @ x + model.constant), rules), settings)


def as_matrix_variables(model: Model, **settings) -> Answer:
    """In CVXPY, as its dual. A complex trace there equals a real number only to rounding."""
    rules = []
    sums = 0
    for M in model.blocks:
        Y = cp.Variable(M[0].shape, **{"hermitian" if np.iscomplexobj(M) else "symmetric": True})
        rules.append(Y >> 0)
        sums += M.reshape(len(M), -1) @ cp.vec(Y, "F")
    for rows, signed in ((model.inequalities, True), (model.equalities, False)):
        sums += rows.T @ cp.Variable(len(rows), nonneg=signed) if len(rows) else 0
    objective = cp.Maximize((cp.real(sums[0]) if sums.is_complex() else sums[0]) + model.constant)
    status, value = _solved(cp.Problem(objective, [*rules, sums[1:] == model.b]), settings)
    return OPPOSITE.get(status, status), value


def _solved(problem: cp.Problem, settings: dict) -> Answer:
    with warnings.catch_warnings(action="ignore"):
        try:
            problem.solve(solver=SparseSDP(**settings))
        except cp.SolverError:
            return "raised", np.nan
    return problem.status, np.nan if problem.value is None else float(problem.value)


ROUTES: dict[str, Callable[..., Answer]] = {
    "file": partial(as_problem, through_file=True),
    "Problem": as_problem,
    "inequalities, x form": partial(as_inequalities, form="x"),
    "inequalities, Y form": partial(as_inequalities, form="y"),
    "inequalities, auto": as_inequalities,
    "matrix variables, x form": partial(as_matrix_variables, form="x"),
    "matrix variables, Y form": partial(as_matrix_variables, form="y"),
    "matrix variables, auto": as_matrix_variables,
}
DUAL_ROUTES = tuple(name for name in ROUTES if name.startswith("matrix variables"))
