"""From the flags of an orbit, in any units, to a region in the units that some code takes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from verify.errors import InputError
from verify.files.vocabulary import listed
from verify.orbits.definitions.form import HEIGHTS, INPUTS, KILOMETRE, RADIUS_KM, SATELLITE, SHAPE, USUAL, Role, by_role
from verify.orbits.definitions.rates import DragRate, rate_in
from verify.orbits.inputs.region import FOLLOWING, OrbitRegion
from verify.quantities.argument import Argument, flag_of
from verify.reals import Rational, brief
from verify.region import Axis, parse_axis, parse_sampling

# The axes by role, exact and in SI units. Each keeps the name of the flag that gave it.
Axes = dict[Role, Axis]


def _finite_axis(typed: object, argument: Argument) -> Axis:
    axis = parse_axis(typed, argument)
    axis = replace(axis, values=tuple(x or 0 for x in axis.values))
    for number in axis.values:
        if isinstance(number, float):
            raise InputError(f"{argument.flags} {brief(number)} must be a finite number")
        argument.check_domain(number)
        argument.check_limits(number)
    return axis


def _scaled(axis: Axis, factor: Rational) -> Axis:
    return replace(axis, values=tuple(Fraction(x) * factor for x in axis.values))


def _in_si(name: str, typed: object = None) -> Axis:
    argument = INPUTS[name].argument
    return _scaled(_finite_axis(argument.default_range if typed is None else typed, argument), INPUTS[name].to_si)


def _in_unit_of(name: str, axis: Axis) -> Axis:
    spacing = INPUTS[name].argument.spacing
    return replace(_scaled(axis, Fraction(1, INPUTS[name].to_si)), name=name, spacing=spacing)


def _ends(axis: Axis) -> tuple[Fraction, Fraction]:
    return Fraction(axis.low), Fraction(axis.high)


def _span(name: str, low: Rational, high: Rational) -> Axis:
    return Axis(name, ()).between(low, high)


def on_planet(rate: DragRate, given: Mapping[str, object]) -> DragRate:
    """With the radius that the flags give, if they do."""
    if given.get(RADIUS_KM.name) is None:
        return rate
    axis = _finite_axis(given[RADIUS_KM.name], RADIUS_KM)
    if len(axis.values) > 1:
        raise InputError(f"{RADIUS_KM.flag} takes one number")
    return rate_in(rate.element, replace(rate.form, radius=Fraction(axis.low) * KILOMETRE))


def axes_by_role(rate: DragRate, given: Mapping[str, object]) -> Axes:
    """Those that the flags give."""
    axes: Axes = {}
    for name, typed in given.items():
        if typed is None or name == RADIUS_KM.name:
            continue
        if name not in INPUTS:
            raise InputError(f"{rate.name} takes an orbit, as in --perigee-km and --apogee-km, not {flag_of(name)}")
        if (role := INPUTS[name].role) in axes:
            raise InputError(f"{flag_of(axes[role].name)} and {flag_of(name)} say the same; give one")
        axes[role] = _in_si(name, typed)
    for one, other, ways in (
        (HEIGHTS, SHAPE, "--perigee-km and --apogee-km or --a-km and --e"),
        ((Role.C,), SATELLITE, "--ballistic or --cd, --area and --mass"),
    ):
        if axes.keys() & set(one) and axes.keys() & set(other):
            raise InputError(f"give either {ways}, not both")
    return axes


def _ballistic(axes: Axes) -> Axis:
    if lacking := [flag_of(role) for role in SATELLITE if role not in axes]:
        raise InputError(f"--cd, --area and --mass go together; add {listed(lacking)}")
    parts = [axes[role] for role in SATELLITE]
    every = itertools.product(*([Fraction(x) for x in part.values] for part in parts))
    values = tuple(dict.fromkeys(cd * area / (2 * mass) for cd, area, mass in every))
    return _span("c", min(values), max(values)) if any(part.is_range for part in parts) else Axis("c", values)


def _led_by_heights(axes: Axes, radius: Rational) -> Axes:
    perigee, apogee = (axes.get(role) or _in_si(USUAL[role]) for role in HEIGHTS)
    if apogee.high < perigee.low:
        low, high = (f"{flag_of(a.name)} {_in_unit_of(a.name, a).text()}" for a in (perigee, apogee))
        raise InputError(f"the apogee is below the perigee everywhere: {high} against {low}")
    if perigee.is_range:
        perigee = perigee.between(perigee.low, min(perigee.high, apogee.high))
    if apogee.is_range:
        apogee = apogee.between(max(perigee.low, apogee.low), apogee.high)
    (p0, p1), (q0, q1) = _ends(perigee), _ends(apogee)
    a = _span("a", radius + (p0 + q0) / 2, radius + (p1 + q1) / 2)
    e = _span("e", (max(q0, p1) - p1) / (2 * radius + p1 + q0), (q1 - p0) / (2 * radius + p0 + q1))
    return {Role.PERIGEE: perigee, Role.APOGEE: apogee, Role.A: a, Role.E: e}


def _led_by_shape(axes: Axes, radius: Rational) -> Axes:
    a, e = (axes.get(role) or _in_si(USUAL[role]) for role in SHAPE)
    (a0, a1), (e0, e1) = _ends(a), _ends(e)
    if a1 * (1 - e0) < radius:
        raise InputError(f"the perigee is under the surface everywhere; {flag_of(a.name)} counts from the centre")
    if a.is_range:
        a = a.between(a0 := max(a0, radius / (1 - e0)), a1)
    perigee = _span("perigee", max(a0 * (1 - e1) - radius, Fraction(0)), a1 * (1 - e0) - radius)
    apogee = _span("apogee", max(a0 * (1 + e0) - radius, Fraction(0)), a1 * (1 + min(e1, 1 - radius / a1)) - radius)
    return {Role.PERIGEE: perigee, Role.APOGEE: apogee, Role.A: a, Role.E: e}


def asked_axes(region: OrbitRegion, given: Mapping[str, object]) -> dict[str, Axis]:
    """For each column that a flag limits, the values that the flag itself allows."""
    axes, names = axes_by_role(region.quantity, given), by_role(region.quantity.names)
    if axes.keys() & set(SATELLITE) and Role.C in names:
        axes = {role: axis for role, axis in axes.items() if role not in SATELLITE} | {Role.C: _ballistic(axes)}
    for role in axes.keys() - names.keys():
        raise InputError(f"{flag_of(axes[role].name)} cannot choose among rows that give heights; use --perigee-km")
    return {names[role]: _in_unit_of(names[role], axis).rounded(region.fmt) for role, axis in axes.items()}


def orbit_region(
    rate: DragRate, given: Mapping[str, object], dtype: object = None, points: object = None, seed: object = None
) -> OrbitRegion:
    """The rounded region of these flags, by their keywords. Its quantity is `rate`, mapped over the heights."""
    rate = rate_in(rate.element, replace(on_planet(rate, given).form, mapped=True))
    axes, (fmt, count, seed) = axes_by_role(rate, given), parse_sampling(dtype, points, seed)
    roles = by_role(rate.form.inputs)
    if Role.C in axes and Role.C not in roles:
        raise InputError(
            "the code takes cd, area and mass, which --ballistic does not fix; give --cd, --area and --mass"
        )
    if Role.C in roles and axes.keys() & set(SATELLITE):
        axes[Role.C] = _ballistic(axes)
    by_shape = bool(axes.keys() & set(SHAPE))
    following = tuple(roles[role] for role in FOLLOWING if role not in axes)
    axes |= (_led_by_shape if by_shape else _led_by_heights)(axes, rate.form.radius)
    own = {name: _in_unit_of(name, axes.get(INPUTS[name].role) or _in_si(name)).rounded(fmt) for name in rate.names}
    shape = None
    if by_shape:
        a, e = (_in_unit_of(roles.get(role, USUAL[role]), axes[role]).rounded(fmt) for role in SHAPE)
        INPUTS[e.name].argument.check_domain(e.high)
        shape = a, e
    return OrbitRegion(rate, tuple(own.values()), fmt, count, seed, shape, following).checked()
