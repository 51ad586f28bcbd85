"""What the float methods share: their result, their cap, and constants and Γ in one format."""

from __future__ import annotations

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from verify.array_types import Floats, Integers
from verify.bulk.arguments import masked_like, real_array
from verify.environment import shielded
from verify.floats import get_format
from verify.reals import Rational, held
from verify.reference.elementary import pi as exact_pi

# Every loop stops here and returns what it has. The audit then shows how wrong that is.
MAX_TERMS = 5000
# Γ is carried up by this many steps, to where seven terms of Stirling's series give 64 bits.
GAMMA_SHIFT = 20
# The names by which a drag method is asked for D_e or D_a.
DRAG_E, DRAG_A = "drag_e", "drag_a"
_STIRLING = [Fraction(*c) for c in ((1, 12), (-1, 360), (1, 1260), (-1, 1680), (1, 1188), (-691, 360360), (1, 156))]


class Estimate(NamedTuple):
    """A method's values, and for each the terms, steps or nodes that it took."""

    value: Any
    terms: Any


def constant(number: Rational, like: Floats) -> Any:
    """An exact number, rounded once to the format of `like`."""
    return _constant(number, like.dtype)


@functools.lru_cache(maxsize=4096)
def _constant(number: Rational, dtype: np.dtype[np.floating]) -> Any:
    return get_format(dtype).scalar(number)


def pi(like: Floats) -> Any:
    return constant(exact_pi(128).midpoint(), like)


def epsilon(like: Floats) -> Any:
    """Half an ulp of 1."""
    return np.finfo(like.dtype).eps / 2


def count(numbers: Floats) -> Integers:
    """Floats as counts of terms, within the cap."""
    return np.clip(np.nan_to_num(numbers.astype(np.float64)), 0, MAX_TERMS).astype(np.int64)


def gamma_one_plus(f: Floats) -> Floats:
    """Γ(1 + f) for 0 ≤ f < 1: Stirling's series for Γ(N + f) / Γ(N), then back down. Exact at f = 0."""

    def correction(x: Floats) -> Floats:
        return sum((constant(c, f) / x ** (2 * n + 1) for n, c in enumerate(_STIRLING)), np.zeros_like(x))

    start = np.full_like(f, GAMMA_SHIFT)
    exponent = (start + f - 0.5) * np.log1p(f / start) - f + (correction(start + f) - correction(start))
    result = start**f * np.exp(exponent)
    for j in range(1, GAMMA_SHIFT):
        result = result / (1 + f / j)
    return result


def on_arrays(method: Callable[..., Estimate]) -> Callable[..., Estimate]:
    """Let a method of two flat arrays of one format take anything that broadcasts. ν sets the format."""

    @functools.wraps(method)
    @shielded
    def wrapper(first: Any, nu: Any, *args: Any, **options: Any) -> Estimate:
        given, nu = (first, nu), real_array(nu, "nu")
        dtype = nu.dtype if nu.dtype.kind == "f" else np.float64
        first, nu = np.broadcast_arrays(real_array(first, "the first argument").astype(dtype), nu.astype(dtype))
        first, nu = (np.where(x == 0, abs(x), x) for x in (first, nu))  # the methods divide by ν, and −0 is 0
        # An order that is one of NumPy's integers would overflow in exact coefficients, which are cached.
        options = {name: held(option, name) for name, option in options.items()}
        with np.errstate(all="ignore"):
            value, terms = method(first.ravel(), nu.ravel(), *map(held, args), **options)
        terms = np.broadcast_to(terms, value.shape).reshape(nu.shape)
        return Estimate(masked_like(value.reshape(nu.shape), *given), terms)

    return wrapper
