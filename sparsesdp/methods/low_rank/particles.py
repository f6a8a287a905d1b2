"""The heavy ball's loops over the rows of R, in the order of a step."""

import math
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats, Ints
from sparsesdp.runtime.jit import kernel

# A step is stable while λmax(M⁻¹B) < 2 + 2β, which is at least 3. B's sparse part may take 2.5 of that.
SPARSE_SHARE = 2.5


class Particles(NamedTuple):
    """What stays the same in a solve. The pieces are those of `general.General`."""

    radii: Floats
    is_bounded: Bools
    diagonal: Floats  # C's, in the bounded rows
    forces: Floats  # a bound on each row of CR
    starts: Ints  # each row's first piece
    constraints: Ints  # of each piece
    piece_forces: Floats  # a bound on each piece times R
    V: Floats


class Step(NamedTuple):
    """The arrays that a step works on."""

    R: Floats
    D: Floats  # R's velocity
    H: Floats  # the pieces times R
    lightness: Floats  # each row's inverse mass
    normals: Floats  # the unit vector along each row of R that touches its sphere, and 0 in the others


@kernel()
def accelerate(
    part: int,
    parts: int,
    particles: Particles,
    step: Step,
    force: Floats,
    x: Floats,
    pulls: Floats,
    beta: float,
) -> None:
    """Set the masses and normals, and update D. `force` is CR without C's diagonal, and is overwritten."""
    radii, is_bounded, diagonal, forces, starts, constraints, piece_forces, V = particles
    R, D, H, lightness, normals = step
    n, rank = R.shape
    lengths = np.sqrt(np.sum(pulls * pulls, axis=1))
    for row in range(n * part // parts, n * (part + 1) // parts):
        most = forces[row]
        for piece in range(starts[row], starts[row + 1]):
            multiplier = x[constraints[piece]]
            most += abs(multiplier) * piece_forces[piece]
            for k in range(rank):
                force[row, k] -= multiplier * H[piece, k]
        for j in range(len(pulls)):
            v = V[row, j]
            if v != 0:
                most += abs(v) * lengths[j]
                for k in range(rank):
                    force[row, k] -= v * pulls[j, k]
        # The forces bound both the row's diagonal entry of B and the sum of its other entries.
        lightness[row] = light = SPARSE_SHARE * radii[row] / (2 * most)
        own = diagonal[row]
        along = 0.0
        squared = 0.0
        for k in range(rank):
            D[row, k] = beta * D[row, k] + light * (force[row, k] + own * R[row, k])
            along += D[row, k] * R[row, k]
            squared += R[row, k] * R[row, k]
        excess = along + (squared - radii[row] ** 2) / 2
        touches = radii[row] > 0 and squared > 0 and (excess > 0 or not is_bounded[row])
        unit = 1 / math.sqrt(squared) if touches else 0.0
        for k in range(rank):
            normals[row, k] = unit * R[row, k]
            D[row, k] -= excess * unit * normals[row, k]


@kernel()
def linearise_pieces(particles: Particles, step: Step, values: Floats, gram: Floats, norms: Floats) -> None:
    """Add the sparse constraints' values, their rows of Γ, and their gradients' squared `norms`.

    `projection` defines those. H is left tangent to the spheres.
    """
    starts, constraints, V = particles.starts, particles.constraints, particles.V
    R, D, H, lightness, normals = step
    n, rank = R.shape
    count = len(norms) - V.shape[1]
    for row in range(n):
        for piece in range(starts[row], starts[row + 1]):
            i = constraints[piece]
            along = 0.0
            value = 0.0
            squared = 0.0
            for k in range(rank):
                value += H[piece, k] * (R[row, k] / 2 + D[row, k])
                along += H[piece, k] * normals[row, k]
                squared += H[piece, k] * H[piece, k]
            values[i] += value
            norms[i] += lightness[row] * squared
            for k in range(rank):
                H[piece, k] -= along * normals[row, k]
            for other in range(starts[row], piece + 1):
                product = 0.0
                for k in range(rank):
                    product += H[piece, k] * H[other, k]
                gram[i, constraints[other]] += lightness[row] * product
            for j in range(V.shape[1]):
                for k in range(rank):
                    gram[i, count + j * rank + k] += lightness[row] * V[row, j] * H[piece, k]
    for i in range(count):
        for other in range(i):
            gram[other, i] = gram[i, other]
        for other in range(count, len(values)):
            gram[other, i] = gram[i, other]


@kernel()
def linearise_terms(particles: Particles, step: Step, values: Floats, gram: Floats, norms: Floats) -> None:
    """The same for the terms vvᵀ, whose block of Γ is Σ vᵢwᵢ (I − nᵢnᵢᵀ)/mᵢ for two vectors v and w."""
    V = particles.V
    R, D, _, lightness, normals = step
    rank = R.shape[1]
    count = len(norms) - V.shape[1]
    block = np.empty((rank, rank))
    for j in range(V.shape[1]):
        rows = np.flatnonzero(V[:, j])
        own = count + j * rank
        for row in rows:
            for k in range(rank):
                values[own + k] += V[row, j] * (R[row, k] + D[row, k])
        across = np.empty((rank, len(rows)))  # The normals are transposed, so that the sums below are long.
        for i, row in enumerate(rows):
            for k in range(rank):
                across[k, i] = normals[row, k]
        for other in range(j + 1):
            weights = lightness[rows] * V[rows, j] * V[rows, other]
            _tangent_sum(across, weights, block)
            start = count + other * rank
            for k in range(rank):
                for i in range(rank):
                    gram[own + k, start + i] = gram[start + i, own + k] = block[k, i]
        norms[count + j] = weights.sum()


@kernel()
def _tangent_sum(N: Floats, weights: Floats, out: Floats) -> None:
    """Σ weightsᵢ (I − nᵢnᵢᵀ) over the columns nᵢ of N."""
    whole = weights.sum()
    weighted = np.empty(len(weights))
    for k in range(len(N)):
        for i in range(len(weights)):
            weighted[i] = weights[i] * N[k, i]
        for other in range(k + 1):
            total = 0.0
            for i in range(len(weights)):
                total += weighted[i] * N[other, i]
            out[k, other] = out[other, k] = whole * (k == other) - total


@kernel()
def advance(
    part: int, parts: int, particles: Particles, step: Step, x_change: Floats, pull_change: Floats
) -> None:
    """Correct D for the change of the multipliers, move R by it, and bring each row back to its ball."""
    radii, starts, constraints, V = particles.radii, particles.starts, particles.constraints, particles.V
    R, D, H, lightness, normals = step
    n, rank = R.shape
    new = np.empty(rank)
    for row in range(n * part // parts, n * (part + 1) // parts):
        if radii[row] == 0:
            continue
        for k in range(rank):
            new[k] = 0.0
        for piece in range(starts[row], starts[row + 1]):
            change = x_change[constraints[piece]]
            for k in range(rank):
                new[k] += change * H[piece, k]
        for j in range(len(pull_change)):
            v = V[row, j]
            if v != 0:
                for k in range(rank):
                    new[k] += v * pull_change[j, k]
        along = 0.0
        touches = 0.0
        for k in range(rank):
            along += new[k] * normals[row, k]
            touches += normals[row, k] * normals[row, k]
        light = lightness[row]
        squared = 0.0
        for k in range(rank):
            new[k] = R[row, k] + D[row, k] - light * (new[k] - along * normals[row, k])
            squared += new[k] * new[k]
        scale = radii[row] / math.sqrt(squared) if touches > 0 or squared > radii[row] ** 2 else 1.0
        for k in range(rank):
            D[row, k] = scale * new[k] - R[row, k]
            R[row, k] = scale * new[k]
