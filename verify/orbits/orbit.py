"""An orbit with its atmosphere and satellite, as exact numbers in SI units."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from verify.errors import InputError, unknown
from verify.orbits.definitions.form import EARTH_RADIUS, INPUTS, KILOMETRE, RADIUS_KM, not_negative
from verify.quantities.argument import flag_of
from verify.reals import ROUGH_MAX, Rational, brief, exact, shown
from verify.reference.drag import EARTH_MU

EARTH_RADIUS_KM = Fraction(EARTH_RADIUS, KILOMETRE)
# The flags of `verify rate`, which are also the columns of a file of orbits, and what is wrong with a number for each.
_NAMES = ("perigee_km", "apogee_km", "a_km", "e", "scale_height_km", "rho0", "c", "cd", "area", "mass", "mu")
FIELDS = {a.other_flag or a.name: a.outside for a in (*(INPUTS[name].argument for name in _NAMES), RADIUS_KM)}
FIELDS["apogee_km"] = not_negative


class Orbit(NamedTuple):
    a: Fraction
    e: Fraction
    scale_height: Rational
    drag: Rational  # c ρ0, in 1/m
    mu: Rational
    nu: Fraction


def _checked(field: str, given: object) -> Rational:
    if field not in FIELDS:
        raise unknown("argument", field, FIELDS)
    value = exact(given, flag_of(field))
    value = 0 if isinstance(value, float) and value == 0 else value
    if isinstance(value, float):
        raise InputError(f"{flag_of(field)} {shown(given)} must be a finite number")
    if fault := FIELDS[field](value):
        raise InputError(f"{flag_of(field)} {shown(given)} {fault}")
    return value


def checked(given: Mapping[str, object]) -> dict[str, Rational]:
    """Each field on its own. None stands for one left out."""
    return {field: _checked(field, x) for field, x in given.items() if x is not None}


def _one_way(values: Mapping[str, Rational], one: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Whether the first of two ways to say the same thing is used. Exactly one must be, in full."""
    used = [way for way in (one, other) if any(field in values for field in way)]
    if len(used) == 1 and all(field in values for field in used[0]):
        return used[0] is one
    ways = " or ".join(" and ".join(map(flag_of, way)) for way in (one, other))
    raise InputError(f"give either {ways}" + (", not both" if len(used) == 2 else ""))


def make_orbit(given: Mapping[str, object]) -> Orbit:
    """From the flags of `verify rate`, named as in FIELDS."""
    values = checked(given)
    radius = values.get("radius_km", EARTH_RADIUS_KM)
    if _one_way(values, ("perigee_km", "apogee_km"), ("a_km", "e")):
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
    ballistic: Rational
    if _one_way(values, ("ballistic",), ("cd", "area", "mass")):
        ballistic = values["ballistic"]
    else:
        ballistic = Fraction(values["cd"] * values["area"]) / (2 * values["mass"])
    for field, meaning in (("scale_height_km", "km"), ("density", "kg/m³ at perigee")):
        if field not in values:
            raise InputError(f"{flag_of(field)} is missing; give it in {meaning}")
    scale = values["scale_height_km"] * 1000
    return Orbit(a, e, scale, ballistic * values["density"], values.get("mu", EARTH_MU), a * e / scale)


def shape_of(perigee_km: Any, apogee_km: Any, scale_height_km: Any) -> tuple[Any, Any]:
    """(e, ν) of an Earth orbit: exact for exact numbers, in floats for arrays."""
    is_exact = isinstance(perigee_km, int)
    radius = EARTH_RADIUS_KM if is_exact else float(EARTH_RADIUS_KM)
    gap = Fraction(apogee_km - perigee_km) if is_exact else apogee_km - perigee_km
    return gap / (2 * radius + perigee_km + apogee_km), gap / (2 * scale_height_km)
