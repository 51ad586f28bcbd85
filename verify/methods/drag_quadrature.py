"""D_e and D_a by quadrature in floats, over the arc around perigee where the density counts."""

from __future__ import annotations

from functools import cache

import numpy as np

from verify.array_types import Floats
from verify.methods.base import DRAG_A, MAX_TERMS, Estimate, epsilon, on_arrays, pi

DEFAULT_NODES = 32
# The trapezoid rule starts with this many intervals: fewer can agree with their halves by accident.
FIRST_INTERVALS = 8


def _integrand(angle: Floats, e: Floats, nu: Floats, quantity: str) -> Floats:
    versine = 2 * np.sin(angle / 2) ** 2
    plus = (1 + e) - e * versine
    front = plus if quantity == DRAG_A else np.cos(angle)
    return np.exp(-nu * versine) * front * np.sqrt(plus / ((1 - e) + e * versine))


def _arc(nu: Floats) -> Floats:
    """The angle past which the density is below a fiftieth of the format's precision."""
    return 2 * np.arcsin(np.sqrt(np.minimum((4 - np.log(epsilon(nu))) / (2 * nu), 1)))


@cache
def _legendre(nodes: int) -> tuple[Floats, Floats]:
    """The rule's constants on [0, 1], in the widest format, by Newton's method from NumPy's."""
    x: Floats = np.polynomial.legendre.leggauss(nodes)[0].astype(np.longdouble)
    for _ in range(3):
        below, value = np.ones_like(x), x
        for n in range(1, nodes):
            below, value = value, ((2 * n + 1) * x * value - n * below) / (n + 1)
        slope = nodes * (below - x * value) / (1 - x * x)
        x = x - value / slope
    return (x + 1) / 2, 1 / ((1 - x * x) * slope * slope)


@on_arrays
def gauss_legendre(e: Floats, nu: Floats, quantity: str = "drag_e", order: int = DEFAULT_NODES) -> Estimate:
    """Gauss–Legendre quadrature with `order` nodes."""
    arc = _arc(nu)
    places, weights = (part.astype(nu.dtype) for part in _legendre(order))
    total = sum(w * _integrand(arc * x, e, nu, quantity) for x, w in zip(places[::-1], weights[::-1], strict=True))
    return Estimate(total * arc / pi(nu), order)


@on_arrays
def trapezoid(e: Floats, nu: Floats, quantity: str = "drag_e") -> Estimate:
    """The trapezoid rule, with its step halved until the change is below ε^(3/4): each halving about
    squares the error."""
    arc, n = _arc(nu), FIRST_INTERVALS
    ends = (_integrand(0 * arc, e, nu, quantity) + _integrand(arc, e, nu, quantity)) / 2
    mean = (ends + sum(_integrand(arc * j / n, e, nu, quantity) for j in range(n - 1, 0, -1))) / n
    live, terms = np.arange(len(nu)), np.full(len(nu), n + 1)
    while len(live) and 2 * n < MAX_TERMS:
        step, e_live, nu_live = arc[live] / (2 * n), e[live], nu[live]
        between = sum(_integrand(step * j, e_live, nu_live, quantity) for j in range(2 * n - 1, 0, -2)) / n
        change = (between - mean[live]) / 2
        mean[live] += change
        terms[live] += n
        live, n = live[abs(change) > epsilon(nu) ** 0.75 * (abs(mean[live]) + ends[live] / n)], 2 * n
    return Estimate(mean * arc / pi(nu), terms)
