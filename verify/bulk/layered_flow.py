"""What multiplies the density in the mean rates: the speed through the air, and a lever that depends on the element.

With x = sin²(E/2), let c = cos E = 1 − 2x, q = r/a = 1 − e + 2ex and η = √(1 − e²). The air turns at ω times the
mean motion n, and k = ω cos i. In units of na, the square of the speed through it is M + N cos 2u at the argument of
latitude u, where

    M = 2/q − 1 − 2kη + (ω² + k²) q²/2,    N = (ω² − k²) q²/2.

The speed's mean over u is √M Σ binom(½, 2j) binom(2j, j) (N/2M)^2j. It is used only where abs(N/M) ≤ ½. By Gauss's
equations, with the weight q of time taken in, the lever is

    2 − (1 + kη) q for a,    c − k q (c − e + qc)/2η for e.

Rounding is counted in a unit U of at least EPSILON, so that an operation loses at most 0.4 U. Each of a, μ, the spin
and the inclination is within U relatively, e within U absolutely, and x within 5 U relatively. Let G = 1/(1 − e).

- Relatively, q is within 6 G, η within 2 G and ω within 3. Absolutely, q and c are within 11 and cos i within 12.
  So k is within 16 abs(ω), and (ω² ± k²)/2 within 21 ω².
- With W = 2/q + 2 abs(ω) + ω²q², M is within 35 G W and N within 34 G W. As M + N cos 2u ≥ M/2, that moves the speed
  by 69 G W/M relatively. The series and the root lose 2 more.
- The lever is within 37 G times `Flow.largest_lever` on the real orbit.

So their product is within 108 G W/M, relative to the speed times that bound.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.bulk.double_double import DD, Floats, Index, horner
from verify.bulk.elementary import TWO_PI, sine_ratio

# The 108 above, and 8 for the weights and sums of `layered_drag`, with some slack.
NODE_UNITS = 128
# The bound for cos i counts on an inclination no larger than this, in radians.
LARGEST_INCLINATION = 8.0
# The series is cut where the power of N/M is below 2^−this. No later coefficient is above 1/16 in size.
SERIES_BITS = 106
_SERIES = [
    DD.of(Fraction(math.comb(4 * j, 2 * j) * math.comb(2 * j, j), (1 - 4 * j) * 64**j))
    for j in range(SERIES_BITS // 2 + 1)
]
# Far more than M loses in plain floats, relative to W.
_FLOAT_SLACK = 2.0**-40


def _cosine(angle: DD) -> DD:
    """As the sine of an angle within ±π/2. The input moves it by 8 U, the reduction by 2 U and the series by 2 U."""
    near = angle - TWO_PI * np.rint(angle.hi / TWO_PI.hi)
    rest = TWO_PI.exactly_times(0.25) - near.exactly_times(np.sign(near.hi))
    return rest * sine_ratio(rest)


class Flow(NamedTuple):
    """The constants of each orbit. Air at rest has ω = 0."""

    e: DD
    gap: DD  # 1 − e
    offset: DD  # 1 + 2kη
    mean_square: DD  # (ω² + k²)/2
    swing: DD  # (ω² − k²)/2
    drift: DD  # the lever's coefficient: 1 + kη for a, and k/2η for e
    omega: DD

    @staticmethod
    def of(for_a: bool, e: DD, omega: DD, inclination: DD) -> Flow:
        gap, k = 1.0 - e, omega * _cosine(inclination)
        eta = (gap * (1.0 + e)).sqrt()
        whole, part = (omega * omega).exactly_times(0.5), (k * k).exactly_times(0.5)
        drift = k * eta + 1.0 if for_a else (k / eta).exactly_times(0.5)
        return Flow(e, gap, (k * eta).exactly_times(2.0) + 1.0, whole + part, whole - part, drift, omega)

    def take(self, index: Index) -> Flow:
        return Flow(*(part[index] for part in self))

    def _sizes(self, q: Floats) -> Floats:
        """W."""
        return 2 / q + 2 * abs(self.omega.hi) + (self.omega.hi * q) ** 2

    def largest_lever(self, for_a: bool, q: Floats | float = 2.0, c: Floats | float = 1.0) -> Floats:
        """For any inclination, where q and c are no larger than these in size. The defaults cover the real orbit."""
        omega = abs(self.omega.hi)
        if for_a:
            return 2 + (1 + omega) * q
        return c + omega * q * (c + 1 + q * c) / (2 * np.sqrt(self.gap.hi * (1 + self.e.hi)))

    def largest(self, for_a: bool) -> Floats:
        """A bound on speed times lever on the real orbit: the satellite at its perigee, and the air at r = 2a."""
        return (np.sqrt(2 / self.gap.hi) + 2 * abs(self.omega.hi)) * self.largest_lever(for_a)

    def largest_near(self, for_a: bool, x: Floats, reach: Floats) -> Floats:
        """A bound on speed times lever for complex arguments within `reach` of x. It is infinite unless q stays clear
        of 0 and abs(N) below Re M / 2, so that the speed is analytic there."""
        q, step = self.gap.hi + 2 * self.e.hi * x, 2 * self.e.hi * reach
        least, most = q - step, q + step
        middle = 2 / q - self.offset.hi + self.mean_square.hi * q * q
        change = 2 * step / (q * least) + self.mean_square.hi * step * (q + most) + _FLOAT_SLACK * self._sizes(q)
        swing = abs(self.swing.hi) * most * most
        bound = np.sqrt(middle + change + swing) * self.largest_lever(for_a, most, abs(1 - 2 * x) + 2 * reach)
        return np.where((least > q / 8) & (middle - change > 2 * swing), bound, np.inf)

    def at(self, for_a: bool, x: DD) -> tuple[DD, Floats]:
        """Speed times lever, and its absolute error in U, where `largest_near` is finite."""
        twice, turns = x.exactly_times(2.0), self.omega.hi.any()
        q = twice * self.e + self.gap
        middle = 2.0 / q - self.offset
        if turns:
            square = q * q
            middle += square * self.mean_square
            ratio = square * self.swing / middle
            terms = math.ceil(SERIES_BITS / -2 / math.log2(np.clip(abs(ratio.hi).max(), 2.0**-60, 0.5)))
            speed = middle.sqrt() * horner(_SERIES[terms::-1], ratio * ratio)
        else:
            speed = middle.sqrt()
        if for_a:
            lever = 2.0 - q * self.drift
        else:
            c = 1.0 - twice
            lever = c - ((q + 1.0) * c - self.e) * q * self.drift if turns else c
        error = speed.hi * self._sizes(q.hi) / middle.hi * (NODE_UNITS * self.largest_lever(for_a) / self.gap.hi)
        return speed * lever, error
