"""The mean rates of one orbit, to any number of digits.

With n the mean motion, da/dt = −2cρ₀ n a² D_a and de/dt = −2cρ₀ n a (1 − e²) D_e. The radii of perigee
and apogee are a(1 ∓ e), and the period 2π/n goes as a^(3/2).
"""

from __future__ import annotations

import decimal
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from verify.environment import shielded
from verify.orbits.definitions.averages import DRAG_A, DRAG_E
from verify.orbits.definitions.averaging import AXIS_SHARE, PERIGEE_SHARE
from verify.orbits.definitions.form import DAY
from verify.orbits.orbit import Orbit, make_orbit
from verify.reals import Rational, magnitude, place_point
from verify.reference.ball import Ball
from verify.reference.elementary import pi
from verify.reference.rounding import digit_count, to_digits
from verify.values.proved_number import ProvedNumber, proved_number, raw_of
from verify.values.scalar import bits_for, enclose, refine

DEFAULT_DIGITS = 20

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


@dataclass(frozen=True)
class Rates:
    """`text` holds each number of UNITS, correctly rounded. As an attribute or an item, each is an `mpf`
    that prints as that text."""

    orbit: Orbit
    text: dict[str, str]
    warnings: list[str]

    def __getitem__(self, name: str) -> ProvedNumber:
        text = self.text[name]
        return proved_number(raw_of(text), text, (_text_of, (self.orbit, name)))

    def __getattr__(self, name: str) -> ProvedNumber:
        if name not in UNITS or name not in self.text:
            raise AttributeError(name)
        return self[name]

    def to_json(self) -> dict[str, object]:
        return {**self.text, "units": {name: UNITS[name] for name in self.text}, "warnings": self.warnings}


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
        return str(to_digits(ball, digits)) if ball.mid or ball.rad else "0"

    text = {name: _rational_text(x, digits) for name, x in (("e", orbit.e), ("nu", orbit.nu), ("a", orbit.a))}
    text["period"] = spelt(period)
    for span in spans:
        for name, rate in rates.items():
            text[f"{name}_{span}"] = spelt(rate if span == "dt" else rate * (DAY if span == "per_day" else period))
    warnings = []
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


def rates_of(orbit: Orbit, digits: int, spans: Iterable[str] = ("dt", "per_orbit", "per_day")) -> Rates:
    DRAG_E.check_limits(orbit.e, orbit.nu)

    def attempt(bits: int) -> Rates:
        means = (enclose(average, (orbit.e, orbit.nu), bits) for average in (DRAG_E, DRAG_A))
        mean_e, mean_a = (Ball(int(x), 0, 0, bits) if isinstance(x, float) else x for x in means)
        return from_means(orbit, mean_e, mean_a, digits, spans)

    return refine(attempt, bits_for(digits) + 16)


def _text_of(orbit: Orbit, name: str, digits: int) -> str:
    if name in ("e", "nu", "a"):
        return _rational_text(getattr(orbit, name), digit_count(digits))
    return rates_of(orbit, digits).text[name]


@shielded
def rate(*, digits: int = DEFAULT_DIGITS, **orbit: object) -> Rates:
    """The mean decay of an orbit. The arguments are the flags of `verify rate`: `perigee_km` and
    `apogee_km`, or `a_km` and `e`; `scale_height_km`; `density` (kg/m³); `ballistic` (m²/kg), or `cd`,
    `area` and `mass`; and for another planet `mu` and `radius_km`."""
    return rates_of(make_orbit(orbit), digits)
