"""The primal-dual step in one compiled call, for a problem so small that Python would take most of the time.

It is the step of `embedding`, `correctors` and `scaling`, and one test holds both to the same iterates. Here
the scaled matrices RᵀAᵢR are formed outright as the columns of G = QU, so Δ = UᵀU is never formed, and a move
holds y = Ud. The kernels use only + − × ÷ and √, in a fixed order, so they suit any arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.tiny import factor_square, least_eigenvalue
from sparsesdp.blocks.tiny_spectra import eigenpairs, expanded, product
from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.methods.primal_dual.correctors import (
    FAR_ENOUGH,
    LEAST_SIGMA,
    MOST_CORRECTORS,
    SPREAD,
    aimed_progress,
    step_length,
)
from sparsesdp.methods.primal_dual.embedding import REFINEMENTS
from sparsesdp.methods.primal_dual.scaling import BACKTRACK, BACKTRACKS
from sparsesdp.newton.direct import TRUSTED_PIVOT
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import index, kernel

DEPENDENT = 1e-31  # A column of G is dropped if less than this share of its square is left, which is noise.

_step_length = kernel(exact=True)(step_length)
_aimed_progress = kernel(exact=True)(aimed_progress)


class Layout(NamedTuple):
    """The squares, and the entries of every Aᵢ, of C and of I, sorted by square and then by matrix."""

    orders: Ints
    corners: Ints
    diagonal: Ints  # the places of the diagonal entries in a full matrix
    upper: Ints  # the place of each row of G, and of its mirror image
    lower: Ints
    weights: Floats  # √2 off the diagonal, so that G's columns have the matrices' inner products
    starts: Ints  # of each square's entries
    matrix: Ints
    i: Ints
    j: Ints
    values: Floats
    b: Floats

    @classmethod
    def of(cls, cone: Cone) -> "Layout":
        lmi = cone.lmi
        orders = cone.orders.astype(np.int64)
        corners = starts_of(orders**2)
        square = owners(orders**2)
        i, j = np.divmod(np.arange(cone.size) - corners[square], orders[square])
        upper = np.flatnonzero(i <= j).astype(np.int64)
        lower = (corners[square] + j * orders[square] + i)[upper].astype(np.int64)
        in_c = np.flatnonzero(lmi.c)
        place = cone.place[np.concatenate((lmi.A.indices, in_c, lmi.diagonal))]
        matrix = owners(np.append(np.diff(lmi.A.indptr), (len(in_c), lmi.n)))
        values = np.concatenate((lmi.A.data, lmi.c[in_c], np.ones(lmi.n)))
        order = np.argsort(square[place], kind="stable")
        place = place[order]
        starts = starts_of(np.bincount(square[place]))
        return cls(
            orders,
            corners,
            cone.full_diagonal,
            upper,
            lower,
            np.where(upper == lower, 1.0, math.sqrt(2)),
            starts,
            matrix[order],
            i[place],
            j[place],
            values[order],
            np.array(lmi.b),
        )


def predicted_seconds(cone: Cone) -> float:
    """Of a step; infinite for a problem with other cones, a large block or kept equalities."""
    if cone.vectors or cone.lmi.subspace or cone.orders.max() > rates.TINY_ORDER:
        return math.inf
    m = cone.lmi.m
    return (cone.size * m * (m + 50) + 300 * float(np.sum(cone.orders**3))) / rates.VECTOR_FLOPS


class System(NamedTuple):
    """The equations at one iterate. Vectors of length m are in Q's coordinates, but for `residual`."""

    G: Floats  # with C and I as two more columns
    Q: Floats
    U: Floats
    spectrum: Floats
    residual: Floats
    missing: Floats  # U⁻ᵀ residual
    of_shift: Floats
    shift: Floats  # rI, full and scaled
    y_per_t: Floats
    dB_per_t: Floats
    kappa: float
    mu: float
    per_gamma: float
    per_t: float


class Move(NamedTuple):
    y: Floats
    t: float
    dkappa: float
    gamma: float
    extra: float
    dB: Floats
    dY: Floats


@kernel(exact=True)
def step(
    layout: Layout,
    x: Floats,
    r: float,
    kappa: float,
    R: Floats,
    spectrum: Floats,
    must_centre: bool,
    lag: float,
    settled: float,
) -> tuple[float, int, int, Floats, float, float, Floats, Floats, Floats]:
    """α, the counts of correctors and backtracks, and the new x, r, κ, R, Λ and Y. α is 0 on failure.

    Y's residual lags if its norm exceeds `lag`. B is formed afresh when r falls below `settled`.
    """
    system = _system(layout, R, spectrum, r, kappa)
    correctors = 0
    if must_centre:
        X = np.zeros(len(R))
        root = math.sqrt(system.mu)
        for row in range(len(spectrum)):
            X[layout.diagonal[row]] = 2 * (root - spectrum[row])
        move = _move(layout, system, X, 2 * (root * math.sqrt(kappa) - kappa), 0.0, 0.0)
    else:
        move, correctors = _corrected(layout, system, _dot(system.residual, system.residual) > lag * lag)
    move = _refined(layout, system, move)
    alpha = _step_length(move.gamma, _reach(layout, system, move))
    d = _backward(system.U, move.y)
    for backtracks in range(BACKTRACKS):
        tau = 1 + alpha * move.t
        if not 0 < tau < math.inf:
            break
        new_x = _sum(1.0, x, alpha / tau, d)
        new_r = r * (1 - alpha * move.gamma) / tau
        B = _plus(layout, 1 / tau, spectrum, alpha / tau, move.dB)
        if new_r < settled <= r:
            coefficients = np.full(len(x) + 2, -1.0)
            for i in range(len(x)):
                coefficients[i] = new_x[i]
            coefficients[-1] = new_r
            B = _combine(layout, system.G, coefficients)
        Y = _plus(layout, 1 / tau, spectrum, alpha / tau, move.dY)
        new_R = np.empty(len(R))
        new_spectrum = np.empty(len(spectrum))
        if _rescale(layout, R, B, Y, new_R, new_spectrum):
            new_kappa = (kappa + alpha * move.dkappa) / tau
            return alpha, correctors, backtracks, new_x, new_r, new_kappa, new_R, new_spectrum, Y
        alpha *= BACKTRACK
    return 0.0, correctors, BACKTRACKS, x, r, kappa, R, spectrum, R


@kernel(exact=True)
def _system(layout: Layout, R: Floats, spectrum: Floats, r: float, kappa: float) -> System:
    m = len(layout.b)
    G = _scaled_matrices(layout, R)
    Q, U, pivot = _orthogonalised(G, m)
    if pivot < TRUSTED_PIVOT:  # Q has then lost its orthogonality, which a second pass restores.
        Q, again, _ = _orthogonalised(Q, m)
        U = product(again, U, False)
    only_shift = np.zeros(m + 2)
    only_shift[-1] = r
    shift = _combine(layout, G, only_shift)
    traces = _traces(layout, G, _plus(layout, 1.0, spectrum, 0.0, shift))
    residual = _sum(1.0, layout.b, -1.0, traces)
    missing = _forward(U, residual)
    of_shift = _traces(layout, Q, shift)
    y_per_t = _sum(1.0, _sum(1.0, missing, 1.0, of_shift), -2.0, _forward(U, layout.b))
    dB_per_t = _plus(layout, 1.0, spectrum, 1.0, _sum(1.0, _combine(layout, Q, y_per_t), -1.0, shift))
    gap = _dot(spectrum, spectrum)
    mu = (gap + kappa) / (len(spectrum) + 1)
    per_gamma = kappa + gap - _dot(shift, shift)
    per_t = kappa + _dot(dB_per_t, dB_per_t)
    return System(
        G, Q, U, spectrum, residual, missing, of_shift, shift, y_per_t, dB_per_t, kappa, mu, per_gamma, per_t
    )


@kernel(exact=True)
def _move(layout: Layout, system: System, X: Floats, k: float, gamma: float, extra: float) -> Move:
    y = _sum(
        1.0, _traces(layout, system.Q, X), 1.0, _sum(gamma, system.of_shift, -gamma - extra, system.missing)
    )
    S_times_X = -_dot(system.shift, X)
    for row in range(len(system.spectrum)):
        S_times_X += system.spectrum[row] * X[layout.diagonal[row]]
    price = _dot(system.missing, y) + _dot(system.of_shift, y)
    t = (k + price + S_times_X + gamma * system.per_gamma) / system.per_t
    dB = _sum(1.0, _combine(layout, system.Q, y), 1.0, _sum(t, system.dB_per_t, -gamma, system.shift))
    return Move(
        _sum(1.0, y, t, system.y_per_t), t, k - t * system.kappa, gamma, extra, dB, _sum(1.0, X, -1.0, dB)
    )


@kernel(exact=True)
def _corrected(layout: Layout, system: System, y_lags: bool) -> tuple[Move, int]:
    spectrum = system.spectrum
    predictor = _move(
        layout, system, _plus(layout, -1.0, spectrum, 0.0, system.shift), -system.kappa, 1.0, 0.0
    )
    short = 1 - min(_reach(layout, system, predictor), 1.0)
    sigma = max(short * short, LEAST_SIGMA)
    target = sigma * system.mu
    X = np.empty(len(predictor.dB))
    for square in range(len(layout.orders)):
        dB = _square(layout, predictor.dB, square)
        _copy(product(dB, dB, False), _square(layout, X, square))
    X = _sum(1.0, _divided(layout, spectrum, X), 1.0, predictor.dB)
    for row in range(len(spectrum)):
        X[layout.diagonal[row]] += target / spectrum[row] - spectrum[row]
    k = target - system.kappa - predictor.t * predictor.dkappa
    move = _move(layout, system, X, k, 1 - sigma, sigma if y_lags else 0.0)
    reach = _reach(layout, system, move)
    count = 0
    while count < MOST_CORRECTORS and 0 < reach * move.gamma <= FAR_ENOUGH:
        count += 1
        corrector = _centrality(layout, system, move, reach)
        before = reach
        for trial in (_added(move, 1.0, corrector), _added(move, 0.5, corrector)):
            further = _reach(layout, system, trial)
            if further > reach:
                move = trial
                reach = further
        if reach < 1.01 * before:
            break
    return move, count


@kernel(exact=True)
def _centrality(layout: Layout, system: System, move: Move, reach: float) -> Move:
    progress = _aimed_progress(reach * move.gamma)
    alpha = progress / move.gamma
    target = (1 - progress) * system.mu
    B = _plus(layout, 1.0, system.spectrum, alpha, move.dB)
    Y = _plus(layout, 1.0, system.spectrum, alpha, move.dY)
    X = np.empty(len(B))
    for square in range(len(layout.orders)):
        both = product(_square(layout, B, square), _square(layout, Y, square), False)
        values, Q = eigenpairs(both)
        for i in range(len(values)):
            values[i] = _change(values[i], target) / alpha
        expanded(Q, values, _square(layout, X, square))
    k = _change((1 + alpha * move.t) * (system.kappa + alpha * move.dkappa), target) / alpha
    return _move(layout, system, _divided(layout, system.spectrum, X), k, 0.0, 0.0)


@kernel(exact=True)
def _change(value: float, target: float) -> float:
    return max(min(max(value, target / SPREAD), target * SPREAD) - value, -target * SPREAD)


@kernel(exact=True)
def _added(move: Move, weight: float, other: Move) -> Move:
    """`other` removes no residual."""
    y = _sum(1.0, move.y, weight, other.y)
    dB = _sum(1.0, move.dB, weight, other.dB)
    dY = _sum(1.0, move.dY, weight, other.dY)
    return Move(
        y, move.t + weight * other.t, move.dkappa + weight * other.dkappa, move.gamma, move.extra, dB, dY
    )


@kernel(exact=True)
def _refined(layout: Layout, system: System, move: Move) -> Move:
    wanted = _sum(move.t, layout.b, move.gamma + move.extra, system.residual)
    excess = _sum(-1.0, wanted, 1.0, _traces(layout, system.G, move.dY))
    for _ in range(REFINEMENTS):
        y = _forward(system.U, excess)
        dB = _combine(layout, system.Q, y)
        left = _sum(1.0, excess, -1.0, _traces(layout, system.G, dB))
        if not _dot(left, left) < _dot(excess, excess):
            break
        excess = left
        move = _added(move, 1.0, Move(y, 0.0, 0.0, 0.0, 0.0, dB, _sum(-1.0, dB, 0.0, dB)))
    return move


@kernel(exact=True)
def _reach(layout: Layout, system: System, move: Move) -> float:
    fall = max(-move.t, -move.dkappa / system.kappa)
    scales = np.empty(len(system.spectrum))
    for row in range(len(scales)):
        scales[row] = 1 / math.sqrt(system.spectrum[row])
    E = np.empty(len(move.dB))
    for M in (move.dB, move.dY):
        first = 0
        for square in range(len(layout.orders)):
            k = layout.orders[square]
            for i in range(k):
                at = layout.corners[square] + i * k
                for j in range(k):
                    E[index(at + j)] = M[index(at + j)] * (scales[first + i] * scales[index(first + j)])
            first += k
        fall = max(fall, -least_eigenvalue(layout.orders, layout.corners, E, np.empty(len(E))))
    return 1 / fall if fall > 0 else math.inf


@kernel(exact=True)
def _rescale(layout: Layout, R: Floats, B: Floats, Y: Floats, new_R: Floats, spectrum: Floats) -> bool:
    """As `blocks.algebra`. It also overwrites Y with the new R Λ Rᵀ."""
    first = 0
    for square in range(len(layout.orders)):
        k = layout.orders[square]
        if not factor_square(Y, layout.corners[square], k):
            return False
        K = _square(layout, Y, square)
        for i in range(k):
            for j in range(i):
                K[j, i] = 0.0
        values, Q = eigenpairs(product(K, product(_square(layout, B, square), K, False), True))
        RK = product(_square(layout, R, square), K, False)
        root = _square(layout, new_R, square)
        columns = np.empty((k, k))
        for j in range(k):
            if not 0 < values[j] < math.inf:
                return False
            spectrum[first + j] = values[j] = math.sqrt(values[j])
            for i in range(k):
                root[i, j] = columns[j, i] = _dot(RK[i], Q[j]) / math.sqrt(values[j])
        expanded(columns, values, K)
        first += k
    return True


@kernel(exact=True)
def _scaled_matrices(layout: Layout, R: Floats) -> Floats:
    G = np.zeros((len(layout.upper), len(layout.b) + 2))
    first = 0
    for square in range(len(layout.orders)):
        root = _square(layout, R, square)
        k = len(root)
        entry = layout.starts[square]
        while entry < layout.starts[square + 1]:
            matrix = layout.matrix[entry]
            A = np.zeros((k, k))
            while entry < layout.starts[square + 1] and layout.matrix[entry] == matrix:
                A[layout.i[entry], layout.j[entry]] = A[layout.j[entry], layout.i[entry]] = layout.values[
                    entry
                ]
                entry += 1
            scaled = product(product(A, root, False), root, True)
            row = first
            for i in range(k):
                for j in range(i, k):
                    G[row, matrix] = layout.weights[row] * scaled[i, j]
                    row += 1
        first += k * (k + 1) // 2
    return G


@kernel(exact=True)
def _orthogonalised(G: Floats, m: int) -> tuple[Floats, Floats, float]:
    """Q and U of the first m columns by modified Gram–Schmidt, and Δ's least relative pivot."""
    Q = np.empty((len(G), m))
    U = np.zeros((m, m))
    squares = np.zeros(m)
    pivot = 1.0
    for row in range(len(G)):
        for j in range(m):
            Q[row, j] = G[row, j]
            squares[j] += G[row, j] * G[row, j]
    for i in range(m):
        products = np.zeros(m - i)
        for row in range(len(Q)):
            own = Q[row, i]
            if own != 0:
                for j in range(m - i):
                    products[j] += own * Q[row, index(i + j)]
        scale = 1 / math.sqrt(products[0]) if products[0] > DEPENDENT * squares[i] else 0.0
        for j in range(m - i):
            products[j] *= scale
            U[i, i + j] = products[j]
        if scale > 0:
            pivot = min(pivot, U[i, i] * U[i, i] / squares[i])
        for row in range(len(Q)):
            own = Q[row, i] * scale
            if own != 0:
                for j in range(m - i):
                    Q[row, index(i + j)] -= own * products[j]
            Q[row, i] = own
    return Q, U, pivot


@kernel(exact=True)
def _forward(U: Floats, v: Floats) -> Floats:
    """U⁻ᵀv."""
    out = v.copy()
    for i in range(len(v)):
        own = out[i] / U[i, i] if U[i, i] > 0 else 0.0
        out[i] = own
        for j in range(i + 1, len(v)):
            out[index(j)] -= own * U[i, index(j)]
    return out


@kernel(exact=True)
def _backward(U: Floats, y: Floats) -> Floats:
    """U⁻¹y."""
    out = np.empty(len(y))
    for i in range(len(y) - 1, -1, -1):
        out[i] = (y[i] - _dot(U[i, i + 1 :], out[i + 1 :])) / U[i, i] if U[i, i] > 0 else 0.0
    return out


@kernel(exact=True)
def _traces(layout: Layout, G: Floats, M: Floats) -> Floats:
    """The inner products of a full matrix with the first m columns."""
    out = np.zeros(len(layout.b))
    for row in range(len(G)):
        entry = layout.weights[row] * M[layout.upper[row]]
        for j in range(len(out)):
            out[j] += entry * G[row, j]
    return out


@kernel(exact=True)
def _combine(layout: Layout, G: Floats, y: Floats) -> Floats:
    """Gy, as a full matrix."""
    out = np.empty(layout.corners[-1])
    for row in range(len(G)):
        out[layout.upper[row]] = out[layout.lower[row]] = _dot(G[row], y) / layout.weights[row]
    return out


@kernel(exact=True)
def _divided(layout: Layout, spectrum: Floats, M: Floats) -> Floats:
    """The X with Λ∘X = M, in place."""
    first = 0
    for square in range(len(layout.orders)):
        X = _square(layout, M, square)
        for i in range(len(X)):
            for j in range(len(X)):
                X[i, j] /= (spectrum[first + i] + spectrum[index(first + j)]) / 2
        first += len(X)
    return M


@kernel(exact=True)
def _plus(layout: Layout, weight: float, spectrum: Floats, factor: float, M: Floats) -> Floats:
    """weight · Λ + factor · M."""
    out = _sum(factor, M, 0.0, M)
    for row in range(len(spectrum)):
        out[layout.diagonal[row]] += weight * spectrum[row]
    return out


@kernel(exact=True)
def _square(layout: Layout, M: Floats, square: int) -> Floats:
    k = layout.orders[square]
    return M[layout.corners[square] : layout.corners[square + 1]].reshape(k, k)


@kernel(exact=True)
def _copy(M: Floats, out: Floats) -> None:
    for i in range(len(M)):
        for j in range(len(M)):
            out[i, j] = M[i, j]


@kernel(exact=True)
def _sum(a: float, u: Floats, c: float, v: Floats) -> Floats:
    out = np.empty(len(u))
    for k in range(len(u)):
        out[k] = a * u[k] + c * v[k]
    return out


@kernel(exact=True)
def _dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for k in range(len(u)):
        total += u[k] * v[k]
    return total
