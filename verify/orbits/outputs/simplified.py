"""The rates in floats, as code has them that simplifies the air or its turning in one of the usual ways."""

from __future__ import annotations

import itertools
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Integers, Mask
from verify.orbits.air.means import Quadrature, rates_through
from verify.orbits.air.model import EARTH_SPIN, Layer, Layers
from verify.orbits.definitions.form import KILOMETRE, Form, Role
from verify.orbits.definitions.rates import Orbits

# Any one exponential is this one, with all lengths scaled.
_SCALE_HEIGHT = 50_000
_ONE_LAYER = Layers("one layer", (Layer(Fraction(0), Fraction(1), Fraction(_SCALE_HEIGHT)),))


class Density(StrEnum):
    WHOLE = "whole"  # as the reference has it
    PERIGEE = "perigee"  # one exponential, with the air's density and scale height at the perigee


class Wind(StrEnum):
    TURNING = "turning"  # as the reference has it, which is at rest if no inclination was given
    KING_HELE = "king-hele"  # air at rest, times (1 − Ω r cos i / v)² at the perigee
    REST = "rest"


class Model(NamedTuple):
    density: Density = Density.WHOLE
    wind: Wind = Wind.TURNING


def models_of(form: Form) -> list[Model]:
    """Those that differ for this form, the reference's own first."""
    densities = list(Density) if form.air and not form.circles else [Density.WHOLE]
    winds = list(Wind) if form.input(Role.INCLINATION) else [Wind.TURNING]
    return list(itertools.starmap(Model, itertools.product(densities, winds)))


def wind_share(orbits: Orbits) -> Floats:
    """The speed of the air over the equator at the perigee's radius, over that of the satellite there."""
    radius = orbits.a * (1 - orbits.e)
    return float(EARTH_SPIN) * radius / np.sqrt(orbits.mu * (1 + orbits.e) / radius)


def taken(orbits: Orbits, which: Mask | Integers) -> Orbits:
    return Orbits(*(None if column is None else column[which] for column in orbits))  # type: ignore[arg-type]


def rates_by(model: Model, form: Form, orbits: Orbits) -> Floats:
    """The rows da/dt and de/dt in SI units per second, good to about 1e-13. They are NaN for what is no orbit."""
    found, air = np.full((2, len(orbits.a)), np.nan), form.air if model.density is Density.WHOLE else None
    with np.errstate(all="ignore"):
        real = np.isfinite(orbits.a + orbits.c + orbits.mu) & (orbits.a > 0) & (orbits.e >= 0) & (orbits.e < 1)
        orbits = taken(orbits, real := real & (True if air else (orbits.H > 0) & np.isfinite(orbits.H)))
        tilt = orbits.inclination
        turning = () if tilt is None or model.wind is not Wind.TURNING else (np.cos(tilt), np.sin(tilt))
        spin = [float(EARTH_SPIN) * part for part in turning]
        through = rates_through(air or _ONE_LAYER, Quadrature.GAUSS, float(form.radius))
        if air:
            rates = np.array(through(orbits.perigee_km * KILOMETRE, orbits.a, orbits.e, orbits.c, orbits.mu, *spin))
        else:
            scale = _SCALE_HEIGHT / orbits.H
            scaled = through(0 * scale, orbits.a * scale, orbits.e, orbits.c * orbits.rho0, orbits.mu * scale**3, *spin)
            rates = np.array(scaled) / [scale * scale, scale]
        if tilt is not None and model.wind is Wind.KING_HELE:
            rates *= (1 - wind_share(orbits) * np.cos(tilt)) ** 2
    found[:, real] = rates
    return found
