"""The primal-dual method in one wide arithmetic."""

import math

import numpy as np

from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.methods.base import Progress
from sparsesdp.methods.primal_dual.correctors import corrected_move, step_length
from sparsesdp.methods.primal_dual.scaling import BACKTRACK
from sparsesdp.methods.primal_dual.state import B_START, Y_START
from sparsesdp.methods.warm import WIDER
from sparsesdp.methods.wide.base import Root, State, WideMethod
from sparsesdp.methods.wide.embedding import Excess, Iterate, WideEmbedding
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime.ledger import timed
from sparsesdp.wide.arrays import Wide

START_SHARE = 10.0  # The shifts of an inherited pair each add 10 × its error to the gap.
NEIGHBOURHOOD = 1e-3  # At the start, no eigenvalue of BY is below 1e-3 × their mean.
ROUNDING_SHARE = 0.1  # A step needs more digits if its rounding errors would be 10 % of a residual,
LEAST_PROGRESS = 1e-2  # or if it would lower μ by less than 1 %.
NEAR = 1e-3  # An iterate is tried as a certificate once its error as one is below this.


class WidePrimalDual(WideMethod):
    name = "primal-dual"
    _as_certificate = math.inf  # the last iterate's estimated error as one

    def start(self, x: Floats, Y: CliqueMatrix | None) -> None:
        """Both matrices are shifted inwards, until half of each shift is enough to make them definite.

        The pair must also lie in the usual wide neighbourhood of the path. One at which float64 has stalled
        can be far outside that, where every step is short in any arithmetic.
        """
        system = self.system
        lmi = system.lmi
        wide_x = system.on_equalities(Wide.of(x, lmi.k))
        wide_Y, nu = self._multipliers(Y)
        r, s = self._shifts(wide_x, wide_Y, nu)

        def shifted(share: float) -> Iterate:
            on_Y = lmi.squares.on_diagonal(Wide.of(share * s / system.J, lmi.k))
            return Iterate(wide_x, wide_Y + on_Y, nu, Wide.of(share * r * system.J, lmi.k), 0.0)

        while math.isfinite(r * s):
            if self._root_at(shifted(0.5)) and (root := self._root_at(point := shifted(1.0))):
                products = root.spectrum**2
                if products.min() >= NEIGHBOURHOOD * products.mean():
                    self._point = point._replace(kappa=float(products.mean()))
                    self._root = root
                    return
            r *= WIDER
            s *= WIDER
        raise Stalled("it has no interior point to start from")

    def _multipliers(self, Y: CliqueMatrix | None) -> tuple[Wide, Wide]:
        """Y on the squares, and ν."""
        lmi = self.system.lmi
        equalities = self.system.equalities
        entries = np.zeros(lmi.squares.size)
        nu = np.zeros(equalities.count)
        if Y:
            whole = BlockView(Y, lmi.exact.sizes).completed(everything=True)
            entries = whole.at(*lmi.entries)
            of_rising, of_falling = (whole.at(rows, rows) for rows in (equalities.rising, equalities.falling))
            nu = of_rising - of_falling / equalities.ratios.rounded
        return lmi.squares.symmetric(Wide.of(entries, lmi.k)), Wide.of(nu, lmi.k)

    def _shifts(self, x: Wide, Y: Wide, nu: Wide) -> tuple[float, float]:
        """The r and s for B + rJ and Y + sJ⁻¹."""
        system = self.system
        lmi = system.lmi
        B = lmi.slack(x).rounded
        size_B = system.size_of(B)
        size_Y = float(np.mean(np.abs(Y.rounded[lmi.squares.diagonal]) * system.J))
        if not size_Y:
            size_b = max(float(np.abs(lmi.b.rounded * system.units.s).max()), system.units.b)
            return B_START * size_B, Y_START * size_b or 1.0
        residual = (lmi.b - system.traces(Y, nu)).rounded
        error = max(abs(float(B @ Y.rounded)), float(np.abs(residual) @ np.abs(x.rounded)))
        mu = START_SHARE * max(error, ROUNDING * size_B * size_Y) / lmi.n
        return mu / size_Y, mu / size_B

    def resume(self, state: State) -> bool:
        system = self.system
        lmi = system.lmi
        vectors = system.restored(state, x=lmi.m, Y=lmi.squares.size, nu=system.equalities.count, shift=lmi.n)
        if not vectors:
            return False
        self._point = Iterate._make((system.on_equalities(vectors[0]), *vectors[1:], state["kappa"]))
        if root := self._root_at(self._point):
            self._root = root
        return root is not None

    @property
    def state(self) -> State:
        return {name: getattr(value, "limbs", value) for name, value in self._point._asdict().items()}

    def _root_at(self, point: Iterate) -> Root | None:
        """RᵀB R and R⁻¹Y R⁻ᵀ are both the spectrum. None unless B and Y are definite."""
        system = self.system
        U = system.lmi.squares.factor(point.Y)
        root = system.root(U, system.slack(point.x, point.shift), 0.25) if U else None
        return root and Root(root.transposed, np.sqrt(root.spectrum))

    @timed("wide steps")
    def step(self) -> Progress:
        if self._as_certificate < self.system.judge.rounding:
            raise Stalled("rounding errors hide whether it has a certificate")
        point = self._point
        embedding = WideEmbedding(self.system, point, self._root)
        move, _ = corrected_move(embedding, self.system.step_seconds, self.ledger.work)
        move, change = embedding.direction(move)
        if self._spoils(excess := embedding.excess(move, change), embedding.residual):
            change = embedding.refined(change, excess)
            if self._spoils(embedding.excess(move, change), embedding.residual):
                raise Stalled("rounding errors spoil the equations")
        alpha = step_length(move.gamma, embedding.reach(move))
        while alpha * move.gamma >= LEAST_PROGRESS:
            trial = point.moved(change, alpha, 1 + alpha * move.t)
            if root := self._root_at(trial):
                self._point = trial
                self._root = root
                return self._record(alpha)
            self.ledger.counts["fallbacks"] += 1
            alpha *= BACKTRACK
        raise Stalled("rounding errors push every step out of the cone")

    @property
    def _product(self) -> float:
        """⟨B,Y⟩, with the shift."""
        return float(self._root.spectrum @ self._root.spectrum)

    def _spoils(self, excess: Excess, residual: Wide) -> bool:
        """Whether a step's errors in ⟨Aᵢ,Y⟩ = bᵢ and in Ex = f would show, in a residual or in the gap."""
        units = self.system.units
        tol = self.settings.tol
        x, nu, of_Y, of_x = (np.abs(it.rounded) for it in (self._point.x, self._point.nu, *excess))
        allowed = max(float(np.linalg.norm(units.s * residual.rounded)), tol * (units.b or 1.0))
        gap = max(float(np.abs(residual.rounded) @ x), self._product)
        shares = [
            np.linalg.norm(units.s * of_Y) / allowed,
            of_x.max(initial=0) / (tol * self.system.judge.c_scale),
            (of_Y @ x + of_x @ nu) / gap,
        ]
        return not np.max(shares) <= ROUNDING_SHARE

    def _record(self, alpha: float) -> Progress:
        """Estimate the errors, and show the judge an iterate that may do."""
        system = self.system
        lmi = system.lmi
        judge = system.judge
        x, Y, nu, shift, _ = self._point
        objective = lmi.b.dot(x)
        bound = lmi.traces(Y).of_C + system.equalities.f.dot(nu)
        value, lower, difference = map(float, (objective, bound, objective - bound))
        traces = system.traces(Y, nu)
        x_residual = float(shift.rounded.max()) / judge.c_scale
        y_residual = float(np.linalg.norm((lmi.b - traces).rounded)) / judge.b_scale
        # With no interior point the residuals can cancel the gap, so that of the shifted problem counts too.
        gap = max(abs(difference), self._product) / judge.examiner.gap_scale(value)
        error = max(x_residual, y_residual, gap)
        no_x = float(np.linalg.norm(traces.rounded)) * judge.c_scale / lower if lower > 0 else math.inf
        no_y = judge.c_scale * (1 + x_residual) * judge.b_scale / -value if value < 0 else math.inf
        self._as_certificate = min(no_x, no_y)
        if self._as_certificate < min(error, NEAR):
            judge.offer_certificate(x, system.whole(Y, nu), is_of_x=no_y < no_x)
        if error <= judge.tol:
            self.offer()
        self.gap = difference / (1 + abs(value) + abs(lower))
        return Progress(value, lower, x_residual, y_residual, self._product / lmi.n, alpha)

    def offer(self) -> None:
        point = self._point
        self.system.offer(point.x, self.system.whole(point.Y, point.nu))
