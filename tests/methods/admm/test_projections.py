"""Every part of the cone is held to the conditions that define a projection, and to difference quotients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp.cones.exponential import ExponentialCones
from sparsesdp.cones.power import PowerCones
from sparsesdp.cones.second_order import SecondOrderCones
from sparsesdp.methods.admm.projections import Batch, Box, LargeMatrix, TinyMatrices
from tests.planted_cones import packed, unpacked

N = 40
SIZE = N * (N + 1) // 2
TRIPLES = {"exponential": ExponentialCones.of(300), "power": PowerCones.of(np.linspace(0.02, 0.98, 300))}
PARTS = {
    "box": lambda: Box(np.array([0, -np.inf, -1, 0.3]), np.array([np.inf, 0, 1, 0.3]), np.arange(1.0, 5)),
    "tiny": lambda: TinyMatrices(np.array([2, 2, 5])),
    "dense": lambda: LargeMatrix(N, np.ones(SIZE, bool), np.arange(1.0, 1 + SIZE)),
    "sparse": lambda: LargeMatrix(N, np.arange(SIZE) % 17 == 0, np.arange(1.0, 1 + SIZE)),
    "second-order": lambda: Batch(SecondOrderCones(np.array([3, 4, 4, 4, 7, 42]))),
} | {name: lambda cones=cones: Batch(cones) for name, cones in TRIPLES.items()}


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("seed", range(2))
def test_the_point_is_the_nearest_and_has_this_derivative(name, seed):
    part = PARTS[name]()
    v, other, step = np.random.default_rng(seed).standard_normal((3, part.size))
    found = part.project(v, for_newton=True)
    assert part.violation(found.point) < 1e-12 < part.violation(v)
    assert (v - found.point) @ (part.project(other, False).point - found.point) <= 1e-12

    d = np.zeros(part.size)
    d[part.used] = step[part.used]
    quotient = d - (part.project(v + 1e-6 * d, True).point - part.project(v - 1e-6 * d, True).point) / 2e-6
    assert_allclose(found.derivative().apply(d[part.used]), quotient[part.used], atol=1e-4)


@pytest.mark.parametrize("cones", TRIPLES.values(), ids=TRIPLES)
@pytest.mark.parametrize("decades", [0, 2, 6])
def test_moreaus_decomposition_holds_for_coordinates_of_unlike_sizes(cones, decades):
    random = np.random.default_rng(decades)
    v = random.standard_normal(cones.size) * 10 ** random.uniform(-decades, decades, cones.size)
    v[random.random(cones.size) < 0.05] = 0.0
    sizes = np.abs(v).reshape(-1, 3).max(axis=1)
    s = cones.nearest(v)
    assert np.all(cones.shortfall(s) <= 1e-12 * sizes)
    assert np.all(cones.shortfall(cones.from_dual @ (s - v)) <= 1e-7 * sizes)
    assert np.all(np.abs(np.bincount(cones.owner, s * (s - v))) <= 1e-7 * sizes**2)


@pytest.mark.parametrize("positive", [0, 2, N // 2, N - 3, N])
def test_a_few_eigenvectors_of_either_sign_give_the_same_point(positive):
    random = np.random.default_rng(positive)
    Q = np.linalg.qr(random.standard_normal((N, N)))[0]
    values = random.uniform(1, 2, N) * np.where(np.arange(N) < positive, 1, -1)
    part = PARTS["dense"]()
    first, second = (part.project(packed(Q * values @ Q.T), False) for _ in range(2))
    assert (second.seconds < first.seconds) == (positive != N // 2)
    for found in (first, second):
        assert_allclose(unpacked(found.point, N), Q * values.clip(0) @ Q.T, atol=1e-12)


@pytest.mark.parametrize("shift", [-11.0, 0.0, 11.0])
def test_a_hermitian_matrix_is_split_at_half_its_order(shift):
    H = np.random.default_rng(0).standard_normal((N // 2, N // 2, 2)) @ [1, 1j]
    H = H + H.conj().T + shift * np.eye(N // 2)
    v = packed(np.block([[H.real, -H.imag], [H.imag, H.real]]))
    real = PARTS["dense"]()
    part = LargeMatrix(N, np.ones(SIZE, bool), v)
    assert part.seconds < real.seconds
    for _ in range(2):
        assert_allclose(part.project(v, False).point, real.project(v, False).point, atol=1e-12)
