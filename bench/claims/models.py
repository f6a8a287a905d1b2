"""Small models whose answer is planted or known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator


@dataclass(frozen=True)
class Model:
    """Minimise bᵀx + constant. Each constraint lists its constant first, and then a coefficient a variable.

    So a block M asks Σ xᵢM[i + 1] − M[0] ⪰ 0, and a row g asks g[1:]·x ≥ g[0], or equality. Blocks may be
    Hermitian.
    """

    b: np.ndarray
    blocks: tuple[np.ndarray, ...]
    inequalities: np.ndarray
    equalities: np.ndarray
    x: np.ndarray  # optimal where there is an optimum, and else just a point of the usual size
    constant: float = 0.0
    status: str = "optimal"
    unit: float = 1.0  # the objective's usual size, against which an optimum near 0 is measured

    @property
    def optimum(self) -> float:
        return float(self.b @ self.x) + self.constant


def model_of(b, x, blocks=(), inequalities=None, equalities=None, status="optimal") -> Model:
    rows = [np.zeros((0, len(b) + 1)) if part is None else part for part in (inequalities, equalities)]
    return Model(np.array(b, float), tuple(blocks), *rows, np.array(x, float), status=status)


def gaussian(random: Generator, *shape: int, complex_: bool = False) -> np.ndarray:
    real = random.standard_normal(shape)
    return real + 1j * random.standard_normal(shape) if complex_ else real


def adjoint(M: np.ndarray) -> np.ndarray:
    return M.conj().swapaxes(-1, -2)


def hermitian(M: np.ndarray) -> np.ndarray:
    return (M + adjoint(M)) / 2


def traces(A: np.ndarray, Y: np.ndarray) -> np.ndarray:
    return np.einsum("kij,ji->k", A, Y).real


def through(x: np.ndarray, A: np.ndarray, slack: np.ndarray | float) -> np.ndarray:
    """The block with the coefficients A that has this slack at x."""
    return np.concatenate(((np.tensordot(x, A, 1) - slack)[None], A))


def rows_through(x: np.ndarray, G: np.ndarray, slack: np.ndarray | float = 0.0) -> np.ndarray:
    return through(x, G.T, slack).T


def planted(random: Generator, complex_: bool = False, degenerate: bool = False) -> Model:
    """Built around complementary B and Y. If degenerate, their ranks fall short of the order."""
    m = int(random.integers(3, 8))
    x = gaussian(random, m)
    b = np.zeros(m)
    blocks = []
    for n in random.integers(3, 7, random.integers(1, 3)):
        Q = np.linalg.qr(gaussian(random, n, n, complex_=complex_))[0] * random.uniform(0.7, 1.5, n)
        rank = random.integers(1, n - degenerate)
        B, Y = (hermitian(part @ adjoint(part)) for part in (Q[:, rank + degenerate :], Q[:, :rank]))
        A = hermitian(gaussian(random, m, n, n, complex_=complex_))
        A[0] = np.eye(n)  # so some x is strictly feasible
        blocks.append(through(x, A, B))
        b += traces(A, Y)
    G = gaussian(random, random.integers(4), m)
    E = gaussian(random, random.integers(3), m)
    G[:, 0] = 1.0
    E[:, 0] = 0.0
    active = random.random(len(G)) < 0.5
    b += active @ G + gaussian(random, len(E)) @ E
    return model_of(b, x, blocks, rows_through(x, G, 1.0 * ~active), rows_through(x, E))


def linear(random: Generator) -> Model:
    """A sparse linear program with bounds, at a vertex."""
    m = int(random.integers(2, 7))
    x = random.integers(0, 4, m).astype(float)
    G = np.vstack((np.eye(m), random.integers(0, 3, (m, m)) + np.eye(m)))
    active = random.permutation(2 * m) < m
    return model_of(active @ G, x, (), rows_through(x, G, 1.0 * ~active))


def largest_eigenvalue(random: Generator, complex_: bool = False) -> Model:
    n = int(random.integers(2, 9))
    C = hermitian(gaussian(random, n, n, complex_=complex_))
    return model_of([1], np.linalg.eigvalsh(C)[-1:], [np.array([C, np.eye(n)])])


def odd_cycle(random: Generator) -> Model:
    """The Lovász number of a cycle of odd length n is n·cos(π/n) / (1 + cos(π/n))."""
    n = int(random.choice([5, 7, 9]))
    edges = np.eye(n)[:, :, None] * np.roll(np.eye(n), 1, axis=1)[:, None, :]
    cos = np.cos(np.pi / n)
    x = np.array([n * cos, *[n / 2] * n]) / (1 + cos)
    return model_of(np.eye(n + 1)[0], x, [np.array([np.ones((n, n)), np.eye(n), *2 * hermitian(edges)])])


def bipartite_cut(random: Generator) -> Model:
    """The max-cut bound of a weighted path is the sum of its weights."""
    weights = random.uniform(0.5, 2, random.integers(3, 10))
    W = np.diag(weights, 1) + np.diag(weights, -1)
    units = [np.diag(row) for row in np.eye(len(W))]
    laplacian = np.diag(W.sum(axis=1)) - W
    return model_of(np.ones(len(W)), W.sum(axis=1) / 2, [np.array([laplacian / 4, *units])])


def resonance(random: Generator) -> Model:
    """The H∞ norm of ω²/(s² + 2ζωs + ω²) is 1/(2ζ√(1 − ζ²)). The bounded-real lemma gives it as a model."""
    omega = 10 ** random.uniform(-1, 3)
    zeta = random.uniform(0.05, 0.5)
    dynamics = np.array([[0, 1, 0, 0], [-(omega**2), -2 * zeta * omega, omega**2, 0]])
    P = np.array([[[0, 0], [0, 0]], [[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]], [[0, 0], [0, 0]]])
    lemma = -2 * hermitian(np.eye(4, 2) @ P @ dynamics)
    lemma[0, 0, 3] = lemma[0, 3, 0] = lemma[4, 2, 2] = lemma[4, 3, 3] = 1.0
    root = np.sqrt(1 - zeta**2)
    x = np.array([1 / omega, zeta / omega**2, 1 / omega**3, 0.5 / zeta]) / root
    return model_of([0, 0, 0, 1], x, [P.astype(float), lemma])


def least_squares(random: Generator, exact: bool = False) -> Model:
    """The least ‖Fu − f‖, as an arrow matrix. With `exact` that is 0."""
    k = int(random.integers(1, 4))
    F = gaussian(random, k + 3, k)
    f = F @ gaussian(random, k) + (0 if exact else gaussian(random, k + 3))
    u = np.linalg.lstsq(F, f)[0]
    arrows = np.zeros((k + 2, k + 4, k + 4))
    arrows[:-1, 0, 1:] = arrows[:-1, 1:, 0] = np.vstack((f, F.T))
    arrows[-1] = np.eye(k + 4)
    return model_of(np.eye(k + 1)[-1], [*u, np.linalg.norm(F @ u - f)], [arrows])


def moments(random: Generator) -> Model:
    """The least value of a quartic, by its moments. One order more than it needs leaves no interior Y."""
    order = int(random.integers(2, 4))
    quartic = np.polynomial.Polynomial([0, *gaussian(random, 3), 1])
    t = min(quartic.deriv().roots().real, key=quartic)
    degrees = np.add.outer(np.arange(order + 1), np.arange(order + 1))
    hankel = 1.0 * (degrees == np.arange(2 * order + 1)[:, None, None])
    hankel[0] *= -1
    b = np.append(quartic.coef[1:], np.zeros(2 * order - 4))
    return model_of(b, t ** np.arange(1, 2 * order + 1), [hankel])


def infeasible(random: Generator, complex_: bool = False) -> Model:
    """A definite Y proves it, and another Y is strictly feasible."""
    m = int(random.integers(2, 5))
    n = int(random.integers(3, 6))
    V = gaussian(random, n, 2 * n, complex_=complex_)
    M = gaussian(random, m + 1, n, n, complex_=complex_)
    Y = hermitian(V @ adjoint(V))
    M = hermitian(M)
    Y /= np.linalg.norm(Y)
    M -= (traces(M, Y) - np.eye(m + 1)[0])[:, None, None] * Y
    return model_of(traces(M[1:], np.eye(n)), gaussian(random, m), [M], status="infeasible")


def unbounded(random: Generator, complex_: bool = False) -> Model:
    """x is strictly feasible, and B grows by I along a ray on which the objective falls."""
    m = int(random.integers(2, 5))
    n = int(random.integers(3, 6))
    A = hermitian(gaussian(random, m, n, n, complex_=complex_))
    ray = random.uniform(0.5, 2, m)
    A[-1] = (np.eye(n) - np.tensordot(ray[:-1], A[:-1], 1)) / ray[-1]
    b, x = gaussian(random, 2, m)
    model = model_of(b, x, [through(x, A, np.eye(n))], status="unbounded")
    return replace(model, b=b - (1 + b @ ray) * ray / (ray @ ray))


FAMILIES: dict[str, Callable[[Generator], Model]] = {
    "planted": planted,
    "planted, Hermitian": partial(planted, complex_=True),
    "degenerate": partial(planted, degenerate=True),
    "degenerate, Hermitian": partial(planted, complex_=True, degenerate=True),
    "linear": linear,
    "largest eigenvalue": largest_eigenvalue,
    "largest eigenvalue, Hermitian": partial(largest_eigenvalue, complex_=True),
    "odd cycle": odd_cycle,
    "bipartite cut": bipartite_cut,
    "resonance": resonance,
    "least squares": least_squares,
    "exact fit": partial(least_squares, exact=True),
    "moments": moments,
    "infeasible": infeasible,
    "infeasible, Hermitian": partial(infeasible, complex_=True),
    "unbounded": unbounded,
}
