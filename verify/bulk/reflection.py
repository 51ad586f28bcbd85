"""Negative orders, by I_−m = I_m + c K_m with c = (2/π) sin πm (DLMF 10.27.2).

So e^−ν I_−m = f (1 + t), with f = e^−ν I_m and t = c K_m/I_m. `Tracked` carries the bounds of both kinds through
the sum, so a point next to a zero gets a large one and goes to the scalar layer.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from verify.bulk import second_kind
from verify.bulk.double_double import DD, EPSILON, Floats
from verify.bulk.elementary import TWO_PI, sine_ratio
from verify.bulk.enclosures import Enclosures, runs
from verify.bulk.special import HUGE
from verify.bulk.tracked import Tracked

# A kind is not computed where its term is below 2^−this of the other. The error then gains twice that.
NEGLIGIBLE_BITS = 90


def weight(m: Floats) -> Tracked:
    """c = ±2d sin(πd)/πd, where d, the distance from the nearest integer, is exact.

    πd is within 4 units of `double_double`, so the quotient is within 40, however small d is.
    """
    whole = np.rint(m)
    angle = TWO_PI.exactly_times(0.5) * (m - whole)
    return Tracked(sine_ratio(angle), 0, 2 * EPSILON) * ((m - whole) * (2 - 4 * (whole % 2)))


def _term(m: Floats, nu: Floats, second: Enclosures) -> Tracked:
    """c e^−ν K_m from e^ν K_m. From HUGE on it is too large, but still far below the error of any sum with f."""
    return weight(m) * Tracked.of(second) * Tracked.exponential(DD.lift(-2 * np.minimum(nu, HUGE)))


def second_dominates(m: Floats, nu: Floats) -> NDArray[np.bool_]:
    """Where f is negligible beside the other term, by 1/abs(t) ≤ (eν/2m)^2m e^2ν / 4 abs(d) for m ≥ ½.

    DLMF 10.32.2 gives I_m ≤ (ν/2)^m e^ν / m!. With s² − 1 ≥ (s − 1)² in its integral, 10.32.8 gives
    K_m ≥ (2/ν)^m e^−ν m!/2m. Then m!² ≥ 2πm (m/e)^2m, and π abs(c) ≥ 4 abs(d) for the d of `weight`.
    """
    nats = 2 * m * (1 + np.log(nu) - np.log(2 * m)) + 2 * nu - np.log(4 * abs(m - np.rint(m)))
    return (m >= 0.5) & (nats < -NEGLIGIBLE_BITS * math.log(2))


def by_second_alone(m: Floats, nu: Floats, repeats: float) -> Enclosures:
    """e^−ν I_−m where `second_dominates`."""
    result = second_kind.scaled(DD.lift(m), nu, repeats)
    for run in runs(len(m)):
        result.put(run, _term(m[run], nu[run], result.take(run)).enclosures)
    return result._replace(err=result.err + 2.0 ** (1 - NEGLIGIBLE_BITS))


def scaled(m: Floats, nu: Floats, first: Enclosures, repeats: float) -> Enclosures:
    """e^−ν I_−m from `first`, which is f, and which it overwrites.

    With cosh t − 1 ≥ t²/2 in the integral of K, the second term is below exp(m²/2ν − 2ν) for ν ≥ 1.
    """
    bits = (m * m / (2 * nu) - 2 * nu) / math.log(2) - (np.log2(first.hi) + first.exp)
    negligible = (nu >= 1) & (bits < -NEGLIGIBLE_BITS)
    first.err[negligible] += 2.0 ** (1 - NEGLIGIBLE_BITS)
    if len(index := np.flatnonzero(~negligible)):
        second = second_kind.scaled(DD.lift(m[index]), nu[index], repeats)
        for run in runs(len(index)):
            block = index[run]
            first.put(block, (Tracked.of(first.take(block)) + _term(m[block], nu[block], second.take(run))).enclosures)
    return first


def correction(m: Floats, nu: Floats, first: Enclosures, slope: Tracked) -> tuple[Tracked, Tracked]:
    """1 + t and the derivative of its logarithm, from f and `slope`, which is (ln I_m)′.

    That derivative is ((ln K_m)′ − (ln I_m)′) t/(1 + t). For a large t the last factor is better as 1 − 1/(1 + t).
    """
    second, fall = second_kind.with_slope(DD.lift(abs(m)), nu)
    t = _term(m, nu, second) / Tracked.of(first)
    factor = t + 1.0
    share = (t / factor).or_better(1.0 - 1.0 / factor)
    return factor, -(Tracked.of(fall) / Tracked.of(second) + 1.0 + slope) * share
