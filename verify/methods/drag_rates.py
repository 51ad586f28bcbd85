"""The mean de/dt and da/dt from a method for D_e and D_a, by the plain formulas that a user would write."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from verify.array_types import Floats
from verify.bulk.arguments import masked_like, real_array
from verify.environment import shielded
from verify.errors import InputError
from verify.methods.base import Estimate, constant, pi
from verify.methods.drag_quadrature import trapezoid
from verify.orbits.definitions.form import EARTH_MU, in_si
from verify.orbits.definitions.rates import DA_DT, DE_DT, DragRate

DragMethod = Callable[..., Estimate]


def rate_by(method: DragMethod, rate: DragRate, *columns: Floats, **options: int) -> Estimate:
    """The rate in its own form, from arrays of one shape and format. It is NaN where they are no ellipse."""
    like, form = columns[0], rate.form
    with np.errstate(all="ignore"):
        a, e, scale_height, rho0, c, mu = in_si(rate.inputs(columns), np.full_like(like, constant(form.radius, like)))
        nu = a * e / scale_height
        ellipse = (a > 0) & (e >= 0) & (e < 1) & (scale_height > 0) & np.isfinite(nu)
        mean, terms = method(np.where(ellipse, e, 0), np.where(ellipse, nu, 0), rate.average.name, **options)
        speed = 2 * pi(like) * a if form.per == "orbit" else np.sqrt(mu / a)
        length = a if rate.average.for_a else (1 - e) * (1 + e)
        value = -2 * c * rho0 * (speed * length * constant(form.unit, like)) * mean
    return Estimate(np.where(ellipse, value, np.nan), terms)


@shielded
def _in_si_units(rate: DragRate, given: tuple[ArrayLike, ...], method: DragMethod, order: int | None) -> Estimate:
    if not callable(method):
        raise InputError(f"method must be a function such as verify.methods.textbook, not {method!r}")
    arrays = [real_array(x, name) for x, name in zip(given, rate.names, strict=True)]
    dtype = arrays[0].dtype if arrays[0].dtype.kind == "f" else np.dtype(np.float64)
    columns = np.broadcast_arrays(*(array.astype(dtype) for array in arrays))
    value, terms = rate_by(method, rate, *columns, **({} if order is None else {"order": order}))
    return Estimate(masked_like(value, *given), terms)


def de_dt(
    a: ArrayLike,
    e: ArrayLike,
    H: ArrayLike,
    rho0: ArrayLike,
    c: ArrayLike,
    mu: ArrayLike = EARTH_MU,
    *,
    method: DragMethod = trapezoid,
    order: int | None = None,
) -> Estimate:
    """The mean de/dt in 1/s by one of the six drag methods, from SI units. The arguments broadcast, and `a` sets
    the format. `order` is for the methods that take one."""
    return _in_si_units(DE_DT, (a, e, H, rho0, c, mu), method, order)


def da_dt(
    a: ArrayLike,
    e: ArrayLike,
    H: ArrayLike,
    rho0: ArrayLike,
    c: ArrayLike,
    mu: ArrayLike = EARTH_MU,
    *,
    method: DragMethod = trapezoid,
    order: int | None = None,
) -> Estimate:
    """As `de_dt`, but the mean da/dt in m/s."""
    return _in_si_units(DA_DT, (a, e, H, rho0, c, mu), method, order)
