"""What the cones of dimension 3 with no Jordan algebra share. Each gives its barrier F, and the rest follows.

Here s stands for B and z for Y. Their *shadows* are z̃ = −F′(s), and the s̃ with −F′(s̃) = z. On the central
path z = μz̃ and s = μs̃. The primal-dual method needs a scaling V with V s = V⁻ᵀz and V s̃ = V⁻ᵀz̃. It is the
factor of a BFGS update of μF″(s) (Dahl and Andersen, 2022). Its first row is a multiple of z, so that the
scaled point is (√⟨s,z⟩, 0, 0). A metric is V, and a root is V followed by V⁻¹.

Arrays have the coordinates on their first axes and the cones on their last.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sparsesdp.cones.algebra import Function, StepLimit, VectorAlgebra
from sparsesdp.cones.base import ConeBatch, Lifting
from sparsesdp.linalg.arrays import Bools, Floats
from sparsesdp.runtime import rates

BRACKET = 1.005  # A search for the boundary stops when its two ends are within this factor.
LONGEST_STEP = 1e3  # It looks no further along a ray than this,
SHORTEST_STEP = 1e-12  # and no nearer than this.
TRIALS = 256  # It tests about this many points in one call, since fewer would take as long.
CENTRAL = 1e-10  # Below this ⟨s − μs̃, z − μz̃⟩/μ, the BFGS update would rest on rounding errors.
COMPLEX_STEP = 1e-30  # The derivative of f along u is Im f(s + ihu)/h for a tiny h, with no cancellation.
DIFFERENCE = 1e-7  # A difference quotient is most accurate with a relative step near √ε.
CALLS = 10  # A product costs this many calls into NumPy,
FLOPS = 30  # and this many flops for each coordinate.


class NonsymmetricCones(ConeBatch):
    """Its barrier must be logarithmically homogeneous and self-concordant, with ν = 3."""

    @abstractmethod
    def contains(self, s: Floats) -> Bools:
        """Which points are strictly inside."""

    @abstractmethod
    def barrier(self, s: Floats) -> Floats: ...

    @abstractmethod
    def hessian_rows(self, s: Floats) -> Floats:
        """A matrix G with GᵀG = F″(s). It is also called on complex points, so it must be analytic."""

    @abstractmethod
    def shadow(self, z: Floats) -> Floats:
        """The s with −F′(s) = z."""

    def algebra(self) -> NonsymmetricAlgebra:
        return self._algebra

    @cached_property
    def _algebra(self) -> NonsymmetricAlgebra:
        return NonsymmetricAlgebra(self)

    def nearest_derivative(self, s: Floats) -> Callable[[Floats], Floats]:
        """By differences, with its eigenvalues put back between 0 and 1."""
        points = s.reshape(-1, 3)
        steps = DIFFERENCE * np.abs(points).max(axis=1, keepdims=True).clip(np.finfo(float).tiny / DIFFERENCE)
        columns = [self.nearest((points + steps * unit).ravel()) - self.nearest(s) for unit in np.eye(3)]
        J = np.stack(columns, axis=1).reshape(-1, 3, 3) / steps[:, :, None]
        values, Q = np.linalg.eigh(J + J.mT)
        J = (Q * (values[:, None, :] / 2).clip(0, 1)) @ Q.mT
        return lambda d: np.einsum("kij,kj->ki", J, d.reshape(-1, 3)).ravel()

    def as_shown(self) -> Lifting:
        """The coordinates themselves, as one diagonal block."""
        rows = self.pattern[0]
        lift = ConeBatch.automorphism(self, np.ones(self.size))
        return Lifting(
            np.array([-self.size]), 0 * rows, rows, rows, lift, preimage=lambda z: (0 * rows + 1, rows, z)
        )

    @np.errstate(all="ignore")
    def shortfall(self, s: Floats) -> Floats:
        """An upper bound by bisection. It is 0 inside the cone."""
        points = _points(s)
        shortfall = np.zeros(self.count)
        outside = np.flatnonzero(~self.contains(points) & points.any(axis=0))
        if len(outside):
            cones = self.select(outside)
            e = _points(cones.identity)
            high = 4 * np.abs(points[:, outside]).max(axis=0)
            low = np.finfo(float).eps ** 2 * high
            while np.any(high > BRACKET * low):
                middle = np.sqrt(low) * np.sqrt(high)
                is_inside = cones.contains(points[:, outside] + middle * e)
                low = np.where(is_inside, low, middle)
                high = np.where(is_inside, middle, high)
            shortfall[outside] = high
        return shortfall

    def fall(self, s: Floats, ds: Floats) -> float:
        """A close upper bound on 1/α, for the largest α with s + α·ds inside every cone.

        Only the cones that a trial step leaves can limit a shorter one, so the search drops the others.
        """
        cones = self
        low = 1 / LONGEST_STEP
        high = 1 / SHORTEST_STEP
        trials = np.array([1.0])  # most steps are about this long
        while high > BRACKET * low:
            is_outside = ~cones.contains(trials[:, None] * s[:, None] + ds[:, None])
            failed = int(is_outside.any(axis=1).sum())
            if failed:
                low = trials[failed - 1]
                kept = np.flatnonzero(is_outside[failed - 1])
                cones = cones.select(kept)
                s = s[:, kept]
                ds = ds[:, kept]
            high = trials[failed] if failed < len(trials) else high
            count = max(int(math.sqrt(TRIALS / cones.count)) * 2, 1)
            trials = low * (high / low) ** (np.arange(1, count + 1) / (count + 1))
        return float(high) if high < 1 / SHORTEST_STEP else math.inf


class NonsymmetricAlgebra(VectorAlgebra):
    """A factor is s with the triangular U for which UᵀU = F″(s)."""

    has_eigenvalues = False
    signs = (1.0, 1.0, 1.0)
    is_bordered = False

    def __init__(self, cones: NonsymmetricCones) -> None:
        self._cones = cones
        self._from_dual = cones.from_dual
        self.size = cones.size
        self.metric_size = 3 * self.size
        self.root_size = 6 * self.size
        self.unit = np.tile([math.sqrt(3), 0.0, 0.0], cones.count)
        self.product_seconds = CALLS * rates.CALL_SECONDS + FLOPS * self.size / rates.LOOP_FLOPS
        self.eigen_seconds = 10 * self.product_seconds

    def factor(self, B: Floats) -> tuple[Floats, Floats] | None:
        s = _points(B)
        if not (np.isfinite(B).all() and self._cones.contains(s).all()):
            return None
        return s, _triangle(self._cones.hessian_rows(s))

    def pivots(self, L: tuple[Floats, Floats]) -> Floats:
        return np.repeat(np.exp(-self._cones.barrier(L[0]) / 6), 3)

    def invert(self, L: tuple[Floats, Floats]) -> Floats:
        s, U = L
        first = _normalised(_times(U, s))
        second = _perpendicular(first)
        return _product(np.array([first, second, _cross(first, second)]), U).ravel()

    def element(self, W: Floats) -> Floats:
        return _flat(math.sqrt(3) * _matrices(W)[0])

    def sandwich(self, W: Floats, H: Floats) -> Floats:
        V = _matrices(W)
        return _flat(_transposed_times(V, _times(V, _points(H))))

    def hessian_terms(self, W: Floats) -> tuple[None, list[Floats]]:
        return None, [_flat(row) for row in _matrices(W)]

    def term_sizes(self, W: Floats) -> Floats:
        return _flat(np.sum(_matrices(W) ** 2, axis=0))

    def least_eigenvalue(self, L: tuple[Floats, Floats], H: Floats) -> float:
        return -self._cones.fall(L[0], _points(H))

    def node(self, L: tuple[Floats, Floats], H: Floats) -> float:
        """Self-concordance bounds each cone's barrier as if it had the one eigenvalue −‖H‖, in F″'s norm."""
        norm = float(np.linalg.norm(_times(L[1], _points(H)), axis=0).max())
        return -math.inf if math.isnan(norm) else -norm

    def certifying(self, L: tuple[Floats, Floats], M: Floats) -> Callable[[Floats], float] | None:
        def image(H: Floats) -> Floats:
            return self._in_cone(_transposed_times(L[1], _times(L[1], _points(H))))

        z = image(M)
        return (lambda H: -self._cones.fall(z, image(H))) if self._cones.contains(z).all() else None

    def root(self, W: Floats) -> Floats:
        inverse = np.linalg.inv(_matrices(W).transpose(2, 0, 1))
        return np.concatenate((W, inverse.transpose(1, 2, 0).ravel()))

    def plain_root(self) -> Floats:
        return self.root(np.eye(3).repeat(self.size // 3))

    def outer(self, R: Floats) -> Floats:
        return R[: self.metric_size]

    def congruence(self, R: Floats, M: Floats) -> Floats:
        """M may have further axes in front."""
        points = M.reshape(*M.shape[:-1], -1, 3)
        if M.ndim > 1:
            return np.einsum("ijk,...kj->...ki", self._halves(R)[0], points).reshape(M.shape)
        return _flat(_times(self._halves(R)[0], _points(M)))

    def expanded(self, R: Floats, X: Floats) -> Floats:
        return _flat(_transposed_times(self._halves(R)[0], _points(X)))

    def dual_point(self, R: Floats, spectrum: Floats) -> Floats:
        return _flat(self._pair(R, spectrum)[1])

    def rescaled(self, R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
        V, inverse = self._halves(R)
        s = _times(inverse, _points(B))
        z = _transposed_times(V, _points(Y))
        gap = _dot(_points(B), _points(Y))
        if not (self._cones.contains(s) & self._cones.contains(self._in_cone(z)) & (gap > 0)).all():
            raise np.linalg.LinAlgError(f"a point is outside its {self._cones.name} cone")
        R = _scaling(_triangle(self._cones.hessian_rows(s)), s, z, self._cones.shadow(z), gap)
        if not np.isfinite(R).all():
            raise np.linalg.LinAlgError(f"a point is too near the boundary of its {self._cones.name} cone")
        return R, _flat(np.sqrt(gap) * np.eye(3, 1))

    def enlarged(self, R: Floats, factor: float) -> Floats:
        return R * np.repeat([factor**0.5, factor**-0.5], self.metric_size)

    def products(self, spectrum: Floats) -> Floats:
        return np.repeat(spectrum[::3] ** 2 / 3, 3)

    def towards(self, R: Floats, spectrum: Floats, mu: float) -> Floats:
        return mu * _flat(self._scaled_shadow(R, spectrum)) - spectrum

    def second_order(self, R: Floats, spectrum: Floats, dB: Floats) -> Floats:
        """F‴(s)[ds, F″(s)⁻¹dz]/2, which for a symmetric cone is Mehrotra's term."""
        V, inverse = self._halves(R)
        s = self._pair(R, spectrum)[0]
        ds = _times(inverse, _points(dB))
        dz = _transposed_times(V, _points(-spectrum - dB))
        rows = self._cones.hessian_rows(s + 1j * COMPLEX_STEP * ds)
        G = rows.real
        dG = rows.imag / COMPLEX_STEP
        undo = _inverse_triangle(_triangle(G))
        v = _times(undo, _transposed_times(undo, dz))
        third = _transposed_times(dG, _times(G, v)) + _transposed_times(G, _times(dG, v))
        return _flat(_transposed_times(inverse, third / 2))

    def centrality(self, R: Floats, spectrum: Floats, change: Function, B: Floats, Y: Floats) -> Floats:
        """Each cone counts as one eigenvalue, the mean ⟨s,z⟩/3."""
        return _flat(change(_dot(_points(B), _points(Y)) / 3) * self._scaled_shadow(R, spectrum))

    def step_limit(self, R: Floats, spectrum: Floats) -> StepLimit:
        V, inverse = self._halves(R)
        s, z = self._pair(R, spectrum)
        z = self._in_cone(z)

        def limit(dB: Floats, dY: Floats) -> float:
            ds = _times(inverse, _points(dB))
            dz = self._in_cone(_transposed_times(V, _points(dY)))
            return max(self._cones.fall(s, ds), self._cones.fall(z, dz))

        return limit

    def _halves(self, R: Floats) -> tuple[Floats, Floats]:
        return _matrices(R[: self.metric_size]), _matrices(R[self.metric_size :])

    def _pair(self, R: Floats, spectrum: Floats) -> tuple[Floats, Floats]:
        """s and z."""
        V, inverse = self._halves(R)
        return inverse[:, 0] * spectrum[::3], V[0] * spectrum[::3]

    def _scaled_shadow(self, R: Floats, spectrum: Floats) -> Floats:
        """V⁻ᵀz̃, which plays the part of Λ⁻¹. By homogeneity z̃ = F″(s)s."""
        s = self._pair(R, spectrum)[0]
        G = self._cones.hessian_rows(s)
        return _transposed_times(self._halves(R)[1], _transposed_times(G, _times(G, s)))

    def _in_cone(self, z: Floats) -> Floats:
        return _points(self._from_dual @ _flat(z))


def _scaling(U: Floats, s: Floats, z: Floats, s_shadow: Floats, gap: Floats) -> Floats:
    """V and V⁻¹. They are formed in the coordinates Us and U⁻ᵀz, where F″(s) is I and z̃ is s."""
    undo = _inverse_triangle(U)
    mu = gap / 3
    own_s = _times(U, s)
    own_z = _transposed_times(undo, z)
    axis = _normalised(own_s)
    # These are s − μs̃ and z − μz̃, without their parts along s. The first row of V takes care of those.
    p, y = (v - axis * _dot(axis, v) for v in (-mu * _times(U, s_shadow), own_z))
    is_central = ~(_dot(p, y) > CENTRAL * mu)
    if is_central.any():
        p = np.where(is_central, _perpendicular(axis), p)
        y = np.where(is_central, mu * p, y)
    curvature = _dot(p, y)
    normal = _normalised(_cross(axis, p))
    lengths = np.sqrt([gap, curvature, 1 / mu])
    others = [v - own_s * (_dot(own_z, v) / gap) for v in (p, normal - p * (_dot(y, normal) / curvature))]
    rows = np.array([z, _transposed_times(U, y), _transposed_times(U, normal)]) / lengths[:, None]
    columns = np.array([s, _times(undo, others[0]), _times(undo, others[1]) / mu]) / lengths[:, None]
    return np.concatenate((rows.ravel(), columns.swapaxes(0, 1).ravel()))


def _triangle(G: Floats) -> Floats:
    """The upper triangular U with UᵀU = GᵀG, by Gram–Schmidt. Forming GᵀG would square its condition."""
    U = np.zeros((3, 3, G.shape[-1]))
    columns = list(G.swapaxes(0, 1))
    for i in range(3):
        U[i, i] = np.sqrt(_dot(columns[i], columns[i]))
        unit = columns[i] / U[i, i]
        for j in range(i + 1, 3):
            U[i, j] = _dot(unit, columns[j])
            columns[j] = columns[j] - U[i, j] * unit
    return U


def _inverse_triangle(U: Floats) -> Floats:
    inverse = np.zeros_like(U)
    for i in range(3):
        inverse[i, i] = 1 / U[i, i]
    for i, j in ((0, 1), (1, 2), (0, 2)):
        inverse[i, j] = -inverse[i, i] * _dot(U[i, i + 1 :], inverse[i + 1 :, j])
    return inverse


def _perpendicular(v: Floats) -> Floats:
    """A unit vector that is orthogonal to each v."""
    return _normalised(_cross(v, np.eye(3)[:, np.abs(v).argmin(axis=0)]))


def _points(flat: Floats) -> Floats:
    return np.ascontiguousarray(flat.reshape(-1, 3).T)


def _flat(points: Floats) -> Floats:
    return points.T.ravel()


def _matrices(flat: Floats) -> Floats:
    return flat.reshape(3, 3, -1)


def _dot(u: Floats, v: Floats) -> Floats:
    return np.einsum("ik,ik->k", u, v)


def _cross(u: Floats, v: Floats) -> Floats:
    return np.array([u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def _normalised(v: Floats) -> Floats:
    return v / np.sqrt(_dot(v, v))


def _times(M: Floats, v: Floats) -> Floats:
    return np.einsum("ijk,jk->ik", M, v)


def _transposed_times(M: Floats, v: Floats) -> Floats:
    return np.einsum("ijk,ik->jk", M, v)


def _product(M: Floats, N: Floats) -> Floats:
    return np.einsum("ijk,jlk->ilk", M, N)
