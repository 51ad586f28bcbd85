"""The derivatives by ν of I_k(ν): plain, scaled, of their logarithms, and of the ratio of neighbouring orders.

A derivative is NaN where its function is not real. At ν = ±0 it is the limit from that side, or from the right
where the function is not real on the left.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from verify.quantities.bessel import INF, NAN, BesselQuantity, at_the_edges, second_route, sign_of
from verify.quantities.definition import Routes, bulk
from verify.quantities.first_kind import IV, IVE, LOG_IV, ROUTES
from verify.reals import Real, exact
from verify.reference import arb_derivatives, derivatives

# Every format holds these exactly, and each prints in full. Any other value at ν = 0 is rounded from a ball.
_PLAIN_NUMBERS = {sign * 2.0**n for sign in (1, -1) for n in range(-13, 14)}


def _edge(scaled: bool, k: Real, nu: Real) -> float:
    function = (IVE if scaled else IV).limit(k, nu)
    assert function is not None
    if isinstance(k, float) or math.isnan(function):
        return function
    whole = k.denominator == 1
    sign = sign_of(nu) if whole and k % 2 == 0 else 1.0
    if nu != 0:
        return sign * (-0.0 if scaled else INF)
    if whole:
        return 0.5 if abs(k) == 1 else -sign if scaled and k == 0 else sign * 0.0
    return 0.0 if k > 1 else INF if k > 0 else -function


def _log_edge(scaled: bool, k: Real, nu: Real) -> float:
    function = LOG_IV.limit(k, nu)
    assert function is not None
    if math.isnan(function):
        return NAN
    if isinstance(k, float):
        return INF
    sign = 1.0 if k % 2 else sign_of(nu)
    if nu != 0:
        return sign * (-0.0 if scaled else 1.0)
    return sign * (-function if k else -1.0 if scaled else 0.0)


def _ratio_edge(k: Real, nu: Real) -> float | None:
    if isinstance(k, float):
        return NAN if abs(nu) == INF else 0.0
    if nu != 0:
        return 0.0 if 2 * k >= -1 else -0.0
    if k < 0 and k.denominator == 1:
        return -INF
    slope = Fraction(1, 2) / (k + 1)
    return float(slope) if slope in _PLAIN_NUMBERS else None


def _corner(edge: Callable[[Real, Real], float], k: Real, nu: Real) -> tuple[float, float] | None:
    """Infinite slopes are a pole, where no convention allows a finite result."""
    left, right = (at_the_edges(edge)(exact(k) or 0, zero) for zero in (-0.0, 0.0))
    return (left, right) if nu == 0 and left is not None and right is not None and 0 < abs(left - right) < INF else None


def _routes(loss: derivatives.Loss) -> Routes:
    return ROUTES._replace(names=derivatives.ROUTES, costs=partial(derivatives.route_costs, loss))


def _of_function(name: str, meaning: str, scaled: bool, aliases: tuple[str, ...] = ()) -> BesselQuantity:
    return BesselQuantity(
        name=name,
        meaning=meaning,
        aliases=aliases,
        limit=at_the_edges(partial(_edge, scaled)),
        corner=partial(_corner, partial(_edge, scaled)),
        on_balls=partial(derivatives.first_kind, scaled),
        routes=_routes(derivatives.scaled_loss if scaled else derivatives.no_loss),
        on_arrays=lambda k, nu, repeats: bulk("derivatives").first_kind(scaled, k, nu, repeats),
        second_on_arrays=second_route(name),
        in_arb=partial(arb_derivatives.first_kind, scaled),
    )


def _of_logarithm(name: str, meaning: str, scaled: bool) -> BesselQuantity:
    return BesselQuantity(
        name=name,
        meaning=meaning,
        limit=at_the_edges(partial(_log_edge, scaled)),
        corner=partial(_corner, partial(_log_edge, scaled)),
        on_balls=partial(derivatives.logarithm, scaled),
        routes=_routes(derivatives.scaled_loss if scaled else derivatives.no_loss),
        stand_in=partial(derivatives.logarithm_stand_in, scaled),
        on_arrays=lambda k, nu, repeats: bulk("derivatives").logarithm(scaled, k, nu),
        second_on_arrays=second_route(name),
        in_arb=partial(arb_derivatives.logarithm, scaled),
    )


D_IV = _of_function("d_iv", "the derivative of I_k(nu) by nu", False, ("ivp",))
D_IVE = _of_function("d_ive", "the derivative of exp(-|nu|) I_k(nu) by nu", True)
D_LOG_IV = _of_logarithm("d_log_iv", "the derivative of ln I_k(nu) by nu", False)
D_LOG_IVE = _of_logarithm("d_log_ive", "the derivative of ln I_k(nu) - |nu| by nu", True)
D_IV_RATIO = BesselQuantity(
    name="d_iv_ratio",
    meaning="the derivative of I_{k+1}(nu) / I_k(nu) by nu",
    limit=at_the_edges(_ratio_edge),
    on_balls=derivatives.ratio,
    routes=_routes(derivatives.ratio_loss),
    stand_in=derivatives.ratio_stand_in,
    on_arrays=lambda k, nu, repeats: bulk("derivatives").ratio(k, nu),
    second_on_arrays=second_route("d_iv_ratio"),
    in_arb=arb_derivatives.ratio,
)
DEFINED = (D_IV, D_IVE, D_LOG_IV, D_LOG_IVE, D_IV_RATIO)
