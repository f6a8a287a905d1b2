"""The Δ of second-order cones is the barrier's Hessian, in every kind of storage."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsesdp import Problem
from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.coupling import Bordered, coupling_pattern
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.point import Point
from sparsesdp.newton.assembly import Assembly
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.orthogonal import OrthogonalFactorisation
from sparsesdp.newton.saddle import SaddleFactorisation
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.runtime.threads import using_threads

M, LENGTHS = 300, np.array([2, 5, 40, 400])


@pytest.fixture(scope="module")
def cones():
    random = np.random.default_rng(0)
    G = [sparse.random_array((k + 1, M), density=2 / M, random_state=random).toarray() for k in LENGTHS]
    return [(rows, np.append(-1.5 * len(rows) ** 0.5, random.uniform(-1, 1, len(rows) - 1))) for rows in G]


@pytest.fixture(scope="module")
def point(cones):
    """Each x is also at least −1."""
    each = np.arange(M)
    entries = (
        np.append(0 * each, 1 + each),
        0,
        np.tile(each, 2),
        np.tile(each, 2),
        np.repeat([-1.0, 1.0], M),
    )
    lmi = Problem.from_entries([-M], np.ones(M), *entries, second_order=cones).lmi
    return Point.at(Cone(lmi, choose_backend(), Ledger()), np.full(M, 0.1), 0.0)


@pytest.fixture(scope="module")
def derivatives(cones, point):
    """Of −Σ ln(1 + xᵢ) − Σ ln(s₀² − ‖u‖²): minus the gradient, and the Hessian."""
    g, delta = 1 / (1 + point.x), np.diag((1 + point.x) ** -2)
    for G, h in cones:
        s, J = G @ point.x - h, np.append(1, -np.ones(len(h) - 1))
        own = 2 * G.T @ (J * s) / (s @ (J * s))
        g, delta = g + own, delta + np.outer(own, own) - 2 * G.T @ (J[:, None] * G) / (s @ (J * s))
    return g, delta


def test_each_cone_counts_two_rows(point):
    cone = point.cone
    assert cone.kinds()["second-order"] == len(LENGTHS)
    assert cone.lmi.inner(cone.lmi.slack(point.x), point.inverse) == pytest.approx(M + 2 * len(LENGTHS))


def test_gradient_and_products(point, derivatives):
    (g, delta), v, hessian = (
        derivatives,
        np.random.default_rng(1).standard_normal(M),
        Hessian(point.cone, point.W),
    )
    assert_allclose(point.g, g, atol=1e-12)
    assert_allclose(hessian.apply(v), delta @ v, atol=1e-11)
    hessian.use_root()
    assert_allclose(hessian.apply(v), delta @ v, atol=1e-11)


@pytest.mark.parametrize(("dtype", "ranks"), [(np.float64, 1), (np.float32, 1), (np.float64, 3)])
def test_the_dense_delta(point, derivatives, dtype, ranks):
    mine, row_starts = np.arange(ranks - 1, M, ranks), np.full(M, -1)
    row_starts[mine], out = M * np.arange(len(mine)), np.empty((len(mine), M), dtype)
    assembly = Assembly(point.cone.parts, point.cone.ledger, lambda block: block.dense_assembler(row_starts))
    with using_threads(2):
        assembly.write(Hessian(point.cone, point.W), out.ravel(), row_starts[mine] + mine, 0.0, mine)
    assert_allclose(out, np.triu(derivatives[1])[mine], atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("kind", ["bordered", "qr"])
def test_factorisations_solve_with_delta(point, derivatives, kind):
    cone, backend, rhs = point.cone, choose_backend(), np.random.default_rng(2).standard_normal(M)
    structure = Bordered(cone.lmi, coupling_pattern(cone.lmi), None, backend)
    factorisation = OrthogonalFactorisation(cone) if kind == "qr" else SaddleFactorisation(cone, structure)
    assert factorisation.factor(Hessian(cone, point.W), 0.0) > 1e-4
    assert_allclose(derivatives[1] @ factorisation.solve(rhs), rhs, atol=1e-11)


def test_a_repeated_variable_does_not_make_a_bordered_delta_count_as_singular(point):
    lmi = point.cone.lmi
    twice = np.append(np.arange(M), 0)
    cone = Cone(replace(lmi, A=lmi.A[twice], b=lmi.b[twice]), choose_backend(), Ledger())
    structure = Bordered(cone.lmi, coupling_pattern(cone.lmi), None, choose_backend())
    factorisation = SaddleFactorisation(cone, structure)
    hessian = Hessian(cone, point.W)
    assert factorisation.factor(hessian, 0.0) > 1e-4
    rhs = hessian.apply(np.cos(np.arange(M + 1)))
    assert_allclose(hessian.apply(factorisation.solve(rhs)), rhs, atol=1e-11)
