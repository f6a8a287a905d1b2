"""The arithmetic of second-order cones, each in time that is linear in its dimension.

An element (p, u, q) behaves as the symmetric matrix [[p, u], [u, q]] does, although u is a vector: the
product of two such entries is their inner product. (This is the Jordan algebra called a spin factor.) Its
determinant is pq − ‖u‖², and it has two eigenvalues. A flat array lists p, u and q for one cone after
another.

A *triangle* (a, l, b) is the matrix T = [[a, 0], [l, b]]. Cholesky factors are triangles, and so are their
products and inverses. A *rotation* (cos θ, e, sin θ) turns p, q and the part of u along the unit vector e as
it would turn a matrix of order 2, and leaves the rest of u alone. A *root* R is a triangle times a rotation,
stored one after the other.
"""

from collections.abc import Callable

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints, owners, ratio, starts_of

Parts = tuple[Floats, Floats, Floats]
FLATTEST = 1e-20  # of q: the least that rounding errors may leave of it in a root


class Spin:
    """An element may have further axes in front, where it goes to `congruence`."""

    def __init__(self, lengths: Ints) -> None:
        """Each cone's u has so many entries."""
        ends = starts_of(lengths + 2)
        self.size, self.count = int(ends[-1]), len(lengths)
        self._p, self._q = ends[:-1], ends[1:] - 1
        self._u = np.delete(np.arange(self.size), np.concatenate((self._p, self._q)))
        self._cone, self._first = owners(lengths), starts_of(lengths)[:-1]

    def split(self, M: Floats) -> Parts:
        return M.take(self._p, -1), M.take(self._u, -1), M.take(self._q, -1)

    def _join(self, p: Floats, u: Floats | float, q: Floats) -> Floats:
        M = np.empty((*p.shape[:-1], self.size))
        M[..., self._p], M[..., self._u], M[..., self._q] = p, u, q
        return M

    def _dot(self, u: Floats, v: Floats) -> Floats:
        return np.add.reduceat(u * v, self._first, axis=-1)

    def _times(self, weights: Floats, u: Floats) -> Floats:
        return weights.take(self._cone, -1) * u

    def diagonal(self, spectrum: Floats) -> Floats:
        return self._join(spectrum[::2], 0.0, spectrum[1::2])

    def pairs(self, function: Callable[[Floats, Floats], Floats], spectrum: Floats) -> Floats:
        """The element whose entry (i, j) is function(λᵢ, λⱼ)."""
        p, q = spectrum[::2], spectrum[1::2]
        return self._join(function(p, p), function(p, q)[self._cone], function(q, q))

    def product(self, X: Floats, Z: Floats) -> Floats:
        """(XZ + ZX)/2."""
        (p, u, q), (a, v, b) = self.split(X), self.split(Z)
        both = self._dot(u, v)
        return self._join(p * a + both, (self._times(a + b, u) + self._times(p + q, v)) / 2, q * b + both)

    def sandwich(self, W: Floats, H: Floats) -> Floats:
        """W H W."""
        (a, v, b), (p, u, q) = self.split(W), self.split(H)
        both, squared = 2 * self._dot(v, u), self._dot(v, v)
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
        (cos, e, sin), (p, u, q) = self.split(rotation), self.split(M)
        size = np.hypot(cos, sin)  # a multiple of a root holds a multiple of its rotation
        cos, e, sin = cos / size, self._times(1 / size, e), (-sin if back else sin) / size
        along = self._dot(u, e)
        mixed, change = 2 * cos * sin * along, cos * sin * (q - p) - 2 * sin**2 * along
        return self._join(
            cos**2 * p + mixed + sin**2 * q, u + self._times(change, e), sin**2 * p - mixed + cos**2 * q
        )

    def of_spectrum(self, function: Callable[[Floats], Floats], M: Floats) -> Floats:
        """M with the function applied to its eigenvalues."""
        larger, smaller = map(function, self.eigenvalues(M))
        return self.turned(self.eigenvectors(M), self._join(larger, 0.0, smaller), back=True)

    def cholesky(self, M: Floats, floor: float = 0.0) -> Floats:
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
        (a, below, b), (p, u, q) = self.split(T), self.split(M)
        middle = self._times(a, u) + self._times(q, below)
        first = a * (a * p + self._dot(below, u)) + self._dot(below, middle)
        return self._join(first, self._times(b, middle), b * b * q)

    def outward(self, T: Floats, M: Floats) -> Floats:
        """T M Tᵀ."""
        (a, below, b), (p, u, q) = self.split(T), self.split(M)
        middle = self._times(p, below) + self._times(b, u)
        last = b * (b * q + self._dot(below, u)) + self._dot(below, middle)
        return self._join(a * a * p, self._times(a, middle), last)

    def root(self, W: Floats) -> Floats:
        """An R with R Rᵀ = W."""
        still = self._join(np.ones(self.count), 0.0, np.zeros(self.count))
        return np.concatenate((self.cholesky(W, FLATTEST), still))

    def outer(self, R: Floats) -> Floats:
        """R Rᵀ."""
        a, below, b = self.split(R)
        return self._join(a * a, self._times(a, below), self._dot(below, below) + b * b)

    def congruence(self, R: Floats, M: Floats) -> Floats:
        """RᵀM R."""
        return self.turned(R[self.size :], self.inward(R, M))

    def expanded(self, R: Floats, X: Floats) -> Floats:
        """R X Rᵀ, for an element X or for the diagonal one with this spectrum."""
        X = X if len(X) == self.size else self.diagonal(X)
        return self.outward(R, self.turned(R[self.size :], X, back=True))

    def rescaled(self, R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
        """The root and the spectrum of Nesterov–Todd scaling, for B and Y in the space that R scales to.

        If both have the determinant 1, the N with N B N = Y is Y + B⁻¹, scaled to the determinant 1 too.
        """
        B, Y = (self.turned(R[self.size :], M, back=True) for M in (B, Y))
        of_B, of_Y = (T[self._p] * T[self._q] for T in map(self.cholesky, (B, Y)))  # √det
        (p, u, q), (a, v, b) = self.split(B), self.split(Y)
        size = np.sqrt(of_Y / of_B / (2 + (p * a + q * b + 2 * self._dot(u, v)) / (of_B * of_Y)))
        y, x = size / of_Y, size / of_B
        T = self.cholesky(self._join(y * a + x * q, self._times(y, v) - self._times(x, u), y * b + x * p))
        (a, below, b), (c, lower, d), scaled = self.split(R), self.split(T), self.inward(T, B)
        triangle = self._join(a * c, self._times(c, below) + self._times(b, lower), b * d)
        spectrum = np.column_stack(self.eigenvalues(scaled)).ravel()
        return np.concatenate((triangle, self.eigenvectors(scaled))), spectrum
