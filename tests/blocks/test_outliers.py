"""The weighted barrier, against its definition in dense NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.barrier.bounds import Ray, WithOutliers
from sparsesdp.methods.point import Point
from sparsesdp.model.noise import find_noise
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.outlying import with_outliers
from sparsesdp.newton.updated import Updated
from sparsesdp.presolve.pipeline import Pipeline
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.settings import Settings
from tests.structures import connectivity, truss


class Case:
    """A point near the boundary of the last block, with that block's matrices in full."""

    def __init__(self, problem, distance):
        lmi = Pipeline(find_noise(problem.lmi), Settings(chordal="off"), True, Ledger()).presolved("x").lmi
        self.cone = cone = Cone(lmi, choose_backend(), Ledger())
        self.block = cone.blocks[-1]
        self.random = np.random.default_rng(0)
        x = self.random.uniform(0.1, 0.2, lmi.m)
        r = distance - np.linalg.eigvalsh(self.full(lmi.slack(x)))[0]
        self.point = Point.at(cone, x, r, weighs_outliers=True)
        self.B = lmi.slack(x) + r * cone.identity
        (self.own,) = self.point.outliers.values()

    def full(self, M):
        return self.block.scatter(M[self.block.span]).reshape(self.block.n, -1)

    def barrier(self, B):
        M = (self.own.BU * self.own.weights) @ self.own.BU.T
        weighted = self.own.nu * np.log(np.trace(np.linalg.solve(self.full(B), M)))
        return weighted - np.log(B[: self.cone.scalars]).sum() - np.linalg.slogdet(self.full(B))[1]

    def direction(self):
        """Of length 1 in the barrier's metric."""
        hessian = self.point.hessian()
        factor = Updated(DenseFactorisation(self.cone))
        factor.factor(hessian, 0.0)
        d = factor.solve(self.random.standard_normal(self.cone.lmi.m))
        return d / np.sqrt(d @ hessian.apply(d))

    def Y(self, d):
        Y = self.point.central_Y(1.0)
        self.point.hessian().add_sandwich(self.cone.lmi.combine(-d), Y)
        return Y

    def is_inside(self, Y):
        square = Y[self.cone.scalars :].reshape(self.block.n, -1)
        return Y[: self.cone.scalars].min() > 0 and np.linalg.eigvalsh(square)[0] > 0


PROBLEMS = {"dense": lambda: truss((7, 4)), "sparse": lambda: truss((30, 5)), "wide": lambda: connectivity(8)}


@pytest.fixture(params=PROBLEMS, scope="module")
def case(request):
    return Case(PROBLEMS[request.param](), 1e-3)


def test_the_gradient_and_the_hessian_are_those_of_the_barrier(case):
    d = case.direction()
    H, h = case.cone.lmi.combine(d), 1e-2
    before, here, after = (case.barrier(case.B + t * H) for t in (-h, 0, h))
    assert (before - after) / (2 * h) == pytest.approx(case.point.g @ d, abs=1e-4)
    assert (before - 2 * here + after) / h**2 == pytest.approx(1.0, rel=1e-3)
    assert case.cone.lmi.inner(case.B, case.point.inverse) == pytest.approx(case.point.n)


def test_the_factor_and_the_products_agree(case):
    hessian = case.point.hessian()
    factor = Updated(DenseFactorisation(case.cone))
    assert factor.factor(hessian, 0.0)
    v = case.direction()
    assert_allclose(factor.solve(hessian.apply(v)), v, atol=1e-7 * abs(v).max())
    assert_allclose(case.cone.traces(case.Y(v)), case.point.g - hessian.apply(v), rtol=1e-7)


def test_a_direction_certifies_just_as_far_as_its_y_is_inside(case):
    d = case.direction()
    H = case.cone.lmi.combine(d)
    length = -1 / case.point.certifying(0 * d)(-H)
    assert case.point.certifying(0.95 * length * d) and case.is_inside(case.Y(0.95 * length * d))
    assert not case.point.certifying(1.1 * length * d) and not case.is_inside(case.Y(1.1 * length * d))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_majorant_lies_above_the_barrier_and_is_least_at_its_minimiser(case, sign):
    d = 20 * sign * case.direction()
    H = case.cone.lmi.combine(d)
    t1, t2 = float(case.point.g @ d), 400.0
    ray = Ray(case.point.n, t1, t2, t2, False, case.point.hessian().spread(H))
    bound = WithOutliers(ray, min(case.point.least_eigenvalue(d), 0.0))
    best = bound.minimiser()
    assert bound(best) < min(bound(0.99 * best), bound(1.01 * best))
    for alpha in np.linspace(0.1, 1, 5) * best:
        change = (t1 - ray.p) * alpha + case.barrier(case.B + alpha * H) - case.barrier(case.B)
        assert change <= bound(alpha) < 0


def test_an_outlier_that_makes_the_plain_factor_singular_leaves_this_one_sound():
    point = Case(truss((30, 5)), 1e-11).point
    factor = DenseFactorisation(point.cone).factor
    assert factor(point.hessian(), 0.0) > 1e-9
    assert factor(Point.at(point.cone, point.x, point.r).hessian(), 0.0) < 1e-13


def test_the_preconditioner_leaves_a_small_condition_number():
    case = Case(truss((7, 4)), 1e-6)
    hessian = case.point.hessian()
    precondition = with_outliers(hessian, 2 / case.B[: case.cone.scalars] ** 2)
    delta = np.array([hessian.apply(v) for v in np.eye(case.cone.lmi.m)])
    values = np.linalg.eigvals([precondition(row) for row in delta]).real
    assert 0 < values.max() < 100 * values.min()
    assert np.linalg.cond(delta / np.sqrt(np.outer(delta.diagonal(), delta.diagonal()))) > 1e6
