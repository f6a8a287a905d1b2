"""Second-order cones: p ≥ 0, q ≥ 0 and ‖u‖² ≤ pq. With p = q = t, that is ‖u‖ ≤ t.

An element (p, u, q) behaves as the symmetric matrix [[p, u], [u, q]] does, although u is a vector: the
product of two such entries is their inner product. (This is the Jordan algebra called a spin factor.) So a
cone has two rows, its determinant is pq − ‖u‖², and every operation is linear in its dimension.

A *triangle* (a, l, b) is the matrix T = [[a, 0], [l, b]]. Cholesky factors are triangles, and so are their
products and inverses. A *rotation* (cos θ, e, sin θ) turns p, q and the part of u along the unit vector e as
it would turn a matrix of order 2, and leaves the rest of u alone. A root R is a triangle times a rotation,
stored one after the other.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.cones import spin_kernels
from sparsesdp.cones.algebra import Function, SymmetricAlgebra, VectorAlgebra
from sparsesdp.cones.base import Cliques, ConeBatch, Lifting, positive_slopes
from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, ranges, ratio, starts_of
from sparsesdp.runtime import rates

Parts = tuple[Floats, Floats, Floats]
FLATTEST = 1e-20  # Rounding may leave an eigenvalue no smaller than this times the other one.
CALLS = 10  # An operation costs this many calls into NumPy,
FLOPS = 30  # and this many flops for each coordinate.


class SecondOrderCones(ConeBatch):
    """A cone with no u must have p = q."""

    name = "second-order"
    nonnegative = (True, True)

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        ends = starts_of(self.dimensions)
        row = 2 * self.owner
        col = row + 1
        col[ends[:-1]] -= 1
        row[ends[1:] - 1] += 1
        return row, col

    def shortfall(self, s: Floats) -> Floats:
        return -self.algebra().eigenvalues(s)[1]

    def nearest(self, s: Floats) -> Floats:
        spin = self.algebra()
        spectrum = np.column_stack(spin.eigenvalues(s)).ravel()
        return spin.turned(spin.eigenvectors(s), spin.diagonal(spectrum.clip(0)), back=True)

    def nearest_derivative(self, s: Floats) -> Callable[[Floats], Floats]:
        spin = self.algebra()
        rotation = spin.eigenvectors(s)
        slopes = spin.pairs(positive_slopes, np.column_stack(spin.eigenvalues(s)).ravel())
        return lambda d: spin.turned(rotation, slopes * spin.turned(rotation, d), back=True)

    @property
    def reflection(self) -> Ints:
        ends = starts_of(self.dimensions)
        twin = np.arange(self.size)
        twin[ends[:-1]] = ends[1:] - 1
        twin[ends[1:] - 1] = ends[:-1]
        return twin

    @property
    def is_tiny_block(self) -> Bools:
        return self.dimensions <= 3

    def as_blocks(self) -> Lifting:
        """The arrows [[p, uᵀ], [u, qI]]. The entries of each are its first row, and then its diagonal."""
        orders = self.dimensions - 1
        block = owners(2 * orders - 1)
        k = ranges(np.zeros_like(orders), 2 * orders - 1)
        i = np.maximum(k - orders[block] + 1, 0)
        j = np.where(i == 0, k, i)
        coordinate = starts_of(self.dimensions)[block] + np.minimum(k, orders[block])
        lift = sparse.csr_array((np.ones(len(k)), (np.arange(len(k)), coordinate)), (len(k), self.size))
        return Lifting(orders, block, i, j, lift, preimage=self.on_arrows)

    def on_arrows(self, z: Floats) -> Cliques:
        """A clique of order 2 for each entry of u. They share q in proportion to uⱼ², so all are ⪰ 0."""
        p, u, q = self.algebra().split(z)
        lengths = self.dimensions - 2
        first = starts_of(lengths + 1)[:-1]
        cone = owners(lengths)
        shares = ratio(u**2, np.bincount(cone, u**2, self.count).astype(float)[cone])
        shares += (np.bincount(cone, shares, self.count) == 0)[cone] / lengths[cone]
        rows = np.column_stack((first[cone], ranges(first + 1, lengths)))
        values = np.column_stack((p[cone], u, u, q[cone] * shares))
        lone = lengths == 0
        orders = np.repeat([2, 1], [len(u), lone.sum()])
        return orders, np.append(rows, first[lone]), np.append(values, (p + q)[lone])

    def algebra(self) -> Spin:
        return self._spin

    @cached_property
    def _spin(self) -> Spin:
        return Spin(self.dimensions - 2)


class Spin(SymmetricAlgebra, VectorAlgebra):
    """An element may have further axes in front, where it goes to `congruence`. A factor is a triangle."""

    has_eigenvalues = True
    signs = (1.0, -1.0)
    is_bordered = True

    def __init__(self, lengths: Ints) -> None:
        """Each cone's u has so many entries."""
        ends = starts_of(lengths + 2)
        self.count = len(lengths)
        self.size = self.metric_size = int(ends[-1])
        self.root_size = 2 * self.size
        self.unit = np.ones(2 * self.count)
        self.product_seconds = CALLS * rates.CALL_SECONDS + FLOPS * self.size / rates.LOOP_FLOPS
        self.eigen_seconds = 4 * self.product_seconds
        self._ends = ends
        self._p = ends[:-1]
        self._q = ends[1:] - 1
        self._u = np.delete(np.arange(self.size), np.concatenate((self._p, self._q)))
        self._cone = owners(lengths)
        self._has_u = lengths > 0
        self._first = starts_of(lengths)[:-1][self._has_u]

    def split(self, M: Floats) -> Parts:
        return M.take(self._p, -1), M.take(self._u, -1), M.take(self._q, -1)

    def _join(self, p: Floats, u: Floats | float, q: Floats) -> Floats:
        M = np.empty((*p.shape[:-1], self.size))
        M[..., self._p] = p
        M[..., self._u] = u
        M[..., self._q] = q
        return M

    def _dot(self, u: Floats, v: Floats) -> Floats:
        sums = np.add.reduceat(u * v, self._first, axis=-1)
        if len(self._first) == self.count:
            return sums
        return np.bincount(np.flatnonzero(self._has_u), sums, self.count).astype(float)

    def _times(self, weights: Floats, u: Floats) -> Floats:
        return weights.take(self._cone, -1) * u

    def diagonal(self, spectrum: Floats) -> Floats:
        return self._join(spectrum[::2], 0.0, spectrum[1::2])

    def pairs(self, function: Callable[[Floats, Floats], Floats], spectrum: Floats) -> Floats:
        p = spectrum[::2]
        q = spectrum[1::2]
        return self._join(function(p, p), function(p, q)[self._cone], function(q, q))

    def product(self, X: Floats, Z: Floats) -> Floats:
        """(XZ + ZX)/2."""
        (p, u, q) = self.split(X)
        (a, v, b) = self.split(Z)
        both = self._dot(u, v)
        return self._join(p * a + both, (self._times(a + b, u) + self._times(p + q, v)) / 2, q * b + both)

    def square(self, X: Floats) -> Floats:
        return self.product(X, X)

    def sandwich(self, W: Floats, H: Floats) -> Floats:
        (a, v, b) = self.split(W)
        (p, u, q) = self.split(H)
        both = 2 * self._dot(v, u)
        squared = self._dot(v, v)
        middle = self._times(a * p + b * q + both, v) + self._times(a * b - squared, u)
        return self._join(a * (a * p + both) + squared * q, middle, b * (b * q + both) + squared * p)

    def eigenvalues(self, M: Floats) -> tuple[Floats, Floats]:
        """The larger and the smaller. The one nearer to 0 comes from the determinant, which cancels less."""
        p, u, q = self.split(M)
        squared = self._dot(u, u)
        far = (p + q + np.copysign(np.sqrt((p - q) ** 2 + 4 * squared), p + q)) / 2
        near = ratio(p * q - squared, far)
        return np.maximum(far, near), np.minimum(far, near)

    def eigenvectors(self, M: Floats) -> Floats:
        """The rotation O for which OᵀM O is diagonal, with the larger eigenvalue first."""
        p, u, q = self.split(M)
        length = np.sqrt(self._dot(u, u))
        angle = np.arctan2(2 * length, p - q) / 2
        return self._join(np.cos(angle), ratio(u, length[self._cone]), np.sin(angle))

    def turned(self, rotation: Floats, M: Floats, back: bool = False) -> Floats:
        """OᵀM O, or with `back` O M Oᵀ."""
        return self._through(spin_kernels.turned, rotation, M, -1.0 if back else 1.0)

    def _through(self, kernel: Callable[..., Floats], R: Floats, M: Floats, option: float) -> Floats:
        rows = np.ascontiguousarray(M).reshape(-1, self.size)
        return kernel(self._ends, np.ascontiguousarray(R), rows, option).reshape(M.shape)

    def of_product(self, function: Function, B: Floats, Y: Floats) -> Floats:
        M = self.product(B, Y)
        larger, smaller = map(function, self.eigenvalues(M))
        return self.turned(self.eigenvectors(M), self._join(larger, 0.0, smaller), back=True)

    def triangle(self, M: Floats, floor: float = 0.0) -> Floats:
        """The triangle with T Tᵀ = M. Raises LinAlgError unless M is definite, or the `floor` makes it so."""
        p, u, q = self.split(M)
        if (p > 0).all():
            below = self._times(p**-0.5, u)
            rest = np.maximum(q - self._dot(below, below), floor * q)
            if (rest > 0).all() and np.isfinite(rest + p).all():
                return self._join(np.sqrt(p), below, np.sqrt(rest))
        raise np.linalg.LinAlgError("an element is outside its second-order cone")

    def inverse(self, T: Floats) -> Floats:
        a, below, b = self.split(T)
        return self._join(1 / a, self._times(-1 / (a * b), below), 1 / b)

    def inward(self, T: Floats, M: Floats) -> Floats:
        """TᵀM T."""
        return self._through(spin_kernels.by_triangle, T, M, True)

    def outward(self, T: Floats, M: Floats) -> Floats:
        """T M Tᵀ."""
        return self._through(spin_kernels.by_triangle, T, M, False)

    def factor(self, B: Floats) -> Floats | None:
        try:
            return self.triangle(B)
        except np.linalg.LinAlgError:
            return None

    def pivots(self, L: Floats) -> Floats:
        return np.column_stack(self.split(L)[::2]).ravel()

    def invert(self, L: Floats) -> Floats:
        return self.inward(self.inverse(L), self.diagonal(self.unit))

    def least_eigenvalue(self, L: Floats, H: Floats) -> float:
        return self.least_eigenvalue_of(self.outward(self.inverse(L), H))

    def least_eigenvalue_of(self, M: Floats) -> float:
        least = float(self.eigenvalues(M)[1].min())
        return -math.inf if math.isnan(least) else least

    def hessian_terms(self, W: Floats) -> tuple[Floats, list[Floats]]:
        """Let W have the eigenvalues λ₁ ≥ λ₂, with the projectors c₁ and c₂.

        Then H ↦ W H W multiplies c₁ by λ₁², c₂ by λ₂², and everything orthogonal to both by λ₁λ₂. So it is
        λ₁λ₂ I + (λ₁² − λ₁λ₂) c₁c₁ᵀ − (λ₁λ₂ − λ₂²) c₂c₂ᵀ.
        """
        larger, smaller = self.eigenvalues(W)
        smaller = np.clip(smaller, FLATTEST * larger, larger)
        rotation = self.eigenvectors(W)
        weight = self._join(np.ones(self.count), 2.0, np.ones(self.count))
        vectors = []
        for k, own in enumerate((larger, smaller)):
            spectrum = np.zeros(2 * self.count)
            spectrum[k::2] = np.sqrt(own * (larger - smaller))
            vectors.append(weight * self.turned(rotation, self.diagonal(spectrum), back=True))
        both = larger * smaller
        return weight * self._join(both, both[self._cone], both), vectors

    def term_sizes(self, W: Floats) -> Floats:
        return self.pairs(np.multiply, self.pivots(W))

    def root(self, W: Floats) -> Floats:
        still = self._join(np.ones(self.count), 0.0, np.zeros(self.count))
        return np.concatenate((self.triangle(W, FLATTEST), still))

    def plain_root(self) -> Floats:
        return self.root(self.diagonal(self.unit))

    def outer(self, R: Floats) -> Floats:
        a, below, b = self.split(R)
        return self._join(a * a, self._times(a, below), self._dot(below, below) + b * b)

    def congruence(self, R: Floats, M: Floats) -> Floats:
        return self.turned(R[self.size :], self.inward(R, M))

    def expanded(self, R: Floats, X: Floats) -> Floats:
        return self.outward(R, self.turned(R[self.size :], X, back=True))

    def dual_point(self, R: Floats, spectrum: Floats) -> Floats:
        return self.expanded(R, self.diagonal(spectrum))

    def rescaled(self, R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
        """If B and Y have the determinant 1, the N with N B N = Y is Y + B⁻¹, scaled to the same."""
        B, Y = (self.turned(R[self.size :], M, back=True) for M in (B, Y))
        of_B, of_Y = (T[self._p] * T[self._q] for T in map(self.triangle, (B, Y)))  # √det
        (p, u, q) = self.split(B)
        (a, v, b) = self.split(Y)
        size = np.sqrt(of_Y / of_B / (2 + (p * a + q * b + 2 * self._dot(u, v)) / (of_B * of_Y)))
        y, x = size / of_Y, size / of_B
        T = self.triangle(self._join(y * a + x * q, self._times(y, v) - self._times(x, u), y * b + x * p))
        (a, below, b) = self.split(R)
        (c, lower, d) = self.split(T)
        scaled = self.inward(T, B)
        triangle = self._join(a * c, self._times(c, below) + self._times(b, lower), b * d)
        spectrum = np.column_stack(self.eigenvalues(scaled)).ravel()
        if not spectrum.min() > 0:
            raise np.linalg.LinAlgError("an element is outside its second-order cone")
        return np.concatenate((triangle, self.eigenvectors(scaled))), spectrum
