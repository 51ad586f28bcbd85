"""From a form to the routes through layers. They serve a table, turning air, and the mean motion in the place of a."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from types import ModuleType
from typing import TYPE_CHECKING

from verify.orbits.air.model import EARTH_SPIN, Layers
from verify.orbits.definitions.form import INPUTS, Form, Per, Role, si_by_role
from verify.quantities.definition import bulk
from verify.reference import arb, layered_arb, layered_drag
from verify.reference.ball import Ball
from verify.reference.elementary import pi
from verify.reference.layered_drag import Path, Shell, Size

if TYPE_CHECKING:
    from verify.array_types import Floats
    from verify.bulk.double_double import DD
    from verify.bulk.enclosures import Enclosures

Exact = Mapping[Role, Fraction]  # as `si_by_role` gives it

# In the units of `double_double`, each input arrives within 32, as `bulk.drag_rates` has it. An a from the mean motion
# takes 30 in roundings, and Newton's step leaves the square of its own size, which is 64 at most. A looser figure would
# send nearly circular orbits to the scalar route.
INPUT_ERROR, CUBE_ROOT_ERROR, LARGEST_STEP = 2.0**-101, 2.0**-99, 2.0**-50


def _ellipse(form: Form, si: Exact) -> Path:
    if motion := form.input(Role.MOTION):
        factor, has_pi = motion.angle
        size, kind = si[Role.MOTION] * factor / (2 if has_pi else 1), Size.REVOLUTIONS if has_pi else Size.MOTION
    else:
        size, kind = si[Role.A], Size.AXIS
    path = Path(size, si[Role.E], si[Role.MU], kind)
    if tilt := form.input(Role.INCLINATION):
        path = path._replace(spin=EARTH_SPIN, inclination=si[Role.INCLINATION], in_degrees=tilt.angle[1])
    return path


def _path(form: Form, si: Exact) -> tuple[Path, list[Shell]]:
    path = _ellipse(form, si)
    if isinstance(form.air, Layers):
        return path, [Shell(form.radius + base, *rest) for base, *rest in form.air.layers]
    return path, [Shell(None, si[Role.RHO0], si[Role.H])]


def on_balls(for_a: bool, form: Form, si: Exact, bits: int, via: str | None) -> Ball:
    path, shells = _path(form, si)
    a, speed = path.axis(bits), pi(bits).scaled(1) if form.per == Per.ORBIT else path.motion(bits)
    factor = speed * a * (a if for_a else 1 - path.e**2) * (-2 * si[Role.C] * form.unit)
    return factor * layered_drag.mean(for_a, path, shells, bits, via)


def keeps_pace(form: Form, si: Exact) -> bool:
    """Whether the air turns exactly with the satellite, so that a circle feels no drag along it."""
    return _ellipse(form, si).keeps_pace()


def costs(for_a: bool, form: Form, si: Exact, bits: int) -> Mapping[str, float]:
    return layered_drag.route_costs(for_a, *_path(form, si), bits)


def in_arb(for_a: bool, form: Form, flint: ModuleType, si: Exact) -> arb.Arb:
    path, shells = _path(form, si)
    rate = layered_arb.rate(for_a, flint, path, shells) * arb.number(flint, si[Role.C] * form.unit)
    return rate * 2 * flint.arb.pi() / layered_arb.axis_and_motion(flint, path)[1] if form.per == Per.ORBIT else rate


def _cube_root(cube: DD) -> DD:
    """NaN where one step of Newton's is not enough."""
    import numpy as np

    from verify.bulk.double_double import DD

    root = DD.lift(np.cbrt(cube.hi))
    step = (cube / (root * root) - root) / 3
    return root + step * np.where(abs(step.hi) <= LARGEST_STEP * root.hi, 1.0, np.nan)


def on_arrays(for_a: bool, form: Form, columns: Mapping[str, Floats]) -> Enclosures:
    from verify.bulk.double_double import DD

    routes, half_turn = bulk("layered_drag"), bulk("elementary").of_ball(pi(128))
    given: dict[str, DD] = {name: routes.DD.lift(abs(column)) for name, column in columns.items()}
    si = si_by_role(given, DD.of(form.radius))
    for one in map(INPUTS.__getitem__, form.inputs):
        if one.role in (Role.MOTION, Role.INCLINATION):
            factor, has_pi = one.angle
            si[one.role] = si[one.role] * DD.of(factor) * (half_turn if has_pi else 1.0)
    a = si[Role.A] if Role.A in si else _cube_root(si[Role.MU] / (si[Role.MOTION] * si[Role.MOTION]))
    air = form.air.layers if isinstance(form.air, Layers) else routes.OwnLayer(si[Role.H], si[Role.RHO0])
    is_known = Role.APOGEE in si or (Role.PERIGEE in si and not si[Role.E].hi.any())
    return routes.enclose(
        for_a, a, si[Role.E], air, si[Role.C], si[Role.MU], form.per == Per.ORBIT, form.unit,
        radius=Fraction(form.radius), spin=EARTH_SPIN, inclination=si.get(Role.INCLINATION),
        input_error=INPUT_ERROR if Role.A in si else CUBE_ROOT_ERROR,
        heights=(si[Role.PERIGEE], si.get(Role.APOGEE, si[Role.PERIGEE])) if is_known else None,
    )  # fmt: skip
