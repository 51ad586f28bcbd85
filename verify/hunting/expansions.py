"""The terms of the textbook's series for I and K, the error of cutting them, and how many a format needs."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import mpmath
import numpy as np

from verify.array_types import Floats, Mask
from verify.hunting.error_curves import Line
from verify.quantities.forms import Kind

# Enough for the power series up to where I overflows float64, and for the asymptotic one to its smallest useful term.
POWER_TERMS, ASYMPTOTIC_TERMS = 600, 60
# A sum with a term this many times its size loses to rounding what more terms would gain.
LARGEST_TERM = 4
# Terms are counted at this many arguments of a range.
GRID = 96
PI = 4 * np.arctan(np.longdouble(1))


class Terms(NamedTuple):
    """One row for each term and one column for each ν."""

    shares: Floats  # of the right value
    errors: Floats  # relative, of the sum up to and with this term
    value: Floats  # the right value, unscaled


Series = Callable[[Line, float], Terms]


def _ascending(nu: Floats, order: float) -> Floats:
    """(ν/2)^(2j + k) / (j! Γ(j + k + 1)), the terms of DLMF 10.25.2."""
    j = np.arange(1, POWER_TERMS, dtype=np.longdouble)[:, None]
    with mpmath.workprec(80):
        gamma = mpmath.gamma(mpmath.mpf(order) + 1)
        log_gamma = np.longdouble(str(mpmath.log(abs(gamma))))
    first = np.exp(order * np.log(nu / 2) - log_gamma) * (1 if gamma > 0 else -1)
    steps: Floats = np.vstack([first, nu * nu / (4 * j * (j + order))])
    return np.cumprod(steps, axis=0)


def _second_kind(nu: Floats, order: float) -> Floats:
    """DLMF 10.27.4, or at a whole order the infinite sums of 10.31.1 taken together."""
    if order % 1:
        return (_ascending(nu, -order) - _ascending(nu, order)) * PI / (2 * np.sin(PI * order))
    j = np.arange(1, POWER_TERMS, dtype=np.longdouble)
    digammas = np.cumsum(np.append(float(mpmath.digamma(order + 1)) - np.euler_gamma, 1 / j + 1 / (j + order)))
    return (-1) ** order * _ascending(nu, order) * (digammas[:, None] / 2 - np.log(nu / 2))


@functools.lru_cache(maxsize=4)
def power_series(line: Line, order: float) -> Terms:
    """The error is the sum of the terms left out, or where those do not end in time, what the others lack."""
    is_first = line.form.kind == Kind.I
    value = line.scaled(order) * np.exp(line.nu if is_first else -line.nu)
    shares = (_ascending if is_first else _second_kind)(line.nu, order) / value
    tails = np.cumsum(shares[::-1], axis=0)[::-1]
    errors = -np.vstack([tails[1:], shares[-1]])
    if is_first:
        lacking = np.nan_to_num(np.cumsum(shares, axis=0)) - 1
        errors = np.where(abs(tails[0] - 1) < 2.0**-40, errors, lacking)
    return Terms(shares, errors, value)


@functools.lru_cache(maxsize=4)
def asymptotic_series(line: Line, order: float) -> Terms:
    """DLMF 10.40.1 and 10.40.2. At half an odd order it ends by itself."""
    is_first, nu = line.form.kind == Kind.I, line.nu
    j = np.arange(1, ASYMPTOTIC_TERMS, dtype=np.longdouble)[:, None]
    steps = (4 * np.longdouble(order) ** 2 - (2 * j - 1) ** 2) / (8 * j * (-nu if is_first else nu))
    first = (1 / np.sqrt(2 * PI * nu) if is_first else np.sqrt(PI / (2 * nu))) / line.scaled(order)
    shares = np.cumprod(np.vstack([first, steps]), axis=0)
    return Terms(shares, np.cumsum(shares, axis=0) - 1, line.scaled(order) * np.exp(nu if is_first else -nu))


def cut_errors(series: Series, line: Line) -> Floats:
    """The error of the line's quantity for each number of terms, from one on."""
    return line.error(lambda order: series(line, order).errors)


def _suffices(series: Series, line: Line, precision: int) -> Mask:
    # Where long double is float64, an asymptotic sum is itself known to a few ulps only.
    return abs(cut_errors(series, line)) < max(2.0**-precision, 4 * float(np.finfo(np.longdouble).eps))


def power_terms(line: Line, high: float, precision: int) -> int | None:
    """How many terms of the power series leave under 1 ulp up to `high`, if any that we count do."""
    enough = _suffices(power_series, line.at(np.linspace(high / 2, high, 4)), precision).all(axis=1)
    return int(np.argmax(enough)) + 1 if enough.any() else None


def asymptotic_start(line: Line, low: float, precision: int) -> tuple[float, int] | None:
    """The least ν from `low` on, and the fewest terms, with which the asymptotic series leaves under 1 ulp and does not
    cancel. A start above `low` has two digits."""
    grid = np.geomspace(low, 2 * max(low, precision, (line.order + 1) ** 2), GRID)[1:]
    units = 10 ** (np.floor(np.log10(grid)) - 1)
    starts = line.at(np.append(low, np.unique(np.ceil(grid / units) * units)))
    calm = abs(asymptotic_series(starts, starts.orders[-1]).shares) < LARGEST_TERM
    good = _suffices(asymptotic_series, starts, precision) & np.logical_and.accumulate(calm, axis=0)
    onward = np.logical_and.accumulate(good[:, ::-1], axis=1)[:, ::-1]
    if not onward.any():
        return None
    column = int(np.argmax(onward.any(axis=0)))
    return float(starts.nu[column]), int(np.argmax(onward[:, column])) + 1
