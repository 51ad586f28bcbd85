"""The drag quantities: the choice between their two routes."""

from __future__ import annotations

from types import ModuleType

from verify.errors import LimitError
from verify.reals import Rational, magnitude
from verify.reference import cost, drag_integral, drag_series
from verify.reference.ball import Ball

EARTH_MU = 398_600_441_800_000  # m³/s²
ROUTES: dict[str, ModuleType] = {"integral": drag_integral, "series": drag_series}


def _depth(name: str, e: Rational, nu: Rational, bits: int) -> int:
    """The route's bits for `bits` relative ones: D_e is about (e + ν)/2 if that is small, or 1/√(2πν).

    The integral's error is absolute. That of the series shrinks with its Bessel values, which are as small.
    """
    size = magnitude(e + nu)
    return bits + 4 + (-size if size <= 0 else size // 2 if name == "integral" else 0)


def route_costs(e: Rational, nu: Rational, bits: int) -> dict[str, float]:
    """The estimated time of every route."""
    return {name: route.estimate(e, nu, _depth(name, e, nu, bits)) for name, route in ROUTES.items()}


def mean(for_a: bool, e: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    costs = route_costs(e, nu, bits)
    name = via or min(costs, key=costs.__getitem__)
    if costs[name] > cost.WORK_LIMIT:
        raise LimitError(
            f"the {via or 'fastest'} route cannot give these digits at this e and nu within the limit of ten minutes"
        )
    return ROUTES[name].evaluate(for_a, e, nu, _depth(name, e, nu, bits)).at(bits)
