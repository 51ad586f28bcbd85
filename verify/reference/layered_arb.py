"""Gauss's equations through layers of air, by Arb's own integral. It shares only its input types with our routes."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from types import ModuleType

from verify.reals import magnitude
from verify.reference.arb import Arb, number
from verify.reference.layered_path import Path, Shell, Size

# For the integrand's roundings.
SPARE_BITS = 16


def axis_and_motion(flint: ModuleType, path: Path) -> tuple[Arb, Arb]:
    size, mu = number(flint, path.size), number(flint, path.mu)
    if path.size_is is Size.AXIS:
        return size, (mu / size**3).sqrt()
    motion = size if path.size_is is Size.MOTION else 2 * flint.arb.pi() * size
    return (mu / motion**2).root(3), motion


def _mean_speed(flint: ModuleType, in_plane: Arb, across: Arb, analytic: bool) -> Arb:
    """The mean over u of √(in_plane + across cos²u). Where Arb asks only for a bound, or has no better, it is one."""
    whole = in_plane + across
    regular = in_plane.real > 0 and whole.real > 0
    if analytic and not regular:
        return flint.acb(flint.arb.nan())
    if regular and not analytic:
        speed = whole.sqrt() if across == 0 else 2 * whole.sqrt() * (across / whole).elliptic_e() / flint.arb.pi()
        if speed.is_finite():
            return speed
    bound = flint.arb(0, (in_plane.abs_upper() + across.abs_upper()).sqrt().upper())
    return flint.acb(bound, bound)


def _share_below(flint: ModuleType, path: Path, a: Arb, radius: Fraction) -> Arb:
    """The share of a turn of E in which the orbit is below this radius. It is exactly 0 or 1 for never and always."""
    cube = Fraction(path.size) ** 3 if path.size_is is Size.AXIS else Fraction(path.mu) / path.size**2
    if path.size_is is not Size.REVOLUTIONS:
        if radius**3 <= cube * (1 - path.e) ** 3:
            return flint.arb(0)
        if radius**3 >= cube * (1 + path.e) ** 3:
            return flint.arb(1)
    depth, e = 1 - number(flint, radius) / a, number(flint, path.e)
    return flint.arb(0) if depth > e else flint.arb(1) if depth < -e else (depth / e).acos() / flint.arb.pi()


def _rate(for_a: bool, flint: ModuleType, path: Path, layers: Sequence[Shell], goal: Arb) -> Arb:
    a, motion = axis_and_motion(flint, path)
    e, mu, spin, tilt = (number(flint, x) for x in (path.e, path.mu, path.spin, path.inclination))
    sin_i, cos_i = (tilt / 180).sin_cos_pi() if path.in_degrees else tilt.sin_cos()
    p = a * number(flint, 1 - path.e**2)
    momentum, perigee = (mu * p).sqrt(), a * number(flint, 1 - path.e)

    def sag_at(share: Arb) -> Arb:
        """a (1 − cos E). On wide balls, Arb's cosine is too coarse near the perigee."""
        half_sine = (share / 2).sin_pi()
        return 2 * a * half_sine * half_sine

    def integrand(entry: Arb, densest: Arb, scale_height: Arb, share: Arb, analytic: bool) -> Arb:
        """The density counts from where the orbit enters the layer, as Arb's exp is coarse on wide balls far from 0."""
        sag = sag_at(share)
        r = perigee + e * sag
        sin_f, cos_f = (a * p).sqrt() * share.sin_pi() / r, (perigee - sag) / r
        radial, along, across = mu / momentum * e * sin_f, momentum / r - spin * r * cos_i, spin * r * sin_i
        speed = _mean_speed(flint, radial * radial + along * along, across * across, analytic)
        pull = -densest * (e * (entry - sag) / scale_height).exp() * speed
        if for_a:
            change = 2 * a * a / momentum * (e * sin_f * radial + p / r * along)
        else:
            change = (p * sin_f * radial + ((p + r) * cos_f + r * e) * along) / momentum
        return pull * change * r / a

    cuts = [
        flint.arb(0),
        *(_share_below(flint, path, a, Fraction(shell.base or 0)) for shell in layers[1:]),
        flint.arb(1),
    ]
    parts, peak = [], flint.arb(0)
    for shell, start, end in zip(layers, cuts, cuts[1:], strict=False):
        if not (start.is_finite() and end.is_finite()):
            return flint.arb.nan()
        if start == end:
            continue
        base = perigee if shell.base is None else number(flint, shell.base)
        density, scale_height = number(flint, shell.density), number(flint, shell.scale_height)
        entry = sag_at(start)
        densest = density * ((base - perigee - e * entry) / scale_height).exp()
        parts.append((partial(integrand, entry, densest, scale_height), start, end))
        peak = peak.max(densest)
    tolerance = (peak * motion * a * (a if for_a else 1) * goal).upper()
    return sum((flint.acb.integral(*part, abs_tol=tolerance, rel_tol=goal).real for part in parts), flint.arb(0))


def rate(for_a: bool, flint: ModuleType, path: Path, layers: Sequence[Shell]) -> Arb:
    """da/dt or de/dt in SI units for c = 1, to about Arb's current precision.

    A small e cancels in de/dt, so the integral goes deeper. Arb would subdivide in vain if the integrand were too
    coarse for that, so it gets the bits that are lost in the exponent and near a parabola.
    """
    saved = flint.ctx.prec
    depth = saved if for_a or not path.e else saved - min(0, magnitude(path.e))
    steepness = axis_and_motion(flint, path)[0] / number(flint, min(shell.scale_height for shell in layers))
    lost = max(0, int(steepness.log_base(2).mid().ceil().unique_fmpz())) - min(0, magnitude(1 - path.e))
    flint.ctx.prec = depth + 2 * lost + SPARE_BITS
    try:
        return _rate(for_a, flint, path, layers, flint.arb(2) ** -(depth + lost // 2))
    finally:
        flint.ctx.prec = saved


def mean(for_a: bool, flint: ModuleType, path: Path, layers: Sequence[Shell]) -> Arb:
    """What `layered_drag.mean` encloses."""
    if not (for_a or path.e):  # the integrand is a multiple of cos E
        return flint.arb(0)
    a, motion = axis_and_motion(flint, path)
    return rate(for_a, flint, path, layers) / (-2 * motion * a * (a if for_a else number(flint, 1 - path.e**2)))
