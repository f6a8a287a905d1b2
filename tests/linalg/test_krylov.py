import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp.linalg.krylov import ConjugateGradients, minimal_residual

N = 60
RHS = np.random.default_rng(1).standard_normal(N)


def with_spectrum(values):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((N, N)))[0]
    return Q * values @ Q.T


@pytest.mark.parametrize("condition", [10, 1e6])
def test_cg_agrees_with_numpy(condition):
    M = with_spectrum(np.geomspace(1, condition, N))
    solved = ConjugateGradients(M.__matmul__, lambda r: r / M.diagonal(), N).solve(RHS, 1e-9, 500)
    assert solved.converged
    assert_allclose(solved.d, np.linalg.solve(M, RHS), atol=1e-7)
    assert_allclose(solved.image, M @ solved.d, atol=1e-7)


@pytest.mark.parametrize("kept", [0, 5, N])
def test_cg_solves_again_whatever_it_has_kept(kept):
    M = with_spectrum(np.geomspace(1, 1e3, N))
    cg = ConjugateGradients(M.__matmul__, np.copy, N, kept_bytes=16 * N * kept)
    for rhs in (RHS, np.ones(N), RHS):
        assert_allclose(cg.solve(rhs, 1e-9, 500).d, np.linalg.solve(M, rhs), atol=1e-7)


def test_cg_can_stop_on_the_plain_residual():
    M = with_spectrum(np.geomspace(1, 1e3, N))
    solved = ConjugateGradients(M.__matmul__, np.copy, N).solve(RHS, 1e-4, 500, euclidean=True)
    assert np.linalg.norm(M @ solved.d - RHS) <= 1e-4 * np.linalg.norm(RHS)


def test_cg_cut_short_says_so_and_still_descends():
    M = with_spectrum(np.geomspace(1, 1e6, N))
    solved = ConjugateGradients(M.__matmul__, np.copy, N).solve(RHS, 1e-9, 3)
    assert not solved.converged
    assert solved.d @ RHS > 0


def test_cg_stops_at_negative_curvature():
    assert not ConjugateGradients(np.negative, np.copy, N).solve(RHS, 1e-9, 10).converged


def test_cg_with_a_zero_right_hand_side():
    solved = ConjugateGradients(np.copy, np.copy, N).solve(np.zeros(N), 1e-9, 10)
    assert solved.converged and not solved.d.any()


@pytest.mark.parametrize(("precision", "accuracy"), [(np.float64, 1e-10), (np.float32, 1e-4)])
def test_minres_solves_an_indefinite_system(precision, accuracy):
    M = with_spectrum(np.linspace(1, 9, N) * (-1) ** np.arange(N))
    solution = minimal_residual(M.astype(precision).__matmul__, RHS.astype(precision), accuracy, 500)
    assert solution.dtype == precision
    assert_allclose(solution, np.linalg.solve(M, RHS), atol=accuracy * np.linalg.norm(RHS))


def test_a_whole_basis_stays_sound_over_many_solves():
    random = np.random.default_rng(0)
    Q = np.linalg.qr(random.standard_normal((60, 60)))[0]
    stiff = (Q * np.logspace(0, 9, 60)) @ Q.T
    cg = ConjugateGradients(stiff.__matmul__, np.copy, 60)
    for rhs in random.standard_normal((4, 60)):
        assert np.allclose(stiff @ cg.solve(rhs, 1e-12, 200).d, rhs, atol=1e-5)
