"""Taylor models: a polynomial on balls with a bound on what it leaves out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from verify.reals import Rational
from verify.reference.ball import Ball
from verify.reference.elementary import exp

# Both leave a hundred bits below a double's last, for series that fall by a factor 3 a term.
TERMS, BITS = 48, 192
ZERO = Ball(0, 0, 0, BITS)
# Cauchy's estimate for an exponential is taken on a circle of this radius.
CAUCHY_RADIUS = 3


class Unproved(ArithmeticError):
    """A step of the proof does not go through. The message says which."""


def at_most(ball: Ball) -> Ball:
    """The largest size in a ball."""
    return Ball(abs(ball.mid) + ball.rad, 0, ball.exp, BITS)


def total(balls: Iterable[Ball]) -> Ball:
    found = ZERO
    for ball in balls:
        found = ball + found  # at the precision of the terms
    return found


def norm(balls: Iterable[Ball]) -> Ball:
    return total(map(at_most, balls))


def convolved(a: Sequence[Ball], b: Sequence[Ball], power: int) -> Ball:
    """One coefficient of the product of two polynomials."""
    return total(a[j] * b[power - j] for j in range(max(0, power + 1 - len(b)), min(power + 1, len(a))))


@dataclass(frozen=True)
class Series:
    """f(s) = Σ terms[j] s^j + r, with abs(r) ≤ remainder × abs(s)^len(terms), for abs(s) ≤ 1.

    Every bound here is taken point by point, so a model that holds only for s > 0 gives others that hold there.
    """

    terms: tuple[Ball, ...]
    remainder: Ball

    @staticmethod
    def line(constant: Ball, slope: Rational, count: int = TERMS) -> Series:
        return Series((constant, Ball.of(slope, BITS), *[ZERO] * (count - 2)), ZERO)

    @property
    def size(self) -> Ball:
        return norm((*self.terms, self.remainder))

    def cut(self, count: int) -> Series:
        return Series(self.terms[:count], norm((*self.terms[count:], self.remainder)))

    def __add__(self, other: Series) -> Series:
        count = min(len(self.terms), len(other.terms))
        a, b = self.cut(count), other.cut(count)
        return Series(tuple(map(Ball.__add__, a.terms, b.terms)), a.remainder + b.remainder)

    def times(self, factor: Ball | Rational) -> Series:
        return Series(tuple(term * factor for term in self.terms), self.remainder * factor)

    def __mul__(self, other: Series) -> Series:
        count = min(len(self.terms), len(other.terms))
        a, b = self.cut(count), other.cut(count)
        terms = tuple(convolved(a.terms, b.terms, power) for power in range(2 * count - 1))
        product = Series(terms, ZERO).cut(count)
        return Series(product.terms, norm((product.remainder, a.remainder * b.size, b.remainder * a.size)))

    def shifted(self, power: int) -> Series:
        """Times s^power. A negative power first drops so many terms."""
        return Series((*[ZERO] * power, *self.terms[max(0, -power) :]), self.remainder)

    def narrowed(self, share: Fraction) -> Series:
        """f(share × s), for a share of at most 1."""
        *terms, remainder = (
            term * Ball.of(share, BITS).power(j) for j, term in enumerate((*self.terms, self.remainder))
        )
        return Series(tuple(terms), remainder)

    def of_square(self) -> Series:
        """f(s²)."""
        return Series(tuple(x for term in self.terms for x in (term, ZERO)), self.remainder)

    def integral(self, constant: Ball = ZERO) -> Series:
        terms = (term / (j + 1) for j, term in enumerate(self.terms))
        return Series((constant, *terms), self.remainder / (len(self.terms) + 1))

    def exp(self) -> Series:
        """By g′ = f′g. On a circle of radius ρ the polynomial's exponential is at most M = e^f_0 exp(Σ abs(f_j) ρ^j),
        so its terms from n on add up to at most M ρ^−n/(1 − 1/ρ). The remainder r adds abs(e^r − 1) ≤ 2 abs(r)."""
        if at_most(self.remainder).midpoint() > 1:
            raise Unproved("a series does not converge over its piece")
        slopes = [term * j for j, term in enumerate(self.terms)][1:]
        terms = [exp(self.terms[0], BITS)]
        for power in range(len(slopes)):
            terms.append(convolved(slopes, terms, power) / (power + 1))
        growth = exp(at_most(norm(term * CAUCHY_RADIUS**j for j, term in enumerate(self.terms) if j)))
        tail = terms[0] * growth * Fraction(CAUCHY_RADIUS, (CAUCHY_RADIUS - 1) * CAUCHY_RADIUS ** len(terms))
        return Series(tuple(terms), norm((tail, norm((*terms, tail)) * self.remainder * 2)))
