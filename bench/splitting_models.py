"""CVXPY models with m near n²/2, most of them with bounds on every entry of a matrix. Each takes a size."""

import cvxpy as cp
import numpy as np


def _graph(n: int, density: float, seed: int) -> np.ndarray:
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < density, 1)
    return upper | upper.T


def _schrijver(is_edge: np.ndarray) -> cp.Problem:
    X = cp.Variable(is_edge.shape, PSD=True)
    return cp.Problem(
        cp.Maximize(cp.sum(X)), [X[np.nonzero(np.triu(is_edge))] == 0, cp.trace(X) == 1, X >= 0]
    )


def theta_plus(n: int = 100, seed: int = 1) -> cp.Problem:
    return _schrijver(_graph(n, 0.2, seed))


def binary_code(n: int = 128, distance: int = 3) -> cp.Problem:
    """Schrijver's theta bounds a code on log₂ n bits."""
    apart = np.bitwise_count(np.arange(n)[:, None] ^ np.arange(n))
    return _schrijver((apart > 0) & (apart < distance))


def clustering(n: int = 100, seed: int = 1, groups: int = 3) -> cp.Problem:
    """Peng and Wei's relaxation of k-means."""
    rng = np.random.default_rng(seed)
    points = 2 * rng.normal(size=(groups, 5))[rng.integers(groups, size=n)] + rng.normal(size=(n, 5))
    squares = np.sum(points**2, axis=1)
    distances = squares[:, None] + squares - 2 * points @ points.T
    np.fill_diagonal(distances, 0.0)
    X = cp.Variable((n, n), PSD=True)
    rules = [cp.sum(X, axis=0) == 1, cp.trace(X) == groups, X >= 0]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(distances, X))), rules)


def graphical_lasso(n: int = 50, seed: int = 1) -> cp.Problem:
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(3 * n, n + 1))
    covariance = np.cov((samples[:, 1:] - samples[:, :-1] / 2).T)
    K = cp.Variable((n, n), symmetric=True)
    return cp.Problem(
        cp.Maximize(cp.log_det(K) - cp.sum(cp.multiply(covariance, K)) - cp.sum(cp.abs(K)) / 10)
    )


def ppt_state(n: int = 48, seed: int = 2) -> cp.Problem:
    """The state with a positive partial transpose that has most weight on two random vectors."""
    V = np.random.default_rng(seed).normal(size=(n, 2, 2)) @ [1, 1j]
    projector = V @ V.conj().T / np.sum(np.abs(V) ** 2)
    rho = cp.Variable((n, n), hermitian=True)
    rules = [rho >> 0, cp.partial_transpose(rho, (6, n // 6), 0) >> 0, cp.real(cp.trace(rho)) == 1]
    return cp.Problem(cp.Maximize(cp.real(cp.trace(projector @ rho))), rules)


def assignment(n: int = 8, seed: int = 1) -> cp.Problem:
    """Povh and Rendl's relaxation of a quadratic assignment of n items. The matrix has the order n²."""
    rng = np.random.default_rng(seed)
    flows = np.triu(rng.integers(0, 10, (n, n)), 1)
    places = rng.integers(0, 10, (n, 2))
    cost = np.kron(np.abs(places[:, None] - places).sum(axis=2), flows + flows.T)
    Y = cp.Variable((n * n, n * n), PSD=True)
    rules = [cp.partial_trace(Y, (n, n), axis) == np.eye(n) for axis in (0, 1)]
    ones = np.kron(np.eye(n), np.ones((1, n)))
    rules += [ones @ Y @ ones.T == 1, Y >= 0]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, Y))), rules)


def binary_quadratic(n: int = 100, seed: int = 1) -> cp.Problem:
    """The doubly nonnegative relaxation of minimising zᵀQz over z ∈ {0, 1}ⁿ."""
    Q = np.triu(np.random.default_rng(seed).integers(-100, 101, (n, n)) * _graph(n, 0.3, seed + 1))
    Q = np.pad(Q + Q.T, (1, 0))
    Y = cp.Variable((n + 1, n + 1), PSD=True)
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(Q, Y))), [Y[0, 0] == 1, cp.diag(Y)[1:] == Y[0, 1:], Y >= 0]
    )


def three_cut(n: int = 100, seed: int = 1) -> cp.Problem:
    """Frieze and Jerrum's relaxation of cutting a graph into three parts."""
    X = cp.Variable((n, n), PSD=True)
    cut = cp.sum(cp.multiply(_graph(n, 0.1, seed) / 3, 1 - X))
    return cp.Problem(cp.Maximize(cut), [cp.diag(X) == 1, X >= -0.5])


def communities(n: int = 100, seed: int = 1) -> cp.Problem:
    """Four planted groups, with bounds on both sides."""
    group = np.arange(n) % 4
    is_edge = np.where(group[:, None] == group, _graph(n, 0.4, seed), _graph(n, 0.15, seed + 1))
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(is_edge - is_edge.mean(), X))), [X >= 0, X <= 1])


def sparse_component(n: int = 60, seed: int = 1) -> cp.Problem:
    """Sparse principal component analysis, with a penalty on the entries."""
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(2 * n, n)) + rng.normal(size=(2 * n, 1)) * (np.arange(n) < 8)
    X = cp.Variable((n, n), PSD=True)
    gain = cp.sum(cp.multiply(np.cov(samples.T), X)) - 0.2 * cp.sum(cp.abs(X))
    return cp.Problem(cp.Maximize(gain), [cp.trace(X) == 1])


def correlation(n: int = 100, seed: int = 1) -> cp.Problem:
    """The nearest correlation matrix with bounded entries. It has a long second-order cone."""
    G = np.random.default_rng(seed).uniform(-1, 1, (n, n))
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.norm(X - (G + G.T) / 2, "fro")), [cp.diag(X) == 1, X >= -0.2])


def robust_components(n: int = 40, seed: int = 1) -> cp.Problem:
    """Splits a matrix into one of low rank and a sparse one."""
    rng = np.random.default_rng(seed)
    M = rng.normal(size=(n, 2)) @ rng.normal(size=(2, n)) + 5 * (rng.random((n, n)) < 0.1)
    L = cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(L) + cp.sum(cp.abs(M - L)) / n**0.5))


MODELS = {
    model.__name__: model
    for model in (
        *(clustering, theta_plus, binary_code, graphical_lasso, ppt_state, assignment, binary_quadratic),
        *(three_cut, communities, sparse_component, correlation, robust_components),
    )
}
