"""What the Bessel quantities share: the order k and the argument ν, and the shape of their exact limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from verify.files.vocabulary import XsrefFunction
from verify.quantities.argument import MIN_ORDER, NU, ORDER, Argument
from verify.quantities.definition import Coordinates, Quantity, bulk, on_first_use
from verify.reals import Real, exact

if TYPE_CHECKING:
    from verify.array_types import Floats, Mask
    from verify.bulk.enclosures import Enclosures

NAN, INF = math.nan, math.inf
Limit = Callable[[Real, Real], float | None]

_SOAK_POINTS = on_first_use("verify.quantities.soak_points", "bessel")

# xsref's names for I and K: cyl_bessel_i, cyl_bessel_ie, cyl_bessel_k0, cyl_bessel_k1e and so on.
XSREF_FUNCTIONS = tuple(
    XsrefFunction(f"cyl_bessel_{letter}{'' if order is None else order}{scaled}", f"{letter}v{scaled}", order)
    for letter in "ik"
    for order in (None, 0, 1)
    for scaled in ("", "e")
)


class FloatMethod(Protocol):
    """What a float method for I_k gives, by the plain conversions that a user would write."""

    def plain(self, k: Floats, nu: Floats) -> Floats: ...
    def scaled(self, k: Floats, nu: Floats) -> Floats: ...
    def logarithm(self, k: Floats, nu: Floats) -> Floats: ...
    def ratio(self, k: Floats, nu: Floats) -> Floats: ...


def _suits_arrays(k: Floats, nu: Floats) -> Mask:
    return (k >= MIN_ORDER) & (k < INF) & (abs(nu) < INF) & (nu != 0)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BesselQuantity(Quantity):
    arguments: tuple[Argument, ...] = (ORDER, NU)
    suits_arrays: Callable[..., Mask] = _suits_arrays
    # (method, k, nu): the quantity from one of our float methods, if they can give it.
    by_method: Callable[[FloatMethod, Floats, Floats], Floats] | None = None

    borders: Callable[..., Sequence[Real]] = lambda k: (abs(k), k * k / 2, k * k)
    has_thresholds: bool = True
    soak_points: Callable[..., tuple[tuple[Floats, ...], float]] | None = _SOAK_POINTS

    def point(self, given: Mapping[str, object]) -> Coordinates:
        k, nu = given.get("k"), given.get("nu")
        if type(nu) is float and type(k) is int and abs(k) <= 10**9 and given.get("e", 0) is None and len(given) == 3:
            return k, exact(nu)  # the usual call, which no limit can refuse
        return super().point(given)


def second_route(name: str) -> Callable[[Floats, Floats, bool], Enclosures]:
    """The `second_on_arrays` of the quantity with this name."""
    return lambda k, nu, fine: getattr(bulk("second_route"), name)(k, nu, fine)


def sign_of(nu: Real) -> float:
    return math.copysign(1, nu) if isinstance(nu, float) else -1.0 if nu < 0 else 1.0


def at_the_edges(value: Limit) -> Limit:
    """A `limit`, from the value where ν is zero or infinite, or k is +inf."""

    def limit(k: Real, nu: Real) -> float | None:
        if not isinstance(nu, float) and not isinstance(k, float) and nu.numerator:
            return None
        return NAN if k != k or nu != nu or k == -INF else value(k, nu)

    return limit


def log_of(limit: Limit) -> Limit:
    def logarithm(k: Real, nu: Real) -> float | None:
        if (value := limit(k, nu)) is None:
            return None
        return math.log(value) if value > 0 else -INF if value == 0 else NAN

    return logarithm
