"""The nearest points in exponential and power cones. Each is a root of a rising or falling function."""

import math

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.runtime.jit import kernel

STEEPEST = 300.0  # Beyond |ρ| = 300, the ray (ρ, 1, exp ρ) lies in the cone's flat face to within rounding.
MOST_STEPS = 100
CLOSE = 4e-16  # A search ends when its step is this small, relative to the root.


@kernel()
def nearest_exponential(points: Floats) -> Floats:
    """Each row is (a, y, z). The curved boundary is made of the rays (ρ, 1, exp ρ)."""
    out = points.copy()
    for k in range(len(points)):
        a = points[k, 0]
        y = points[k, 1]
        z = points[k, 2]
        if y > 0 and z > 0 and a <= y * math.log(z / y):
            continue
        # The nearest of three points is taken, since the first two are more accurate where ρ is extreme.
        out[k, 0] = min(a, 0.0)
        out[k, 1] = 0.0
        out[k, 2] = max(z, 0.0)
        if (a <= 0 and y <= 0) or (a > 0 and z < 0 and y / a - 1 <= math.log(-z / a)):
            out[k, 2] *= a <= 0
            continue
        least = max(a, 0.0) ** 2 + y * y + min(z, 0.0) ** 2
        if y > 0 and a < STEEPEST * y and (y * math.exp(a / y) - z) ** 2 < least:
            out[k, 0] = a
            out[k, 1] = y
            out[k, 2] = y * math.exp(a / y)
            least = (out[k, 2] - z) ** 2
        rho = _ray_of(a, y, z)
        top = math.exp(rho)
        length = max(a * rho + y + z * top, 0.0) / (rho * rho + 1 + top * top)
        if (length * rho - a) ** 2 + (length - y) ** 2 + (length * top - z) ** 2 <= least * (1 + 8 * CLOSE):
            out[k, 0] = length * rho
            out[k, 1] = length
            out[k, 2] = length * top
    return out


@kernel()
def _ray_of(a: float, y: float, z: float) -> float:
    """The ρ whose ray and outer normal have the point as a positive combination (after Friberg)."""
    low = 1 - y / a if a > 0 else -STEEPEST
    high = a / y if y > 0 else STEEPEST
    low = min(max(low, -STEEPEST), STEEPEST)
    high = min(max(high, -STEEPEST), STEEPEST)
    rho = min(max(0.0, low), high)
    last = high - low
    for _ in range(MOST_STEPS):
        top = math.exp(rho)
        value = ((rho - 1) * a + y) * top - (a - rho * y) / top - (rho * (rho - 1) + 1) * z
        slope = (rho * a + y) * top + (a - (rho - 1) * y) / top - (2 * rho - 1) * z
        low = rho if value < 0 else low
        high = high if value < 0 else rho
        step = -value / slope
        if not (low <= rho + step <= high and abs(step) < last / 2):
            step = (low + high) / 2 - rho
        rho += step
        last = abs(step)
        if last <= CLOSE * (1 + abs(rho)):
            break
    return rho


@kernel()
def nearest_power(points: Floats, alphas: Floats) -> Floats:
    """Each row is (x, y, z). Given the nearest point's |z| = r, its x and y solve quadratics (after Hien)."""
    out = np.empty_like(points)
    for k in range(len(points)):
        x = points[k, 0]
        y = points[k, 1]
        z = abs(points[k, 2])
        alpha = alphas[k]
        low = 0.0
        high = z
        if x >= 0 and y >= 0 and x**alpha * y ** (1 - alpha) >= z:
            low = z
        elif x <= 0 and y <= 0 and (-x / alpha) ** alpha * (-y / (1 - alpha)) ** (1 - alpha) >= z:
            high = 0.0
        while high - low > CLOSE * z:
            r = (low + high) / 2
            if (
                _root(x, alpha * r * (z - r)) ** alpha * _root(y, (1 - alpha) * r * (z - r)) ** (1 - alpha)
                > r
            ):
                low = r
            else:
                high = r
        out[k, 0] = _root(x, alpha * low * (z - low))
        out[k, 1] = _root(y, (1 - alpha) * low * (z - low))
        out[k, 2] = math.copysign(low, points[k, 2])
    return out


@kernel()
def _root(x: float, product: float) -> float:
    """The u ≥ 0 with u(u − x) = product, in a form that does not cancel."""
    root = math.sqrt(x * x + 4 * product)
    return (x + root) / 2 if x >= 0 else 2 * product / (root - x)
