"""The mean rates of one orbit, to any number of digits, and its lifetime.

With n the mean motion, da/dt = −2cρ₀ n a² D_a and de/dt = −2cρ₀ n a (1 − e²) D_e. The radii of perigee
and apogee are a(1 ∓ e), and the period 2π/n goes as a^(3/2). Through an atmosphere, or in turning air, the mean
of Gauss's equations takes the place of ρ₀ D.
"""

from __future__ import annotations

import contextlib
import decimal
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import mpmath

from verify.environment import shielded
from verify.errors import CheckError, LimitError
from verify.orbits.air.model import EARTH_SPIN, Layers
from verify.orbits.definitions.averages import DRAG_A, DRAG_E
from verify.orbits.definitions.averaging import AXIS_SHARE, PERIGEE_SHARE
from verify.orbits.definitions.form import DAY
from verify.orbits.orbit import Orbit, make_orbit, split_air
from verify.reals import Rational, magnitude, place_point
from verify.reference import layered_drag
from verify.reference.ball import Ball, Unsettled
from verify.reference.elementary import pi
from verify.reference.rounding import digit_count, to_digits
from verify.values.proved_number import ProvedNumber, proved_number, raw_of
from verify.values.scalar import bits_for, enclose, refine

if TYPE_CHECKING:
    from verify.orbits.lifetime import Lifetime

DEFAULT_DIGITS = 20
# Of a mean in float64, relatively: what both quadratures may have in common.
FLOAT_ERROR = 1e-13
NOT_KNOWN = "nan"

# name: (label, unit of the change)
ELEMENTS = {
    "de": ("de/dt", "1"),
    "da": ("da/dt", "m"),
    "dperigee": ("perigee height", "m"),
    "dapogee": ("apogee height", "m"),
    "dperiod": ("period", "s"),
}
UNITS = {"e": "1", "nu": "1", "a": "m", "period": "s"} | {
    f"{name}_{per}": f"{unit}/{time}"
    for name, (_, unit) in ELEMENTS.items()
    for per, time in (("dt", "s"), ("per_orbit", "orbit"), ("per_day", "day"))
}
LIFETIME_UNITS = {"lifetime": "s", "lifetime_error": "1"}


@dataclass(frozen=True)
class Rates:
    """`text` holds each number of UNITS, correctly rounded. As an attribute or an item, each is an `mpf`
    that prints as that text. Through a density function, each has only the digits that its estimated error leaves."""

    orbit: Orbit
    text: dict[str, str]
    warnings: list[str]
    life: Lifetime | None = None

    @property
    def lifetime(self) -> float | None:
        """In seconds, if there is an atmosphere. It is infinite if the orbit outlives the limit."""
        return self.life.seconds if self.life else None

    @property
    def lifetime_error(self) -> float | None:
        """Relative, and an estimate."""
        return self.life.error if self.life else None

    def living(self, life: Lifetime) -> Rates:
        return replace(self, life=life, warnings=self.warnings + life.warnings)

    def __getitem__(self, name: str) -> ProvedNumber:
        text = self.text[name]
        if _is_estimate(self.orbit):  # there are no further digits to work out
            return mpmath.mpf(text)  # type: ignore[no-any-return]
        return proved_number(raw_of(text), text, (_text_of, (self.orbit, name)))

    def __getattr__(self, name: str) -> ProvedNumber:
        if name not in UNITS or name not in self.text:
            raise AttributeError(name)
        return self[name]

    @property
    def figures(self) -> dict[str, str | float | None]:
        if not self.life:
            return {**self.text}
        numbers = (self.life.seconds, self.life.error) if math.isfinite(self.life.seconds) else (None, None)
        return {**self.text, **dict(zip(LIFETIME_UNITS, numbers, strict=True))}

    @property
    def units(self) -> dict[str, str]:
        return {name: UNITS[name] for name in self.text} | (LIFETIME_UNITS if self.life else {})

    def to_json(self) -> dict[str, object]:
        air = {"atmosphere": self.orbit.air.name} if self.orbit.air else {}
        return {**self.figures, **air, "units": self.units, "warnings": self.warnings}


def _is_estimate(orbit: Orbit) -> bool:
    return orbit.air is not None and not isinstance(orbit.air, Layers)


def _sure_text(ball: Ball, digits: int) -> str:
    """To the most digits on which the whole ball agrees."""
    for count in range(digits, 0, -1):
        with contextlib.suppress(Unsettled):
            return str(to_digits(ball, count))
    return NOT_KNOWN


@lru_cache(maxsize=8)
def _context(digits: int) -> decimal.Context:
    return decimal.Context(digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[])


def _rational_text(number: Rational, digits: int) -> str:
    rounded = _context(digits).divide(*number.as_integer_ratio())
    return place_point(f"{rounded:e}".partition("e")[0].replace(".", ""), rounded.adjusted())


def from_means(orbit: Orbit, mean_e: Ball, mean_a: Ball, digits: int, spans: Iterable[str]) -> Rates:
    """From D_e and D_a, for the spans "dt", "per_orbit" and "per_day"; `Unsettled` if they are too wide."""
    digits = digit_count(digits)
    bits, (top, bottom) = mean_a.bits, orbit.e.as_integer_ratio()
    a = Ball.of(orbit.a, bits)
    speed = (Ball.of(orbit.mu, bits) / orbit.a).sqrt()  # n a
    period = (pi(bits) * a / speed).scaled(1)
    slowing = -(speed * orbit.drag).scaled(1)
    de = (slowing * mean_e).times(bottom * bottom - top * top, bottom * bottom)
    da = slowing * a * mean_a
    shift = a * de
    rates = {
        "de": de,
        "da": da,
        "dperigee": da.times(bottom - top, bottom) - shift,
        "dapogee": da.times(bottom + top, bottom) + shift,
        "dperiod": (slowing * mean_a * period).times(3, 2),
    }

    def spelt(ball: Ball) -> str:
        if not (ball.mid or ball.rad):
            return "0"
        return _sure_text(ball, digits) if _is_estimate(orbit) else str(to_digits(ball, digits))

    text = {name: _rational_text(x, digits) for name, x in (("e", orbit.e), ("nu", orbit.nu), ("a", orbit.a))}
    if _is_estimate(orbit):  # a function's scale height is a derivative, with fewer digits than its density
        text["nu"] = _rational_text(orbit.nu, min(digits, 3))
    text["period"] = spelt(period)
    for span in spans:
        for name, rate in rates.items():
            text[f"{name}_{span}"] = spelt(rate if span == "dt" else rate * (DAY if span == "per_day" else period))
    warnings = ["a rate of nan has no digit that is sure"] if NOT_KNOWN in text.values() else []
    for name, scale, share, what in (
        ("dperigee", orbit.scale_height, PERIGEE_SHARE, "the perigee by {} scale heights"),
        ("da", orbit.a, AXIS_SHARE, "a by {} of itself"),
    ):
        if rates[name].top + period.top - magnitude(scale) < -10:  # far below either share
            continue
        change = -rates[name] * period / scale
        if change.mid and (change.top > 8 or change.midpoint() > share):
            size = to_digits(Ball(change.mid, 0, change.exp, bits), 3)
            warnings.append(f"one orbit lowers {what.format(size)}, so averaging over an orbit no longer holds")
    return Rates(orbit, text, warnings)


def _estimated_means(orbit: Orbit, bits: int) -> tuple[Ball, Ball]:
    """Balls whose radii are estimates. An error of the density moves either mean as far as it moves that of a."""
    import numpy as np

    from verify.orbits.air.means import Quadrature, rates_through

    assert orbit.air
    perigee, apogee, _, mu, *tilt = orbit.in_floats()
    orbit.air.require(perigee, apogee)
    a, e = float(orbit.a), float(orbit.e)
    spin = [float(EARTH_SPIN) * part(angle) for angle in tilt for part in (math.cos, math.sin)]
    columns = np.array([[perigee, a, e, 1, mu, *spin]]).T
    factors = -2 * math.sqrt(mu / a) * np.array([a, float(1 - orbit.e**2)])
    first, second = (
        np.ravel(rates_through(orbit.air, rule, float(orbit.radius))(*columns)) / factors
        for rule in (Quadrature.GAUSS, Quadrature.FEJER)
    )
    air_error = orbit.air.error_on(np.array([perigee]), np.array([apogee]))
    if air_error[0] >= 1:
        raise LimitError(f"at this perigee {orbit.air.name} gives too few digits of the density for any rate")
    errors = abs(first - second) + FLOAT_ERROR * abs(first) + air_error * abs(first[0]) * np.array([1, e > 0])
    if not np.isfinite(errors).all():
        raise CheckError(f"the mean through {orbit.air.name} cannot be had in floats on this orbit")
    pairs = zip(first.tolist(), errors.tolist(), strict=True)
    mean_a, mean_e = [
        Ball.of(Fraction(x), bits).widened(Ball.of(Fraction(d), bits)) if d else Ball(0, 0, 0, bits) for x, d in pairs
    ]
    return mean_e, mean_a


def _means(orbit: Orbit, bits: int) -> tuple[Ball, Ball]:
    """For e and for a."""
    if not orbit.air and orbit.inclination is None:
        means = (enclose(average, (orbit.e, orbit.nu), bits) for average in (DRAG_E, DRAG_A))
        mean_e, mean_a = (Ball(int(x), 0, 0, bits) if isinstance(x, float) else x for x in means)
        return mean_e, mean_a
    if isinstance(orbit.air, Layers):
        shells = [layered_drag.Shell(orbit.radius + base, *rest) for base, *rest in orbit.air.layers]
    elif orbit.air:
        return _estimated_means(orbit, bits)
    else:
        shells = [layered_drag.Shell(None, 1, orbit.scale_height)]
    path = layered_drag.Path(orbit.a, orbit.e, orbit.mu)
    if orbit.inclination is not None:
        path = path._replace(spin=EARTH_SPIN, inclination=orbit.inclination, in_degrees=True)
    return layered_drag.mean(False, path, shells, bits), layered_drag.mean(True, path, shells, bits)


def rates_of(orbit: Orbit, digits: int, spans: Iterable[str] = ("dt", "per_orbit", "per_day")) -> Rates:
    DRAG_E.check_limits(orbit.e, orbit.nu)
    return refine(lambda bits: from_means(orbit, *_means(orbit, bits), digits, spans), bits_for(digits) + 16)


def _text_of(orbit: Orbit, name: str, digits: int) -> str:
    if name in ("e", "nu", "a"):
        return _rational_text(getattr(orbit, name), digit_count(digits))
    return rates_of(orbit, digits).text[name]


@shielded
def rate(*, digits: int = DEFAULT_DIGITS, **orbit: object) -> Rates:
    """The mean decay of an orbit. The arguments are the flags of `verify rate`: `perigee_km` and
    `apogee_km`, or `a_km` and `e`; `ballistic`, `B`, `BC` or `bstar`, or `cd`, `area` and `mass`; `scale_height_km` and
    `density` (kg/m³), or else an `atmosphere`, which is "standard" by default and gives a `lifetime` down to `end_km`;
    `inclination_deg` for air that turns; and for another planet `mu` and `radius_km`."""
    found = rates_of(make_orbit(*split_air(orbit)), digits)
    if not found.orbit.air:
        return found
    from verify.orbits.lifetime import lifetimes_of

    (life,) = lifetimes_of([found.orbit])
    if not life.is_known:
        raise CheckError(life.warnings[0])
    return found.living(life)
