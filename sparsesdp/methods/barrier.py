"""The logarithmic-barrier Newton method: minimise bᵀx/η − ln det B(x) + ‖x‖²/2R² as η falls.

The last term, the ridge, keeps x finite where no Y is strictly feasible. R grows whenever it holds x back.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from sparsesdp.arrays import Floats
from sparsesdp.methods import recovery
from sparsesdp.methods.base import Progress, Tools
from sparsesdp.methods.bounds import Ray
from sparsesdp.methods.point import Direction, Point
from sparsesdp.methods.steps import RULES
from sparsesdp.newton.base import Hessian, Stalled
from sparsesdp.linalg.krylov import Solved

RHO = 3.0
PUSH = 1.0
RADIUS = 1e3
ACCURACY = 0.1
FEAS = 1.0
PATIENCE = 60
RATIO = 0.9
FLOOR = 1e-3
START = 10.0
DEBUG = 0
MODE = 0


@dataclass
class BarrierState:
    x: Floats
    r: float
    radius: float
    eta: float = 0.0
    certified_x: Floats | None = None
    certified_d: Floats | None = None
    certified_eta: float = 0.0
    handover_x: Floats | None = None
    handover_eta: float = 0.0
    waited: int = 0
    attempts: int = 0
    tighten: float = 1.0
    bound: float | None = None


def start(tools, x=None, distrust=0.0):
    cone = tools.cone
    lmi = cone.lmi
    x = np.zeros(lmi.m) if x is None else x
    size = np.sqrt(np.bincount(lmi.row, lmi.c**2, lmi.n)).max() + 1
    r = 0.0 if cone.factor(lmi.slack(x)) else START * size
    while cone.factor(lmi.slack(x) + r * cone.identity) is None:
        r *= 10
    return BarrierState(x, r, RADIUS * size)


class Barrier:
    name = "barrier"

    def __init__(self, tools, state):
        self.tools, self.state = tools, state
        self.point = Point.at(tools.cone, state.x, state.r)

    def step(self):
        tools, state, point = self.tools, self.state, self.point
        cone, newton, lmi = tools.cone, tools.newton, tools.cone.lmi
        n, b, x = lmi.n, lmi.b, point.x
        if np.linalg.norm(x) > 2 * math.sqrt(n) * state.radius:
            state.radius *= 10
            if b @ x < 0:
                tools.judge.offer_no_y(x)
        ridge = state.radius**-2
        newton.update(Hessian(cone, point.W, point.W, ridge))
        pull = point.g - ridge * x
        shifted = point.r > FLOOR * tools.settings.tol
        d2 = None
        if not state.eta or shifted:
            s1, d2 = newton.solve(pull, ACCURACY), newton.solve(b, ACCURACY)
            bb = float(b @ d2.d)
            tau = max(b @ s1.d / bb, 0) + PUSH / math.sqrt(bb) if bb > 0 else 1.0
            d, image = s1.d - tau * d2.d, s1.image - tau * d2.image
        else:
            tau = 1 / state.eta
            s = newton.solve(pull - tau * b, ACCURACY)
            d, image = s.d, s.image
        state.waited += 1
        if state.waited > PATIENCE:
            raise Stalled("no progress")
        dr = 0.0
        if shifted:
            WW = cone.sandwich(point.W, cone.identity, point.W)
            u, ww = lmi.traces(WW), WW[lmi.diagonal].sum()
            s3 = newton.solve(u, 1e-3)
            least = point.least_eigenvalue(point.r * s3.d, -point.r)
            theta = min(2.0, FEAS / max(-least, 1e-9))
            dr = -theta * point.r
            d, image = d - dr * s3.d, image - dr * s3.image
            t1 = point.g @ d + dr * point.W[cone.place[lmi.diagonal]].sum()
            t2 = d @ image + 2 * dr * (u @ d) + dr * dr * ww
            t2 = max(t2, t1 * t1 / n, 1e-12)
            p = t2
            if theta > 0.3:
                state.waited = 0
            if theta < 1e-2 and lmi.inner(lmi.c, point.W[cone.place]) > 0:
                Y = recovery.certified_matrix(point, s1.d, 1.0)
                recovery.refine(Y, point, newton, 0 * b, ridge, 0.0)
                tools.judge.offer_no_x(cone.cliques(Y))
        else:
            mirror = Point.at(cone, x - d, point.r)
            if mirror:
                state.waited = 0
                objective = tools.objective(x)
                gap = (n - point.g @ d) / tau
                state.certified_x, state.certified_d, state.certified_eta = x, d, 1 / tau
                scale = 1 + 2 * abs(objective)
                if gap / scale > 1e-4 or state.handover_x is None:
                    state.handover_x, state.handover_eta = x, 1 / tau
                goal = tools.settings.tol * scale * state.tighten
                if gap <= 0.9 * goal:
                    Y = recovery.certified_matrix(point, d, 1 / tau)
                    recovery.refine(
                        Y,
                        point,
                        newton,
                        b + ridge * (x + d) / tau,
                        ridge,
                        0.03 * tools.settings.tol * tools.b_scale,
                    )
                    m = tools.judge.offer(x, cone.cliques(Y))
                    if DEBUG:
                        print(m.dimacs)
                    state.bound = objective - gap
                    if tools.judge.verdict:
                        return Progress(objective, state.bound, 0, 0, 1 / tau, 0)
                    state.attempts += 1
                    if state.attempts > 4:
                        raise Stalled("Y is not accurate")
                    if (
                        m.dimacs[1] < tools.settings.tol
                        and max(map(abs, m.dimacs[4:])) > tools.settings.tol
                        or ridge * np.linalg.norm(x) / tau > 0.3 * tools.settings.tol * tools.b_scale
                    ):
                        state.tighten *= 0.3
                    goal = tools.settings.tol * scale * state.tighten
                d2 = d2 or newton.solve(b, ACCURACY)
                least = mirror.least_eigenvalue(tau * d2.d)
                far = tau * (1 + RATIO / max(-least, 1e-2))
                gap = min(gap, (n - point.g @ (d - (far - tau) * d2.d)) / far)
                state.bound = objective - gap
                state.eta = min(1 / tau, max(gap / (RHO * n), 0.5 * goal / n))
                d, image = d - (1 / state.eta - tau) * d2.d, image - (1 / state.eta - tau) * d2.image
                tau = 1 / state.eta
            t1, t2, p = point.g @ d, d @ image, (pull - tau * b) @ d
            if not (p > 0 and t2 > 0):
                raise Stalled("no descent")
        newton.release()
        alpha, self.point = RULES[tools.settings.step](point, Direction(d, dr, Ray(n, t1, t2, p)))
        if DEBUG:
            print(
                f"      t1 {t1:.2e} t2 {t2:.2e} |x|/R {np.linalg.norm(x) / state.radius:.1e} R {state.radius:.0e} waited {state.waited}"
            )
        state.x, state.r = self.point.x, self.point.r
        return Progress(tools.objective(state.x), state.bound, state.r / tools.c_scale, None, 1 / tau, alpha)

    def offer_best(self):
        cone, state = self.tools.cone, self.state
        if state.certified_x is not None:
            x, d, eta = state.certified_x, state.certified_d, state.certified_eta
            Y = recovery.certified_matrix(Point.at(cone, x, state.r), d, eta)
        else:
            Y = 0 * self.point.W
        self.tools.judge.offer(state.x, cone.cliques(Y))
