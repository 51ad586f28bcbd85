"""The rates through a density function, for which nothing can be proved."""

from __future__ import annotations

from typing import TYPE_CHECKING

from verify.orbits.air.model import EARTH_SPIN
from verify.orbits.definitions.form import KILOMETRE, Form

if TYPE_CHECKING:
    from verify.array_types import Floats, Mask
    from verify.orbits.definitions.rates import Orbits

# The roundings of a quadrature in float64 stay below this share of its result.
FLOAT_ERROR = 1e-14
# A height that comes from the inputs by a few roundings is known to this share of a.
HEIGHT_ERROR = 2.0**-50


def estimate(for_a: bool, form: Form, orbits: Orbits) -> tuple[Floats, Floats]:
    """The values and their relative errors.

    A second quadrature takes the orbit a little lower and a little higher, so that its distance from the first also
    shows what the rounding of a height does, even at a jump of the density. An orbit that rises by less than
    that rounding could step over a jump unseen, so it is also laid across one that is within reach. The air adds its
    own error.
    """
    import numpy as np

    from verify.orbits.air.means import Quadrature, rates_through

    assert form.air
    low, high, tilt = orbits.perigee_km * KILOMETRE, orbits.apogee_km * KILOMETRE, orbits.inclination
    is_orbit = np.isfinite(low + high + orbits.c) & (orbits.e >= 0) & (orbits.e < 1) & (orbits.mu > 0)
    values, errors = np.full(len(low), np.nan), np.full(len(low), np.inf)
    if not is_orbit.any():
        return values, errors
    low, high = low[is_orbit], high[is_orbit]
    form.air.require(float(low.min()), float(high.max()))
    spin = [] if tilt is None else [float(EARTH_SPIN) * part(tilt) for part in (np.cos, np.sin)]
    columns = [column[is_orbit] for column in (orbits.a, orbits.e, orbits.c, orbits.mu, *spin)]

    def rates(rule: Quadrature, perigee: Floats, some: Mask | slice = slice(None)) -> Floats:
        assert form.air
        own = (column[some] for column in (perigee, *columns))
        return rates_through(form.air, rule, float(form.radius))(*own)[not for_a]

    first, reach, half_rise = rates(Quadrature.GAUSS, low), HEIGHT_ERROR * columns[0], columns[0] * columns[1]
    spread = np.maximum(*(abs(rates(Quadrature.FEJER, low + side * reach) - first) for side in (-1, 1)))
    breaks = np.array([*form.air.breaks, np.inf])
    nearest = breaks[breaks.searchsorted(low + half_rise - reach)]
    if (astride := (nearest <= low + half_rise + reach) & (half_rise > 0) & (half_rise < reach)).any():
        # Floats cannot lay the very roundest across it. A wider orbit has the same share on each side of the jump.
        columns[1] = np.where(astride, reach / columns[0], columns[1])
        across = rates(Quadrature.FEJER, nearest - reach, astride)
        spread[astride] = np.maximum(spread[astride], abs(across - first[astride]))
    with np.errstate(all="ignore"):
        errors[is_orbit] = (
            np.where(spread == 0, 0, spread / abs(first)) + FLOAT_ERROR + form.air.error_on(low, high, for_a)
        )
    values[is_orbit] = first * orbits.unit[is_orbit]
    return values, errors
