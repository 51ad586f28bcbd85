"""The errors of a drag rate in an engineer's terms: in percent, and in metres a day.

For da/dt, metres a day is the error of a. For de/dt it is a times the error of e, which is how far that error moves
the perigee. On a circle de/dt is exactly 0, so there an error has no percentage, and only metres a day.
Beside that zero, the percentage of mere rounding noise is as large as one likes, and so is kept out of the headline.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, ParamSpec, TypeVar, cast

import numpy as np

from verify.array_types import Errors, Floats, Mask, Rows
from verify.auditing.describing import Describing
from verify.auditing.measurement import Measurement
from verify.auditing.score import telling_relative
from verify.auditing.tally import columns_of
from verify.bulk.enclosures import Enclosures
from verify.candidates.base import Failure, Spec
from verify.environment import shielded
from verify.floats import FloatFormat, get_format, trim_exponent
from verify.methods import registry
from verify.orbits.definitions.averages import DRAG_A, DRAG_E
from verify.orbits.definitions.averaging import AXIS_SHARE, PERIGEE_SHARE, RULE
from verify.orbits.definitions.form import DAY, KILOMETRE
from verify.orbits.definitions.rates import DragRate, Orbits
from verify.orbits.definitions.settings import settings_of
from verify.orbits.inputs.named_orbits import REAL_ORBITS, RealOrbit
from verify.orbits.outputs.better_method import Rivals, measure_rivals
from verify.orbits.outputs.simplified import Model, Wind, rates_by, taken, wind_share
from verify.values.arrays import enclose
from verify.values.rounding import CHUNK, round_values

P = ParamSpec("P")
T = TypeVar("T")

# A relative error is written in percent from the first of these, in ppm from the second, and else as it is.
LEAST_PERCENT, LEAST_PPM = 1e-4, 1e-9
# Errors are cut off here, so that they stay finite in every unit.
LARGEST = 1e300
# A rate is next to a zero while it is below this share of the terms that it sums.
NEXT_TO_ZERO = 1 / 16
# Below this share, as for de/dt with an apogee some ten metres above the perigee, it is 0 for every purpose.
ALL_BUT_ZERO = 1e-4
# An error there is put down to the zero if its percentage is this many times the largest elsewhere, and some
# such error passes the second figure. One that stays below may be a plain fault of the branch for near circles.
SWELLING, LEAST_SWOLLEN = 1.5, 1.0
# Air that is slower than this share of the satellite's speed brings no zero near.
STRONG_WIND = 0.5
# Floats do not tell how far below this share of its terms a rate is.
UNRESOLVED = 1e-14
# Noise is at most this many roundings of one such term, besides those of the height. Fewer ulps need no explaining.
ROUNDINGS = 16
# A point is a named orbit if both its heights are this near, in km. It allows for a in float32.
SAME_HEIGHT = 0.05


def rate_of(spec: Spec) -> DragRate:
    assert isinstance(spec.quantity, DragRate)
    return spec.quantity


def _number_text(number: float, digits: int) -> str:
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:,.0f}" if 100 <= rounded < 1e6 else trim_exponent(f"{rounded:.{digits}g}")


def percent_text(relative: float, digits: int = 3) -> str:
    relative = min(relative, LARGEST)
    if relative >= LEAST_PERCENT:
        return f"{_number_text(100 * relative, digits)}%"
    return f"{_number_text(1e6 * relative, digits)} ppm" if relative >= LEAST_PPM else _number_text(relative, 2)


def signed_text(relative: float, digits: int = 2) -> str:
    """A positive error is a rate that is too large in size."""
    return ("+" if relative > 0 else "-" if relative < 0 else "") + percent_text(abs(relative), digits)


def metres_text(metres_per_day: float, digits: int = 3, unit: str = " m/day") -> str:
    return _number_text(metres_per_day, digits) + unit


def decays_too_fast(orbits: Orbits) -> Mask:
    """Where averaging no longer holds. A float quadrature is ample for a rule of thumb.

    One orbit lowers a by 4πcρ₀a² D_a, and the perigee by 4πcρ₀a² (1 − e)(D_a − (1 + e) D_e). Neither average
    of the two exceeds 2 √((1 + e)/(1 − e)), which clears most orbits without a quadrature.
    """
    a, e, scale_height = orbits.a, orbits.e, orbits.H
    loss = 4 * np.pi * orbits.c * orbits.rho0 * a * a
    most = loss * 2 * np.sqrt((1 + e) / (1 - e))
    fast = (most * (1 - e) > PERIGEE_SHARE * scale_height) | (most > AXIS_SHARE * a)
    if fast.any():
        a, e, scale_height, loss = a[fast], e[fast], scale_height[fast], loss[fast]
        mean_e, mean_a = (registry.evaluate("gauss-legendre", q, e, a * e / scale_height)[0] for q in (DRAG_E, DRAG_A))
        sinking = loss * (1 - e) * (mean_a - (1 + e) * mean_e)
        fast[fast.copy()] = (sinking > PERIGEE_SHARE * scale_height) | (loss * mean_a > AXIS_SHARE * a)
    return fast


def _uncancelled(quantity: DragRate, orbits: Orbits) -> Errors:
    """The size of the rate over that of the terms whose mean it is.

    Those of de/dt cancel down to about (ν + e)/2. Where the air nearly keeps pace with the satellite, as on a
    geostationary orbit, its push cancels its drag too, and either rate may pass through 0.
    """
    left = np.ones(len(orbits.a)) if quantity.average.for_a else np.minimum(orbits.e * (orbits.a / orbits.H + 1) / 2, 1)
    if orbits.inclination is not None and (windy := wind_share(orbits) > STRONG_WIND).any():
        some, which = taken(orbits, windy), 0 if quantity.average.for_a else 1
        turning, resting = (rates_by(Model(wind=wind), quantity.form, some) for wind in (Wind.TURNING, Wind.REST))
        terms = abs(resting[0]) * (1 if quantity.average.for_a else (1 - some.e) / some.a)
        # The speed through the air is a difference of two speeds, and a factor of every term.
        wind, tilt = wind_share(some), orbits.inclination[windy]
        slip = np.hypot(1 - wind * np.cos(tilt), wind * np.sin(tilt))
        share = np.minimum(abs(turning[which]) / terms / np.maximum(slip, some.e), 1)
        left[windy] = np.where(share > UNRESOLVED, share, UNRESOLVED**2)
    return left


def _rounding(quantity: DragRate, orbits: Orbits, fmt: FloatFormat, uncancelled: Errors) -> Errors:
    """The relative error that rounding can cause in sound code. Each term has a few roundings of its own, and two
    roundings of the radius move its density by 2a/H more. A reference through a function is no better than its air."""
    air_error = quantity.form.air.error if quantity.form.air else 0
    return ((ROUNDINGS + 2 * orbits.a / abs(orbits.H)) * 2.0**-fmt.precision + air_error) / uncancelled


def _is_rounding_noise(quantity: DragRate, fmt: FloatFormat, rows: Rows) -> Mask:
    """Which errors are large only because the rate is next to a zero. A result of 0 is such an error too."""
    orbits = quantity.orbits(columns_of(rows, quantity))
    with np.errstate(all="ignore"):
        left = _uncancelled(quantity, orbits)
        is_zero = rows["failure"] == Failure.UNDERFLOW
        within = np.where(is_zero, 1, rows["relative"]) < _rounding(quantity, orbits, fmt, left)
    return within & (left > 0) & (left < NEXT_TO_ZERO) & (is_zero | (rows["ulp"] > ROUNDINGS))


def largest(sizes: Floats, among: Mask | bool = True) -> int | None:
    sizes = np.where(among, sizes, np.nan)
    return None if np.isnan(sizes).all() else int(np.nanargmax(sizes))


class Leaders(NamedTuple):
    """The positions of the points that a verdict names."""

    percent: int | None
    metres: int | None
    averaged: int | None  # in metres a day where averaging holds, if it does not at `metres`
    stray: int | None
    noise: int | None


class OrbitErrors:
    """Arrays over `rows`. A failure has NaN for its errors."""

    absolute_unit = "metres a day"

    @shielded
    def __init__(self, spec: Spec, rows: Rows) -> None:
        quantity, self.spec, self.rows = rate_of(spec), spec, rows
        self.orbits = orbits = quantity.orbits(columns_of(rows, quantity))
        self._done: dict[object, object] = {}
        self.exact: list[Enclosures] = []
        self.expected, is_zero = np.empty(len(rows)), np.empty(len(rows), bool)
        for start in range(0, len(rows), CHUNK):
            run = slice(start, start + CHUNK)
            columns = columns_of(rows[run], quantity)
            self.exact.append(exact := enclose(quantity, columns))
            self.expected[run] = round_values(quantity, columns, exact, get_format("float64"))
            is_zero[run] = exact.hi == 0
        measured = rows["failure"] == 0
        with np.errstate(all="ignore"):
            got = rows["got"].astype(np.float64)
            relative = np.minimum(telling_relative(rows["ulp"], rows["relative"], spec.fmt), LARGEST)
            # A small error is known better from the score than from the difference of two floats.
            error = np.where(
                measured & (rows["relative"] < 1), rows["relative"] * abs(self.expected), abs(got - self.expected)
            )
            metres = np.minimum(error / orbits.unit * DAY * (1 if quantity.average.for_a else orbits.a), LARGEST)
            self.too_fast = decays_too_fast(orbits)
            self.ratio: Errors = np.where(measured & ~is_zero, got / self.expected, np.nan)
            left = _uncancelled(quantity, orbits)
            self.rounding = _rounding(quantity, orbits, spec.fmt, left)
        self.relative: Errors = np.where(measured & ~is_zero, relative, np.nan)
        self.noise = _is_rounding_noise(quantity, spec.fmt, rows)
        # Code may magnify its noise without bound, as by dividing by e. Beside a zero, a percentage well above those
        # elsewhere therefore speaks of the zero. Such an error is told apart, in metres a day.
        elsewhere = self.relative[(left >= ALL_BUT_ZERO) & ~self.noise & ~np.isnan(self.relative)]
        usual = max(SWELLING * elsewhere.max(), ROUNDINGS * 2.0**-spec.fmt.precision) if len(elsewhere) else np.inf
        self.magnified: Mask = (left < ALL_BUT_ZERO) & ~self.noise & (self.relative > usual)
        self.magnified &= (self.relative[self.magnified] > LEAST_SWOLLEN).any()
        self.noise |= self.magnified
        self.metres_per_day: Errors = np.where(measured | self.noise, np.nan_to_num(metres), np.nan)
        # The exact rate is 0, as de/dt is on a circle, and the result is not.
        self.stray: Mask = measured & is_zero & (got != 0)
        # The relative errors that say something of the code; NaN for the others.
        self.telling: Errors = np.where(self.noise, np.nan, self.relative)

    @cached_property
    def leaders(self) -> Leaders:
        metres, judged = self.metres_per_day, ~np.isnan(self.telling)
        furthest = largest(metres, judged)
        is_too_fast = furthest is not None and self.too_fast[furthest]
        averaged = largest(metres, judged & ~self.too_fast) if is_too_fast else None
        return Leaders(
            largest(self.telling), furthest, averaged, largest(metres, self.stray), largest(metres, self.noise)
        )

    @cached_property
    def named(self) -> dict[RealOrbit, int]:
        """The named orbits among the points. Of several at the same heights, that with the usual scale height."""
        found, orbits = {}, self.orbits
        for orbit in REAL_ORBITS:
            apart = np.maximum(abs(orbits.perigee_km - orbit.perigee_km), abs(orbits.apogee_km - orbit.apogee_km))
            if (position := largest(-abs(orbits.H / 1000 - orbit.scale_height_km), apart <= SAME_HEIGHT)) is not None:
                found[orbit] = position
        return found

    @cached_property
    def rivals(self) -> Rivals:
        """The terminal, the maps and JSON share this one run of our methods."""
        own = np.where((self.rows["failure"] != 0) & (self.expected != 0) & ~self.noise, np.inf, self.telling)
        wanted = [i for i in (*self.leaders, *self.named.values()) if i is not None]
        return measure_rivals(self.spec, self.rows, self.orbits, own, wanted)

    def once(self, work: Callable[P, T], *given: P.args, **named: P.kwargs) -> T:
        """The terminal, the reports and JSON share one result of this work."""
        if work not in self._done:
            self._done[work] = work(*given, **named)
        return cast(T, self._done[work])

    def heights_text(self, position: int) -> str:
        heights = self.orbits.perigee_km[position], self.orbits.apogee_km[position]
        return " × ".join(f"{height:,.0f}" if height < 1e9 else f"{height:.3g}" for height in heights) + " km"

    def orbit_text(self, position: int) -> str:
        """With the inclination, since a named orbit is measured at one of the region's and not at its own."""
        tilt = self.orbits.inclination
        return self.heights_text(position) + ("" if tilt is None else f" at {np.degrees(tilt[position]):.3g}°")

    def columns(self) -> dict[str, Errors | Mask]:
        return {
            "percent": 100 * self.relative,
            "metres_per_day": self.metres_per_day,
            "averaging_holds": ~self.too_fast,
        }

    def text(self, position: int) -> str:
        share = percent_text(np.nan_to_num(self.relative[position]))
        if self.stray[position]:
            is_circle = self.orbits.e[position] == 0 and not rate_of(self.spec).average.for_a
            share = "not 0 on a circle" if is_circle else "not 0 where there is no drag"
        elif self.noise[position]:
            share = "beside a zero" if self.magnified[position] else "rounding noise"
        return f"{share} ({metres_text(self.metres_per_day[position])})"

    def remarks(self, position: int) -> list[str]:
        return ["averaging no longer holds on this orbit"] if self.too_fast[position] else []

    def cited(self) -> Rows:
        return self.rows[[i for i in self.leaders if i is not None]]

    def most_ulps(self) -> np.void | None:
        position = largest(self.rows["ulp"], ~np.isnan(self.telling))
        return None if position is None else self.rows[position]

    def notes(self, points: int) -> list[str]:
        kept, count = len(self.rows), int(self.too_fast.sum())
        notes = []
        if kept < points:
            notes.append(f"the figures in percent and {self.absolute_unit} are those of the {kept:,} points kept")
        if count:
            where = f"{count:,} of {kept:,} orbits" if kept > 1 else "this orbit"
            notes.append(f"averaging no longer holds on {where}, where {RULE}; the code is judged there all the same")
        return notes


def errors_of(found: Measurement) -> OrbitErrors:
    assert isinstance(found.own_errors, OrbitErrors)
    return found.own_errors


class DescribingRates(Describing):
    passed_over = "circles and the rounding noise beside them"

    def place(self, spec: Spec, numbers: tuple[np.floating, ...]) -> str:
        """Enough to picture the orbit. The point's command has every input in full."""
        orbit = rate_of(spec).orbits(tuple(np.array([x]) for x in numbers))
        heights = f"perigee {orbit.perigee_km[0]:.6g} km, apogee {orbit.apogee_km[0]:.6g} km"
        return f"{heights} (e = {trim_exponent(f'{orbit.e[0]:.3g}')}, H = {orbit.H[0] / KILOMETRE:.3g} km)"

    def settings(self, spec: Spec) -> dict[str, str]:
        return settings_of(rate_of(spec).form, spec.folder, spec.directory or os.curdir)

    def own_errors(self, spec: Spec, rows: Rows) -> OrbitErrors:
        return OrbitErrors(spec, rows)

    def ulps_say_nothing(self, spec: Spec, rows: Rows) -> Mask:
        return _is_rounding_noise(rate_of(spec), spec.fmt, rows) | np.isinf(rows["relative"])
