"""Every cone is held to the same identities. F is its barrier, s lies inside it and z inside its dual."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsesdp.blocks.cone import Cone
from sparsesdp.cones.exponential import ExponentialCones
from sparsesdp.cones.power import PowerCones
from sparsesdp.cones.second_order import SecondOrderCones
from sparsesdp.linalg.arrays import starts_of, triangle_positions
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime.ledger import Ledger
from tests.planted_cones import is_in_cone

BATCHES = {
    "second-order": SecondOrderCones(np.array([3, 4, 7, 42])),
    "exponential": ExponentialCones.of(4),
    "power, α = 1/2": PowerCones.of(np.full(2, 0.5)),
    "power, several α": PowerCones.of(np.array([0.02, 0.3, 0.75, 0.99])),
}
ORDERS = [1, 2, 5]
# The orders of the semidefinite blocks, and the other cones.
CASES = {name: ([], [batch]) for name, batch in BATCHES.items()}
CASES |= {"semidefinite": (ORDERS, []), "product": (ORDERS, list(BATCHES.values()))}
STEP = 1e-5  # of the central differences

batches_only = pytest.mark.parametrize("space", BATCHES, indirect=True)


class Space:
    """A product of cones, whose points are vectors on the pattern."""

    def __init__(self, orders, batches):
        self.random = np.random.default_rng(0)
        orders = np.array(orders, np.int64)
        block, i, j = triangle_positions(orders)
        first = starts_of(orders)[block]
        lmi = Lmi.from_entries(orders, np.zeros(0), 0 * i, first + i, first + j, np.ones(len(i)))
        lmi = lmi.with_cones(batches, sparse.csr_array((1, sum(batch.size for batch in batches))))
        self.size = len(lmi.c)
        self.lmi = replace(lmi, A=sparse.eye_array(self.size, format="csr"), b=np.ones(self.size))
        self.cone = Cone(self.lmi, choose_backend(), Ledger())
        self.algebra = self.cone.algebra
        self.batch = batches[0] if batches else None
        self.owner = lmi.components[lmi.row]
        self.kinds = [("semidefinite", n) for n in orders]
        for batch in batches:
            self.kinds += [(batch.name, alpha) for alpha in getattr(batch, "alpha", [None] * batch.count)]

    def holds(self, v, dual=False):
        """For each cone, whether v is strictly inside by the cone's definition."""
        answers = []
        for k, (kind, parameter) in enumerate(self.kinds):
            own = (v * np.sqrt(self.lmi.weight))[self.owner == k]
            if kind == "second-order":
                answers.append(is_in_cone("rotated", np.roll(own, 1)))
            else:
                answers.append(is_in_cone(kind, own, parameter, dual))
        return np.array(answers)

    def direction(self):
        return self.random.standard_normal(self.size)

    def inside(self, dual=False):
        v = self.direction()
        while not (holds := self.holds(v, dual)).all():
            v += ~holds[self.owner] * self.lmi.identity / 4
        return v + self.lmi.identity / 4

    def barrier(self, s):
        return -2 * np.log(self.cone.pivots(self.cone.factor(s))).sum()

    def metric(self, s):
        return self.cone.invert(self.cone.factor(s))

    def inverse(self, s):
        """−F′(s)."""
        return self.algebra.element(self.metric(s))[self.cone.place]

    def scaled(self, R, s):
        return self.algebra.congruence(R, self.cone.scatter(s))

    def expanded(self, R, X):
        return self.algebra.expanded(R, X)[self.cone.place]

    def scaled_dual(self, R, z):
        """The X with `expanded(R, X)` = z."""
        columns = [self.expanded(R, self.cone.scatter(unit)) for unit in np.eye(self.size)]
        return self.cone.scatter(np.linalg.solve(np.transpose(columns), z))

    def diagonal(self, spectrum):
        on_pattern = np.zeros(self.size)
        on_pattern[self.lmi.diagonal] = spectrum
        return self.cone.scatter(on_pattern)

    def scaling(self, s, z, R=None):
        """The root and the spectrum at s and z, reached from the root of some other point."""
        R = self.algebra.root(self.metric(self.inside())) if R is None else R
        return self.algebra.rescaled(R, self.scaled(R, s), self.scaled_dual(R, z))

    def assert_brackets(self, v, change, length, dual=False):
        assert self.holds(v + (1 - 1e-9) * length * change, dual).all()
        assert not self.holds(v + 1.01 * length * change, dual).all()


@pytest.fixture(params=CASES)
def space(request):
    return Space(*CASES[request.param])


def derivative(function, s, H):
    return (function(s + STEP * H) - function(s - STEP * H)) / (2 * STEP)


def test_a_point_factors_exactly_when_it_is_inside(space):
    s = space.inside()
    points = [s + length * space.direction() for length in np.geomspace(0.01, 3, 30)]
    factors = [space.cone.factor(point) is not None for point in points]
    assert factors == [space.holds(point).all() for point in points]
    assert set(factors) == {True, False}


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@np.errstate(invalid="ignore")
def test_what_is_not_finite_does_not_factor(space, bad):
    for position in (0, 1, -1):
        s = space.inside()
        s[position] = bad
        assert space.cone.factor(s) is None


def test_the_barrier_is_logarithmically_homogeneous(space):
    s = space.inside()
    nu = space.lmi.n
    assert space.barrier(3 * s) == pytest.approx(space.barrier(s) - nu * np.log(3))
    assert space.lmi.inner(s, space.inverse(s)) == pytest.approx(nu)
    assert_allclose(space.cone.sandwich(space.metric(s), s), space.inverse(s), atol=1e-12)
    assert space.holds(space.inverse(s), dual=True).all()


def test_the_gradient_by_differences(space):
    s = space.inside()
    slopes = [derivative(space.barrier, s, unit) for unit in np.eye(space.size)]
    assert_allclose(-space.lmi.weight * space.inverse(s), slopes, atol=1e-7)


def test_the_hessian_by_differences(space):
    s = space.inside()
    W = space.metric(s)
    for H in np.eye(space.size):
        assert_allclose(space.cone.sandwich(W, H), -derivative(space.inverse, s, H), atol=1e-6)


@batches_only
def test_the_terms_of_the_hessian_sum_to_the_sandwich(space):
    algebra = space.batch.algebra()
    W = space.metric(space.inside())
    diagonal, vectors = algebra.hessian_terms(W)
    total = np.diag(np.zeros(space.size) if diagonal is None else diagonal)
    for sign, v in zip(algebra.signs, vectors, strict=True):
        total += sign * np.outer(v, v) * np.equal.outer(space.owner, space.owner)
    columns = [space.lmi.weight * algebra.sandwich(W, unit) for unit in np.eye(space.size)]
    assert_allclose(total, columns, atol=1e-12)


def test_the_identity_is_its_own_dual_point(space):
    e = space.lmi.identity
    assert_allclose(space.inverse(e), e, atol=1e-14)
    R = space.algebra.root(space.metric(e))
    assert_allclose(space.algebra.dual_point(R, space.algebra.unit)[space.cone.place], e, atol=1e-14)


def test_a_root_gives_back_its_metric(space):
    W = space.metric(space.inside())
    H = space.direction()
    for R in (space.algebra.root(W), space.algebra.cholesky(W)):
        assert_allclose(space.algebra.outer(R), W, atol=1e-12)
        assert_allclose(space.expanded(R, space.scaled(R, H)), space.cone.sandwich(W, H), atol=1e-12)


def test_congruence_and_expanded_are_adjoint(space):
    R, _ = space.scaling(space.inside(), space.inside(dual=True))
    H = space.direction()
    X = space.direction()
    forwards = space.lmi.inner(space.scaled(R, H)[space.cone.place], X)
    assert forwards == pytest.approx(space.lmi.inner(H, space.expanded(R, space.cone.scatter(X))))


@pytest.mark.parametrize("is_central", [False, True])
def test_rescaling_takes_both_points_to_the_spectrum(space, is_central):
    R = None
    for _ in range(2):
        s = space.inside()
        z = 0.3 * space.inverse(s) if is_central else space.inside(dual=True)
        R, spectrum = space.scaling(s, z, R)
        assert_allclose(space.scaled(R, s), space.diagonal(spectrum), atol=1e-10)
        assert_allclose(space.expanded(R, space.diagonal(spectrum)), z, atol=1e-10)
        assert_allclose(space.algebra.dual_point(R, spectrum)[space.cone.place], z, atol=1e-10)
        assert_allclose(space.cone.sandwich(space.algebra.outer(R), s), z, atol=1e-10)
        products = space.algebra.products(spectrum)
        assert products.sum() == pytest.approx(space.lmi.inner(s, z))
        assert np.allclose(products, 0.3) == is_central
        R = space.algebra.enlarged(R, 81.0)
        assert_allclose(space.scaled(R, s), space.diagonal(9 * spectrum), atol=1e-9)
        assert_allclose(space.algebra.dual_point(R, 9 * spectrum)[space.cone.place], 81 * z, atol=1e-8)


@pytest.mark.parametrize("signs", [(-1, 1), (1, -1)])
@np.errstate(invalid="ignore")
def test_rescaling_refuses_a_point_outside(space, signs):
    with pytest.raises(np.linalg.LinAlgError):
        space.scaling(signs[0] * space.inside(), signs[1] * space.inside(dual=True))


def test_the_step_towards_the_path_aims_at_the_gradient(space):
    s = space.inside()
    z = space.inside(dual=True)
    R, spectrum = space.scaling(s, z)
    step = space.diagonal(space.algebra.towards(R, spectrum, 0.3))
    assert_allclose(z + space.expanded(R, step), 0.3 * space.inverse(s), atol=1e-10)


def test_the_least_eigenvalue_brackets_the_boundary(space):
    for _ in range(5):
        s = space.inside()
        H = 3 * space.direction() - s
        space.assert_brackets(s, H, -1 / space.cone.least_eigenvalue(space.cone.factor(s), H))


def test_the_step_limit_brackets_both_boundaries(space):
    s = space.inside()
    z = space.inside(dual=True)
    R, spectrum = space.scaling(s, z)
    limit = space.algebra.step_limit(R, spectrum)
    for _ in range(3):
        ds = 3 * space.direction() - s
        dz = 3 * space.direction() - z
        dB = space.scaled(R, ds)
        dY = space.scaled_dual(R, dz)
        space.assert_brackets(s, ds, 1 / limit(dB, 0 * dY))
        space.assert_brackets(z, dz, 1 / limit(0 * dB, dY), dual=True)
        assert limit(dB, dY) == max(limit(dB, 0 * dY), limit(0 * dB, dY))


def test_certifying_brackets_the_boundary_of_the_dual_cone(space):
    s = space.inside()
    L = space.cone.factor(s)
    W = space.cone.invert(L)
    H = 3 * space.direction() - s
    length = -1 / space.cone.certifying(L, s)(H)
    space.assert_brackets(space.inverse(s), space.cone.sandwich(W, H), length, dual=True)
    assert space.cone.certifying(L, s + 1.01 * length * H) is None


def test_the_node_gives_a_majorant(space):
    """With the node λ, F(s + tH) ≤ F(s) + t⟨F′, H⟩ + ⟨H, F″H⟩ (tλ − ln(1 + tλ))/λ² up to t = −1/λ."""
    for _ in range(5):
        s = space.inside()
        H = 3 * space.direction() - s
        node = space.cone.node(space.cone.factor(s), H)
        slope = -space.lmi.inner(space.inverse(s), H)
        curvature = space.lmi.inner(H, space.cone.sandwich(space.metric(s), H))
        for t in np.array([0.01, 0.3, 0.9, 0.999]) / -node:
            bound = t * slope + curvature * (t * node - np.log1p(t * node)) / node**2
            assert space.barrier(s + t * H) - space.barrier(s) <= bound + 1e-12


def scattered(space, dual=False):
    """Points on both sides of the boundary of each cone."""
    points = [space.inside(dual) + length * space.direction() for length in np.geomspace(0.01, 3, 40)]
    holds = np.array([space.holds(point, dual) for point in points])
    assert holds.any(axis=0).all() and not holds.all(axis=0).any()
    return zip(points, holds, strict=True)


@batches_only
def test_an_automorphism_and_the_reflection_keep_the_cone(space):
    for s, holds in scattered(space):
        T = space.batch.automorphism(10 ** space.random.uniform(-1, 1, space.lmi.n))
        assert np.array_equal(space.holds(T @ s), holds)
        assert np.array_equal(space.holds(s[space.batch.reflection]), holds)


@batches_only
def test_an_automorphism_scales_no_row_by_more_than_it_is_asked_to(space):
    d = 10 ** space.random.uniform(-1, 1, space.lmi.n)
    assert np.all(space.batch.automorphism(d).diagonal()[space.lmi.diagonal] <= (1 + 1e-14) * d**2)
    assert_allclose(space.batch.automorphism(np.full(space.lmi.n, 2.0)).toarray(), 4 * np.eye(space.size))


@batches_only
def test_from_dual_takes_the_dual_cone_onto_the_cone(space):
    for z, holds in scattered(space, dual=True):
        assert np.array_equal(space.holds(space.batch.from_dual @ z), holds)


@batches_only
def test_the_shortfall_is_the_way_in_along_the_identity(space):
    for s, holds in scattered(space):
        shortfall = space.batch.shortfall(s)
        assert np.array_equal(shortfall <= 0, holds)
        way = np.maximum(shortfall, 0)[space.owner] * space.lmi.identity
        assert space.holds(s + (1 + 1e-9) * way).all()
        assert np.array_equal(space.holds(s + 0.99 * way), holds)


@batches_only
def test_a_separating_point_proves_each_violation(space):
    for s, holds in scattered(space):
        z = space.batch.separating(s)
        assert not z[holds[space.owner]].any()
        assert space.holds(z, dual=True)[~holds].all()
        assert np.all(np.bincount(space.owner, space.lmi.weight * s * z)[~holds] < 0)
