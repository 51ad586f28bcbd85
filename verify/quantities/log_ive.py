"""ln I_k(ν) − abs(ν), as likelihoods need it.

The logarithm of the scaled function cancels where that is near 1, at a small order and a small ν. There the value
is taken from ln I_k, which has its own cure for that, and from which abs(ν) does not cancel.
"""

from __future__ import annotations

import math
from types import ModuleType
from typing import TYPE_CHECKING

from verify.quantities.bessel import BesselQuantity, FloatMethod, log_of, second_route
from verify.quantities.definition import bulk
from verify.quantities.first_kind import IVE, LOG_IV
from verify.reals import Rational, size_of
from verify.reference import arb, bessel
from verify.reference.ball import Ball
from verify.reference.elementary import log

if TYPE_CHECKING:
    from verify.bulk.double_double import Floats
    from verify.bulk.enclosures import Enclosures
    from verify.quantities.bessel import Floats as AnyFloats
    from verify.quantities.bessel import second_route

# Up to this ν at order 0, ln I_0 is under a quarter of ν, and the scaled function is too near 1 for polynomials.
SMALL = 1
# Up to this ν, the arrays have ln I_0 from a series of its own, to a relative error.
SERIES_REACH = 2.0**-7


def _on_balls(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
    if size_of(nu) <= SMALL:
        return bessel.log_iv(k, nu, bits, via) - size_of(nu)
    scaled = bessel.ive(k, nu, bits, via)
    return math.nan if isinstance(scaled, float) or scaled.sign() < 0 else log(scaled)


def _on_arrays(k: Floats, nu: Floats, repeats: float) -> Enclosures:
    import numpy as np

    arrays = bulk("bessel")

    def general(k: Floats, nu: Floats, repeats: float = repeats) -> Enclosures:
        return arrays.blockwise(arrays.logarithm, arrays.ive(k, nu, repeats), 0 * nu)

    def by_series(k: Floats, nu: Floats) -> Enclosures:
        """−ν (1 − c), where c = ln I_0 / ν is below 2^−9. A tiny c is ν/4, and only its sign may count."""
        part, (mantissa, power) = arrays.log_iv(k, nu, 0), np.frexp(nu)
        total = part.value.exactly_times(np.ldexp(1.0, part.exp - power)) - mantissa
        values, tiny = part.of(total, power, part.err), nu < arrays.TINY
        values.put(tiny, arrays.nudged(-nu[tiny], -nu[tiny] / 4))
        return values

    def near_one(k: Floats, nu: Floats) -> Enclosures:
        index = np.flatnonzero(nu <= SERIES_REACH)
        special = (index, by_series(k[index], nu[index])) if len(index) else None
        return arrays.patched(special, lambda k, nu: general(k, nu, 0), k, nu)

    def positive(k: Floats, nu: Floats) -> Enclosures:
        index = np.flatnonzero((k == 0) & (nu <= SMALL))
        order_zero = (index, near_one(k[index], nu[index])) if len(index) else None
        return arrays.patched(arrays.joined(order_zero, bulk("small_order").logarithm(True, k, nu)), general, k, nu)

    return arrays.mirrored(positive, k, nu, math.nan)


def _in_arb(flint: ModuleType, k: Rational, nu: Rational, bits: int) -> arb.Arb | None:
    if size_of(nu) <= SMALL:
        logarithm: arb.Arb = LOG_IV.in_arb(flint, k, nu, bits)
        return None if logarithm is None else logarithm - arb.number(flint, size_of(nu))
    scaled = arb.scaled_first_kind(flint, k, nu, bits)
    return None if scaled is None or scaled < 0 else scaled.log()


def _by_method(method: FloatMethod, k: AnyFloats, nu: AnyFloats) -> AnyFloats:
    import numpy as np

    return np.log(method.scaled(k, nu))


LOG_IVE = BesselQuantity(
    name="log_ive",
    meaning="ln I_k(nu) - |nu|",
    limit=log_of(IVE.limit),
    on_balls=_on_balls,
    routes=IVE.routes,
    on_arrays=_on_arrays,
    second_on_arrays=second_route("log_ive"),
    in_arb=_in_arb,
    by_method=_by_method,
    derivative="d_log_ive",
)
DEFINED = (LOG_IVE,)
