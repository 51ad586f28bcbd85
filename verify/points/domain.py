"""The whole domain of a function, for a command that was given no range of its argument."""

from __future__ import annotations

import math
from fractions import Fraction

from verify.reals import Real
from verify.region import Axis, Region
from verify.values.scalar import nearest


def _typical(axis: Axis) -> list[Real]:
    """A value of each sort that the axis gives: whether a value is real depends on the order's parity and wholeness."""
    if not axis.is_range:
        return list(axis.values)
    return [axis.low, axis.low + 1] if axis.integers else [math.floor(axis.low) + Fraction(1, 3)]


def _is_real_below_zero(region: Region) -> bool:
    quantity = region.quantity
    if quantity.along.outside(-1):
        return False
    lowest = tuple(axis.low for axis in region.axes)
    settings = (quantity.setting_of(quantity.with_across(lowest, across)) for across in _typical(region.across))
    return any(not math.isnan(nearest(quantity, quantity.on_line(own, -1), region.fmt)) for own in settings)


def whole_domain(region: Region) -> Region:
    """The region with its argument running to infinity: from 0, or from −inf where the function is real there."""
    return region.with_along(region.along.between(-math.inf if _is_real_below_zero(region) else 0, math.inf))
