"""Which methods a solve will try, and in what order, from their predicted time and memory."""

import math

from sparsesdp.blocks.cone import Cone
from sparsesdp.methods.registry import METHODS
from sparsesdp.newton.choice import Choice, choose_newton, no_newton
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import OPENINGS, Settings
from sparsesdp.solving.route import Leg

OPENING_SHARE = 0.4  # of an interior-point method's predicted time: the most at which an opening is tried
OPENING_SECONDS = 0.08  # what trying one costs in any case: loading its kernels, and judging its point


def choose_legs(cone: Cone, settings: Settings, memory: float, ranks: Ranks) -> tuple[list[Leg], Choice]:
    """And their Newton solver. If nothing fits in the memory, it is the leanest, for the caller to refuse."""
    if settings.method in OPENINGS:
        return [Leg(settings.method, METHODS[settings.method].cost(cone), 0.0)], no_newton(cone)
    costs = {name: METHODS[name].cost(cone) for name in settings.methods if name not in OPENINGS}
    leanest = min(cost.bytes for cost in costs.values())
    choice = choose_newton(cone, settings, cone.backend, memory - leanest, ranks)
    room = max(memory - choice.bytes, leanest)
    legs = [Leg(name, cost, choice.ladder.seconds) for name, cost in costs.items() if cost.bytes <= room]
    legs = legs if settings.barrier_first else sorted(legs, key=lambda leg: leg.seconds)
    if leanest + choice.bytes <= memory:
        return [*_openings(cone, settings, memory, legs[0].seconds), *legs], choice
    alone = _openings(cone, settings, memory, math.inf)
    return (alone, no_newton(cone)) if alone else (legs, choice)


def _openings(cone: Cone, settings: Settings, memory: float, rival_seconds: float) -> list[Leg]:
    """Those that are worth trying, the cheapest first."""
    # Whoever says how Δ is to be solved, or gives the barrier a start, means to use it.
    wants_delta = settings.barrier_first or settings.newton != "auto" or settings.preconditioner != "auto"
    most = OPENING_SHARE * rival_seconds - OPENING_SECONDS
    if wants_delta or most <= 0 or cone.second_order or cone.lmi.subspace:
        return []
    suited = [name for name in settings.methods if name in OPENINGS and METHODS[name].suits(cone)]
    legs = sorted((Leg(name, METHODS[name].cost(cone), 0.0) for name in suited), key=lambda leg: leg.seconds)
    return [leg for leg in legs if leg.seconds <= most and leg.cost.bytes <= memory]
