"""Proves what it can about a problem from a candidate solution, which may come from anywhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparsesdp.cones.nonsymmetric import NonsymmetricCones
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.exact import ExactLmi, ExactPair, rationals
from sparsesdp.model.problem import Problem
from sparsesdp.model.proved import Proved, outwards
from sparsesdp.proofs import faces, rational
from sparsesdp.proofs.rational import RationalPoint
from sparsesdp.proofs.search import Search, Witness, settle
from sparsesdp.proofs.trusted.bounds import exact_objective
from sparsesdp.proofs.trusted.definite import OUTSIDE
from sparsesdp.proofs.trusted.rounding import NotProved
from sparsesdp.proofs.trusted.sides import Data, for_no_x, for_no_y
from sparsesdp.proofs.views import Solve, View, XView, YView, restricted
from sparsesdp.status import Status

FLOAT_DIGITS = 17  # The bounds have so many significant digits, or 10 more than tol asks for.
WIDE_DIGITS = 40
LOSS = 3.0  # A bound is good enough within 3 × tol of the candidate's objective, relative,
LEAST_LOSS = 1e-9  # or within this, since floats cannot be relied on for more.
WIDE_WORK = 1e6  # A finer solve is in wide arithmetic if an iteration takes at most 10⁶ multiplications.
OTHER_CONES = "exponential and power cones are not supported"
NO_OPTIMUM = "a certificate shows that one side has no feasible point"
FAILURES = (NotProved, InputError, OverflowError, MemoryError, np.linalg.LinAlgError)


@dataclass(frozen=True, eq=False)
class Candidate:
    """In the blocks of `Problem.shown`."""

    x: Floats
    Y: CliqueMatrix
    status: Status | None = None  # If `infeasible`, Y is a certificate. If `unbounded`, x is.
    exact: ExactPair | None = None  # the same with more digits


@dataclass(frozen=True, eq=False)
class RationalSolution:
    """The parts of `pair` that are named in `sides` satisfy the constraints exactly. Any other part is 0."""

    pair: ExactPair
    sides: str  # "xy", "x", "y" or ""
    reasons: dict[str, str]  # why a side is missing


class Prover:
    def __init__(self, problem: Problem, candidate: Candidate, tol: float, solve: Solve | None) -> None:
        """`solve` may be asked for points that lie further inside the cones."""
        self._problem = problem
        self._candidate = candidate
        self._loss = max(LOSS * tol, LEAST_LOSS)
        self._digits = max(WIDE_DIGITS if candidate.exact else FLOAT_DIGITS, 10 - int(np.log10(tol)))
        self._solve = solve
        self._sides = {Status.INFEASIBLE: "y", Status.UNBOUNDED: "x"}.get(candidate.status, "xy")  # type: ignore[arg-type]
        self._searches: dict[str, Search] = {}
        self._found: dict[str, Witness | RationalPoint] = {}
        self._reasons: dict[str, str] = {}

    def proved(self) -> Proved:
        """In the terms of the problem as it is solved: minimise bᵀx plus its constant."""
        start = time.perf_counter()
        self._attempt(self._prove)
        proved = self._summary()
        return replace(proved, seconds=time.perf_counter() - start)

    def rational(self) -> RationalSolution:
        """For a certificate, Y has ⟨Aᵢ,Y⟩ = 0 and ⟨C,Y⟩ = 1, or x has Σ xᵢAᵢ ⪰ 0 and bᵀx ≤ −1."""
        self._attempt(self._make_rational)
        points = {side: it for side, it in self._found.items() if isinstance(it, RationalPoint)}
        x = points["x"].v[1:] if "x" in points else rationals(np.zeros(self._problem.m))
        none: Ints = np.zeros(0, np.int64)
        Y = rational.entries_of(points["y"]) if "y" in points else (none, none, np.zeros(0, object))
        reasons = {side: self._reasons[side] for side in self._sides if side not in points}
        return RationalSolution(ExactPair(x, *Y), "".join(sorted(points)), reasons)

    def _attempt(self, action: Callable[[str], Witness | RationalPoint]) -> None:
        self._search_both()
        for side in self._sides:
            if side not in self._reasons:
                with self._attempting(side):
                    self._found[side] = action(side)

    @contextmanager
    def _attempting(self, side: str) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except FAILURES as error:
            self._reasons[side] = str(error) or "there is not enough memory"

    def _summary(self) -> Proved:
        if len(self._sides) == 1:
            reason = f"the certificate was not proved: {self._reasons.get(self._sides)}"
            reason = NO_OPTIMUM if self._found else reason
            status = self._candidate.status if self._found else None
            return Proved(lower_reason=reason, upper_reason=reason, status=status)
        bounds = {side: outwards(it[0], self._digits, side == "x") for side, it in self._found.items()}
        return Proved(
            lower=bounds.get("y"),
            upper=bounds.get("x"),
            lower_reason=self._reasons.get("y"),
            upper_reason=self._reasons.get("x"),
        )

    @cached_property
    def _lmi(self) -> ExactLmi:
        lmi = self._problem.exact
        return lmi if self._sides == "xy" else for_no_x(lmi) if self._sides == "y" else for_no_y(lmi)

    @cached_property
    def _data(self) -> Data:
        return Data.of(self._lmi)

    @cached_property
    def _first_face(self) -> faces.Face | None:
        return faces.of_semidefinite_constraints(self._data)

    def _view(self, side: str) -> View:
        """The candidate on the face that the data show at once. A certificate is first normalised."""
        shown = self._problem.shown.lmi
        sizes = self._lmi.sizes
        if side == "x":
            x = self._candidate.x
            x = x * (2 / abs(shown.b @ x)) if self._sides == "x" else x
            return XView(self._data, sizes, faces.evident_zero_rows(self._data), x)
        Y = self._candidate.Y
        if self._sides == "y":
            Y = Y.scaled(np.full(Y.n, abs(shown.inner(shown.c, Y.at(shown.row, shown.col))) ** -0.5))
        data = self._data
        basis = None
        face = self._first_face
        while face:
            data, Y, basis = restricted(face, data, Y, basis)
            face = faces.of_semidefinite_constraints(data)
        return YView(data, sizes, Y, basis=basis)

    def _search_both(self) -> None:
        """The sides take turns, since one may make up for what the other loses."""
        if self._searches or self._reasons:
            return
        for side in self._sides:
            with self._attempting(side):
                if any(isinstance(batch, NonsymmetricCones) for batch in self._problem.lmi.cones):
                    raise NotProved(OTHER_CONES)
                face = self._first_face if self._sides == "xy" else None
                self._searches[side] = Search(self._view(side), self._loss, self._solve, face)
        with np.errstate(all="ignore"):
            settle([*self._searches.values()])

    def _prove(self, side: str) -> Witness | RationalPoint:
        search = self._searches[side]
        view = search.view
        found: list[Witness | RationalPoint] = [search.best] if search.best else []
        if not self._data.table.radius.any():
            for exact in self._pairs_to_check(search):
                with suppress(*FAILURES):
                    found.append(self._with_all_digits(search, exact))
        if not found:
            raise NotProved(search.reason)
        return min(found, key=lambda it: view.sign * it[0])

    def _pairs_to_check(self, search: Search) -> Iterator[ExactPair | None]:
        """None stands for the floats of the search's view."""
        is_optimum = self._sides == "xy"
        if self._candidate.exact or not search.best:
            yield self._candidate.exact if is_optimum else None
        # On an ill-posed problem, it is the candidate's own objective that may be far off.
        if is_optimum and any(it.is_loose for it in self._searches.values()) and self._finer:
            yield self._finer

    @cached_property
    def _finer(self) -> ExactPair | None:
        """A solution of the exact data in wide arithmetic. It can lie in an interior too thin for floats."""
        is_cheap = self._problem.lmi.work <= WIDE_WORK
        result = self._solve(self._problem, True) if self._solve and is_cheap else None
        return result.digits.pair if result and result.digits else None

    def _with_all_digits(self, search: Search, exact: ExactPair | None) -> RationalPoint:
        """No float takes part in this check. So it also accepts a point on the boundary of the cone."""
        witness = search.best
        view = witness.view if witness else search.view
        limit = rational.WORK if exact else rational.REPEATED_WORK
        rational.require_affordable(view, None, limit)
        v = rational.vector_of(view, exact) if exact else rationals(view.v)
        rational.require_affordable(view, v, limit)
        v = rational.on_equations(view, v, witness.projection if witness else None)
        rational.require_affordable(view, v, limit)
        with suppress(NotProved):
            return RationalPoint(exact_objective(view.side, v, None), view, v)
        if not witness:
            raise NotProved(OUTSIDE)
        return rational.moved_inside(v, rational.inner_point(*witness[1:]), self._digits)

    def _make_rational(self, side: str) -> RationalPoint:
        found = self._found.get(side) or self._prove(side)
        if isinstance(found, RationalPoint):
            return found
        view = found.view
        is_partial = view.R is not None or len(np.unique(view.side.origin)) < len(view.side.origin)
        if isinstance(view, YView) and is_partial:
            search = Search(view.keeping(), self._loss, self._solve)
            settle([search])
            if not search.best:
                raise NotProved(search.reason)
            found = search.best
        return rational.inner_point(*found[1:])
