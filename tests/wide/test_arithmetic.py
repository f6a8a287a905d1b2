"""Wide numbers and their matrices, against `Fraction`s."""

from fractions import Fraction

import numpy as np
import pytest

from sparsesdp import Problem
from sparsesdp.methods.wide.equalities import Equalities
from sparsesdp.methods.wide.hessian import WideHessian
from sparsesdp.runtime.threads import using_threads
from sparsesdp.settings import LIMBS
from sparsesdp.wide.arrays import LIMB_BITS, Wide
from sparsesdp.wide.lmi import WideLmi
from sparsesdp.wide.squares import SignedFactor, Squares

pytestmark = pytest.mark.parametrize("k", LIMBS.values())


def fractions(random, *shape):
    """They fill every limb, and share a denominator to keep their sums short."""
    tops = random.integers(-999, 1000, shape).astype(object)
    return tops * Fraction(1, 777)


def exact(wide):
    return np.array([sum(map(Fraction, limbs)) for limbs in wide.limbs.T.tolist()], object)


def assert_near(wide, wanted, bits=LIMB_BITS):
    wanted = np.ravel(wanted)
    assert abs(exact(wide) - wanted).max() <= abs(wanted).max() / 2 ** (bits * wide.k)


def definite(random, n):
    V = fractions(random, n, n)
    return V + V.T + 4 * n * np.eye(n, dtype=int)


def test_vectors_keep_all_their_bits(k):
    a, b = fractions(np.random.default_rng(0), 2, 19)
    x = Wide.nearest(a, k)
    y = Wide.nearest(b, k)
    assert_near(x, a, bits=53)
    assert_near(x.plus(0.3, y), a + Fraction(0.3) * b)
    assert_near(x / 0.3, a / Fraction(0.3))
    assert_near(x.dot(y), a @ b)
    assert_near(x, [Fraction(it) for it in x.decimals()], bits=53)


def test_a_difference_that_cancels_has_its_leading_limb_first(k):
    tiny = Fraction(1, 3 * 2 ** (53 * k - 30))
    difference = Wide.nearest(np.array([Fraction(1, 3) + tiny]), k) - Wide.nearest(
        np.array([Fraction(1, 3)]), k
    )
    assert float(difference) == pytest.approx(float(tiny), rel=1e-6, abs=0)


def test_products_factors_and_inverses(k):
    random = np.random.default_rng(1)
    squares = Squares(np.array([1, 3, 35]))  # The last is above a panel.
    M, N = ([definite(random, n) for n in squares.orders] for _ in range(2))
    wide_M, wide_N = (Wide.nearest(np.concatenate(blocks, axis=None), k) for blocks in (M, N))
    assert_near(
        squares.product(wide_M, wide_N), np.concatenate(list(map(np.dot, M, N, strict=True)), axis=None)
    )
    U = squares.factor(wide_M)
    assert_near(squares.product(squares.transposed(U), U), exact(wide_M))
    assert_near(squares.product(U, squares.inverse(U)), 1 * (squares.i == squares.j))


def test_a_factor_tells_the_two_sides_of_the_boundary_apart(k):
    squares = Squares(np.array([2]))
    for sign in (1, -1):
        corner = Fraction(1, 9) + sign * Fraction(1, 2 ** (53 * k - 8))
        M = Wide.nearest(np.array([1, Fraction(1, 3), Fraction(1, 3), corner]), k)
        assert (squares.factor(M) is not None) == (sign > 0)


def test_a_quasi_definite_system_is_solved(k):
    random = np.random.default_rng(2)
    signs = np.repeat([1, -1], [30, 8])
    M = definite(random, 38)
    M[30:, 30:] *= -1
    v = fractions(random, 38)
    factor = SignedFactor.of(Wide.nearest(M.ravel(), k), 1.0 * signs, np.zeros(38))
    assert_near(factor.solve(Wide.nearest(M @ v, k)), v)


def test_delta_is_the_traces_of_its_definition(k):
    random = np.random.default_rng(3)
    n = 9
    upper = [
        np.triu(fractions(random, n, n) * (random.random((n, n)) < share)) for share in (1, 0.3, 0.05, 0.05)
    ]
    A = [M + M.T + np.diag(1 * (np.arange(n) == place)) for place, M in enumerate(upper)]
    data = Problem(np.ones((n, n)), A, np.ones(4)).exact
    hessian = WideHessian(WideLmi(data, k), Equalities(data, k))
    N = definite(random, n)
    hessian.factor(Wide.nearest(N.ravel(), k))
    products = [Ai @ N for Ai in A]
    delta = np.array([[np.sum(left * right.T) for left in products] for right in products])
    d = fractions(random, 4)
    assert_near(hessian.solve(Wide.nearest(delta @ d, k))[0], d)


def test_threads_change_no_bit(k):
    squares = Squares(np.array([130]))
    M = Wide.nearest(definite(np.random.default_rng(4), 130).ravel(), k)
    found = []
    for threads in (1, 2):
        with using_threads(threads):
            found.append(squares.product(M, squares.factor(M)).limbs)
    assert np.array_equal(*found)
