"""The linear algebra of `compact`: full matrices, the scaled Aᵢ as the columns of G, and G = QU."""

import math
from typing import NamedTuple

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.tiny_spectra import product
from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.runtime.jit import index, kernel

DEPENDENT = 1e-31  # A column of G is dropped if less than this share of its square is left, which is noise.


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
    def of(cls, cone: Cone) -> Layout:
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


@kernel(exact=True)
def scaled_matrices(layout: Layout, R: Floats) -> Floats:
    G = np.zeros((len(layout.upper), len(layout.b) + 2))
    first = 0
    for square in range(len(layout.orders)):
        root = view(layout, R, square)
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
def orthogonalised(G: Floats, m: int) -> tuple[Floats, Floats, float]:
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
def forward(U: Floats, v: Floats) -> Floats:
    """U⁻ᵀv."""
    out = v.copy()
    for i in range(len(v)):
        own = out[i] / U[i, i] if U[i, i] > 0 else 0.0
        out[i] = own
        for j in range(i + 1, len(v)):
            out[index(j)] -= own * U[i, index(j)]
    return out


@kernel(exact=True)
def backward(U: Floats, y: Floats) -> Floats:
    """U⁻¹y."""
    out = np.empty(len(y))
    for i in range(len(y) - 1, -1, -1):
        out[i] = (y[i] - dot(U[i, i + 1 :], out[i + 1 :])) / U[i, i] if U[i, i] > 0 else 0.0
    return out


@kernel(exact=True)
def inner_products(layout: Layout, G: Floats, M: Floats) -> Floats:
    """The inner products of a full matrix with the first m columns."""
    out = np.zeros(len(layout.b))
    for row in range(len(G)):
        entry = layout.weights[row] * M[layout.upper[row]]
        for j in range(len(out)):
            out[j] += entry * G[row, j]
    return out


@kernel(exact=True)
def combination(layout: Layout, G: Floats, y: Floats) -> Floats:
    """Gy, as a full matrix."""
    out = np.empty(layout.corners[-1])
    for row in range(len(G)):
        out[layout.upper[row]] = out[layout.lower[row]] = dot(G[row], y) / layout.weights[row]
    return out


@kernel(exact=True)
def divided(layout: Layout, spectrum: Floats, M: Floats) -> Floats:
    """The X with Λ∘X = M, in place."""
    first = 0
    for square in range(len(layout.orders)):
        X = view(layout, M, square)
        for i in range(len(X)):
            for j in range(len(X)):
                X[i, j] /= (spectrum[first + i] + spectrum[index(first + j)]) / 2
        first += len(X)
    return M


@kernel(exact=True)
def plus(layout: Layout, weight: float, spectrum: Floats, factor: float, M: Floats) -> Floats:
    """weight · Λ + factor · M."""
    out = mixed(factor, M, 0.0, M)
    for row in range(len(spectrum)):
        out[layout.diagonal[row]] += weight * spectrum[row]
    return out


@kernel(exact=True)
def view(layout: Layout, M: Floats, square: int) -> Floats:
    k = layout.orders[square]
    return M[layout.corners[square] : layout.corners[square + 1]].reshape(k, k)


@kernel(exact=True)
def copy(M: Floats, out: Floats) -> None:
    for i in range(len(M)):
        for j in range(len(M)):
            out[i, j] = M[i, j]


@kernel(exact=True)
def mixed(a: float, u: Floats, c: float, v: Floats) -> Floats:
    out = np.empty(len(u))
    for k in range(len(u)):
        out[k] = a * u[k] + c * v[k]
    return out


@kernel(exact=True)
def dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for k in range(len(u)):
        total += u[k] * v[k]
    return total
