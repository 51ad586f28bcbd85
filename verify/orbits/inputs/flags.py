"""From the flags of an orbit, in any units, to a region in the units that some code takes."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from verify.errors import InputError
from verify.files.vocabulary import listed
from verify.orbits.definitions.form import (
    COEFFICIENTS,
    HEIGHTS,
    INPUTS,
    LOCAL_AIR,
    SATELLITE,
    SETTINGS,
    SHAPE,
    USUAL,
    Form,
    Role,
    ballistic_of,
    by_role,
    coefficient_of,
)
from verify.orbits.definitions.rates import DragRate
from verify.orbits.definitions.settings import with_settings
from verify.orbits.inputs.region import OrbitRegion
from verify.quantities.argument import Argument, flag_of
from verify.reals import Rational, brief
from verify.region import Axis, parse_axis, parse_sampling

# The axes by role, exact and in SI units. Each keeps the name of the flag that gave it.
Axes = dict[Role, Axis]
# The density of one air at one height differs by less than this share between machines.
SAME_AIR = 1e-12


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
    return _scaled(_finite_axis(argument.default_range if typed is None else typed, argument), INPUTS[name].scale)


def _in_unit_of(name: str, axis: Axis) -> Axis:
    spacing = INPUTS[name].argument.spacing
    return replace(_scaled(axis, 1 / INPUTS[name].scale), name=name, spacing=spacing)


def _ends(axis: Axis) -> tuple[Fraction, Fraction]:
    return Fraction(axis.low), Fraction(axis.high)


def _span(name: str, low: Rational, high: Rational) -> Axis:
    return Axis(name, ()).between(low, high)


def on_planet(rate: DragRate, given: Mapping[str, object], folder: str = os.curdir) -> DragRate:
    """With the settings that the flags give, and with an inclination if they give one."""
    form = with_settings(rate.form, given, folder)
    turning = by_role(name for name, typed in given.items() if typed is not None).get(Role.INCLINATION)
    if turning and not form.input(Role.INCLINATION):
        form = replace(form, inputs=(*form.inputs, turning))
    return rate.in_form(form)


def axes_by_role(rate: DragRate, given: Mapping[str, object]) -> Axes:
    """Those that the flags give."""
    axes: Axes = {}
    for name, typed in given.items():
        if typed is None or name in SETTINGS:
            continue
        if name not in INPUTS:
            raise InputError(f"{rate.name} takes an orbit, as in --perigee-km and --apogee-km, not {flag_of(name)}")
        if (role := INPUTS[name].role) in axes:
            raise InputError(f"{flag_of(axes[role].name)} and {flag_of(name)} say the same; give one")
        axes[role] = _in_si(name, typed)
    own_shape = {INPUTS[name].role for name in rate.form.inputs[:2]}
    shape = axes.keys() & {*SHAPE, *HEIGHTS, Role.MOTION}
    if not any(shape <= set(way) for way in (HEIGHTS, SHAPE, own_shape)):
        if Role.MOTION in shape:
            raise InputError(f"{flag_of(axes[Role.MOTION].name)} goes with --e, for code that takes the mean motion")
        raise InputError("give either --perigee-km and --apogee-km or --a-km and --e, not both")
    coefficients = [INPUTS[axes[role].name].argument for role in COEFFICIENTS if role in axes]
    ways = [flag_of(one.other_flag or one.name) for one in coefficients]
    if len(ways := ways + (["--cd, --area and --mass"] if axes.keys() & set(SATELLITE) else [])) > 1:
        raise InputError(f"give either {ways[0]} or {ways[1]}, not both")
    return axes


def _ballistic(axes: Axes) -> Axis:
    if lacking := [flag_of(role) for role in SATELLITE if role not in axes]:
        raise InputError(f"--cd, --area and --mass go together; add {listed(lacking)}")
    parts = [axes[role] for role in SATELLITE]
    every = itertools.product(*([Fraction(x) for x in part.values] for part in parts))
    values = tuple(dict.fromkeys(cd * area / (2 * mass) for cd, area, mass in every))
    return _span("c", min(values), max(values)) if any(part.is_range for part in parts) else Axis("c", values)


def _with_coefficient(axes: Axes, form: Form) -> Axes:
    """With the satellite as the code takes it, if the flags give it in another way."""
    wanted = next((role for role in COEFFICIENTS if form.input(role)), None)
    given = next((role for role in COEFFICIENTS if role in axes), None)
    if given and not wanted:
        flag = "--ballistic" if given is Role.C else flag_of(given)
        raise InputError(f"the code takes cd, area and mass, which {flag} does not fix; give --cd, --area and --mass")
    if not wanted or wanted is given or not (given or axes.keys() & set(SATELLITE)):
        return axes
    axis = axes[given] if given else _ballistic(axes)
    values = [coefficient_of(wanted, ballistic_of(given or Role.C, Fraction(x))) for x in axis.values]
    axis = replace(axis, name=wanted.value, values=tuple(sorted(values) if axis.is_range else values))
    return {role: x for role, x in axes.items() if role not in (*SATELLITE, *COEFFICIENTS)} | {wanted: axis}


def _motions(a: Axis, mu: Axis) -> Axis:
    ends = (math.sqrt(x / size**3) for x, size in zip(_ends(mu), reversed(_ends(a)), strict=True))
    return _span(Role.MOTION, *map(Fraction, ends))


def _led_by_own_shape(axes: Axes, form: Form) -> Axes:
    """By e and the mean motion or the perigee. Every combination must clear the surface."""
    role = INPUTS[form.inputs[0]].role
    size, e = (axes.get(own) or _in_si(USUAL[own]) for own in (role, Role.E))
    (s0, s1), (e0, e1), radius = _ends(size), _ends(e), form.radius
    if role is Role.MOTION:
        mu0, mu1 = _ends(axes.get(Role.MU) or _in_si(USUAL[Role.MU]))
        a0, a1 = (Fraction(math.cbrt(square)) for square in (mu0 / s1**2, mu1 / s0**2))
        if a0 * (1 - e1) < radius:
            raise InputError(
                f"{flag_of(size.name)} and --e put a perigee under the surface; narrow them, or give heights"
            )
    else:
        a0, a1 = (radius + s0) / (1 - e0), (radius + s1) / (1 - e1)
    return _led_by_shape({Role.A: _span("a", a0, a1), Role.E: e}, radius) | {role: size}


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
    axes = _with_coefficient(axes, region.quantity.form)
    for role in axes.keys() - names.keys():
        raise InputError(f"{flag_of(axes[role].name)} cannot choose among rows that give heights; use --perigee-km")
    return {names[role]: _in_unit_of(names[role], axis).rounded(region.fmt) for role, axis in axes.items()}


def orbit_region(
    rate: DragRate, given: Mapping[str, object], dtype: object = None, points: object = None, seed: object = None
) -> OrbitRegion:
    """The rounded region of these flags, by their keywords. Its quantity is `rate`, mapped over the heights."""
    form = replace(on_planet(rate, given).form, mapped=True)
    rate, roles = rate.in_form(form), by_role(form.inputs)
    axes, (fmt, count, seed) = _with_coefficient(axes_by_role(rate, given), form), parse_sampling(dtype, points, seed)
    leading = axes.keys() & {*SHAPE, Role.MOTION}
    if form.circles:
        heights = {Role.APOGEE: axes.get(Role.PERIGEE) or _in_si(USUAL[Role.PERIGEE])}
        axes |= {Role.E: _span("e", 0, 0)} if leading else heights
    own_lead = bool(leading) and bool(axes.keys() & {Role.MOTION, Role.PERIGEE})
    if own_lead:
        axes |= _led_by_own_shape(axes, form)
    else:
        axes |= (_led_by_shape if leading else _led_by_heights)(axes, form.radius)
    if form.circles:
        axes[Role.E] = _span("e", 0, 0)
    if Role.MOTION in roles and Role.MOTION not in axes:
        axes[Role.MOTION] = _motions(axes[Role.A], axes.get(Role.MU) or _in_si(USUAL[Role.MU]))
    own = {name: _in_unit_of(name, axes.get(INPUTS[name].role) or _in_si(name)).rounded(fmt) for name in rate.names}
    shape = None
    if leading:
        first = INPUTS[form.inputs[0]].role if own_lead else Role.A
        a, e = (_in_unit_of(roles.get(role, USUAL[role]), axes[role]).rounded(fmt) for role in (first, Role.E))
        INPUTS[e.name].argument.check_domain(e.high)
        shape = a, e
    following = tuple(roles[role] for role in LOCAL_AIR if role in roles and role not in axes)
    region = OrbitRegion(rate, tuple(own.values()), fmt, count, seed, shape, following).checked()
    if form.air and (local := [axes[role] for role in LOCAL_AIR if role in axes]):
        _check_local_air(region, local[0].name)
    return region


def _check_local_air(region: OrbitRegion, name: str) -> None:
    """Beside an air, flags may give only its own H and rho0, as the command for one point does."""
    form, grid = region.quantity.form, region.combinations()
    typed = [own for own in form.inputs if INPUTS[own].role in LOCAL_AIR and own not in region.following]
    columns = dict(zip(region.quantity.names, grid.lists, strict=True)) if grid else {}
    close = max(SAME_AIR, 2.0 ** (2 - region.fmt.precision))
    if not (typed and grid) or any(
        (abs(columns[x] - region.follower(x, columns)) > close * columns[x]).any() for x in typed
    ):
        raise InputError(
            f"--atmosphere gives the density and the scale height; leave out {INPUTS[name].argument.flags}"
        )
