"""The mean de/dt and da/dt under drag, in the units in which some code takes and gives them.

With the speed v = √(μ/a), de/dt = −2 c ρ₀ v (1 − e²) D_e and da/dt = −2 c ρ₀ v a D_a, where ν = a e / H. Over one
orbit, 2πa takes the place of v.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from verify.errors import InputError
from verify.orbits.air.model import Layers
from verify.orbits.definitions import estimated_rates, layered_rates
from verify.orbits.definitions.averages import DRAG_A, DRAG_E, DragAverage
from verify.orbits.definitions.form import (
    ANGLES,
    HEIGHTS,
    INPUTS,
    KILOMETRE,
    SI,
    Form,
    Per,
    Role,
    exactly_in_si,
    in_si,
    si_by_role,
)
from verify.orbits.definitions.spelling import form_of_flags, result_text
from verify.orbits.family import RATES
from verify.quantities.definition import Coordinates, Quantity, Routes, bulk, on_first_use
from verify.quantities.family import Family
from verify.reals import Real, brief
from verify.reference import arb, drag, layered_drag
from verify.reference.ball import Ball
from verify.reference.elementary import pi

if TYPE_CHECKING:
    from numpy.random import Generator

    from verify.array_types import Columns, Floats, Mask
    from verify.bulk.enclosures import Enclosures
    from verify.methods.base import Estimate

T = TypeVar("T")

# The factor before the average takes a few roundings, which these bits cover.
GUARD_BITS = 8
# Inputs of these sizes keep every product of the array route far inside the range of a double-double.
SMALLEST, LARGEST = 2.0**-100, 2.0**100


class Orbits(NamedTuple):
    """Arrays of float64 in SI units, good to a few roundings."""

    a: Floats
    e: Floats
    H: Floats
    rho0: Floats
    c: Floats
    mu: Floats
    perigee_km: Floats
    apogee_km: Floats
    period: Floats
    unit: Floats  # a rate in SI units per second, times this, is the form's result
    inclination: Floats | None = None  # in radians; None if the air is at rest


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DragRate(Quantity):
    family: Family = RATES
    element: str  # "e" or "a"
    form: Form
    average: DragAverage

    def __reduce__(self) -> tuple[Callable[..., Quantity], tuple[object, ...]]:
        return rate_in, (self.element, self.form)

    def taking(self, given: Mapping[str, T | None]) -> tuple[Quantity, Mapping[str, T | None]]:
        form, numbers = form_of_flags(self.name, given)
        return self.in_form(form), numbers

    def in_form(self, form: Form) -> DragRate:
        """The same quantity as other code takes and gives it."""
        return rate_in(self.element, form)

    def for_code(self, form: Form, taken: Sequence[str]) -> Form:
        """With whatever settings follow from the inputs that some code takes."""
        return form

    def point(self, given: Mapping[str, object]) -> Coordinates:
        point = super().point(given)
        if not any(isinstance(x, float) and x for x in point) and exact_orbit(self.form, point)[Role.E] < 0:
            raise InputError(f"the apogee is below the perigee at {self.place(map(brief, point))}")
        return point

    def inputs(self, point: Sequence[T]) -> dict[str, T]:
        """Those of a point's coordinates on which the value depends, by name."""
        return _inputs(self.form, point)

    @property
    def result_unit(self) -> str:
        return result_text(self.form)

    @property
    def given_digest(self) -> str:
        form = self.form
        return (form.air.digest + f" {form.radius} {form.end}") if form.air else ""

    def by_drag_method(self, method: Callable[..., Estimate], *columns: Floats, **options: int) -> Estimate:
        from verify.methods.base import constant
        from verify.methods.drag_rates import rate_by

        if self.form.is_plain:
            orbit: Sequence[Floats] = in_si(self.inputs(columns), constant(self.form.radius, columns[0]))
        else:
            own = self.orbits(columns)
            orbit = [column.astype(columns[0].dtype) for column in (own.a, own.e, own.H, own.rho0, own.c, own.mu)]
        return rate_by(method, self.average.name, orbit, self.form.per == Per.ORBIT, self.form.unit, **options)

    def orbits(self, columns: Columns) -> Orbits:
        """Where there is an air, H and rho0 are its own at the perigee."""
        import numpy as np

        form, radius = self.form, np.full(len(columns[0]), float(self.form.radius))
        with np.errstate(all="ignore"):
            si = si_by_role(_inputs(form, [column.astype(np.float64) for column in columns]), radius)
            si |= {
                one.role: si[one.role] * float(one.scale)
                for one in map(INPUTS.__getitem__, form.inputs)
                if one.unit in ANGLES
            }
            e, mu = si[Role.E], si[Role.MU]
            a = si[Role.A] if Role.A in si else np.cbrt(mu / si[Role.MOTION] ** 2)
            period = 2 * np.pi * a * np.sqrt(a / mu)
            low, high = (a * (1 + sign * e) - radius for sign in (-1, 1))
            if air := form.air:
                low = si.get(Role.PERIGEE, a - radius - a * e)
                si[Role.H], si[Role.RHO0] = air.scale_height(low), air.density(low)
            unit = (period if form.per == Per.ORBIT else np.ones(len(a))) * float(form.unit)
            heights = low / KILOMETRE, high / KILOMETRE
            return Orbits(
                a, e, si[Role.H], si[Role.RHO0], si[Role.C], mu, *heights, period, unit, si.get(Role.INCLINATION)
            )


def as_rate(quantity: Quantity) -> DragRate:
    """For the parts of the rates' family, which are asked about no other quantity."""
    assert isinstance(quantity, DragRate)
    return quantity


def _inputs(form: Form, point: Sequence[T]) -> dict[str, T]:
    return {name: point[place] for name, place in form.places.items()}


def exact_orbit(form: Form, point: Sequence[Real]) -> dict[Role, Fraction]:
    """As `si_by_role`, for a point of finite numbers."""
    return si_by_role({name: Fraction(x) for name, x in _inputs(form, point).items()}, Fraction(form.radius))


def _limit(for_a: bool, form: Form, *point: Real) -> float | None:
    given = _inputs(form, point)
    if any(
        (isinstance(x, float) and not math.isfinite(x)) or INPUTS[name].argument.outside(x) for name, x in given.items()
    ):
        return math.nan
    si = exact_orbit(form, point)
    if si[Role.E] < 0:  # the apogee is below the perigee
        return math.nan
    if not si[Role.E] and Role.INCLINATION in si and layered_rates.keeps_pace(form, si):
        return 0.0
    return None if (form.air or si[Role.RHO0]) and si[Role.C] and (si[Role.E] or for_a) else 0.0


class _Terms(NamedTuple):
    """The rate is `rational` times the average at (e, ν), and times π or else the root of `speed_squared`."""

    e: Fraction
    nu: Fraction
    rational: Fraction
    speed_squared: Fraction | None


def _terms(for_a: bool, form: Form, point: Sequence[Real]) -> _Terms:
    a, e, scale_height, rho0, c, mu = exactly_in_si(_inputs(form, point), form.radius)
    rational = -2 * c * rho0 * (a if for_a else 1 - e * e) * form.unit
    if form.per == Per.ORBIT:
        return _Terms(e, a * e / scale_height, 2 * a * rational, None)
    return _Terms(e, a * e / scale_height, rational, mu / a)


def _root(square: Fraction, bits: int) -> Ball:
    top, bottom = (math.isqrt(part) for part in square.as_integer_ratio())
    exact = Fraction(top, bottom)
    return Ball.of(exact, bits) if exact * exact == square else Ball.of(square, bits).sqrt()


def _on_balls(for_a: bool, form: Form, *request: Real | str | None) -> Ball:
    *point, wanted, via = request
    assert isinstance(wanted, int) and (via is None or isinstance(via, str))
    if not form.is_plain:
        orbit = exact_orbit(form, point)  # type: ignore[arg-type]  # the rest are numbers
        return layered_rates.on_balls(for_a, form, orbit, wanted + GUARD_BITS, via).at(wanted)
    terms, bits = _terms(for_a, form, point), wanted + GUARD_BITS  # type: ignore[arg-type]  # the rest are numbers
    factor = pi(bits) if terms.speed_squared is None else _root(terms.speed_squared, bits)
    if terms.e:  # on a circle, D_a is 1
        factor = factor * drag.mean(for_a, terms.e, terms.nu, bits, via)
    return (factor * terms.rational).at(wanted)


def _costs(for_a: bool, form: Form, *request: Real) -> Mapping[str, float]:
    if not form.is_plain:
        return layered_rates.costs(for_a, form, exact_orbit(form, request[:-1]), int(request[-1]))
    terms = _terms(for_a, form, request[:-1])
    return drag.route_costs(terms.e, terms.nu, int(request[-1])) if terms.e else dict.fromkeys(drag.ROUTES, 1.0)


def _in_arb(for_a: bool, form: Form, flint: ModuleType, *request: Real) -> arb.Arb:
    """By the mean motion, as the textbook has it, and not by `_terms`."""
    if (limit := _limit(for_a, form, *request[:-1])) is not None:
        return None if math.isnan(limit) else flint.arb(0)
    if not form.is_plain:
        return layered_rates.in_arb(for_a, form, flint, exact_orbit(form, request[:-1]))
    a, e, scale_height, rho0, c, mu = exactly_in_si(_inputs(form, request[:-1]), form.radius)
    motion = arb.number(flint, mu / a**3).sqrt()
    length = a * a if for_a else a * (1 - e * e)
    average = arb.drag(for_a, flint, e, a * e / scale_height, int(request[-1]))
    rate = arb.number(flint, -2 * c * rho0 * length * form.unit) * motion * average
    return rate * 2 * flint.arb.pi() / motion if form.per == Per.ORBIT else rate


def _suits_arrays(form: Form, *columns: Floats) -> Mask:
    def fits(name: str, column: Floats) -> Mask:
        sized = (column >= SMALLEST) & (column <= LARGEST)
        return sized | (column == 0) if INPUTS[name].role in (Role.E, Role.INCLINATION, *HEIGHTS) else sized

    return functools.reduce(lambda a, b: a & b, (fits(*pair) for pair in _inputs(form, columns).items()))


def _on_arrays(for_a: bool, form: Form, *request: Floats) -> Enclosures:
    if not form.is_plain:
        return layered_rates.on_arrays(for_a, form, _inputs(form, request))
    rates = bulk("drag_rates")
    given = {name: rates.DD.lift(abs(column)) for name, column in _inputs(form, request).items()}
    orbit = in_si(given, rates.DD.of(form.radius))
    return rates.enclose(for_a, *orbit, form.per == Per.ORBIT, form.unit)


def _soak_variant(element: str, random: Generator, size: int) -> tuple[Quantity, Columns]:
    from verify.orbits.definitions.soak_points import through_layers

    form, columns = through_layers(random, size)
    return rate_in(element, form), columns


@functools.cache
def rate_in(element: str, form: Form) -> DragRate:
    for_a = element == "a"
    assert for_a or not form.result_km, "e has no unit of length"
    unit = f"{('km' if form.result_km else 'm') if for_a else '1'}/{form.per}"
    rate = DragRate(
        name=f"d{element}_dt",
        meaning=f"the mean d{element}/dt under drag, in {unit}",
        arguments=form.arguments,
        plane=("perigee_km", "apogee_km") if form.mapped else (form.inputs[1], form.inputs[0]),
        limit=functools.partial(_limit, for_a, form),
        on_balls=functools.partial(_on_balls, for_a, form),
        routes=Routes(tuple((drag if form.is_plain else layered_drag).ROUTES), functools.partial(_costs, for_a, form)),
        suits_arrays=functools.partial(_suits_arrays, form),
        on_arrays=functools.partial(_on_arrays, for_a, form),
        in_arb=functools.partial(_in_arb, for_a, form),
        soak_points=on_first_use("verify.orbits.definitions.soak_points", "drag_rate") if form == SI else None,
        soak_variant=functools.partial(_soak_variant, element) if form == SI else None,
        slow_in_arb=True,
        field_names=rf"(d_?{element}(_?dt)?|{element}_?dot|delta_?{element}|{element}_rate)(_.*)?",
        element=element,
        form=form,
        average=DRAG_A if for_a else DRAG_E,
    )
    if form.air is None or isinstance(form.air, Layers):
        return rate
    shared = ("name", "meaning", "arguments", "plane", "limit", "field_names", "element", "form", "average")
    return DragRate(
        **{name: getattr(rate, name) for name in shared},
        estimate=lambda *columns: estimated_rates.estimate(for_a, form, rate.orbits(columns)),
    )


DE_DT, DA_DT = DEFINED = rate_in("e", SI), rate_in("a", SI)
