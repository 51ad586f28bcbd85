"""Orbits cut at the bases of exponential layers, in t = tan(E/4), which runs from 0 at perigee to 1 at apogee.

The height is that of the perigee plus x times the span 2ae, where x = sin²(E/2) = (2t/(1 + t²))². So on each piece the
density is exp(top − slope x). Errors are in the unit U of `layered_flow`, and S is the larger of a and the radius.

- A height made from a and e is within 5 S: 3 S from them, and 2 S from the radius and the arithmetic.
- The exponent is within (6 S + 9 span)/H + abs(level) + 1, where a layer's level is ln ρ + base/H. That counts the
  height, 6 slope for x and its product, 3 slope for an H that is itself an input, and `exp`.

The computed cuts are taken as exact ends of the pieces. Between a computed cut and the true one the wrong layer is then
integrated, and `Pieces.misplaced` bounds what that costs.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.bulk.double_double import DD, Floats, Index, Integers
from verify.bulk.elementary import TABLE_BITS
from verify.reference.ball import Ball
from verify.reference.elementary import log

# Each layer's base above the radius, its density there and its scale height. All but the bases are positive.
Table = tuple[tuple[Fraction, Fraction, Fraction], ...]

# A base further than this times S from an orbit is surely not crossed, even by a test in plain floats.
MARGIN = 2.0**-45
# Orbits are left to the scalar layer if an exponent's error is above this many U. The exponent itself is then below
# 2^30, so that `exp` takes it and plain floats hold it to 2^−20.
MOST_EXPONENT_UNITS = 2.0**30
# Between the two places of a cut, each layer's density is within this share of its value at the base.
DENSITY_SLACK = 2.0**-40


class Pieces(NamedTuple):
    """Those of an orbit are neighbours."""

    orbit: Integers
    start: DD
    end: DD
    top: DD
    slope: DD
    exponent_units: Floats
    misplaced: Floats  # the logarithm of a bound on the density's jump at `start`, times the share of E in doubt

    def take(self, index: Index) -> Pieces:
        orbit, start, end, top, slope, units, misplaced = self
        return Pieces(orbit[index], start[index], end[index], top[index], slope[index], units[index], misplaced[index])

    @property
    def log_density(self) -> Floats:
        """At the start, where it is largest."""
        return self.top.hi - self.slope.hi * haversine(self.start.hi)

    def halved(self) -> Pieces:
        both = self.take(np.arange(len(self.orbit)).repeat(2))
        middle, second = (both.start + both.end).exactly_times(0.5), np.arange(len(both.orbit)) % 2 == 1
        return both._replace(start=_where(second, middle, both.start), end=_where(second, both.end, middle))


class _Columns(NamedTuple):
    base: DD
    is_float: NDArray[np.bool_]  # whether the base is exactly one
    level: DD
    steepness: DD  # 1/H
    log_jump: Floats  # of a bound on the density's jump at the base


def haversine(t: Floats) -> Floats:
    """x."""
    return (2 * t / (1 + t * t)) ** 2


def _where(mask: NDArray[np.bool_], one: DD, other: DD) -> DD:
    return DD(np.where(mask, one.hi, other.hi), np.where(mask, one.lo, other.lo))


@lru_cache(maxsize=8)
def _columns(table: Table) -> _Columns:
    """The jump between densities e^y and e^z is at most the larger times min(1, abs(y − z))."""
    levels = [log(Ball.of(density, TABLE_BITS)).midpoint() + base / height for base, density, height in table]
    jumps = [-math.inf]
    for j, (base, _, height) in enumerate(table[1:]):
        under, over = levels[j] - base / table[j][2], levels[j + 1] - base / height
        jumps.append(float(max(under, over)) + math.log(float(min(Fraction(1), abs(under - over))) + 2 * DENSITY_SLACK))
    return _Columns(
        DD.stack([DD.of(base) for base, _, _ in table]),
        np.array([float(base) == base for base, _, _ in table]),
        DD.stack([DD.of(level) for level in levels]),
        DD.stack([DD.of(1 / Fraction(height)) for _, _, height in table]),
        np.array(jumps),
    )


def _cut(below: DD, above: DD, doubt: Floats, unit: float) -> tuple[DD, Floats]:
    """The t of a base that lies `below` over the perigee and `above` under the apogee, each within `doubt`, and the
    share of the orbit's E that may lie between it and the true cut.

    E/2 is the angle of the vector (√above, √below), with a negative distance taken as 0. A root of y moves by at most
    min(√doubt, doubt/√y), and the angle by π/2 times the vector's relative move. Rounding moves t by less than 2 U t.
    A base that is surely outside the orbit has its true cut at the same end. A circle on a base is in the upper layer.
    """
    inside = (below.hi > 0) & (above.hi > 0)
    t = _where(
        inside, below.sqrt() / ((below + above).sqrt() + above.sqrt()), DD.lift(np.where(below.hi > 0, 1.0, 0.0))
    )
    low, high = np.maximum(below.hi, 0), np.maximum(above.hi, 0)
    move = doubt / np.sqrt(np.maximum(low, doubt)) + doubt / np.sqrt(np.maximum(high, doubt))
    in_doubt = (doubt > 0) & (np.minimum(below.hi, above.hi) > -2 * doubt)
    return t, np.where(in_doubt, np.minimum(move / np.sqrt(low + high), 1), 0) + inside * 3 * unit * t.hi


def _exponent_units(size: Floats, span: DD, steepness: Floats, level: Floats | float) -> Floats:
    return (6 * size + 9 * span.hi) * steepness + np.abs(level) + 1


def through_table(table: Table, a: DD, e: DD, radius: Fraction, heights: tuple[DD, DD] | None, unit: float) -> Pieces:
    """`heights` are those of perigee and apogee, if they are known exactly. A base that is a float is then on a known
    side of each, and its distance from them is good to 3 units of itself."""
    layers, size = _columns(table), np.maximum(a.hi, float(radius))
    span = (a * e).exactly_times(2.0)
    low, high = heights or (a * (1.0 - e) - DD.of(radius), a * (1.0 + e) - DD.of(radius))
    first = layers.base.hi[1:].searchsorted(low.hi - MARGIN * size)
    counts = layers.base.hi[1:].searchsorted(high.hi + MARGIN * size) - first + 1
    orbit = np.arange(len(size)).repeat(counts)
    rank = np.arange(len(orbit)) - (counts.cumsum() - counts)[orbit]
    layer = first[orbit] + rank
    base, steepness, level, size = layers.base[layer], layers.steepness[layer], layers.level[layer], size[orbit]
    doubt = np.where(layers.is_float[layer] & (heights is not None), 0, 5 * unit * size)
    cut, share = _cut(base - low[orbit], high[orbit] - base, doubt, unit)
    following = np.roll(np.arange(len(orbit)), -1)
    return Pieces(
        orbit,
        _where(rank == 0, DD(0.0, 0.0), cut),
        _where(rank[following] == 0, DD(1.0, 0.0), cut[following]),
        level - low[orbit] * steepness,
        span[orbit] * steepness,
        _exponent_units(size, span[orbit], steepness.hi, level.hi),
        np.where(rank == 0, -np.inf, layers.log_jump[layer] + np.log(share)),
    )


def through_one_layer(scale_height: DD, a: DD, e: DD) -> Pieces:
    """Each orbit whole, in a layer of its own whose density is 1 at the perigee."""
    span, zeros = (a * e).exactly_times(2.0), np.zeros_like(a.hi)
    units = _exponent_units(a.hi, span, 1 / scale_height.hi, 0.0)
    start, end = DD.lift(zeros), DD.lift(zeros + 1)
    return Pieces(np.arange(len(zeros)), start, end, DD.lift(zeros), span / scale_height, units, zeros - np.inf)
