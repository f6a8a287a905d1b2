"""Small dense problems whose answer is known, and checks of a result that share no code with the solver."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from sparsesdp import Problem, solve

TOL = 1e-7  # the solver's default
ROUNDING = 1e-12  # the checks sum in another order than the solver


@dataclass(frozen=True)
class Model:
    """C and A are dense over all blocks; `sizes` cuts them up."""

    sizes: tuple
    C: np.ndarray
    A: np.ndarray
    b: np.ndarray
    optimum: float | None = None
    equalities: dict = field(default_factory=dict)  # E and f

    def blocks(self, M):
        ends = np.cumsum(np.abs(self.sizes))
        squares = [M[end - abs(k) : end, end - abs(k) : end] for k, end in zip(self.sizes, ends, strict=True)]
        return [S if k > 0 else S.diagonal() for k, S in zip(self.sizes, squares, strict=True)]

    def problem(self):
        return Problem(self.blocks(self.C), [self.blocks(Ai) for Ai in self.A], self.b, **self.equalities)

    def solve(self, **settings):
        return solve(self.problem(), threads=1, tol=TOL, **settings)

    def combine(self, x):
        return np.tensordot(x, self.A, 1)

    def traces(self, Y):
        return np.tensordot(self.A, Y, 2)

    def with_inequalities(self, G, h):
        """Also Gx ≥ h, in a diagonal block of its own."""
        A = np.array([block_diag(Ai, np.diag(g)) for Ai, g in zip(self.A, G.T, strict=True)])
        return replace(self, sizes=(*self.sizes, -len(h)), C=block_diag(self.C, np.diag(h)), A=A)

    def with_combinations(self, T):
        """A new variable for each row of T, whose matrix and cost are that combination of the others'."""
        return replace(self, A=np.concatenate((self.A, self.combine(T))), b=np.append(self.b, T @ self.b))

    def shuffled(self, random):
        starts = np.cumsum(np.abs(self.sizes)) - np.abs(self.sizes)
        blocks, variables = random.permutation(len(self.sizes)), random.permutation(len(self.b))
        rows = np.concatenate([starts[k] + random.permutation(abs(self.sizes[k])) for k in blocks])
        C, A = self.C[rows][:, rows], self.A[variables][:, rows][:, :, rows]
        return replace(self, sizes=tuple(self.sizes[k] for k in blocks), C=C, A=A, b=self.b[variables])

    def rescaled(self, random, decades):
        d, s = (10 ** random.uniform(-decades, decades, k) for k in (len(self.C), len(self.b)))
        both = np.sqrt(np.outer(d, d))
        return replace(self, C=self.C * both, A=self.A * both * s[:, None, None], b=self.b * s)

    def as_one_block(self):
        return replace(self, sizes=(len(self.C),))


def block_mask(sizes):
    return block_diag(*(np.ones((k, k)) if k > 0 else np.eye(-k) for k in sizes))


def pattern(shape, n, random):
    i, j = np.indices((n, n))
    upper = {
        "band": j - i <= 2,
        "arrow": j >= n - 2,
        "tree": i == (random.random(n) * np.arange(n)).astype(int),
        "random": random.random((n, n)) < 2.5 / n,
    }[shape] & (i < j)
    return 1.0 * (upper | upper.T | (i == j))


def symmetric(random, mask, *count):
    M = random.standard_normal((*count, *mask.shape))
    return (M + M.swapaxes(-1, -2)) * mask


def gram(V):
    product = V @ V.T
    return (product + product.T) / 2


def complementary(random, sizes, degenerate=False):
    """Semidefinite B and Y with BY = 0. If degenerate, their ranks fall short of the order."""
    B, Y = [], []
    for k in sizes:
        Q = np.linalg.qr(random.standard_normal((k, k)))[0] if k > 0 else np.eye(-k)
        Q, rank = Q * random.uniform(0.7, 1.5, abs(k)), random.integers(1, max(abs(k), 2))
        Y.append(gram(Q[:, :rank]))
        B.append(gram(Q[:, rank + degenerate :]))
    return block_diag(*B), block_diag(*Y)


def around(sizes, A, x, B, Y):
    """The problem that x and Y solve."""
    b = np.tensordot(A, Y, 2)
    return Model(tuple(sizes), np.tensordot(x, A, 1) - B, A, b, float(b @ x))


def optimal(random, sizes=(4, -3, 3), m=6, degenerate=False):
    """A model, and its optimal x. The first matrix is the identity, so some x is strictly feasible."""
    A, x = symmetric(random, block_mask(sizes), m), random.standard_normal(m)
    A[0] = np.eye(A.shape[1])
    return around(sizes, A, x, *complementary(random, sizes, degenerate)), x


def on_pattern(random, mask, m=6):
    """One sparse block, whose optimal Y is of rank one."""
    n = len(mask)
    A, v = symmetric(random, mask, m), random.uniform(0.5, 2, n) * random.choice([-1, 1], n)
    A[0], weights = np.eye(n), np.abs(symmetric(random, mask))
    B = (np.diag(weights.sum(axis=1)) - weights) / np.outer(v, v)
    return around((n,), A, random.standard_normal(m), B, np.outer(v, v))


def with_equalities(random, model, x, E):
    """x stays optimal, and the equalities bind."""
    b = model.b + E.T @ random.standard_normal(len(E))
    return replace(model, b=b, optimum=float(b @ x), equalities={"E": E, "f": E @ x})


def as_inequalities(model, factor=1.0):
    E, f = model.equalities["E"], model.equalities["f"]
    return replace(model, equalities={}).with_inequalities(np.r_[E, -factor * E], np.r_[f, -factor * f])


def on_a_face(random, W, sign=1, m=4):
    """No Y is strictly feasible: the last matrix is ±WWᵀ and costs nothing."""
    n = len(W)
    v = random.standard_normal(n)
    v -= W @ np.linalg.lstsq(W, v)[0]
    A = symmetric(random, np.ones((n, n)), m)
    A[0], A[-1] = np.eye(n), sign * gram(W)
    x, B = random.standard_normal(m), np.eye(n) - np.outer(v, v) / (v @ v)
    model = around((n,), A, x, B, np.outer(v, v))
    return replace(model, b=np.append(model.b[:-1], 0.0))


def infeasible(random, mask, sizes, rank=None, m=4):
    """A Y of this rank proves it, and another Y is strictly feasible."""
    n = len(mask)
    Y = gram(random.standard_normal((n, rank or 2 * n))) * mask
    A, C = symmetric(random, mask, m), symmetric(random, mask)
    A -= np.tensordot(A, Y, 2)[:, None, None] * Y / np.sum(Y * Y)
    C += (np.linalg.norm(Y) - np.sum(C * Y)) * Y / np.sum(Y * Y)
    return Model(tuple(sizes), C, A, np.trace(A, axis1=1, axis2=2))


def unbounded(random, mask, sizes, strict=True, m=4):
    """x = 0 is strictly feasible, and along some ray B grows by a definite or a singular matrix."""
    n = len(mask)
    weights = np.abs(symmetric(random, mask))
    H = np.diag(weights.sum(axis=1) + strict) - weights
    A, ray, b = symmetric(random, mask, m), random.uniform(0.5, 2, m), random.standard_normal(m)
    A[-1] = (H - np.tensordot(ray[:-1], A[:-1], 1)) / ray[-1]
    return Model(tuple(sizes), -np.eye(n), A, b - (1 + b @ ray) * ray / (ray @ ray))


def dense_Y(result):
    return block_diag(*(np.diag(Y) if Y.ndim == 1 else Y for Y in result.Y))


def violation(M):
    return max(0.0, -np.linalg.eigvalsh(M)[0])


def equalities_of(model):
    return model.equalities.get("E", np.zeros((0, len(model.b)))), model.equalities.get("f", np.zeros(0))


def dimacs(model, x, Y, multipliers=()):
    (E, f), B = equalities_of(model), model.combine(x) - model.C
    objective, bound = model.b @ x, np.sum(model.C * Y) + f @ multipliers
    b_scale, c_scale = (1 + np.abs(data).max(initial=0) for data in (model.b, np.append(model.C, f)))
    gap_scale = 1 + abs(objective) + abs(bound)
    return np.array(
        [
            np.linalg.norm(model.traces(Y) + E.T @ multipliers - model.b) / b_scale,
            violation(Y) / b_scale,
            0.0,
            np.abs(E @ x - f).max(initial=violation(B)) / c_scale,
            (objective - bound) / gap_scale,
            (np.sum(B * Y) + (E @ x - f) @ multipliers) / gap_scale,
        ]
    )


def assert_solved(model, result):
    assert result.status == "optimal", (result.status, result.dimacs)
    errors = dimacs(model, result.x, dense_Y(result), result.multipliers)
    assert np.abs(errors).max() <= TOL + ROUNDING, errors
    assert abs(result.objective - model.optimum) <= 100 * TOL * (1 + abs(model.optimum))


def assert_infeasible(model, result):
    assert result.status == "infeasible", result.status
    (E, f), Y, multipliers = equalities_of(model), dense_Y(result), result.multipliers
    root = np.sqrt(Y.diagonal())
    terms = np.tensordot(np.abs(model.A), np.outer(root, root), 2) + np.abs(E.T) @ np.abs(multipliers)
    assert abs(np.sum(model.C * Y) + f @ multipliers - 1) <= TOL
    assert np.all(np.abs(model.traces(Y) + E.T @ multipliers) <= TOL * terms)
    assert violation(Y) <= TOL * np.abs(Y).max()


def assert_unbounded(model, result):
    assert result.status == "unbounded", result.status
    (E, _), x = equalities_of(model), result.x
    assert abs(model.b @ x + 1) <= TOL
    assert violation(model.combine(x)) <= TOL * np.tensordot(np.abs(x), np.abs(model.A), 1).max()
    assert np.all(np.abs(E @ x) <= TOL * (np.abs(E) @ np.abs(x)))


def ran(result, words):
    """Whether a step of presolve says these words."""
    return any(words in summary for summary in result.plan.presolve)
