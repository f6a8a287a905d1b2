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
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.primal_dual.compact_algebra import (
    Layout,
    backward,
    combination,
    copy,
    divided,
    dot,
    forward,
    inner_products,
    mixed,
    orthogonalised,
    plus,
    scaled_matrices,
    view,
)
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

_step_length = kernel(exact=True)(step_length)
_aimed_progress = kernel(exact=True)(aimed_progress)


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
        move, correctors = _corrected(layout, system, dot(system.residual, system.residual) > lag * lag)
    move = _refined(layout, system, move)
    alpha = _step_length(move.gamma, _reach(layout, system, move))
    d = backward(system.U, move.y)
    for backtracks in range(BACKTRACKS):
        tau = 1 + alpha * move.t
        if not 0 < tau < math.inf:
            break
        new_x = mixed(1.0, x, alpha / tau, d)
        new_r = r * (1 - alpha * move.gamma) / tau
        B = plus(layout, 1 / tau, spectrum, alpha / tau, move.dB)
        if new_r < settled <= r:
            coefficients = np.full(len(x) + 2, -1.0)
            for i in range(len(x)):
                coefficients[i] = new_x[i]
            coefficients[-1] = new_r
            B = combination(layout, system.G, coefficients)
        Y = plus(layout, 1 / tau, spectrum, alpha / tau, move.dY)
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
    G = scaled_matrices(layout, R)
    Q, U, pivot = orthogonalised(G, m)
    if pivot < TRUSTED_PIVOT:  # Q has then lost its orthogonality, which a second pass restores.
        Q, again, _ = orthogonalised(Q, m)
        U = product(again, U, False)
    only_shift = np.zeros(m + 2)
    only_shift[-1] = r
    shift = combination(layout, G, only_shift)
    traces = inner_products(layout, G, plus(layout, 1.0, spectrum, 0.0, shift))
    residual = mixed(1.0, layout.b, -1.0, traces)
    missing = forward(U, residual)
    of_shift = inner_products(layout, Q, shift)
    y_per_t = mixed(1.0, mixed(1.0, missing, 1.0, of_shift), -2.0, forward(U, layout.b))
    dB_per_t = plus(layout, 1.0, spectrum, 1.0, mixed(1.0, combination(layout, Q, y_per_t), -1.0, shift))
    gap = dot(spectrum, spectrum)
    mu = (gap + kappa) / (len(spectrum) + 1)
    per_gamma = kappa + gap - dot(shift, shift)
    per_t = kappa + dot(dB_per_t, dB_per_t)
    return System(
        G, Q, U, spectrum, residual, missing, of_shift, shift, y_per_t, dB_per_t, kappa, mu, per_gamma, per_t
    )


@kernel(exact=True)
def _move(layout: Layout, system: System, X: Floats, k: float, gamma: float, extra: float) -> Move:
    y = mixed(
        1.0,
        inner_products(layout, system.Q, X),
        1.0,
        mixed(gamma, system.of_shift, -gamma - extra, system.missing),
    )
    S_times_X = -dot(system.shift, X)
    for row in range(len(system.spectrum)):
        S_times_X += system.spectrum[row] * X[layout.diagonal[row]]
    price = dot(system.missing, y) + dot(system.of_shift, y)
    t = (k + price + S_times_X + gamma * system.per_gamma) / system.per_t
    dB = mixed(1.0, combination(layout, system.Q, y), 1.0, mixed(t, system.dB_per_t, -gamma, system.shift))
    return Move(
        mixed(1.0, y, t, system.y_per_t), t, k - t * system.kappa, gamma, extra, dB, mixed(1.0, X, -1.0, dB)
    )


@kernel(exact=True)
def _corrected(layout: Layout, system: System, y_lags: bool) -> tuple[Move, int]:
    spectrum = system.spectrum
    predictor = _move(
        layout, system, plus(layout, -1.0, spectrum, 0.0, system.shift), -system.kappa, 1.0, 0.0
    )
    short = 1 - min(_reach(layout, system, predictor), 1.0)
    sigma = max(short * short, LEAST_SIGMA)
    target = sigma * system.mu
    X = np.empty(len(predictor.dB))
    for square in range(len(layout.orders)):
        dB = view(layout, predictor.dB, square)
        copy(product(dB, dB, False), view(layout, X, square))
    X = mixed(1.0, divided(layout, spectrum, X), 1.0, predictor.dB)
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
    B = plus(layout, 1.0, system.spectrum, alpha, move.dB)
    Y = plus(layout, 1.0, system.spectrum, alpha, move.dY)
    X = np.empty(len(B))
    for square in range(len(layout.orders)):
        both = product(view(layout, B, square), view(layout, Y, square), False)
        values, Q = eigenpairs(both)
        for i in range(len(values)):
            values[i] = _change(values[i], target) / alpha
        expanded(Q, values, view(layout, X, square))
    k = _change((1 + alpha * move.t) * (system.kappa + alpha * move.dkappa), target) / alpha
    return _move(layout, system, divided(layout, system.spectrum, X), k, 0.0, 0.0)


@kernel(exact=True)
def _change(value: float, target: float) -> float:
    return max(min(max(value, target / SPREAD), target * SPREAD) - value, -target * SPREAD)


@kernel(exact=True)
def _added(move: Move, weight: float, other: Move) -> Move:
    """`other` removes no residual."""
    y = mixed(1.0, move.y, weight, other.y)
    dB = mixed(1.0, move.dB, weight, other.dB)
    dY = mixed(1.0, move.dY, weight, other.dY)
    return Move(
        y, move.t + weight * other.t, move.dkappa + weight * other.dkappa, move.gamma, move.extra, dB, dY
    )


@kernel(exact=True)
def _refined(layout: Layout, system: System, move: Move) -> Move:
    wanted = mixed(move.t, layout.b, move.gamma + move.extra, system.residual)
    excess = mixed(-1.0, wanted, 1.0, inner_products(layout, system.G, move.dY))
    for _ in range(REFINEMENTS):
        y = forward(system.U, excess)
        dB = combination(layout, system.Q, y)
        left = mixed(1.0, excess, -1.0, inner_products(layout, system.G, dB))
        if not dot(left, left) < dot(excess, excess):
            break
        excess = left
        move = _added(move, 1.0, Move(y, 0.0, 0.0, 0.0, 0.0, dB, mixed(-1.0, dB, 0.0, dB)))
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
        K = view(layout, Y, square)
        for i in range(k):
            for j in range(i):
                K[j, i] = 0.0
        values, Q = eigenpairs(product(K, product(view(layout, B, square), K, False), True))
        RK = product(view(layout, R, square), K, False)
        root = view(layout, new_R, square)
        columns = np.empty((k, k))
        for j in range(k):
            if not 0 < values[j] < math.inf:
                return False
            spectrum[first + j] = values[j] = math.sqrt(values[j])
            for i in range(k):
                root[i, j] = columns[j, i] = dot(RK[i], Q[j]) / math.sqrt(values[j])
        expanded(columns, values, K)
        first += k
    return True
