"""Properties of the majorants and minorants, on random spectra."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsesdp.methods.barrier.bounds import OneLogarithm, Ray, TwoLogarithms

pytestmark = pytest.mark.parametrize("bound", [OneLogarithm, TwoLogarithms])


@st.composite
def rays(draw):
    """A spectrum and its ray, whose p is t₂ only for an exact Newton direction."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, scale = draw(st.integers(2, 40)), draw(st.sampled_from([0.01, 0.3, 1, 30]))
    spectrum = scale * (random.normal(size=n) + draw(st.sampled_from([0, -3, 3])))
    t2 = spectrum @ spectrum
    return spectrum, Ray(n, spectrum.sum(), t2, t2 * draw(st.sampled_from([1, 0.3, 2.5])))


def G(spectrum, ray, alpha):
    return (ray.t1 - ray.p) * alpha - np.log1p(alpha * spectrum).sum()


def steps(node):
    """Across the range in which 1 + α · node is positive."""
    return np.linspace(0.01, 0.99, 15) * (-1 / node if node < 0 else 100)


def rounding(value):
    return 1e-9 * (1 + abs(value))


@given(rays(), st.floats(0, 1))
def test_a_majorant_lies_above(bound, sample, sharpness):
    spectrum, ray = sample
    assert ray.beta <= spectrum.min() + rounding(ray.beta)
    node = ray.beta + sharpness * (spectrum.min() - ray.beta)
    for alpha in steps(node):
        exact = G(spectrum, ray, alpha)
        assert bound(ray, node)(alpha) >= exact - rounding(exact)


@given(rays())
def test_a_minorant_lies_below(bound, sample):
    spectrum, ray = sample
    assert ray.gamma >= spectrum.max() - rounding(ray.gamma)
    for alpha in steps(spectrum.min()):
        exact = G(spectrum, ray, alpha)
        assert bound(ray, ray.gamma)(alpha) <= exact + rounding(exact)


@given(rays(), st.sampled_from(["beta", "gamma"]))
def test_a_bound_matches_to_second_order(bound, sample, node):
    _, ray = sample
    f, h = bound(ray, getattr(ray, node)), 1e-4 / math.sqrt(ray.t2)
    assert f(0) == 0
    assert (f(h) - f(-h)) / (2 * h) == pytest.approx(-ray.p, rel=1e-5)
    assert (f(h) + f(-h)) / h**2 == pytest.approx(ray.t2, rel=1e-5)


@given(rays(), st.sampled_from(["beta", "gamma"]))
def test_the_minimiser_is_stationary(bound, sample, node):
    _, ray = sample
    f = bound(ray, getattr(ray, node))
    if (alpha := f.minimiser()) == math.inf:
        assert f(1e6) < f(1e3) < f(1) < 0
    else:
        h = 1e-8 * alpha
        assert abs(f(alpha + h) - f(alpha - h)) / (2 * h) <= 1e-4 * ray.p


@given(rays(), st.floats(0, 1))
def test_a_majorants_step_stays_in_the_cone_and_descends(bound, sample, sharpness):
    spectrum, ray = sample
    alpha = min(bound(ray, ray.beta + sharpness * (spectrum.min() - ray.beta)).minimiser(), 1e6)
    assert alpha > 0 and 1 + alpha * spectrum.min() > 0
    assert G(spectrum, ray, alpha) < 0


@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize("value", [-2.0, 0.5])
def test_with_equal_eigenvalues_the_bound_is_exact(bound, n, value):
    ray = Ray(n, n * value, n * value**2, n * value**2)
    assert bound(ray, ray.beta)(0.3) == pytest.approx(G(np.full(n, value), ray, 0.3))
    assert bound(ray, ray.beta).minimiser() == pytest.approx(1 / (1 - value))
