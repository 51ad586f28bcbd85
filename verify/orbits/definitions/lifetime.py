"""The time until drag has brought the perigee down to a given height, as some code takes the orbit and gives the time.

Its reference is an estimate. An orbit that has no lifetime within the limit is refused, since neither a pass nor a
failure could be justified there.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NoReturn, TypeVar

from verify.errors import CheckError, InputError, LimitError
from verify.orbits.air.standard import STANDARD
from verify.orbits.decay_limits import LIMIT_YEARS
from verify.orbits.definitions.averages import DRAG_A
from verify.orbits.definitions.form import ATMOSPHERE, INPUTS, KILOMETRE, LOCAL_AIR, SI, Form, Per, Role, by_role
from verify.orbits.definitions.rates import DragRate, Orbits, exact_orbit
from verify.orbits.definitions.spelling import TIME, TIME_UNITS
from verify.orbits.family import LIFETIMES
from verify.quantities.definition import Quantity
from verify.reals import Real

if TYPE_CHECKING:
    from verify.array_types import Floats
    from verify.orbits.decay import Decay

T = TypeVar("T")

# A height that is rounded to a float moves by this share of the radius at most, and the time of the fall with it.
HEIGHT_ROUNDING = 2.0**-51
# A lifetime costs a hundred times as much as a rate, but its errors change slowly from orbit to orbit.
THINNING = 32
# Their lifetimes take some ten megabytes.
MOST_REMEMBERED = 50_000


def _has_local_air(names: Sequence[str]) -> bool:
    return any(role in LOCAL_AIR for role in by_role(names))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Lifetime(DragRate):
    """`form.per` is the unit of the result. Where nothing gives the air, it is the standard one."""

    def __reduce__(self) -> tuple[Callable[..., Quantity], tuple[object, ...]]:
        return lifetime_in, (self.form,)

    def in_form(self, form: Form) -> Lifetime:
        return lifetime_in(form)

    def taking(self, given: Mapping[str, T | None]) -> tuple[Quantity, Mapping[str, T | None]]:
        typed = {name for name, x in given.items() if x is not None}
        local = {
            flag
            for one in INPUTS.values()
            if one.role in LOCAL_AIR
            for flag in (one.argument.name, one.argument.other_flag)
        }
        air = {} if typed & {ATMOSPHERE.name, *local} else {ATMOSPHERE.name: STANDARD.name}
        return super().taking({**given, **air})  # type: ignore[dict-item]  # a setting is text

    def for_code(self, form: Form, taken: Sequence[str]) -> Form:
        return form if form.air or _has_local_air(taken) else replace(form, air=STANDARD)

    @property
    def result_unit(self) -> str:
        return "" if self.form.per is Per.SECOND else TIME_UNITS[self.form.per]

    def by_drag_method(self, method: object, *columns: Floats, **options: int) -> NoReturn:
        raise InputError("our float methods give rates, and no lifetime")


def decay_of(form: Form, orbits: Orbits) -> Decay:
    """Through the form's air, or else through the one exponential that each orbit has."""
    from verify.orbits import decay_in_air

    low = orbits.perigee_km * KILOMETRE
    rest = (
        low,
        low + 2 * orbits.a * orbits.e,
        orbits.c,
        orbits.mu,
        float(form.radius),
        orbits.inclination,
        float(form.end),
    )
    if form.air:
        return decay_in_air.lifetimes(form.air, *rest)
    return decay_in_air.lifetimes(decay_in_air.Exponentials(orbits.rho0, orbits.H), *rest)


def _estimate(form: Form, *columns: Floats) -> tuple[Floats, Floats]:
    import numpy as np

    from verify.orbits.decay import Fate

    quantity = lifetime_in(form)
    orbits = quantity.orbits(columns)
    real = (orbits.e >= 0) & (orbits.e < 1) & (orbits.c >= 0) & (orbits.mu > 0) & (orbits.H > 0) & (orbits.rho0 >= 0)
    orbits = quantity.orbits(tuple(column[real] for column in columns))
    found = decay_of(form, orbits)
    if (others := np.flatnonzero(found.fate != Fate.FALLS)).size:
        i = others[orbits.perigee_km[others].argmin()]
        orbit = (
            f"the orbit of {orbits.perigee_km[i]:,.6g} × {orbits.apogee_km[i]:,.6g} km with c = {orbits.c[i]:.3g} m²/kg"
        )
        if found.fate[i] == Fate.LOST:
            raise CheckError(f"two integrations do not confirm each other on {orbit}, so its lifetime is not known")
        raise LimitError(f"{orbit} outlives the limit of {LIMIT_YEARS:,} years; choose lower orbits, or more drag")
    values, errors = np.full(len(real), np.nan), np.zeros(len(real))
    fall = orbits.perigee_km * KILOMETRE - float(form.end)
    values[real] = found.seconds / float(form.unit)
    errors[real] = found.error + np.where(fall > 0, HEIGHT_ROUNDING * orbits.a / fall, 0)
    return values, errors


def _remembered(form: Form, known: dict[bytes, tuple[float, float]], *columns: Floats) -> tuple[Floats, Floats]:
    """`_estimate`, once for each orbit: the scores, the hints and the report all ask for the same ones."""
    import numpy as np

    keys = [row.tobytes() for row in np.column_stack(list(lifetime_in(form).inputs(columns).values()))]
    found = {key: known[key] for key in keys if key in known}
    if new := {key: i for i, key in enumerate(keys) if key not in found}:
        values, errors = _estimate(form, *(column[list(new.values())] for column in columns))
        found |= zip(new, zip(values.tolist(), errors.tolist(), strict=True), strict=True)
        if len(known) < MOST_REMEMBERED:
            known |= found
    values, errors = np.array([found[key] for key in keys]).T
    return values, errors


def _limit(form: Form, *point: Real) -> float | None:
    given = lifetime_in(form).inputs(point).items()
    if any((isinstance(x, float) and not math.isfinite(x)) or INPUTS[name].argument.outside(x) for name, x in given):
        return math.nan
    return math.nan if exact_orbit(form, point)[Role.E] < 0 else None


@functools.cache
def lifetime_in(form: Form) -> Lifetime:
    return Lifetime(
        name="lifetime",
        meaning=f"the time until the perigee is at {float(form.end) / KILOMETRE:g} km, in {TIME_UNITS[form.per]}",
        family=LIFETIMES,
        arguments=form.arguments,
        plane=("perigee_km", "apogee_km") if form.mapped else (form.inputs[1], form.inputs[0]),
        limit=functools.partial(_limit, form),
        estimate=functools.partial(_remembered, form, {}),
        thinning=THINNING,
        element=TIME,
        form=form,
        average=DRAG_A,
    )


DEFINED = (lifetime_in(SI),)
