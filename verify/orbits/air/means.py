"""The mean of Gauss's equations over an orbit, and over a turn of its perigee, in float64 and SI units.

Let x = cos E, d = 1 − ex, s = √(1 − e²), q = Ω/n and g = q cos i / s. The speed through the air, in units of na, is

    W = the mean over u of √((1 + ex)/d − 2qs cos i + (qd)² (cos² i + sin² i cos² u)),

and with ⟨ ⟩ for the mean over E in [0, π],

    da/dt = −2c n a² ⟨ρ W (1 + ex − g s² d)⟩        de/dt = −2c n a s² ⟨ρ W (x (1 − gd) + gde (1 + x²)/2)⟩.

The range is cut at the air's breaks, so the integrand is analytic on each piece. Nothing here is proved.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from verify.orbits.air.model import EARTH_SPIN, Air, Layers

if TYPE_CHECKING:
    from verify.array_types import Floats

# A piece spans at most this many scale heights, and at most doubles the radius, since W is singular at r = 0.
PIECE_SCALE_HEIGHTS = 2.0
# No cut lies above this height, in m, which is beyond any planet's hold on a satellite.
HIGHEST_CUT = 1e12
# Where the orbit rises by less than this share of a scale height, ⟨ρ cos E⟩ cancels and is integrated by parts.
NEARLY_CIRCULAR = 0.05
# The pieces of this many orbits fit in the processor's cache.
ORBITS_AT_ONCE = 256
_COMPLEX_STEP = 1e-30


class Quadrature(Enum):
    """The rule on each piece: its nodes, and the share of the perigee's density below which air is left out.

    GAUSS and FEJER have no node in common, and both reach about 1e-13. The rough ones reach 1e-8, for lifetimes.
    """

    GAUSS = (20, 1e-20)
    FEJER = (40, 1e-22)
    ROUGH_GAUSS = (9, 1e-9)
    ROUGH_FEJER = (15, 1e-10)


@cache
def _rule(quadrature: Quadrature) -> tuple[Floats, Floats]:
    """Nodes in (0, 1), as a column, and weights that sum to 1."""
    count = quadrature.value[0]
    if quadrature in (Quadrature.GAUSS, Quadrature.ROUGH_GAUSS):
        nodes, weights = np.polynomial.legendre.leggauss(count)
    else:  # Fejér's first rule integrates the polynomial through the Chebyshev nodes
        angles, j = (np.arange(count) + 0.5) * np.pi / count, np.arange(1, count // 2 + 1)
        nodes = np.cos(angles)
        weights = (1 - 2 * np.cos(2 * np.outer(angles, j)) @ (1 / (4 * j * j - 1))) * 2 / count
    return (nodes[:, None] + 1) / 2, weights / 2


class _Cuts(NamedTuple):
    heights: Floats  # ascending, from −∞ to ∞
    thinness: Floats  # minus the greatest density at or above each height, which ascends too


@lru_cache(maxsize=8)
def _cuts(air: Air, radius: float) -> _Cuts:
    heights, height = [], 0.0
    with np.errstate(all="ignore"):
        for top in (*(b for b in air.breaks if b > 0), HIGHEST_CUT):
            while height < top:
                heights.append(height)
                here = np.array([height])
                scale = abs(air.scale_height(here)[0]) if air.density(here)[0] > 0 else np.inf
                step = np.fmin(PIECE_SCALE_HEIGHTS * scale, radius + height)
                height = min(top, max(height + step, np.nextafter(height, np.inf)))
        densest = np.maximum.accumulate(air.density(np.array(heights[::-1])))[::-1]
    return _Cuts(np.array([-np.inf, *heights[1:], np.inf]), -np.append(densest, 0.0))


def _speed(y: Floats, s: Floats, along: Floats | None, across: Floats | None) -> Floats:
    """W at y = ex, where `along` is q cos i and `across` is q sin i. It is analytic, and takes a complex y.

    The mean over u is an ellipse's perimeter over 2π, which the arithmetic-geometric mean gives (DLMF 19.8.6).
    """
    d = 1 - y
    if along is None or across is None:
        return np.sqrt((1 + y) / d)
    crosswind = (across * d) ** 2
    # The last terms keep the iteration finite where the satellite keeps pace with the air. They are below rounding.
    in_plane = (1 + y) / d - 2 * along * s + (along * d) ** 2
    in_plane = np.where(in_plane.real > 0, in_plane, 0) + (1e-18 * crosswind + 1e-200)
    high, low = np.sqrt(in_plane + crosswind), np.sqrt(in_plane)
    total, weight = in_plane + crosswind / 2, 1.0
    while True:
        gap, mean = (high - low) / 2, (high + low) / 2
        total = total - weight * gap * gap
        if not (abs(gap) > 1e-8 * abs(mean)).any():  # the next gap would be its square
            return total / mean
        high, low, weight = mean, np.sqrt(high * low), 2 * weight


def _means(
    air: Air, cuts: _Cuts, quadrature: Quadrature, perigee: Floats, a: Floats, e: Floats, *wind: Floats
) -> tuple[Floats, Floats]:
    """The two means ⟨ ⟩. `wind` is q cos i and q sin i, or nothing for air at rest."""
    rise = 2 * a * e
    first = cuts.heights.searchsorted(perigee, "right") - 1
    thin = cuts.thinness.searchsorted(-quadrature.value[1] * air.density(perigee))
    counts = np.maximum(np.minimum(cuts.heights.searchsorted(perigee + rise), thin) - first, 1)
    starts = counts.cumsum() - counts
    orbit = np.repeat(np.arange(len(a)), counts)
    cut = np.arange(len(orbit)) + (first - starts)[orbit]
    round_ = (rise < NEARLY_CIRCULAR * abs(air.scale_height(perigee)))[orbit]

    # From here on, each array has a column for each piece.
    bottom, top = cuts.heights[cut], np.nextafter(cuts.heights[cut + 1], -np.inf)
    perigee, rise, a, e = perigee[orbit], rise[orbit], a[orbit], e[orbit]
    under = np.clip(np.array([bottom, cuts.heights[cut + 1]]) - perigee, 0, rise)
    ends = np.arctan2(np.sqrt(under), np.sqrt(rise - under))  # E/2
    ends[1, under[1] == rise] = np.pi / 2
    nodes, weights = _rule(quadrature)
    share = np.sin(ends[0] + (ends[1] - ends[0]) * nodes) ** 2
    height = np.minimum(np.maximum(perigee + rise * share, bottom), top)
    if isinstance(air, Layers):  # a piece lies in one layer, which is looked up once
        foot = np.maximum(perigee, bottom)
        density = air.density(foot) * np.exp((foot - height) / air.scale_height(foot))
    else:
        density = air.density(height.ravel()).reshape(height.shape)
    x = 1 - 2 * share
    y, s = e * x, np.sqrt((1 - e) * (1 + e))
    along, across = (wind[0][orbit], wind[1][orbit]) if wind else (None, None)
    flux = density * _speed(y, s, along, across)
    if along is None:
        g, for_a, for_e, rest = np.zeros_like(e), flux * (1 + y), flux * x, np.zeros_like(e)
    else:
        g = along / s
        gd = g * (1 - y)
        for_a, for_e = flux * (1 + y - gd * (s * s)), flux * x * (1 - gd)
        rest = weights @ (flux * gd * (1 + x * x)) * e / 2
    width = (ends[1] - ends[0]) * (2 / np.pi)
    sum_a, sum_e = (weights @ for_a) * width, (weights @ for_e) * width

    if (k := np.flatnonzero(round_)).size:
        # With G = ρ W (1 − gd), ∫ G cos E dE = [G sin E] + ∫ dG/dx sin² E dE, in which nothing cancels.
        def factor(y: Floats) -> Floats:
            winds = (None, None) if along is None or across is None else (along[k], across[k])
            return _speed(y, s[k], *winds) * (1 - g[k] * (1 - y))

        stepped = factor(y[:, k] + _COMPLEX_STEP * 1j)  # type: ignore[arg-type]
        scale = air.scale_height(height[:, k].ravel()).reshape(stepped.shape)
        slope = np.where(density[:, k] > 0, stepped.real * a[k] / scale + stepped.imag / _COMPLEX_STEP, 0)
        sum_e[k] = weights @ (density[:, k] * slope * 4 * share[:, k] * (1 - share[:, k])) * e[k] * width[k]
        sine = np.where(ends[:, k] < np.pi / 2, np.sin(2 * ends[:, k]), 0)
        if sine.any():
            edge = np.clip(perigee[k] + under[:, k], bottom[k], top[k])
            edges = air.density(edge.ravel()).reshape(edge.shape) * factor(e[k] * np.cos(2 * ends[:, k])) * sine
            sum_e[k] += (edges[1] - edges[0]) / np.pi
    return np.add.reduceat(sum_a, starts), np.add.reduceat(sum_e + rest * width, starts)


def rates_through(air: Air, quadrature: Quadrature, radius: float) -> Callable[..., tuple[Floats, Floats]]:
    """`mean_rates` for many calls: a function of the flat, finite columns (perigee height, a, e, c, mu), and for
    turning air also (Ω cos i, Ω sin i)."""
    cuts = _cuts(air, radius)

    def rates(perigee: Floats, a: Floats, e: Floats, c: Floats, mu: Floats, *spin: Floats) -> tuple[Floats, Floats]:
        speed = np.sqrt(mu / a)
        columns = (perigee, a, e, *(part * a / speed for part in spin))
        means = np.empty((2, len(a)))
        with np.errstate(all="ignore"):
            for start in range(0, len(a), ORBITS_AT_ONCE):
                some = slice(start, start + ORBITS_AT_ONCE)
                means[:, some] = _means(air, cuts, quadrature, *(column[some] for column in columns))
        return -2 * c * speed * a * means[0], -2 * c * speed * (1 - e) * (1 + e) * means[1]

    return rates


def mean_rates(
    air: Air,
    a: Floats | float,
    e: Floats | float,
    c: Floats | float,
    mu: Floats | float,
    radius: float,
    inclination: Floats | float | None = None,
    spin: float = float(EARTH_SPIN),
    quadrature: Quadrature = Quadrature.GAUSS,
) -> tuple[Floats, Floats]:
    """(da/dt, de/dt), which are NaN for what is no ellipse. The inclination is in radians; None leaves the air at rest.

    Both quadratures start from one perigee height, so their difference hides its rounding, about an ulp of a.
    """
    turning = () if inclination is None else (spin * np.cos(inclination), spin * np.sin(inclination))
    columns = np.array(np.broadcast_arrays(a, e, c, mu, *turning), float)
    real = np.isfinite(columns).all(axis=0) & (columns[0] > 0) & (columns[1] >= 0) & (columns[1] < 1)
    axis, eccentricity, *others = columns[:, real]
    perigee = (axis - float(radius)) - axis * eccentricity
    found = np.full((2, *real.shape), np.nan)
    found[:, real] = rates_through(air, quadrature, float(radius))(perigee, axis, eccentricity, *others)
    return found[0], found[1]
