"""The ways in which code takes an orbit and gives a rate: which numbers, and in which units."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple, Protocol, Self, TypeVar

from verify.quantities.argument import ORDER, Argument, Spacing
from verify.reals import Rational, Real

EARTH_RADIUS = 6_378_137  # m
DAY, KILOMETRE = 86_400, 1000


class Per(StrEnum):
    """The time over which a rate is given."""

    SECOND = "s"
    ORBIT = "orbit"
    DAY = "day"


SPANS = tuple(Per)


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


SHAPE, HEIGHTS, SATELLITE = (Role.A, Role.E), (Role.PERIGEE, Role.APOGEE), (Role.CD, Role.AREA, Role.MASS)
# Each part of an orbit is given in one of its ways, of which the first is the usual one.
_WAYS = ((SHAPE, HEIGHTS), ((Role.H,),), ((Role.RHO0,),), ((Role.C,), SATELLITE), ((Role.MU,),))
_TO_SI = {"km": KILOMETRE, "km^3/s^2": KILOMETRE**3}
# `verify rate` has names of its own for two inputs.
_OTHER_FLAGS = {"rho0": "density", "c": "ballistic"}


class Input(NamedTuple):
    argument: Argument
    role: Role
    unit: str

    @property
    def to_si(self) -> int:
        return _TO_SI.get(self.unit, 1)


def _positive(number: Real) -> str | None:
    return "must be positive" if number <= 0 else None


def not_negative(number: Real) -> str | None:
    return "must be at least 0" if number < 0 else None


def _height(number: Real) -> str | None:
    return "is under the surface; it is a height, at least 0" if number < 0 else None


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
    )
    return Input(argument, role, unit)


ECCENTRICITY = Argument(
    "e",
    lambda e: "is not an ellipse; the eccentricity must be in [0, 1)" if e < 0 or e >= 1 else None,
    meaning="the eccentricity, for drag",
    default_range="0:0.9",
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
    bands=(0, 300, 500, 1000, 2000, 5000, 1e4, 2e4, 5e4, 1e5, 1e6),
)
RADIUS_KM = Argument(
    "radius_km", _positive, meaning="the radius from which heights count, km", default_range="6378.137"
)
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
    )
}
# The input that a message asks for, or that stands in where none is given: the first of each role.
USUAL = {one.role: name for name, one in reversed(INPUTS.items())}


def by_role(names: Iterable[str]) -> dict[Role, str]:
    """Those of the names that are inputs."""
    return {INPUTS[name].role: name for name in names if name in INPUTS}


def ways_used(roles: Collection[Role]) -> Iterator[list[tuple[Role, ...]]]:
    """For each part of an orbit, the ways that these roles touch, or else the usual one. Two contradict each other."""
    for ways in _WAYS:
        yield [way for way in ways if any(role in roles for role in way)] or [ways[0]]


@dataclass(frozen=True)
class Form:
    """`inputs` names a shape (a and e, or two heights), a scale height, rho0, c (or cd, area and mass) and mu."""

    inputs: tuple[str, ...] = ("a", "e", "H", "rho0", "c", "mu")
    per: Per = Per.SECOND
    result_km: bool = False  # da/dt is in kilometres
    radius: Rational = EARTH_RADIUS  # m; heights count from it
    mapped: bool = False  # its points also have their heights in km, as the plane of a report

    @property
    def unit(self) -> Fraction:
        """The rational part of the change from SI units per second to the result."""
        return Fraction(DAY if self.per == Per.DAY else 1, KILOMETRE if self.result_km else 1)

    @property
    def takes_heights(self) -> bool:
        return INPUTS[self.inputs[0]].role is Role.PERIGEE

    @property
    def arguments(self) -> tuple[Argument, ...]:
        own = [INPUTS[name].argument for name in self.inputs]
        if not self.mapped:
            return tuple(own)
        heights = (PERIGEE_KM, APOGEE_KM)
        plane = [height if height in own else replace(height, label_only=True) for height in heights]
        return (*plane, *(argument for argument in own if argument not in heights))


SI = Form()


class Arithmetic(Protocol):
    """Fractions, arrays and double-doubles."""

    def __add__(self, other: Self | int, /) -> Self: ...
    def __sub__(self, other: Self | int, /) -> Self: ...
    def __mul__(self, other: Self | int, /) -> Self: ...
    def __truediv__(self, other: Self | int, /) -> Self: ...


N = TypeVar("N", bound=Arithmetic)


def in_si(given: Mapping[str, N], radius: N) -> tuple[N, N, N, N, N, N]:
    """(a, e, H, rho0, c, mu) from the inputs of a form, in their own arithmetic."""
    si = {INPUTS[name].role: number * INPUTS[name].to_si for name, number in given.items()}
    if Role.A in si:
        a, e = si[Role.A], si[Role.E]
    else:
        a = radius + (si[Role.PERIGEE] + si[Role.APOGEE]) / 2
        e = (si[Role.APOGEE] - si[Role.PERIGEE]) / (a * 2)
    c = si[Role.C] if Role.C in si else si[Role.CD] * si[Role.AREA] / (si[Role.MASS] * 2)
    return a, e, si[Role.H], si[Role.RHO0], c, si[Role.MU]


def exactly_in_si(given: Mapping[str, Real], radius: Rational) -> tuple[Fraction, ...]:
    """For finite numbers."""
    return in_si({name: Fraction(number) for name, number in given.items()}, Fraction(radius))
