"""Four well-known orbits. A sample of real orbits holds those that lie in its region, and reports name them."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from verify.orbits.definitions.form import INPUTS, KILOMETRE, Role
from verify.quantities.definition import Coordinates
from verify.reals import Real
from verify.region import Axis

if TYPE_CHECKING:
    from verify.orbits.inputs.region import OrbitRegion


class RealOrbit(NamedTuple):
    name: str
    perigee_km: int
    apogee_km: int
    scale_height_km: int


# Round figures for each kind of orbit, with a scale height typical of its perigee.
REAL_ORBITS = (
    RealOrbit("space station", 413, 422, 60),
    RealOrbit("sun-synchronous", 693, 707, 90),
    RealOrbit("Molniya", 600, 39750, 75),
    RealOrbit("geostationary transfer", 250, 35786, 45),
)


def middle(axis: Axis) -> Real:
    """Of a range, the geometric mean, since densities and satellites differ by factors."""
    if not axis.is_range:
        return axis.values[len(axis.values) // 2]
    mean = float(axis.low) ** 0.5 * float(axis.high) ** 0.5
    return Fraction(mean) if axis.low < mean < axis.high else axis.low


def heaviest_points(region: OrbitRegion) -> Iterator[Coordinates]:
    """The lowest perigee at each end of the apogees, with the most drag there is: errors in metres peak there."""
    most = [axis.low if INPUTS[axis.name].role in (Role.MASS, Role.BC) else axis.high for axis in region.axes]
    for apogee in () if region.shape else (region.along.high, region.along.low):
        yield region.across.low, apogee, *most[2:]


def named_points(region: OrbitRegion) -> Iterator[Coordinates]:
    """Each with a middling satellite. The region settles whatever follows from the heights."""
    rate, fmt = region.quantity, region.fmt
    if region.shape and INPUTS[region.shape[0].name].role is not Role.A:
        return
    for orbit in REAL_ORBITS:
        heights = orbit.perigee_km, orbit.apogee_km
        a = rate.form.radius + Fraction(sum(heights) * KILOMETRE, 2)
        e = Fraction((heights[1] - heights[0]) * KILOMETRE, 2) / a
        shape = a / INPUTS[rate.form.inputs[0]].to_si if rate.form.takes_axis else a, e
        axes = region.shape or region.axes[:2]
        wanted: tuple[Real, Real] = shape if region.shape else heights
        if all(axis.holds(fmt.array([x]), fmt)[0] for axis, x in zip(axes, wanted, strict=True)):
            point: dict[str, Real] = {axis.name: middle(axis) for axis in region.axes}
            point |= zip(rate.names[:2], heights, strict=True)
            point |= zip(rate.form.inputs[:2], shape, strict=True) if rate.form.takes_axis else ()
            yield tuple(map(fmt.round, point.values()))
