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
    from verify.array_types import Floats

# Up to this ν at order 0, ln I_0 is under a quarter of ν.
SMALL = 1


def _on_balls(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
    if size_of(nu) <= SMALL:
        return bessel.log_iv(k, nu, bits, via) - size_of(nu)
    scaled = bessel.ive(k, nu, bits, via)
    return math.nan if isinstance(scaled, float) or scaled.sign() < 0 else log(scaled)


def _in_arb(flint: ModuleType, k: Rational, nu: Rational, bits: int) -> arb.Arb | None:
    if size_of(nu) <= SMALL:
        logarithm: arb.Arb = LOG_IV.in_arb(flint, k, nu, bits)
        return None if logarithm is None else logarithm - arb.number(flint, size_of(nu))
    scaled = arb.scaled_first_kind(flint, k, nu, bits)
    return None if scaled is None or scaled < 0 else scaled.log()


def _by_method(method: FloatMethod, k: Floats, nu: Floats) -> Floats:
    import numpy as np

    return np.log(method.scaled(k, nu))


LOG_IVE = BesselQuantity(
    name="log_ive",
    made_of=LOG_IV.made_of,
    is_scaled=True,
    meaning="ln I_k(nu) - |nu|",
    limit=log_of(IVE.limit),
    on_balls=_on_balls,
    routes=IVE.routes,
    on_arrays=lambda k, nu, repeats: bulk("bessel").log_ive(k, nu, repeats),
    second_on_arrays=second_route("log_ive"),
    in_arb=_in_arb,
    by_method=_by_method,
    derivative="d_log_ive",
)
DEFINED = (LOG_IVE,)
