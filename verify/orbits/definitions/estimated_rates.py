"""The rates through a density function, for which nothing can be proved."""

from __future__ import annotations

from typing import TYPE_CHECKING

from verify.orbits.air.model import EARTH_SPIN
from verify.orbits.definitions.form import KILOMETRE, Form

if TYPE_CHECKING:
    from verify.array_types import Floats
    from verify.orbits.definitions.rates import Orbits

# The roundings of a quadrature in float64 stay below this share of its result.
FLOAT_ERROR = 1e-14
# A height that comes from the inputs by a few roundings is known to this share of a.
HEIGHT_ERROR = 2.0**-50


def estimate(for_a: bool, form: Form, orbits: Orbits) -> tuple[Floats, Floats]:
    """The values and their relative errors.

    A second quadrature takes the orbit a little lower and a little higher, so that its distance from the first also
    shows what the rounding of a height does, even at a jump of the density. The air adds its own error.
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

    def rates(rule: Quadrature, side: int) -> Floats:
        assert form.air
        perigee = low + side * HEIGHT_ERROR * columns[0]
        return rates_through(form.air, rule, float(form.radius))(perigee, *columns)[not for_a]

    first = rates(Quadrature.GAUSS, 0)
    spread = np.maximum(*(abs(rates(Quadrature.FEJER, side) - first) for side in (-1, 1)))
    with np.errstate(all="ignore"):
        errors[is_orbit] = (
            np.where(spread == 0, 0, spread / abs(first)) + FLOAT_ERROR + form.air.error_on(low, high, for_a)
        )
    values[is_orbit] = first * orbits.unit[is_orbit]
    return values, errors
