"""Chooses a step's direction: a predictor, Mehrotra's corrector, and Gondzio's while they are cheap.

Newton's method drops the term dB∘dY from (Λ + dB)∘(Λ + dY) = σμI. Mehrotra's corrector puts it back, as the
predictor estimates it. What then stops a longer step is a few eigenvalues of that product, which stray from
the others. A centrality corrector looks at them a little beyond the present reach, and moves them back. All
of these use the step's one factorisation of Δ.
"""

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.primal_dual.embedding import Equations, Move

LEAST_SIGMA = 1e-3  # A step aims at σμ with σ ≥ 0.001, since the correctors need a positive target.
MOST_CORRECTORS = 6  # The first corrector saves a fifth of the steps, and the sixth next to none.
CORRECTORS_SHARE = 0.4  # Together they may cost 0.4 × the rest of the step.
PRODUCTS = 6  # Each takes 6 dense products and an eigendecomposition.
SPREAD = 2.0  # They bring each eigenvalue of BY to within a factor of 2 of the target.
SHORT_OF_BOUNDARY = 0.85  # A short step goes 85 % of the way to the boundary,
NEAR_BOUNDARY = 0.99  # and one to μ = 0 goes 99 %.
FAR_ENOUGH = 0.97  # None is needed once a step goes 97 % of the way to μ = 0.


def corrected_move(
    embedding: Equations, dense_seconds: float, spent_before: float, y_lags: bool = False
) -> tuple[Move, float]:
    """The move and its reach. The step has `dense_seconds` of work beside that of the Newton solver.

    If Y's residual lags behind the gap, μ would have to fall further than Δ can bear. The move then aims to
    remove all of that residual, and not just its share.
    """
    ledger = embedding.scaling.cone.ledger
    algebra = embedding.scaling.cone.algebra
    each = algebra.eigen_seconds + PRODUCTS * algebra.product_seconds
    move = _mehrotra(embedding, y_lags)
    reach = embedding.reach(move)
    allowed = CORRECTORS_SHARE * (dense_seconds + ledger.work - spent_before)
    for _ in range(MOST_CORRECTORS):
        allowed -= each + embedding.move_seconds
        if allowed < 0 or reach * move.gamma > FAR_ENOUGH:
            break
        ledger.counts["correctors"] += 1
        corrector = _centrality_corrector(embedding, move, reach)
        before = reach
        for trial in [move.plus(weight, corrector) for weight in (1.0, 0.5)]:
            if (further := embedding.reach(trial)) > reach:
                move = trial
                reach = further
        if reach < 1.01 * before:
            break
    return move, reach


def centring_move(embedding: Equations) -> Move:
    """Towards the path, at the present μ."""
    scaling = embedding.scaling
    kappa = embedding.kappa
    root = embedding.mu**0.5
    X = np.zeros(scaling.cone.size)
    X[scaling.cone.full_diagonal] = scaling.cone.algebra.centring(scaling.R, scaling.spectrum, embedding.mu)
    return embedding.move(X, 2 * (root * kappa**0.5 - kappa), 0.0)


def step_length(gamma: float, reach: float) -> float:
    if not gamma:
        return min(SHORT_OF_BOUNDARY * reach, 1.0)
    progress = min(reach * gamma, 1.0)
    return (SHORT_OF_BOUNDARY + (NEAR_BOUNDARY - SHORT_OF_BOUNDARY) * progress) * progress / gamma


def aimed_progress(progress: float) -> float:
    """The share of the way to μ = 0 that a corrector looks at, a little beyond the present one."""
    return min(1.5 * progress + 0.1, 1 - 0.2 * (1 - progress))


def _mehrotra(embedding: Equations, y_lags: bool) -> Move:
    scaling = embedding.scaling
    predictor = embedding.predictor()
    sigma = max((1 - min(embedding.reach(predictor), 1.0)) ** 2, LEAST_SIGMA)
    target = sigma * embedding.mu
    algebra = scaling.cone.algebra
    with scaling.cone.ledger.timing("scaled products"):
        X = algebra.second_order(scaling.R, scaling.spectrum, predictor.dB)
    X[scaling.cone.full_diagonal] += algebra.towards(scaling.R, scaling.spectrum, target)
    k = target - embedding.kappa - predictor.t * predictor.dkappa
    return embedding.move(X, k, 1 - sigma, extra=sigma * y_lags)


def _centrality_corrector(embedding: Equations, move: Move, reach: float) -> Move:
    scaling = embedding.scaling
    progress = aimed_progress(reach * move.gamma)
    alpha = progress / move.gamma
    target = (1 - progress) * embedding.mu

    def change(products: Floats) -> Floats:
        """Large products do little harm, so they are lowered only a little."""
        wanted = np.clip(products, target / SPREAD, target * SPREAD)
        return np.maximum(wanted - products, -target * SPREAD) / alpha

    B, Y = (scaling.plus(1.0, alpha * M) for M in (move.dB, move.dY))
    with scaling.cone.ledger.timing("correctors"):
        X = scaling.cone.algebra.centrality(scaling.R, scaling.spectrum, change, B, Y)
    k = change(np.array((1 + alpha * move.t) * (embedding.kappa + alpha * move.dkappa)))
    return embedding.move(X, float(k), 0.0)
