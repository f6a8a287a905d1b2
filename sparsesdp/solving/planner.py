"""Chooses the form and the steps of presolve, by comparing the plans that they lead to."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sparsesdp.blocks.coupling import dense_seconds
from sparsesdp.checks.faces import vanishing_rows
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import TooLargeError
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.linalg.thin import product_seconds
from sparsesdp.methods.registry import METHODS
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.problem import Problem
from sparsesdp.presolve.chain import Presolved, Step
from sparsesdp.presolve.cost import (
    LOOK_SECONDS,
    dense_solve_seconds,
    dual_floor,
    free_variables,
    has_bounds_on_Y,
    least_seconds,
    predicted_seconds,
)
from sparsesdp.presolve.dual import count_coordinates
from sparsesdp.presolve.faces.face import Face
from sparsesdp.presolve.faces.search import checked_levels, find_chain, shows_a_face
from sparsesdp.presolve.pipeline import Pipeline, SymmetricPipeline
from sparsesdp.presolve.rank_one_terms import with_rank_one_terms
from sparsesdp.presolve.symmetry.search import LOOK_SHARE, look_seconds, reduce_by_symmetry
from sparsesdp.runtime import rates
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import Settings
from sparsesdp.solving.planning import (
    BYTES_PER_NONZERO,
    Deferred,
    Planned,
    has_delta,
    make_plan,
    opening_allowance,
)
from sparsesdp.status import OTHER

WORTH_A_LOOK = 0.2  # A solve that is predicted to take fewer seconds would not pay for a second presolve.
WORTHWHILE = 2.0  # The other form, or a reduction by symmetry, must be predicted to be twice as fast.
EQUALITIES_SHARE = 0.25  # In a dense Δ, eliminating over m/4 equalities can cost more than the x form.
SURE_WIN = 0.1  # An opening on the whole blocks must promise this share of the predicted time on cliques.
DENSE_STEPS = 40  # On a dense block, an interior-point method takes about 40 steps of 3n³ operations.
FEWEST_PRODUCTS = 2000  # No opening is predicted to cost less than this many products of B with a vector.
FEWEST_PROJECTIONS = 150  # ADMM is predicted to cost at least this many eigendecompositions.
ONLY_FOR_DELTA = frozenset(Step) - {Step.NEGLIGIBLE, Step.SYMMETRY}


class Planner:
    """The author of a file or a `Problem` chose its form, whereas that of a model is an accident."""

    def __init__(
        self,
        judge: Judge,
        settings: Settings,
        ranks: Ranks,
        is_model: bool = False,
        sides: str = "xy",
        done: tuple[str, ...] = (),
    ) -> None:
        """Faces are sought on these `sides`, in this order. `done` says what led to the judge's problem."""
        # With no objective on the user's side, 0 is optimal on the other, which then needs no reduction.
        is_idle = {"y": not judge.lmi.b.any(), "x": judge.side == "y" and not judge.lmi.c.any()}
        self._sides = "".join(side for side in sides if settings.presolve and not is_idle[side])
        self._done = done
        self._has_searched = False
        self._symmetry = _symmetry(settings)  # as the setting, and "off" once a reduction is in use
        self._awaits_symmetry = self._symmetry != "off"  # whether the next plan begins with that search
        self.judge = judge
        self.settings = settings
        self._ranks = ranks
        self.is_model = is_model
        self._pipeline = Pipeline(judge.examiner.noise, settings, has_delta(settings), judge.ledger)
        self._predicted_seconds = cache(partial(predicted_seconds, backend=choose_backend(settings.backend)))

    def without_objective(self) -> Planner:
        lmi = self.judge.lmi
        return self._of(Problem.from_lmi(replace(lmi, b=np.zeros(lmi.m))), self._sides, self._done)

    def on_a_face(self, after_an_attempt: bool = False) -> tuple[Face, Planner] | None:
        """A linear program is solved only where a single constraint, or an attempt, suggests a face."""
        judge = self.judge
        noise = judge.examiner.noise
        with judge.ledger.timing("presolve"):
            if self._has_searched or not (
                after_an_attempt or any(shows_a_face(noise, side) for side in self._sides)
            ):
                return None
            for k, side in enumerate(self._sides):
                best = judge.best
                suspects = (
                    vanishing_rows(judge.examiner, best, side) if best and best.is_nearly_optimal else None
                )
                if (chain := find_chain(noise, side, suspects)) and (levels := checked_levels(noise, chain)):
                    face = Face(judge.lmi, chain, levels)
                    self._has_searched = True
                    problem = Problem.from_lmi(face.reduced, constant=judge.examiner.constant)
                    return face, self._of(problem, self._sides[k + 1 :], (*self._done, face.summary))
        self._has_searched = True
        return None

    def _of(self, problem: Problem, sides: str, done: tuple[str, ...]) -> Planner:
        judge = Judge(problem, self.settings.tol, self.judge.ledger, self.settings.memory_limit)
        judge.side = self.judge.side
        return Planner(judge, self.settings, self._ranks, self.is_model, sides, done)

    @property
    def dual(self) -> Lmi:
        return self._pipeline.dualised().lmi

    def plan(self, form: str = "auto", omitted: frozenset[Step] | None = None) -> Planned:
        """The best plan in this form, or in either. Any `omitted` steps are exactly those left out."""
        if not self._awaits_symmetry:
            return self._plan(form, omitted)
        try:
            planned = self._plan(form, omitted)
        except TooLargeError:
            if smaller := self._by_symmetry(form, omitted, math.inf):
                return smaller
            raise
        return self._by_symmetry(form, omitted, planned.least_seconds) or planned

    def resume_symmetry(self, was_used: bool) -> None:
        """A resumed solve begins with the reduction if and only if its checkpoint has it."""
        self._awaits_symmetry = was_used and self.settings.presolve and self.settings.symmetry != "off"
        self._symmetry = "on" if self._awaits_symmetry else self._symmetry

    def seek_symmetry_again(self, seconds: float) -> Planned | None:
        """For a solve that is now predicted to take these seconds."""
        return self._by_symmetry(self.settings.form, None, seconds) if self._symmetry == "auto" else None

    def _by_symmetry(self, form: str, omitted: frozenset[Step] | None, seconds: float) -> Planned | None:
        """The plan for the reduced problem, if that is clearly faster. All later plans are then for it."""
        plain = self._pipeline
        is_forced = self._symmetry == "on"
        self._awaits_symmetry = False
        if not is_forced and look_seconds(plain.recognised().lmi) > LOOK_SHARE * seconds:
            return None
        memory = self.settings.memory_limit or self._ranks.resources[1]
        reduce = partial(reduce_by_symmetry, seconds=seconds, memory=memory, is_forced=is_forced)
        self._pipeline = SymmetricPipeline(plain, reduce)
        if self._pipeline.recognised().taken(Step.SYMMETRY):
            with suppress(TooLargeError):
                planned = self._plan(form, omitted)
                if planned.fits and (is_forced or WORTHWHILE * planned.least_seconds < seconds):
                    self._symmetry = "off"
                    return planned
        self._pipeline = plain
        return None

    def _plan(self, form: str, omitted: frozenset[Step] | None) -> Planned:
        if omitted is None and (planned := self._for_admm(form)):
            return planned
        if form != "auto":
            return self._in_form(form, omitted)
        planned = self._in_form(self._likely_form, omitted)
        other = OTHER[planned.plan.form]
        if not (planned.seconds > WORTH_A_LOOK and self.may_compare):
            return planned
        if not self.may_cost_less(other, planned.newton_seconds, by=WORTHWHILE):
            return planned
        try:
            rival = self._in_form(other, omitted)
        except TooLargeError:
            return planned
        return rival if WORTHWHILE * rival.seconds < planned.seconds else planned

    def plan_as_before(self, earlier: Presolved) -> Planned | None:
        """With the steps of presolve that were found for nearby values, if they all still hold."""
        with self.judge.ledger.timing("presolve"):
            presolved = earlier.again(self.judge.examiner.noise.signal)
        return self._planned(presolved, self.settings) if presolved else None

    @property
    def may_compare(self) -> bool:
        """The forms are compared by their Δ. Whoever asks for the barrier first means the form as given."""
        settings = self.settings
        return has_delta(settings) and (self.is_model or (settings.presolve and not settings.barrier_first))

    @property
    def _likely_form(self) -> str:
        """For a model, the one with fewer variables, unless the other's Δ is sparser and so costs less."""
        if not self.is_model:
            return "x"
        lmi = self._pipeline.recognised().lmi
        free = free_variables(lmi)
        variables = {"x": free, "y": max(self._pipeline.coordinates().count - free, 0)}
        fewer = min(variables, key=variables.__getitem__)
        if dense_seconds(variables[fewer]) < LOOK_SECONDS:
            return fewer
        own = self.dual if fewer == "y" else lmi
        other = OTHER[fewer]
        # The floor is quick to find, whereas the analysis of a Δ with large cliques is not.
        if self.may_cost_less(other, least_seconds(own)):
            return other
        return other if self.may_cost_less(other, self._predicted_seconds(own)) else fewer

    def may_cost_less(self, form: str, seconds: float, by: float = 1.0) -> bool:
        """Whether a step's work on Δ may take less in this form, as far as that shows before presolve."""
        lmi = given = self._pipeline.recognised().lmi
        if form == "y":
            coordinates, largest = count_coordinates(given)
            if BYTES_PER_NONZERO * coordinates > (self.settings.memory_limit or self._ranks.resources[1]):
                return False
            if not by * dual_floor(given.m, largest, coordinates + given.A.nnz) < seconds:
                return False
            try:
                lmi = self.dual
            except TooLargeError:
                return False
        if least_seconds(lmi) >= seconds:
            return False
        predicted = self._predicted_seconds(lmi)
        is_dense = predicted >= dense_seconds(free_variables(lmi))
        eliminates_many = form == "y" and is_dense and lmi.equalities > EQUALITIES_SHARE * given.m
        return predicted < seconds and not (eliminates_many and not self.is_model)

    def _in_form(self, form: str, omitted: frozenset[Step] | None = None) -> Planned:
        if omitted is None and (planned := self._with_rank_one_terms(form)):
            return planned
        planned = self._exactly(form, omitted or frozenset())
        if omitted is not None or not planned.route:
            return planned
        if self.settings.chordal == "auto" and planned.presolved.taken(Step.CHORDAL):
            return self._opening_before(planned) or planned
        return planned

    def _opening_before(self, converted: Planned) -> Planned | None:
        """Chordal conversion beats a dense W, but an opening on the whole blocks may beat both."""
        most = SURE_WIN * converted.seconds
        presolved = converted.presolved
        if not converted.route or FEWEST_PRODUCTS * product_seconds(2 * len(presolved.form_lmi.c), 1) > most:
            return None
        whole = self._exactly(presolved.form, presolved.omitted | {Step.CHORDAL})
        if not whole.route or not (opening := whole.route[0]).kind.opens or opening.seconds > most:
            return None
        deferred = Deferred(converted.seconds, "going on with chordal conversion") if converted.fits else None
        return whole.opening_alone(opening, deferred)

    def _for_admm(self, form: str) -> Planned | None:
        """Where Δ is large in both forms, ADMM goes first, with no step of presolve that only serves Δ.

        An elimination would also spoil the bounds on a matrix's entries, which ADMM keeps as they are.
        """
        settings = self.settings
        admm = METHODS["admm"]
        if admm.name not in settings.methods:
            return None
        lmi = self._pipeline.recognised().lmi
        rival = dense_solve_seconds(lmi, form) if has_delta(settings) else math.inf
        most = opening_allowance(admm, settings, rival) if has_delta(settings) else math.inf
        if not most > FEWEST_PROJECTIONS * rates.eigen_seconds(lmi.sizes):
            return None
        if form == "auto":
            form = "y" if settings.presolve and has_bounds_on_Y(lmi) else "x"
        with self.judge.ledger.timing("presolve"):
            # The units take much memory to find, so they go before presolve's copies.
            _ = self.judge.examiner.units
        omitted = ONLY_FOR_DELTA - {Step.CHORDAL} if settings.chordal == "on" else ONLY_FOR_DELTA
        planned = self._planned(self._pipeline.presolved(form, omitted), replace(settings, method=admm.name))
        if not has_delta(settings):
            return planned
        if not (planned.newton and planned.seconds <= most and admm.suits(planned.newton.cone)):
            return None
        return replace(planned, deferred=Deferred(rival, "going on with an interior-point method", True))

    def _with_rank_one_terms(self, form: str) -> Planned | None:
        """Presolve's change of basis for a dense vvᵀ spoils the constraints on Y's diagonal.

        It also costs more than an opening that takes v as it is, so its plan is made only if that fails.
        """
        settings = self.settings
        openings = [METHODS[name] for name in settings.methods if METHODS[name].opens]
        if not openings or not settings.presolve or settings.chordal == "on":
            return None
        begun = self._pipeline.dualised() if form == "y" else self._pipeline.recognised()
        order = float(begun.lmi.sizes.max(initial=0))
        rival = DENSE_STEPS * rates.dense_seconds(order, 3 * order**3)
        most = opening_allowance(openings[0], settings, rival) if has_delta(settings) else math.inf
        with self.judge.ledger.timing("presolve"):
            presolved = with_rank_one_terms(begun) if most > 0 else None
        if not presolved or not (takers := [kind for kind in openings if kind.takes_terms(presolved.lmi)]):
            return None
        planned = self._planned(presolved, replace(settings, method=takers[0].name))
        if planned.seconds > most:
            return None
        deferred = Deferred(rival, "going on with an interior-point method") if has_delta(settings) else None
        return replace(planned, deferred=deferred)

    def _exactly(self, form: str, omitted: frozenset[Step]) -> Planned:
        return self._planned(self._pipeline.presolved(form, omitted), self.settings)

    def _planned(self, presolved: Presolved, settings: Settings) -> Planned:
        planned = make_plan(self.judge, presolved, settings, self._ranks)
        if self.is_model and not settings.barrier_first:
            planned = planned.compact_first(settings)
        return replace(planned, plan=replace(planned.plan, presolve=(*self._done, *planned.plan.presolve)))


def _symmetry(settings: Settings) -> str:
    """Whoever asks for the barrier first wants to see it work on the problem as given."""
    is_unwanted = not settings.presolve or settings.barrier_first
    return "off" if settings.symmetry == "auto" and is_unwanted else settings.symmetry
