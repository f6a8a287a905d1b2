import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp.cones.second_order import Spin

LENGTHS = np.array([2, 5, 40, 400])


def inside(random, lengths=LENGTHS):
    parts = [(random.uniform(0.1, 9), random.standard_normal(k)) for k in lengths]
    return np.concatenate([[p, *u, (u @ u + random.uniform(0.01, 2)) / p] for p, u in parts])


@pytest.mark.parametrize("seed", range(5))
def test_rescaling_twice_near_the_boundary_takes_both_elements_to_one_diagonal(seed):
    random = np.random.default_rng(seed)
    spin = Spin(LENGTHS)
    R = spin.root(inside(random))
    for _ in range(2):
        B = inside(random)
        Y = inside(random)
        old = 3 * R
        R, spectrum = spin.rescaled(old, spin.congruence(old, B), Y)
        assert_allclose(spin.congruence(R, B), spin.diagonal(spectrum), atol=1e-7 * spectrum.max())
        assert_allclose(spin.dual_point(R, spectrum), spin.expanded(old, Y), rtol=1e-6, atol=1e-6)
        assert_allclose(spin.sandwich(spin.outer(R), B), spin.expanded(old, Y), rtol=1e-5, atol=1e-5)


def test_with_one_entry_in_u_it_is_the_arithmetic_of_order_two():
    random = np.random.default_rng(0)
    spin = Spin(np.array([1]))
    X = inside(random, [1])
    Z = random.standard_normal(3)
    square = np.array([[0, 1], [1, 2]])
    x = X[square]
    z = Z[square]
    values, Q = np.linalg.eigh((x @ z + z @ x) / 2)
    assert_allclose(spin.product(X, Z)[square], (x @ z + z @ x) / 2)
    assert_allclose(spin.sandwich(X, Z)[square], x @ z @ x)
    assert_allclose(spin.of_product(np.exp, X, Z)[square], Q * np.exp(values) @ Q.T)


def test_congruences_are_those_of_matrices_of_order_two():
    """With u, l and e along one line, an element is a symmetric matrix."""
    random = np.random.default_rng(0)
    line = np.array([0.6, 0.0, -0.8])
    spin = Spin(np.array([3]))

    def element(M):
        return np.concatenate(([M[0, 0]], M[1, 0] * line, [M[1, 1]]))

    M = (half := random.standard_normal((2, 2))) + half.T
    T = np.tril(random.standard_normal((2, 2)))
    turn = np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]])
    rotation = 3 * np.concatenate(([np.cos(0.7)], line, [np.sin(0.7)]))
    assert_allclose(spin.inward(element(T), element(M)), element(T.T @ M @ T))
    assert_allclose(spin.outward(element(T), element(M)), element(T @ M @ T.T))
    assert_allclose(spin.turned(rotation, element(M)), element(turn.T @ M @ turn))
    assert_allclose(spin.turned(rotation, element(M), back=True), element(turn @ M @ turn.T))
