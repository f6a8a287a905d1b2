"""How η falls. A schedule turns the Newton system into a direction, and may propose it as a certificate."""

import math
from dataclasses import dataclass

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.barrier.feasibility import strain, with_falling_shift
from sparsesdp.methods.barrier.state import BarrierState
from sparsesdp.methods.barrier.system import System
from sparsesdp.methods.base import Tools
from sparsesdp.methods.point import Direction, Point

PUSH = 1.0  # before the first certificate, τ exceeds the nearest by this much Newton decrement
CREEPING = 3  # steps without a certificate
TO_BOUNDARY = 0.9  # of the ratio test that improves a certificate
CUT = 3.0  # the next η is the certified gap over this many n; deeper cuts only take more steps each
CLEAR_CUT = 0.99  # a certificate that leaves more of η than this is no progress
LAST_GAP = 0.5  # η stops falling where the central path's gap is this share of the goal
GOOD_GAP = 0.9  # and a certificate with this share of the goal goes to the judge
TROUBLED_GAP = 30.0  # or with this share, once Δ is numerically singular and later ones may be worse
SHIFT_SHARE = 1e-3  # of the relative gap: an r below this may stay for now
HANDOVER_GAP = 1e-4  # relative; up to here Δ is well enough conditioned for the finish to start


@dataclass(frozen=True)
class Proposal:
    """A direction whose Y is worth forming; `final` if it is expected to be optimal."""

    d: Floats
    eta: float
    final: bool


Decision = tuple[Direction, float, Proposal | None]  # with the η of the direction


def path_gap(state: BarrierState, tools: Tools) -> float:
    """The relative gap on the central path at the present η; 1 before there is one."""
    return min(tools.relative(tools.cone.lmi.n * state.eta, state.x), 1.0) or 1.0


def tolerable_shift(state: BarrierState, tools: Tools) -> float:
    """Where no x is strictly feasible r can only tend to 0, and taking it there early would ruin Δ."""
    gap = path_gap(state, tools) if tools.settings.schedule == "adaptive" and tools.cone.lmi.b.any() else 0.0
    return SHIFT_SHARE * max(gap, state.goal * tools.settings.tol) + 1e-15 * tools.c_scale


def adaptive(system: System, state: BarrierState, tools: Tools) -> Decision:
    """Keeps η until B(x − d) ⪰ 0 certifies a Y, and then cuts it in proportion to the certified gap."""
    point, n = system.point, system.n
    tau = 1 / state.eta if state.eta else system.nearest_tau + PUSH / math.sqrt(max(system.stiffness, 0) or 1)
    solved = system.newton_for(tau)
    mirror = Point.at(point.cone, point.x - solved.d, point.r)
    if mirror is None:
        return system.corrector(tau, creeping=state.waited > CREEPING), 1 / tau, None

    objective, gap = tools.objective(point.x), system.gap(solved.d, tau)
    scale = tools.judge.gap_scale(objective)
    goal, eta, proposal = state.goal * tools.settings.tol * scale, 1 / tau, None
    if gap <= goal * (TROUBLED_GAP if system.newton.troubled else GOOD_GAP):
        proposal = Proposal(solved.d, eta, final=gap <= GOOD_GAP * goal)
    if eta > LAST_GAP * goal / n:
        # B(x − d) stays definite for a range of larger τ, and the far end gives the best bound.
        more = tau * TO_BOUNDARY / max(-mirror.least_eigenvalue(tau * system.tangent.d), 1e-2)
        gap = min(gap, system.gap(system.newton_for(tau + more).d, tau + more))
        eta = min(eta, max(gap / CUT, LAST_GAP * goal) / n)

    state.certified_x, state.certified_r, state.certified_eta = point.x, point.r, 1 / tau
    state.certified_d = solved.d
    if state.handover_x is None or (gap > HANDOVER_GAP * scale and not system.newton.troubled):
        state.handover_x, state.handover_r, state.handover_eta = point.x, point.r, 1 / tau
    if not eta > CLEAR_CUT * state.eta > 0:
        state.waited = 0
    state.eta, state.bound = eta, objective - gap
    predictor = system.newton_for(1 / eta)
    if point.r > tolerable_shift(state, tools):  # r falls in step with η
        rate = max(1 / (eta * tau) - 1, 1.0) / strain(system)
        return with_falling_shift(system, predictor, rate), eta, proposal
    return system.direction(predictor, 1 / eta), eta, proposal


def fixed(system: System, state: BarrierState, tools: Tools) -> Decision:
    """The paper's: η₀ at first, then `after_fixed_step`. The Y of its last point goes to the judge."""
    state.eta, state.waited = state.eta or tools.settings.eta0, 0
    solved = system.solve(1 / state.eta)
    proposal = Proposal(solved.d, state.eta, final=True) if state.ended else None
    return system.direction(solved, 1 / state.eta), state.eta, proposal


def after_fixed_step(state: BarrierState, tools: Tools, moved: float) -> None:
    """The paper's steps 6 and 7, given how far the objective moved."""
    n, settings = tools.cone.lmi.n, tools.settings
    if n * state.eta > settings.epsilon:
        state.eta *= settings.sigma
    else:
        state.ended = abs(moved) <= n * settings.rho * state.eta
