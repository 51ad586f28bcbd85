"""I_k(ν): plain, scaled, its logarithm, and the ratio of neighbouring orders."""

from __future__ import annotations

import functools
import math
from types import ModuleType

from verify.files.vocabulary import XsrefFunction
from verify.quantities.bessel import INF, NAN, BesselQuantity, at_the_edges, log_of, second_route, sign_of
from verify.quantities.definition import Routes, bulk
from verify.quantities.forms import Form, Kind, Shape
from verify.reals import Rational, Real, magnitude, size_of
from verify.reference import arb, bessel
from verify.reference.arb import Arb

ROUTES = Routes(tuple(bessel.ROUTES), bessel.route_costs, "series")


def _edge(k: Real, nu: Real, scaled: bool) -> float:
    if isinstance(k, float):  # k = +inf
        return NAN if nu < 0 or (nu == INF and not scaled) else 0.0
    whole = k.denominator == 1
    sign = sign_of(nu) if whole and k % 2 else 1.0
    if nu != 0:
        return NAN if nu < 0 and not whole else sign * (0.0 if scaled else INF)
    if k >= 0 or whole:
        return 1.0 if k == 0 else sign * 0.0
    return INF if math.floor(k) % 2 else -INF  # the sign of 1/Γ(k + 1)


def _ratio_edge(k: Real, nu: Real) -> float:
    if abs(nu) == INF:
        return NAN if isinstance(k, float) else sign_of(nu)
    return sign_of(nu) * (0.0 if k > -1 else -0.0 if k % 1 else INF)


def _iv_in_arb(flint: ModuleType, k: Rational, nu: Rational, bits: int) -> Arb | None:
    if (scaled := arb.scaled_first_kind(flint, k, nu, bits)) is None:
        return None
    flint.ctx.prec += max(0, magnitude(nu))  # e^x needs the bits of x after its point
    return scaled * arb.number(flint, size_of(nu)).exp()


def _log_in_arb(flint: ModuleType, k: Rational, nu: Rational, bits: int) -> Arb | None:
    if (lead := size_of(k) + nu * nu) < 1:
        flint.ctx.prec -= magnitude(lead)  # I is so near 1 that its logarithm loses these bits
    scaled = arb.scaled_first_kind(flint, k, nu, bits)
    return None if scaled is None or scaled < 0 else scaled.log() + arb.number(flint, size_of(nu))


def _ratio_in_arb(flint: ModuleType, k: Rational, nu: Rational, bits: int) -> Arb:
    above, below = (arb.scaled_first_kind(flint, order, size_of(nu), bits) for order in (k + 1, k))
    assert above is not None and below is not None
    return above / below * (1 if nu > 0 else -1)


IV = BesselQuantity(
    name="iv",
    made_of=Form(Kind.I, Shape.VALUE),
    meaning="I_k(nu), the modified Bessel function of the first kind",
    limit=at_the_edges(functools.partial(_edge, scaled=False)),
    on_balls=bessel.iv,
    routes=ROUTES,
    on_arrays=lambda k, nu, repeats: bulk("bessel").iv(k, nu, repeats),
    second_on_arrays=second_route("iv"),
    on_sweeps=lambda k, nu: bulk("screen").first_kind(k, nu, scaled=False),
    in_arb=_iv_in_arb,
    by_method=lambda method, k, nu: method.plain(k, nu),
    derivative="d_iv",
)
IVE = BesselQuantity(
    name="ive",
    made_of=Form(Kind.I, Shape.VALUE),
    meaning="exp(-|nu|) I_k(nu)",
    limit=at_the_edges(functools.partial(_edge, scaled=True)),
    on_balls=bessel.ive,
    routes=ROUTES,
    on_arrays=lambda k, nu, repeats: bulk("bessel").ive(k, nu, repeats),
    second_on_arrays=second_route("ive"),
    on_sweeps=lambda k, nu: bulk("screen").first_kind(k, nu, scaled=True),
    in_arb=arb.scaled_first_kind,
    by_method=lambda method, k, nu: method.scaled(k, nu),
    derivative="d_ive",
    is_scaled=True,
)
LOG_IV = BesselQuantity(
    name="log_iv",
    made_of=Form(Kind.I, Shape.LOGARITHM),
    meaning="ln I_k(nu)",
    limit=log_of(IV.limit),
    on_balls=bessel.log_iv,
    routes=ROUTES,
    on_arrays=lambda k, nu, repeats: bulk("bessel").log_iv(k, nu, repeats),
    second_on_arrays=second_route("log_iv"),
    in_arb=_log_in_arb,
    by_method=lambda method, k, nu: method.logarithm(k, nu),
    derivative="d_log_iv",
)
IV_RATIO = BesselQuantity(
    name="iv_ratio",
    made_of=Form(Kind.I, Shape.RATIO),
    meaning="I_{k+1}(nu) / I_k(nu)",
    limit=at_the_edges(_ratio_edge),
    on_balls=bessel.iv_ratio,
    routes=ROUTES,
    stand_in=bessel.ratio_stand_in,
    has_stand_in=lambda k, nu: k % 1 == 0.5,
    # Theirs is I_v / I_{v−1}, so v is our k + 1.
    xsref=XsrefFunction(
        "iv_ratio",
        "iv_ratio",
        shift=1,
        gives_nan=lambda k, nu: k < -0.5 or nu < 0 or (k == INF and nu == 0),
        domain="k of at least -0.5 and nu of at least 0",
    ),
    on_arrays=lambda k, nu, repeats: bulk("bessel").iv_ratio(k, nu, repeats),
    second_on_arrays=second_route("iv_ratio"),
    in_arb=_ratio_in_arb,
    by_method=lambda method, k, nu: method.ratio(k, nu),
    derivative="d_iv_ratio",
)
DEFINED = (IV, IVE, LOG_IV, IV_RATIO)
