"""K_k(ν): plain, scaled and its logarithm, and the derivative of each by ν."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from verify.quantities.argument import MAX_ORDER, NU, ORDER
from verify.quantities.bessel import INF, NAN, BesselQuantity, at_the_edges, second_route
from verify.quantities.definition import Routes, bulk
from verify.quantities.forms import Form, Kind, Shape
from verify.reals import Real
from verify.reference import k_arb, second_kind
from verify.reference.ball import Ball

if TYPE_CHECKING:
    from verify.array_types import Floats, Mask

ROUTES = Routes(tuple(second_kind.ROUTES), second_kind.route_costs, second_kind.FASTEST)
SLOPE_ROUTES = ROUTES._replace(costs=second_kind.slope_costs)
# K is even in k, so negative orders reach as far as positive ones.
EVEN_ORDER = replace(
    ORDER, too_far=lambda k: None if -MAX_ORDER <= k <= MAX_ORDER else "orders run from -1.79e308 to 1.79e308"
)


def _suits_arrays(k: Floats, nu: Floats) -> Mask:
    return (abs(k) < INF) & (abs(nu) < INF) & (nu != 0)


def _define(
    name: str,
    meaning: str,
    at_zero: float,
    at_infinity: float,
    derivative: str | None = None,
    aliases: tuple[str, ...] = (),
    routes: Routes = ROUTES,
    stand_in: Callable[..., Ball | None] | None = None,
    shape: Shape | None = None,
    is_scaled: bool = False,
) -> BesselQuantity:
    """The formulas on balls, on arrays and in Arb all bear the quantity's name. An infinite order acts as ν = 0."""

    def edge(k: Real, nu: Real) -> float:
        if nu < 0 or nu == INF == k:
            return NAN
        return at_infinity if nu == INF else at_zero

    limit = at_the_edges(edge)
    return BesselQuantity(
        name=name,
        meaning=meaning,
        arguments=(EVEN_ORDER, NU),
        aliases=aliases,
        limit=lambda k, nu: limit(abs(k), nu),
        on_balls=getattr(second_kind, name),
        routes=routes,
        stand_in=stand_in,
        suits_arrays=_suits_arrays,
        on_arrays=lambda k, nu, repeats: getattr(bulk("second_kind"), name)(k, nu, repeats),
        second_on_arrays=second_route(name),
        in_arb=getattr(k_arb, name),
        derivative=derivative,
        made_of=shape and Form(Kind.K, shape),
        is_scaled=is_scaled,
    )


KV, KVE, LOG_KV, D_KV, D_KVE, D_LOG_KV = DEFINED = (
    _define("kv", "K_k(nu), the modified Bessel function of the second kind", INF, 0.0, "d_kv", shape=Shape.VALUE),
    _define("kve", "exp(nu) K_k(nu)", INF, 0.0, "d_kve", shape=Shape.VALUE, is_scaled=True),
    _define("log_kv", "ln K_k(nu)", INF, -INF, "d_log_kv", shape=Shape.LOGARITHM),
    _define("d_kv", "the derivative of K_k(nu) by nu", -INF, -0.0, aliases=("kvp",)),
    _define("d_kve", "the derivative of exp(nu) K_k(nu) by nu", -INF, -0.0, routes=SLOPE_ROUTES),
    _define(
        "d_log_kv",
        "the derivative of ln K_k(nu) by nu",
        -INF,
        -1.0,
        routes=SLOPE_ROUTES,
        stand_in=second_kind.log_slope_stand_in,
    ),
)
