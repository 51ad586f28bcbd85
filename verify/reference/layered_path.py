"""An orbit and the layers of air that it passes through, as exact numbers in SI units."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from verify.reals import Rational
from verify.reference.ball import Ball
from verify.reference.elementary import cos_sin, exp, log, pi, sin_pi

# The acute angles of a rational number of degrees whose cos² is rational (Niven's theorem, for twice the angle).
_COSINE_SQUARED: dict[Rational, Rational] = {0: 1, 30: Fraction(3, 4), 45: Fraction(1, 2), 60: Fraction(1, 4)}
# A cube root by exp and log loses as many bits as its exponent has.
ROOT_GUARD_BITS = 32


class Size(Enum):
    """What gives the size of an orbit."""

    AXIS = auto()  # a, in metres
    MOTION = auto()  # n, in radians a second
    REVOLUTIONS = auto()  # n / 2π, in revolutions a second


class Shell(NamedTuple):
    """Air of density · exp(−(r − base) / scale_height), from the radius `base` up to the next shell's.

    The first also holds below its base. A lone shell may have None for a base, which stands for the perigee.
    """

    base: Rational | None
    density: Rational
    scale_height: Rational


def _whole_cube_root(number: int) -> int:
    """Rounded down, by Newton's method from above."""
    root = 1 << -(-number.bit_length() // 3)
    while (lower := (2 * root + number // (root * root)) // 3) < root:
        root = lower
    return root


class Path(NamedTuple):
    """An ellipse, 0 ≤ e < 1, in air that turns at `spin` radians a second."""

    size: Rational
    e: Rational
    mu: Rational
    size_is: Size = Size.AXIS
    spin: Rational = 0
    inclination: Rational = 0
    in_degrees: bool = False

    def exact_axis(self) -> Rational | None:
        """a, or None if it is irrational."""
        if self.size_is is not Size.MOTION:
            return self.size if self.size_is is Size.AXIS else None
        cube = Fraction(self.mu) / self.size**2
        root = Fraction(*map(_whole_cube_root, cube.as_integer_ratio()))
        return root if root**3 == cube else None

    def axis(self, bits: int) -> Ball:
        """a, by Kepler's third law if the mean motion is given."""
        if (exact := self.exact_axis()) is not None:
            return Ball.of(exact, bits)
        motion = self.motion(bits + ROOT_GUARD_BITS)
        return exp(log(self.mu / (motion * motion)) / 3).at(bits)

    def motion(self, bits: int) -> Ball:
        """n, in radians a second."""
        if self.size_is is Size.AXIS:
            return Ball.of(Fraction(self.mu) / self.size**3, bits).sqrt()
        return Ball.of(self.size, bits) if self.size_is is Size.MOTION else pi(bits) * (2 * self.size)

    def wind(self, bits: int) -> tuple[Ball, Ball]:
        """Ω cos i / n and Ω sin i / n."""
        if self.in_degrees:
            half_turns = Fraction(self.inclination, 180)
            cosine, sine = sin_pi(Fraction(1, 2) - half_turns, bits), sin_pi(half_turns, bits)
        else:
            cosine, sine = cos_sin(Ball.of(self.inclination, bits))
        ratio = self.spin / self.motion(bits)
        return ratio * cosine, ratio * sine

    def keeps_pace(self) -> bool:
        """Whether Ω cos i is exactly n, for Ω ≥ 0."""
        if self.size_is is Size.REVOLUTIONS or (self.inclination and not self.in_degrees):
            return False
        motion_squared = Fraction(self.mu) / self.size**3 if self.size_is is Size.AXIS else self.size**2
        angle = min(self.inclination % 360, -self.inclination % 360)
        return self.spin > 0 and self.spin**2 * _COSINE_SQUARED.get(angle, 0) == motion_squared

    def above(self, radius: Rational, share: Rational, bits: int) -> Ball:
        """radius − share · a, with a sure sign and nearly `bits` relative bits, or exactly 0.

        An irrational a never makes it 0, so enough precision always gives those bits.
        """
        if (exact := self.exact_axis()) is not None:
            return Ball.of(radius - share * exact, bits)
        work = bits + ROOT_GUARD_BITS
        while (gap := radius - self.axis(work) * share).accuracy < bits:
            work *= 2
        return gap.at(bits)


class Stretch(NamedTuple):
    """The part of an orbit that lies in one shell. Its ends are bases, or None for the perigee and the apogee."""

    shell: Shell
    low: Rational | None
    high: Rational | None


def stretches(path: Path, layers: Sequence[Shell]) -> list[Stretch]:
    """Those that have a length and hold air, from the perigee up. A circle on a base belongs to the upper shell."""

    def side(radius: Rational, share: Rational) -> int:
        return path.above(radius, share, 16).mid

    found, shell, low = [], layers[0], None
    for upper in layers[1:]:
        assert upper.base is not None, "only a lone shell is based at the perigee"
        if side(upper.base, 1 - path.e) > 0:
            if side(upper.base, 1 + path.e) >= 0:
                break
            found.append(Stretch(shell, low, upper.base))
            low = upper.base
        shell = upper
    return [stretch for stretch in (*found, Stretch(shell, low, None)) if stretch.shell.density]
