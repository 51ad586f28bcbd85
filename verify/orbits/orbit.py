"""An orbit with its atmosphere and satellite, as exact numbers in SI units."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from verify.errors import InputError, unknown
from verify.orbits.air.model import Air, Layers
from verify.orbits.air.standard import STANDARD
from verify.orbits.definitions.form import (
    AIR_SETTINGS,
    COEFFICIENTS,
    EARTH_RADIUS,
    END_KM,
    INPUTS,
    KILOMETRE,
    RADIUS_KM,
    SI,
    ballistic_of,
    not_negative,
)
from verify.orbits.definitions.settings import with_settings
from verify.quantities.argument import flag_of
from verify.reals import ROUGH_MAX, Rational, brief, exact, shown
from verify.reference.drag import EARTH_MU

EARTH_RADIUS_KM = Fraction(EARTH_RADIUS, KILOMETRE)
# The flags of `verify rate`, which are also the columns of a file of orbits, and what is wrong with a number for each.
_NAMES = ("perigee_km", "apogee_km", "a_km", "e", "scale_height_km", "rho0", "c", "cd", "area", "mass", "mu")
FIELDS = {a.other_flag or a.name: a.outside for a in (*(INPUTS[name].argument for name in _NAMES), RADIUS_KM)}
FIELDS["apogee_km"] = not_negative
LOCAL_AIR = {"scale_height_km": "km", "density": "kg/m³ at perigee"}
# Further flags. A file that is complete without them may have such columns for purposes of its own.
FURTHER_FIELDS = {
    a.name: a.outside for a in (*(INPUTS[n].argument for n in ("B", "BC", "bstar", "inclination_deg")), END_KM)
}
ALL_FIELDS = FIELDS | FURTHER_FIELDS
_COEFFICIENTS = dict(zip(("ballistic", "B", "BC", "bstar"), COEFFICIENTS, strict=True))
_SATELLITES = (("ballistic",), ("cd", "area", "mass"), ("B",), ("BC",), ("bstar",))
# The floats that follow an orbit down hold products of a few numbers up to this size.
LARGEST_IN_AIR = 10**30
# Every radius that people use for the Earth is within this share of ours.
EARTH_LIKE = Fraction(1, 100)


class Orbit(NamedTuple):
    a: Fraction
    e: Fraction
    scale_height: Rational
    drag: Rational  # c ρ0, in 1/m; with an `air` it is c alone, and the scale height is that at the perigee
    mu: Rational
    nu: Fraction
    inclination: Rational | None = None  # in degrees; without one the air is at rest
    air: Air | None = None
    radius: Rational = EARTH_RADIUS
    end: Rational = SI.end

    def in_floats(self) -> tuple[float, ...]:
        """The heights of perigee and apogee, `drag`, mu, and the inclination in radians if there is one."""
        heights = (self.a * (1 + sign * self.e) - self.radius for sign in (-1, 1))
        tilt = () if self.inclination is None else (math.radians(self.inclination),)
        return *map(float, (*heights, self.drag, self.mu)), *tilt


def _checked(field: str, given: object) -> Rational:
    if field not in ALL_FIELDS:
        raise unknown("argument", field, ALL_FIELDS)
    value = exact(given, flag_of(field))
    value = 0 if isinstance(value, float) and value == 0 else value
    if isinstance(value, float):
        raise InputError(f"{flag_of(field)} {shown(given)} must be a finite number")
    if fault := ALL_FIELDS[field](value):
        raise InputError(f"{flag_of(field)} {shown(given)} {fault}")
    return value


def checked(given: Mapping[str, object]) -> dict[str, Rational]:
    """Each field on its own. None stands for one left out."""
    return {field: _checked(field, x) for field, x in given.items() if x is not None}


def _way(values: Collection[str], *ways: tuple[str, ...]) -> int:
    """Which of the ways to say the same thing is used. Exactly one must be, in full."""
    used = [way for way in ways if any(field in values for field in way)]
    if len(used) == 1 and all(field in values for field in used[0]):
        return ways.index(used[0])
    named = " or ".join(" and ".join(map(flag_of, way)) for way in (used[:2] if len(used) > 1 else ways))
    raise InputError(f"give either {named}" + (", not both" if len(used) > 1 else ""))


def needs_no_further(fields: Collection[str]) -> bool:
    """Whether `FIELDS` alone give the air and the satellite."""
    return any(field in fields for field in LOCAL_AIR) and any(way[0] in fields for way in _SATELLITES[:2])


def split_air(given: Mapping[str, object]) -> tuple[dict[str, object], Air | None]:
    """The flags that are numbers, and the atmosphere that the others name."""
    names = [argument.name for argument in AIR_SETTINGS]
    air = with_settings(SI, {name: given.get(name) for name in (*names, "radius_km")}, "").air
    return {name: x for name, x in given.items() if name not in names}, air


def _scale_height(air: Air, height: Fraction) -> Rational:
    if isinstance(air, Layers):
        return [layer for layer in air.layers if layer.base <= height or layer is air.layers[0]][-1].scale_height
    import numpy as np

    # Where the air has ended it has none, and ν is then as good as 0.
    found = float(air.scale_height(np.array([float(height)]))[0])
    return Fraction(found) if 0 < found < LARGEST_IN_AIR else LARGEST_IN_AIR


def make_orbit(given: Mapping[str, object], air: Air | None = None) -> Orbit:
    """From the flags of `verify rate`, named as in ALL_FIELDS. The air is the standard unless they give one."""
    values = checked(given)
    radius = values.get("radius_km", EARTH_RADIUS_KM)
    if _way(values, ("perigee_km", "apogee_km"), ("a_km", "e")) == 0:
        low, high = values["perigee_km"], values["apogee_km"]
        if high < low:
            raise InputError(f"--apogee-km {brief(high)} is below --perigee-km {brief(low)}")
        axis = Fraction(radius + radius + low + high)
        a, e = axis * 500, (high - low) / axis
    else:
        a, e = Fraction(values["a_km"] * 1000), Fraction(values["e"])
        if (height := a * (1 - e) / 1000 - radius) < 0:
            depth = f"{float(-height):.6g}" if -height < ROUGH_MAX else brief(-height)
            raise InputError(f"the perigee is {depth} km under the surface; --a-km counts from the centre")
    way = _SATELLITES[_way(values, *_SATELLITES)]
    if role := _COEFFICIENTS.get(way[0]):
        ballistic = ballistic_of(role, Fraction(values[way[0]]))
    else:
        ballistic = Fraction(values["cd"] * values["area"]) / (2 * values["mass"])
    mu, inclination = values.get("mu", EARTH_MU), values.get("inclination_deg")
    if local := [field for field in LOCAL_AIR if field in values]:
        if air or END_KM.name in values:
            other = "--atmosphere" if air else f"{END_KM.flag}, which needs a whole atmosphere,"
            raise InputError(f"give either {other} or {flag_of(local[0])}, not both")
        for field, meaning in LOCAL_AIR.items():
            if field not in values:
                raise InputError(f"{flag_of(field)} is missing; give it in {meaning}")
        scale = values["scale_height_km"] * 1000
        return Orbit(a, e, scale, ballistic * values["density"], mu, a * e / scale, inclination)
    if not air and abs(radius / EARTH_RADIUS_KM - 1) > EARTH_LIKE:
        raise InputError("the standard atmosphere is Earth's; give --atmosphere, or --density and --scale-height-km")
    air, radius, end = (
        air or STANDARD,
        radius * KILOMETRE,
        values.get(END_KM.name, Fraction(SI.end, KILOMETRE)) * KILOMETRE,
    )
    if max(a, ballistic, mu, end) > LARGEST_IN_AIR:
        raise InputError(f"with an atmosphere, no number may exceed {LARGEST_IN_AIR:.0e} in SI units")
    scale = _scale_height(air, a * (1 - e) - radius)
    return Orbit(a, e, scale, ballistic, mu, a * e / scale, inclination, air, radius, end)


def shape_of(perigee_km: Any, apogee_km: Any, scale_height_km: Any) -> tuple[Any, Any]:
    """(e, ν) of an Earth orbit: exact for exact numbers, in floats for arrays."""
    is_exact = isinstance(perigee_km, int)
    radius = EARTH_RADIUS_KM if is_exact else float(EARTH_RADIUS_KM)
    gap = Fraction(apogee_km - perigee_km) if is_exact else apogee_km - perigee_km
    return gap / (2 * radius + perigee_km + apogee_km), gap / (2 * scale_height_km)
