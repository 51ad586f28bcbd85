"""The trapezoid sum of K_k(ν) = ½ ∫ exp(kt − ν cosh t) dt with a step of (ln 2)/m, by squaring.

At t = (n + θ) ln 2 the integrand is 2^(k(n + θ)) exp(−(ν/2) 2^(n + θ)) exp(−(ν/2) 2^−(n + θ)). From one n to the
next, each exponential is the square or the root of what it was, so a node costs products and no exponential.
The θ are (j + ½)/m for j < m/2, and the nodes at −t share their exponentials with those at t.

The sum runs to abs(t) = T = (L + ½) ln 2, in fixed point. With ν 2^L ≥ max(point, 3k + 3), e^(−ν cosh T) is below a
unit and the exponent falls from there with a slope of at least 1, so both tails are below 2 e^kT units together.
"""

from __future__ import annotations

import math
from functools import lru_cache

from verify.reals import Rational, magnitude
from verify.reference import cost
from verify.reference.ball import Ball, unit
from verify.reference.elementary import exp, exp_parts, ln2

# Each squaring doubles the error, so after this many the exponential is taken afresh.
SQUARINGS = 40
# For the number of nodes, and for the error of the estimate of K.
GUARD_BITS = 24
# The fixed point grows with ν, and faster with k. Past these sizes an exponential at each node is cheaper.
NU_PER_BIT, SMALL_ORDER, BITS_PER_ORDER = 1, 64, 16
# The weights 2^kn make the sums this many bits longer at most.
WEIGHT_BITS = 20_000


def suits(k: Rational, nu: Rational, bits: int) -> bool:
    order = k.numerator // k.denominator + 1
    modest = order <= SMALL_ORDER + bits // BITS_PER_ORDER and nu.numerator < NU_PER_BIT * bits * nu.denominator
    return modest and order * -magnitude(nu) < WEIGHT_BITS


def _reach(k: Rational, nu: Rational, bits: int) -> tuple[int, int]:
    """L and the fixed point, which must resolve K against the largest weight."""
    order, log_nu = float(k), math.log2(nu.numerator) - math.log2(nu.denominator)
    r = math.hypot(order, 2**log_nu) + 1e-300
    log_value = order * (math.log2(r + order) - log_nu) - r / cost.LN2 - math.log2(1 + r) / 2
    octaves = max(0, int(math.log2(bits) - log_nu))
    while True:
        lost = max(0, int(order * (octaves + 1) - log_value)) + min(2 * octaves, SQUARINGS)
        point = max(bits + GUARD_BITS + lost, 2 * SQUARINGS + 16) | 31
        if nu.numerator << octaves >= max(point, 3 * int(k) + 6) * nu.denominator:
            return octaves, point
        octaves += 1


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    octaves, per_octave = max(2, bits.bit_length() + 2 - magnitude(nu)), bits / 16
    return 100 + per_octave * (cost.function(bits) + 4 * octaves * cost.product(bits + 100))


@lru_cache(maxsize=512)
def _roots(k: Rational, count: int, point: int) -> tuple[tuple[int, int], ...]:
    """2^kθ and 2^−kθ for each θ, in units of 2^−point, within 3 of them and a relative 2^−point."""
    work_bits = point + int(k) + count.bit_length() + 16
    root = exp(ln2(work_bits + int(k).bit_length()) * k / (2 * count), work_bits)
    step, up, found = root * root, root, []
    for _ in range(count // 2):
        found.append((up.fixed(point)[0], (1 / up).fixed(point)[0]))
        up *= step
    return tuple(found)


def _chain(nu: Rational, root: int, octaves: int, point: int) -> list[int]:
    """exp(−(ν/2) 2^n root) for n from −L to L. Each is off by under 16 units, doubled at each squaring."""
    top, bottom, one, chain = nu.numerator * root, nu.denominator, unit(point), []
    for start in range(-octaves, octaves + 1, SQUARINGS):
        shift = point + 1 - start
        if top.bit_length() - bottom.bit_length() - shift + SQUARINGS < -point:
            chain += [one] * min(SQUARINGS, octaves + 1 - start)
            continue
        mantissa, twos = exp_parts(-top << max(0, -shift), bottom << max(0, shift), point)
        value = mantissa >> -twos
        chain.append(value)
        chain += [value := value * value >> point for _ in range(min(SQUARINGS - 1, octaves - start))]
    return chain


def trapezoid(k: Rational, nu: Rational, count: int, bits: int) -> Ball:
    """The whole infinite sum, for an even number `count` of nodes in each octave.

    Horner's rule adds the weights 2^kn. An error of a unit at any node weighs at most 2^(k(L + ½)) units.
    """
    octaves, point = _reach(k, nu, bits)
    growth = exp(ln2(point + int(k).bit_length() + 16) * k, point + 8) if k.denominator != 1 else None
    weight, whole, total = growth.fixed(point)[0] if growth else 0, int(k), 0
    for (root, inverse), (up, down) in zip(_roots(1, count, point), _roots(k, count, point), strict=True):
        falling, rising = _chain(nu, root, octaves, point), _chain(nu, inverse, octaves, point)
        nodes = [a * b >> point for a, b in zip(falling, reversed(rising), strict=True)]
        # The node at n and the mirror image of the node at −n both have the weight 2^kn.
        forward = backward = 0
        if growth:
            for node, mirrored in zip(reversed(nodes), nodes, strict=True):
                forward, backward = (forward * weight >> point) + node, (backward * weight >> point) + mirrored
        else:
            for node, mirrored in zip(reversed(nodes), nodes, strict=True):
                forward, backward = (forward << whole) + node, (backward << whole) + mirrored
        total += forward * up + backward * down >> point
    # No node is above 1, so the errors of the weights, 4 units for each factor, count as errors of the nodes.
    each = (64 << min(2 * octaves, SQUARINGS)) + 16 * (octaves + 1)
    error = 4 * count * ((2 * octaves + 1) * each + 4) << math.ceil(k * (4 * octaves + 1) / 2) + 1
    work_bits = bits + octaves.bit_length() + 8
    result = Ball(total, error, -point, work_bits) * ln2(work_bits).times(1, 2 * count)
    return (result / growth.at(work_bits).power(octaves) if growth else result.scaled(-whole * octaves)).at(bits)
