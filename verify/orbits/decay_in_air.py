"""Lifetimes through an atmosphere, each confirmed by a second integration. Their errors are estimates, not bounds."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.orbits.air.means import Quadrature, rates_through
from verify.orbits.air.model import EARTH_SPIN, Air, Layer, Layers
from verify.orbits.decay import Decay, Fate, Indices, MeanRates, Stepper, decay
from verify.orbits.decay_limits import END, LIMIT

TOLERANCE = 1e-6
# The estimates are some thirty times the true errors, so the second integration may aim so many times lower.
SECOND_SLACK = 4
# What the rough quadratures and the rounding of heights may cost both integrations alike.
LEAST_ERROR = 1e-7
# A break that changes the density and the scale height by less than this share is no kink.
SLIGHT = 1e-8
# Steps end at so many kinks at most, the sharpest, since ending one at each row of a fine table would cost too much.
MOST_KINKS = 100


# One exponential, with lengths in scale heights. Its base is so high that no decay leaves the range of its cuts.
_UNIT_BASE = 200
_UNIT_AIR = Layers("one exponential", (Layer(Fraction(_UNIT_BASE), Fraction(1), Fraction(1)),))


class Exponentials(NamedTuple):
    """An air of one layer for each orbit, based at its first perigee."""

    density: Floats
    scale_height: Floats


def _rates(
    air: Air | Exponentials, quadrature: Quadrature, radius: float, start: Floats, others: list[Floats]
) -> MeanRates:
    """`start` is the first perigee, and `others` are the columns that `rates_through` takes after e."""
    through = (
        rates_through(air, quadrature, radius) if isinstance(air, Air) else rates_through(_UNIT_AIR, quadrature, 1)
    )

    def rates(which: Indices, a: Floats, e: Floats) -> tuple[Floats, Floats]:
        perigee, (c, mu, *spin) = (a - radius) - a * e, (column[which] for column in others)
        if isinstance(air, Air):
            return through(perigee, a, e, c, mu, *spin)
        scale = air.scale_height[which]
        height = _UNIT_BASE + (perigee - start[which]) / scale
        da, de = through(height, a / scale, e, c * air.density[which] * scale, mu / scale**3, *spin)
        return da * scale, de

    return rates


def _roughness(air: Air) -> tuple[Floats, Floats]:
    """The breaks, and by what share the density strays from a smooth curve beside each.

    A bend of b in the slope of log ρ leaves it b·d / 8H off, where d is the distance to the nearer break.
    """
    above = np.array(air.breaks, float)
    below, gaps = np.nextafter(above, -np.inf), np.diff([-np.inf, *above, np.inf])
    with np.errstate(all="ignore"):
        jump = abs(air.density(above) / air.density(below) - 1)
        slopes = 1 / air.scale_height(above), 1 / air.scale_height(below)
        reach = np.minimum(np.minimum(gaps[:-1], gaps[1:]), 1 / np.maximum(*map(abs, slopes)))
        return above, np.nan_to_num(jump + abs(slopes[0] - slopes[1]) * reach / 8)


def kinks_of(air: Air) -> Floats:
    breaks, sizes = _roughness(air)
    sharpest = np.sort(sizes.argsort()[-MOST_KINKS:])
    return breaks[sharpest[sizes[sharpest] > SLIGHT]]


def _ripple(air: Air, lowest: float, highest: float) -> float:
    """The roughness at the other breaks between these heights. Steps pass over them, and may sample it unevenly."""
    breaks, sizes = _roughness(air)
    return float(sizes[~np.isin(breaks, kinks_of(air)) & (breaks > lowest) & (breaks < highest)].max(initial=0))


def _air_error(air: Air, perigee: Floats, apogee: Floats, end: float) -> Floats:
    """The largest on the way down. Each perigee that is tried also answers for the air a little above it."""
    with np.errstate(all="ignore"):
        return np.max([air.error_on(height, apogee) for height in np.linspace(end, perigee, 16)], axis=0)


def lifetimes(
    air: Air | Exponentials,
    perigee: Floats | float,
    apogee: Floats | float,
    c: Floats | float,
    mu: Floats | float,
    radius: float,
    inclination: Floats | float | None = None,
    end: float = END,
    spin: float = float(EARTH_SPIN),
    tolerance: float = TOLERANCE,
    tracked: bool = False,
) -> Decay:
    """From the heights `perigee` and `apogee`, in SI units. The inclination, in radians, stays as it is.

    The two integrations differ in their Runge–Kutta formula, their steps and their quadrature. An orbit is `Fate.LOST`
    if they differ by more than their estimates allow. Otherwise the error is the first's estimate and their difference.
    """
    turning = () if inclination is None else (spin * np.cos(inclination), spin * np.sin(inclination))
    low, high, *others = np.array(np.broadcast_arrays(np.atleast_1d(perigee), apogee, c, mu, *turning), float)
    air_error: Floats = np.zeros(len(low))
    kinks, ripple, radius, end = [], 0.0, float(radius), float(end)
    if isinstance(air, Air) and (falling := (low > end) & np.isfinite(high)).any():
        air.require(end, high[falling].max())
        kinks, air_error = kinks_of(air).tolist(), _air_error(air, low, high, end)
        ripple = _ripple(air, end, high[falling].max())

    def follow(stepper: Stepper, quadrature: Quadrature, tolerance: float) -> Decay:
        rates = _rates(air, quadrature, radius, low, others)
        return decay(rates, low, high, radius, end, LIMIT, kinks, max(tolerance, ripple), stepper, tracked)

    first = follow(Stepper.DORMAND_PRINCE, Quadrature.ROUGH_GAUSS, tolerance)
    second = follow(Stepper.BUTCHER, Quadrature.ROUGH_FEJER, SECOND_SLACK * tolerance)
    with np.errstate(all="ignore"):
        gap = np.where(first.seconds == second.seconds, 0, abs(second.seconds / first.seconds - 1))
    agreed = (first.fate == second.fate) & (gap <= first.error + second.error + LEAST_ERROR + 2 * ripple)
    # A lifetime goes as 1/ρ, but an error of ρ that varies with height also bends the path.
    error = np.where(
        (first.seconds > 0) & (first.fate == Fate.FALLS),
        first.error + gap + LEAST_ERROR + ripple + 2 * air_error,
        0,
    )
    return Decay(
        np.where(agreed, first.seconds, np.nan),
        np.where(agreed, error, np.nan),
        np.where(agreed, first.fate, Fate.LOST).astype(np.int8),
        first.steps,
    )
