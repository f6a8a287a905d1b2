"""One seed makes one trial: a model, up to three rewrites of it, and a route to the solver."""

from dataclasses import dataclass

import numpy as np

from bench.claims.models import FAMILIES, Model
from bench.claims.rewrites import REWRITES
from bench.claims.routes import ROUTES

CLAIMS = ("optimal", "infeasible", "unbounded")
ACCURACY = 1e-5  # relative, of an optimum
NEAR_ZERO = 1e-2  # of a model's unit: a smaller optimum is held to the absolute accuracy of one this large
MOST_REWRITES = 3


@dataclass(frozen=True)
class Trial:
    seed: int
    family: str
    rewrites: tuple[str, ...]
    route: str
    expected: str
    status: str
    error: float  # of the optimum, relative; NaN where there is none

    @property
    def is_right(self) -> bool:
        return self.status == self.expected and (self.status != "optimal" or self.error <= ACCURACY)

    @property
    def is_false(self) -> bool:
        if self.status == "infeasible_or_unbounded":
            return self.expected == "optimal"
        return self.status in CLAIMS and not self.is_right


def rewritten(family: str, rewrites: tuple[str, ...], seed: int) -> Model:
    random = np.random.default_rng(seed)
    model = FAMILIES[family](random)
    for name in rewrites:
        model = REWRITES[name](model, random)
    return model


def draw(seed: int) -> tuple[str, tuple[str, ...], str]:
    """A family, its rewrites and a route."""
    random = np.random.default_rng([seed, 1])
    chosen = random.choice(list(REWRITES), random.integers(1, MOST_REWRITES + 1), replace=False)
    rewrites = tuple(name for name in REWRITES if name in chosen)
    return str(random.choice(list(FAMILIES))), rewrites, str(random.choice(list(ROUTES)))


def run(seed: int, family: str, rewrites: tuple[str, ...], route: str, **settings) -> Trial:
    model = rewritten(family, rewrites, seed)
    status, value = ROUTES[route](model, threads=1, **settings)
    # A file or a Problem has no constant, so the solver cannot know that one cancels its optimum.
    seen = model.optimum - (model.constant if route in ("file", "Problem") else 0.0)
    error = abs(value - model.optimum) / max(abs(seen), NEAR_ZERO * model.unit)
    return Trial(seed, family, rewrites, route, model.status, status, error)
