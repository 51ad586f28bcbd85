"""Hypothesis strategies that favour the regions where Bessel and drag code goes wrong."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

from numpy.typing import DTypeLike

from verify.environment import standard

with standard():  # modules work out constants as they load
    from verify.auditing.job import Options
    from verify.auditing.planning_part import Planning
    from verify.errors import InputError, import_extra
    from verify.points.landmarks import thresholds
    from verify.quantities import Quantity, get_quantity, given_arguments
    from verify.quantities.argument import NU
    from verify.reals import Real, exact, size_of
    from verify.region import Axis, AxisLike, Region

st: Any = import_extra("hypothesis.strategies", "test", "verify.strategies")

# The last is where exp overflows in float64.
_MORE_SWITCHES = (10, 709.782712893384)
_EVERY_NU = "0:inf"
# A hard place is tried itself, a few ulps to each side, and a little further off.
_NEAR = st.sampled_from([0, 1, -1, 2, -2]).map(lambda ulps: (ulps, 1.0)) | st.floats(0.9, 1.1).map(lambda x: (0, x))


def _floats(axis: Axis, region: Region, hard: list[Real]) -> Any:
    """Numbers of the format on the axis: near the hard places, or evenly among the format's numbers."""
    fmt = region.fmt
    if not axis.is_range:
        return st.sampled_from([float(x) for x in axis.values])
    low, high = axis.ordinal_ends(fmt)

    def near(place: Real, nudge: tuple[int, float]) -> int:
        number = max(-fmt.largest, min(fmt.largest, exact(place) * exact(nudge[1])))
        return max(low, min(high, fmt.ordinal(fmt.round(number)) + nudge[0]))

    places = [x for x in (*axis.values, *hard) if axis.low <= x <= axis.high and size_of(x) <= fmt.largest]
    ordinals = st.builds(near, st.sampled_from(places or [0]), _NEAR) | st.integers(low, high)
    return ordinals.map(lambda place: float(fmt.at_ordinal(place)))


def _picking_lines(region: Region, position: int) -> Any:
    """Values of an argument other than the one along."""
    argument, axis = region.quantity.arguments[position], region.axes[position]
    if axis.integers:
        low, high = int(axis.low), int(axis.high)
        whole = st.sampled_from([k for k in (0, 1, 2, low, high) if low <= k <= high]) | st.integers(low, high)
        return whole.map(lambda k: int(region.fmt.round(k)))
    hard: list[Real] = [*map(float, argument.switches)]
    hard += [math.ceil(axis.low), math.floor(axis.high)] if argument.is_order else []
    return _floats(axis, region, hard)


@lru_cache(maxsize=256)
def _along(region: Region, setting: tuple[float, ...]) -> Any:
    hard: list[Real] = [0, *map(float, region.quantity.along.switches), *_MORE_SWITCHES]
    if region.along.is_range:
        hard += [*region.quantity.borders(*setting), *thresholds(region, tuple(map(exact, setting)))]
    return _floats(region.along, region, hard)


def _region(quantity: Quantity, dtype: object = None, real_orders: bool = False, **given: object) -> Region:
    options = Options(arguments=given_arguments(given), dtype=dtype, real_orders=real_orders)
    region = quantity.family.part(Planning).region(quantity, options)
    if region.fmt.precision > 53:
        raise InputError("the strategies give Python floats, so dtype can be float64 at most")
    return region


def _settled_inputs(region: Region, numbers: tuple[float, ...]) -> tuple[float, ...]:
    columns = region.settled(tuple(region.fmt.array([exact(x)]) for x in numbers))
    return tuple(float(columns[i][0]) for i in region.quantity.input_places)


def points(
    quantity: str = "ive",
    *,
    k: AxisLike | None = None,
    e: AxisLike | None = None,
    nu: AxisLike | None = _EVERY_NU,
    dtype: DTypeLike | None = None,
    real_orders: bool = False,
    **arguments: AxisLike | None,
) -> Any:
    """Points such as (k, nu) or (e, nu), exact in `dtype`: at the ends, the usual switch points, ν ≈ k, ν ≈ k²,
    and where the quantity overflows or underflows. For a drag rate they are (a, e, H, rho0, c, mu), and possible."""
    wanted = get_quantity(quantity)
    nu = None if nu is _EVERY_NU and NU.name not in wanted.names else nu
    region = _region(wanted, dtype, real_orders, k=k, e=e, nu=nu, **arguments)
    if not region.is_independent:
        drawn = st.tuples(*(_picking_lines(region, i) for i in range(len(region.axes))))
        return drawn.map(lambda numbers: _settled_inputs(region, numbers))
    settings = st.tuples(*(_picking_lines(region, i) for i in wanted.setting_of(range(len(wanted.names)))))
    return settings.flatmap(lambda setting: _along(region, setting).map(lambda x: wanted.on_line(setting, x)))


def orders(k: AxisLike | None = None, *, real_orders: bool = False) -> Any:
    """Orders: small ones and the ends, and for real orders those next to integers and half-integers."""
    return _picking_lines(_region(get_quantity("ive"), None, real_orders, k=k), 0)


def arguments(nu: AxisLike | None = "0:inf", *, dtype: DTypeLike | None = None) -> Any:
    """Arguments ν, for code of order 0."""
    return _along(_region(get_quantity("iv"), dtype, k=0, nu=nu), (0,))


def eccentricities(e: AxisLike = "0:0.999") -> Any:
    return _picking_lines(_region(get_quantity("drag_e"), e=e), 0)
