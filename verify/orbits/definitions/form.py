"""The ways in which code takes an orbit and gives a rate: which numbers, and in which units."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol, Self, TypeVar

from verify.errors import InputError
from verify.orbits.air.model import Air
from verify.quantities.argument import ORDER, Argument, Spacing
from verify.reals import Rational, Real

EARTH_RADIUS = 6_378_137  # m
DAY, KILOMETRE = 86_400, 1000
YEAR = DAY * 1461 // 4  # Julian
# C_D A / m in m²/kg for each inverse Earth radius of the B* in a two-line element set.
B_PER_BSTAR = Fraction("12.741621")


class Per(StrEnum):
    """The time over which a rate is given."""

    SECOND = "s"
    ORBIT = "orbit"
    DAY = "day"
    YEAR = "year"


SPANS = tuple(Per)
SECONDS = {Per.DAY: DAY, Per.YEAR: YEAR}


class Role(StrEnum):
    """What an input is, whatever its unit."""

    A = "a"
    E = "e"
    PERIGEE = "perigee"
    APOGEE = "apogee"
    H = "H"
    RHO0 = "rho0"
    C = "c"
    CD = "cd"
    AREA = "area"
    MASS = "mass"
    MU = "mu"
    MOTION = "mean_motion"
    B = "B"
    BC = "BC"
    BSTAR = "bstar"
    INCLINATION = "inclination"


SHAPE, HEIGHTS, SATELLITE = (Role.A, Role.E), (Role.PERIGEE, Role.APOGEE), (Role.CD, Role.AREA, Role.MASS)
# Each part of an orbit is given in one of its ways, of which the first is the usual one.
SHAPES = (SHAPE, HEIGHTS, (Role.MOTION, Role.E), (Role.PERIGEE, Role.E))
COEFFICIENTS = (Role.C, Role.B, Role.BC, Role.BSTAR)
_SATELLITES = ((Role.C,), SATELLITE, *((role,) for role in COEFFICIENTS[1:]))
_WAYS = (SHAPES, ((Role.H,),), ((Role.RHO0,),), _SATELLITES, ((Role.MU,),), ((Role.INCLINATION,),))
LOCAL_AIR = (Role.H, Role.RHO0)
# A unit of an angle or of its rate is this fraction of the SI unit, and times π if the second is true.
ANGLES = {"deg": (Fraction(1, 180), True), "rad/min": (Fraction(1, 60), False), "rev/day": (Fraction(2, DAY), True)}
_TO_SI = {"km": KILOMETRE, "km^3/s^2": KILOMETRE**3}
# `verify rate` has names of its own for two inputs.
_OTHER_FLAGS = {"rho0": "density", "c": "ballistic"}


class Input(NamedTuple):
    argument: Argument
    role: Role
    unit: str

    @property
    def to_si(self) -> int:
        """Of a length or mu. Angles keep their units in exact arithmetic, since π is no fraction."""
        return _TO_SI.get(self.unit, 1)

    @property
    def angle(self) -> tuple[Fraction, bool]:
        return ANGLES.get(self.unit, (Fraction(1), False))

    @property
    def scale(self) -> Fraction:
        """The unit in SI units, with the float nearest to π for π."""
        factor, has_pi = self.angle
        return self.to_si * factor * (Fraction(math.pi) if has_pi else 1)


# An everyday orbit of about 300 by 500 km, in SI units.
_MILD = {
    role: Fraction(number)
    for role, number in {
        Role.A: 6.778e6,
        Role.PERIGEE: 3e5,
        Role.APOGEE: 5e5,
        Role.H: 5e4,
        Role.RHO0: 2e-11,
        Role.C: 0.01,
        Role.CD: 2.2,
        Role.MASS: 100,
        Role.MU: 3.986e14,
        Role.MOTION: 1.131e-3,
        Role.B: 0.02,
        Role.BC: 50,
        Role.BSTAR: 1.5e-3,
    }.items()
}


def _positive(number: Real) -> str | None:
    return "must be positive" if number <= 0 else None


def not_negative(number: Real) -> str | None:
    return "must be at least 0" if number < 0 else None


def _height(number: Real) -> str | None:
    return "is under the surface; it is a height, at least 0" if number < 0 else None


def _inclination(name: str, unit: str, half_turn: str, *aliases: str) -> Input:
    """The limit leaves room for π to be rounded up."""
    argument = Argument(
        name,
        lambda i: f"must be from 0 to {half_turn}" if i < 0 or i > Fraction(half_turn) else None,
        meaning=f"the inclination, {unit}; with it the air turns with the planet",
        default_range="0:180" if unit == "deg" else "0:3.14",
        aliases=aliases,
        spacing=Spacing.EVEN,
    )
    return Input(argument, Role.INCLINATION, unit)


def _input(
    name: str,
    role: Role,
    unit: str,
    meaning: str,
    default_range: str,
    outside: Callable[[Real], str | None] = _positive,
    aliases: tuple[str, ...] = (),
) -> Input:
    argument = Argument(
        name,
        outside,
        meaning=meaning if unit == "1" else f"{meaning}, {unit}",
        other_flag=_OTHER_FLAGS.get(name, ""),
        default_range=default_range,
        preset=None if ":" in default_range else default_range,
        aliases=aliases,
        mild=float(_MILD.get(role, Fraction(1)) / Input(ORDER, role, unit).scale),
    )
    return Input(argument, role, unit)


ECCENTRICITY = Argument(
    "e",
    lambda e: "is not an ellipse; the eccentricity must be in [0, 1)" if e < 0 or e >= 1 else None,
    meaning="the eccentricity, for drag",
    default_range="0:0.9",
    mild=0.015,
    aliases=("ecc", "eccentricity"),
    loose_titles=ORDER.titles,
    spacing=Spacing.FRACTION,
    bands=(0, 1e-3, 0.01, 0.1, 0.3, 0.6, 0.9, 0.99, 1),
    low_below=0.1,
    switches=("0", "1e-3", "0.2", "0.99"),
    tabulated="0,1e-6,0.001,0.01,0.05,0.1,0.2,0.3,0.5,0.73,0.9,0.99,0.9999,0.999999",
)
PERIGEE_KM = Argument(
    "perigee_km",
    _height,
    meaning="the height of perigee, km",
    symbol="perigee (km)",
    default_range="150:1000",
    aliases=("hp_km",),
    mild=300.0,
    spacing=Spacing.EVEN,
    bands=(0, 200, 300, 400, 500, 600, 800, 1001, 2000, 5000),
    low_below=400,
)
APOGEE_KM = Argument(
    "apogee_km",
    _height,
    meaning="the height of apogee, km",
    symbol="apogee (km)",
    default_range="150:40000",
    aliases=("ha_km",),
    mild=500.0,
    bands=(0, 300, 500, 1000, 2000, 5000, 1e4, 2e4, 5e4, 1e5, 1e6),
)
RADIUS_KM = Argument(
    "radius_km", _positive, meaning="the radius from which heights count, km", default_range="6378.137"
)
END_KM = Argument("end_km", _height, meaning="the height of perigee at which a lifetime ends, km", default_range="120")
ATMOSPHERE, ATMOSPHERE_SIGNATURE, ATMOSPHERE_CALL = AIR_SETTINGS = (
    Argument("atmosphere", meaning="a table of layers, a short name, or a function of the height", is_text=True),
    Argument("atmosphere_signature", meaning="what that function takes: h_km (default), h, r or r_km", is_text=True),
    Argument("atmosphere_call", meaning="an expression for the density, as --call is for a result", is_text=True),
)
# These hold for all the orbits of a command, and are no inputs.
SETTINGS = {argument.name: argument for argument in (RADIUS_KM, END_KM, *AIR_SETTINGS)}
INPUTS = {
    one.argument.name: one
    for one in (
        _input("a", Role.A, "m", "the semi-major axis", "6.53e6:2.69e7", aliases=("sma", "a_m")),
        _input("a_km", Role.A, "km", "the semi-major axis", "6530:26900"),
        Input(replace(ECCENTRICITY, loose_titles=()), Role.E, "1"),
        Input(PERIGEE_KM, Role.PERIGEE, "km"),
        Input(APOGEE_KM, Role.APOGEE, "km"),
        _input("perigee_m", Role.PERIGEE, "m", "the height of perigee", "1.5e5:1e6", _height, ("perigee", "hp")),
        _input("apogee_m", Role.APOGEE, "m", "the height of apogee", "1.5e5:4e7", _height, ("apogee", "ha")),
        _input("H", Role.H, "m", "the density's scale height", "2e4:2.5e5", aliases=("scale_height", "h_m")),
        _input("scale_height_km", Role.H, "km", "the density's scale height", "20:250", aliases=("h_km",)),
        _input("rho0", Role.RHO0, "kg/m^3", "the density at perigee", "1e-15:3e-9", not_negative, ("rho", "density")),
        _input("c", Role.C, "m^2/kg", "C_D A / (2 m)", "0.002:0.05", not_negative, ("ballistic",)),
        _input("cd", Role.CD, "1", "the drag coefficient", "2:2.6", not_negative),
        _input("area", Role.AREA, "m^2", "the cross-section", "1:10", not_negative),
        _input("mass", Role.MASS, "kg", "the mass", "200:1000"),
        _input("mu", Role.MU, "m^3/s^2", "the gravitational parameter", "3.986004418e14", aliases=("gm",)),
        _input("mu_km", Role.MU, "km^3/s^2", "the gravitational parameter", "398600.4418"),
        _input("mean_motion", Role.MOTION, "rad/s", "the mean motion", "1.4e-4:1.2e-3", aliases=("n",)),
        _input("mean_motion_rad_min", Role.MOTION, "rad/min", "the mean motion", "0.0086:0.072"),
        _input("mean_motion_rev_day", Role.MOTION, "rev/day", "the mean motion", "2:16.4"),
        _input("B", Role.B, "m^2/kg", "C_D A / m", "0.004:0.1", not_negative),
        _input("BC", Role.BC, "kg/m^2", "m / (C_D A)", "10:250"),
        _input("bstar", Role.BSTAR, "1", "B* of a two-line element set, 1/Earth radii", "3e-4:8e-3", not_negative),
        _inclination("inclination_deg", "deg", "180"),
        _inclination("inclination_rad", "rad", "3.15", "i", "inc", "incl", "inclination"),
    )
}
# The input that a message asks for, or that stands in where none is given: the first of each role.
USUAL = {one.role: name for name, one in reversed(INPUTS.items())}


def by_role(names: Iterable[str]) -> dict[Role, str]:
    """Those of the names that are inputs."""
    return {INPUTS[name].role: name for name in names if name in INPUTS}


def ways_used(roles: Collection[Role], has_air: bool = False) -> Iterator[list[tuple[Role, ...]]]:
    """For each part of an orbit, the first way that holds its roles, or else those that contradict each other."""
    for ways in _WAYS:
        own = {role for way in ways for role in way if role in roles}
        if own or ways[0][0] not in (Role.INCLINATION, *(LOCAL_AIR if has_air else ())):
            yield [way for way in ways if own <= set(way)][:1] or [way for way in ways if own & set(way)][:2]


@dataclass(frozen=True)
class Form:
    """`inputs` names one of `SHAPES`, a scale height, rho0, the satellite, mu, and the inclination if the air turns.

    With an `air`, H and rho0 are among them only if the code takes them, and the value does not depend on them.
    """

    inputs: tuple[str, ...] = ("a", "e", "H", "rho0", "c", "mu")
    per: Per = Per.SECOND
    result_km: bool = False  # da/dt is in kilometres
    radius: Rational = EARTH_RADIUS  # m; heights count from it
    mapped: bool = False  # its points also have their heights in km, as the plane of a report
    circles: bool = False  # the code takes only the size of an orbit, so e is 0
    air: Air | None = None
    air_flags: tuple[tuple[str, str], ...] = ()  # those of `AIR_SETTINGS` that gave it, as they were typed
    end: Rational = 120_000  # m; a lifetime lasts until the perigee is at this height

    @property
    def unit(self) -> Fraction:
        """The rational part of the change from SI units per second to the result."""
        return Fraction(SECONDS.get(self.per, 1), KILOMETRE if self.result_km else 1)

    @property
    def takes_heights(self) -> bool:
        return INPUTS[self.inputs[1]].role is Role.APOGEE

    @property
    def takes_axis(self) -> bool:
        return INPUTS[self.inputs[0]].role is Role.A

    def input(self, role: Role) -> Input | None:
        return next((INPUTS[name] for name in self.inputs if INPUTS[name].role is role), None)

    @property
    def is_plain(self) -> bool:
        """Whether the rate is a rational factor times D_a or D_e at rational arguments, but for one root or π."""
        return not (self.air or self.input(Role.INCLINATION) or self.input(Role.MOTION))

    @property
    def arguments(self) -> tuple[Argument, ...]:
        own = [INPUTS[name].argument for name in self.inputs]
        if not self.mapped:
            return tuple(own)
        heights = (PERIGEE_KM, APOGEE_KM)
        plane = [height if height in own else replace(height, label_only=True) for height in heights]
        return (*plane, *(argument for argument in own if argument not in heights))

    @cached_property
    def places(self) -> dict[str, int]:
        """Of the inputs, among the arguments."""
        return {argument.name: i for i, argument in enumerate(self.arguments) if not argument.label_only}


SI = Form()


class Arithmetic(Protocol):
    """Fractions, arrays and double-doubles."""

    def __add__(self, other: Self | int, /) -> Self: ...
    def __sub__(self, other: Self | int, /) -> Self: ...
    def __mul__(self, other: Self | int, /) -> Self: ...
    def __truediv__(self, other: Self | int, /) -> Self: ...


N = TypeVar("N", bound=Arithmetic)


def _times(number: N, factor: Fraction) -> N:
    return number * factor.numerator / factor.denominator


def ballistic_of(role: Role, number: N) -> N:
    """c from one of `COEFFICIENTS`."""
    if role is Role.BC:
        return (number * 0 + 1) / (number * 2)
    return number if role is Role.C else _times(number, (B_PER_BSTAR if role is Role.BSTAR else Fraction(1)) / 2)


def coefficient_of(role: Role, c: Fraction) -> Fraction:
    """The inverse of `ballistic_of`."""
    if role is Role.BC and not c:
        raise InputError("the code takes BC, which is infinite for a ballistic coefficient of 0")
    return 1 / (2 * c) if role is Role.BC else c / ballistic_of(role, Fraction(1))


def si_by_role(given: Mapping[str, N], radius: N) -> dict[Role, N]:
    """The inputs of a form in their own arithmetic, with e and c, and with a unless the mean motion stands for it.

    All but the angles are in SI units.
    """
    si = {INPUTS[name].role: number * INPUTS[name].to_si for name, number in given.items()}
    if Role.APOGEE in si:
        si[Role.A] = radius + (si[Role.PERIGEE] + si[Role.APOGEE]) / 2
        si[Role.E] = (si[Role.APOGEE] - si[Role.PERIGEE]) / (si[Role.A] * 2)
    elif Role.PERIGEE in si:
        si[Role.A] = (radius + si[Role.PERIGEE]) / (si[Role.E] * -1 + 1)
    if Role.CD in si:
        si[Role.C] = si[Role.CD] * si[Role.AREA] / (si[Role.MASS] * 2)
    else:
        si[Role.C] = next(ballistic_of(role, si[role]) for role in COEFFICIENTS if role in si)
    return si


def in_si(given: Mapping[str, N], radius: N) -> tuple[N, N, N, N, N, N]:
    """(a, e, H, rho0, c, mu) from the inputs of a plain form."""
    si = si_by_role(given, radius)
    return si[Role.A], si[Role.E], si[Role.H], si[Role.RHO0], si[Role.C], si[Role.MU]


def exactly_in_si(given: Mapping[str, Real], radius: Rational) -> tuple[Fraction, ...]:
    """For finite numbers."""
    return in_si({name: Fraction(number) for name, number in given.items()}, Fraction(radius))
