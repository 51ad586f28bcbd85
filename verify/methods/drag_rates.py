"""The mean de/dt and da/dt from a method for D_e and D_a, by the plain formulas that a user would write."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from verify.array_types import Floats
from verify.bulk.arguments import masked_like, real_array
from verify.environment import shielded
from verify.errors import InputError
from verify.methods.base import DRAG_A, DRAG_E, Estimate, constant, pi
from verify.methods.drag_quadrature import trapezoid
from verify.reals import Rational
from verify.reference.drag import EARTH_MU

DragMethod = Callable[..., Estimate]


def rate_by(
    method: DragMethod, average: str, orbit: Sequence[Floats], per_orbit: bool, unit: Rational, **options: int
) -> Estimate:
    """The rate that has this average, times `unit`, from SI arrays of one shape and format. NaN is no ellipse."""
    a, e, scale_height, rho0, c, mu = orbit
    with np.errstate(all="ignore"):
        nu = a * e / scale_height
        ellipse = (a > 0) & (e >= 0) & (e < 1) & (scale_height > 0) & np.isfinite(nu)
        mean, terms = method(np.where(ellipse, e, 0), np.where(ellipse, nu, 0), average, **options)
        speed = 2 * pi(a) * a if per_orbit else np.sqrt(mu / a)
        length = a if average == DRAG_A else (1 - e) * (1 + e)
        value = -2 * c * rho0 * (speed * length * constant(unit, a)) * mean
    return Estimate(np.where(ellipse, value, np.nan), terms)


@shielded
def _in_si_units(average: str, given: tuple[ArrayLike, ...], method: DragMethod, order: int | None) -> Estimate:
    if not callable(method):
        raise InputError(f"method must be a function such as verify.methods.textbook, not {method!r}")
    arrays = [real_array(x, name) for x, name in zip(given, ("a", "e", "H", "rho0", "c", "mu"), strict=True)]
    dtype = arrays[0].dtype if arrays[0].dtype.kind == "f" else np.dtype(np.float64)
    columns = np.broadcast_arrays(*(array.astype(dtype) for array in arrays))
    value, terms = rate_by(method, average, columns, False, 1, **({} if order is None else {"order": order}))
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
    return _in_si_units(DRAG_E, (a, e, H, rho0, c, mu), method, order)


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
    return _in_si_units(DRAG_A, (a, e, H, rho0, c, mu), method, order)
