"""The ways in which code takes an orbit and gives a rate: which numbers, and in which units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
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


class Input(NamedTuple):
    argument: Argument
    role: str
    to_si: int = 1


def _positive(number: Real) -> str | None:
    return "must be positive" if number <= 0 else None


def _not_negative(number: Real) -> str | None:
    return "must be at least 0" if number < 0 else None


def _height(number: Real) -> str | None:
    return "is under the surface; it is a height, at least 0" if number < 0 else None


def _input(
    name: str,
    role: str,
    meaning: str,
    default_range: str,
    to_si: int = 1,
    outside: Callable[[Real], str | None] = _positive,
    aliases: tuple[str, ...] = (),
    other_flag: str = "",
) -> Input:
    preset = None if ":" in default_range else default_range
    argument = Argument(
        name,
        outside,
        meaning=meaning,
        default_range=default_range,
        preset=preset,
        aliases=aliases,
        other_flag=other_flag,
    )
    return Input(argument, role, to_si)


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
        _input("a", "a", "the semi-major axis, m", "6.53e6:2.69e7", aliases=("sma", "a_m")),
        _input("a_km", "a", "the semi-major axis, km", "6530:26900", KILOMETRE),
        Input(replace(ECCENTRICITY, loose_titles=()), "e"),
        Input(PERIGEE_KM, "perigee", KILOMETRE),
        Input(APOGEE_KM, "apogee", KILOMETRE),
        _input("perigee_m", "perigee", "the height of perigee, m", "1.5e5:1e6", 1, _height, ("perigee", "hp")),
        _input("apogee_m", "apogee", "the height of apogee, m", "1.5e5:4e7", 1, _height, ("apogee", "ha")),
        _input("H", "H", "the density's scale height, m", "2e4:2.5e5", aliases=("scale_height", "h_m")),
        _input("scale_height_km", "H", "the density's scale height, km", "20:250", KILOMETRE, aliases=("h_km",)),
        _input(
            "rho0",
            "rho0",
            "the density at perigee, kg/m^3",
            "1e-15:3e-9",
            1,
            _not_negative,
            ("rho", "density"),
            "density",
        ),
        _input("c", "c", "C_D A / (2 m), m^2/kg", "0.002:0.05", 1, _not_negative, ("ballistic",), "ballistic"),
        _input("cd", "cd", "the drag coefficient", "2:2.6", 1, _not_negative),
        _input("area", "area", "the cross-section, m^2", "1:10", 1, _not_negative),
        _input("mass", "mass", "the mass, kg", "200:1000"),
        _input("mu", "mu", "the gravitational parameter, m^3/s^2", "3.986004418e14", aliases=("gm",)),
        _input("mu_km", "mu", "the gravitational parameter, km^3/s^2", "398600.4418", KILOMETRE**3),
    )
}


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
        return INPUTS[self.inputs[0]].role == "perigee"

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
    by_role = {INPUTS[name].role: number * INPUTS[name].to_si for name, number in given.items()}
    if "a" in by_role:
        a, e = by_role["a"], by_role["e"]
    else:
        a = radius + (by_role["perigee"] + by_role["apogee"]) / 2
        e = (by_role["apogee"] - by_role["perigee"]) / (a * 2)
    c = by_role["c"] if "c" in by_role else by_role["cd"] * by_role["area"] / (by_role["mass"] * 2)
    return a, e, by_role["H"], by_role["rho0"], c, by_role["mu"]


def exactly_in_si(given: Mapping[str, Real], radius: Rational) -> tuple[Fraction, ...]:
    """For finite numbers."""
    return in_si({name: Fraction(number) for name, number in given.items()}, Fraction(radius))
