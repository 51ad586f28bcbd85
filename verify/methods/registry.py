"""The methods by name, and any quantity from the one that a method computes."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from verify import methods
from verify.array_types import Floats
from verify.errors import InputError
from verify.methods.base import DRAG_E, Estimate
from verify.quantities import Quantity, get_quantity
from verify.quantities.bessel import BesselQuantity
from verify.quantities.first_kind import IVE

# "name:N" may ask for up to this order or count of nodes; the exact coefficients take too long beyond.
MAX_ORDER = 128


class Gives(Enum):
    PLAIN = "I_k"
    SCALED = "exp(-nu) I_k"
    DRAG = "both drag averages, and so both rates"


@runtime_checkable
class DragQuantity(Protocol):
    def by_drag_method(self, method: Callable[..., Estimate], *columns: Floats, **options: int) -> Estimate: ...


class Method(NamedTuple):
    function: Callable[..., Estimate]
    gives: Gives
    summary: str
    takes_order: bool = False
    ratio: Callable[..., Estimate] | None = None  # I_{k+1}/I_k, where the method has it directly

    def serves(self, quantity: Quantity) -> bool:
        if self.gives is Gives.DRAG:
            return isinstance(quantity, DragQuantity)
        return isinstance(quantity, BesselQuantity) and quantity.by_method is not None

    @property
    def usual_quantity(self) -> Quantity:
        return get_quantity(DRAG_E) if self.gives is Gives.DRAG else IVE


METHODS = {
    "power-series": Method(methods.power_series, Gives.PLAIN, "the power series"),
    "asymptotic": Method(methods.asymptotic, Gives.SCALED, "the large-argument series, while its terms shrink"),
    "continued-fraction": Method(
        methods.continued_fraction,
        Gives.SCALED,
        "the fraction for the ratio, normalised",
        ratio=methods.continued_fraction_ratio,
    ),
    "forward-recursion": Method(methods.forward_recursion, Gives.SCALED, "upward from correctly rounded I_0 and I_1"),
    "recipe": Method(methods.recipe, Gives.SCALED, "asymptotic I_0, the fraction for I_1, then upward"),
    "backward-recursion": Method(methods.backward_recursion, Gives.SCALED, "Miller's algorithm"),
    "uniform": Method(methods.uniform, Gives.SCALED, "Debye's expansion"),
    "textbook": Method(methods.textbook, Gives.DRAG, "four truncated A_k on the recipe's Bessel values"),
    "fourier": Method(methods.fourier, Gives.DRAG, "the Fourier series with exact A_k, to convergence"),
    "king-hele-small": Method(methods.king_hele_small, Gives.DRAG, "Bessel series to e^N (default 5)", True),
    "king-hele-large": Method(methods.king_hele_large, Gives.DRAG, "expansion to nu^-N (default 5)", True),
    "gauss-legendre": Method(methods.gauss_legendre, Gives.DRAG, "quadrature with N nodes (default 32)", True),
    "trapezoid": Method(methods.trapezoid, Gives.DRAG, "the trapezoid rule, halved to convergence"),
}


def lookup(name: str) -> tuple[Method, dict[str, int]] | None:
    """The method that "name" or "name:N" stands for, with its options."""
    base, colon, order = name.partition(":")
    if base not in METHODS or (colon and not order.isdecimal()):
        return None
    if colon and not (METHODS[base].takes_order and 1 <= int(order) <= MAX_ORDER):
        raise InputError(f"{name}: only King-Hele's forms and gauss-legendre take an N, from 1 to {MAX_ORDER}")
    return METHODS[base], {"order": int(order)} if colon else {}


class _Forms:
    """The forms of I_k from one method, by the plain conversions that a user would write, and the terms that
    they took. Negative real orders are NaN."""

    def __init__(self, method: Method) -> None:
        self.method, self.terms = method, np.zeros((), np.int64)

    def _call(self, function: Callable[..., Estimate], k: Floats, nu: Floats) -> Floats:
        value, terms = function(np.where(k % 1 == 0, abs(k), np.where(k > 0, k, np.nan)), abs(nu))
        self.terms = self.terms + terms
        return value

    def _own(self, k: Floats, nu: Floats) -> Floats:
        value = self._call(self.method.function, k, nu)
        return np.where((nu >= 0) | (k % 2 == 0), value, np.where(abs(k) % 2 == 1, -value, np.nan))

    def plain(self, k: Floats, nu: Floats) -> Floats:
        return self._own(k, nu) if self.method.gives is Gives.PLAIN else self._own(k, nu) * np.exp(abs(nu))

    def scaled(self, k: Floats, nu: Floats) -> Floats:
        return self._own(k, nu) if self.method.gives is Gives.SCALED else self._own(k, nu) * np.exp(-abs(nu))

    def logarithm(self, k: Floats, nu: Floats) -> Floats:
        return np.log(self._own(k, nu)) + abs(nu) if self.method.gives is Gives.SCALED else np.log(self._own(k, nu))

    def ratio(self, k: Floats, nu: Floats) -> Floats:
        k = np.where((k < 0) & (k % 1 != 0), np.nan, k)
        if self.method.ratio:
            value = self._call(self.method.ratio, np.where(k < 0, k + 1, k), nu)
            return np.copysign(1, nu) * np.where(k < 0, 1 / value, value)
        above, below = (self._call(self.method.function, order, nu) for order in (k + 1, k))
        return np.copysign(1, nu) * above / below


def evaluate(name: str, quantity: Quantity, *columns: Floats) -> Estimate:
    """The named method's estimate of a quantity that it serves, in the format of the arrays."""
    found = lookup(name)
    assert found is not None
    method, options = found
    with np.errstate(all="ignore"):
        if isinstance(quantity, DragQuantity):
            return quantity.by_drag_method(method.function, *columns, **options)
        assert isinstance(quantity, BesselQuantity) and quantity.by_method
        forms = _Forms(method)
        return Estimate(quantity.by_method(forms, *columns), forms.terms)
