"""A region whose points are real orbits, and whose columns therefore depend on each other.

The first two columns are the heights of perigee and apogee in km. Either they lead, and the inputs that give the shape
follow from them; or a and e were given, and the heights follow. Only exactly rounded arithmetic is used, but for
the density of an air and the heights that follow from a mean motion.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from verify.array_types import Columns, Floats, Mask
from verify.errors import InputError
from verify.floats import FloatFormat
from verify.orbits.definitions.form import INPUTS, KILOMETRE, Role, by_role
from verify.orbits.definitions.rates import DragRate
from verify.orbits.inputs import atmosphere
from verify.orbits.inputs.named_orbits import heaviest_points, named_points
from verify.points.point_sets import Batch, Grid
from verify.points.sampling import Source, draw_axis
from verify.quantities.definition import Coordinates
from verify.region import Axis, Region
from verify.values.arrays import take

# Of the draws whose apogee came out below the perigee, these shares become circular and nearly circular orbits.
# The rest get an apogee anywhere above.
CIRCULAR, NEARLY_CIRCULAR = 0.15, 0.5
# The apogee of a nearly circular orbit lies from a metre to 30 km above its perigee.
_SMALL_GAPS = Axis("gap", (Fraction(1, 1000), 30), True)
FOLLOWING = {Role.H: atmosphere.scale_height, Role.RHO0: atmosphere.density}


def _motion_unit(rate: DragRate, columns: Mapping[str, Floats]) -> Floats:
    """√(mu) over the unit of the mean motion."""
    mu = INPUTS[by_role(rate.form.inputs)[Role.MU]]
    return np.sqrt(_double(columns[mu.argument.name]) * mu.to_si) / float(INPUTS[rate.form.inputs[0]].scale)


def _wide_heights(rate: DragRate, columns: Mapping[str, Floats], kind: type[np.floating]) -> Columns:
    first, second = (INPUTS[name] for name in rate.form.inputs[:2])
    one, other = (x.astype(np.promote_types(x.dtype, kind)) for x in map(columns.__getitem__, rate.form.inputs[:2]))
    radius = float(rate.form.radius)
    if rate.form.takes_heights:
        return one / (KILOMETRE // first.to_si), other / (KILOMETRE // second.to_si)
    if first.role is Role.PERIGEE:
        low = one / (KILOMETRE // first.to_si)
        return low, low + (low + radius / KILOMETRE) * (2 * other / (1 - other))
    a = one * first.to_si if rate.form.takes_axis else np.cbrt(_motion_unit(rate, columns) / one) ** 2
    return _heights(a, other, radius)


def heights_of(rate: DragRate, columns: Mapping[str, Floats], fmt: FloatFormat) -> Columns:
    """The heights in km of the orbits with these inputs."""
    with np.errstate(all="ignore"):
        return tuple(map(fmt.cast, _wide_heights(rate, columns, np.float64)))


def _double(column: Floats) -> Floats:
    """In float64, or in a long double if it is one."""
    return column.astype(np.promote_types(column.dtype, np.float64), copy=False)


def _heights(a: Floats, e: Floats, radius: float) -> tuple[Floats, Floats]:
    return (a - radius - a * e) / KILOMETRE, (a - radius + a * e) / KILOMETRE


def _shape(perigee: Floats, apogee: Floats, radius: float) -> tuple[Floats, Floats]:
    a = radius + (_double(perigee) + apogee) * (KILOMETRE / 2)
    return a, (_double(apogee) - perigee) * (KILOMETRE / 2) / a


def _nearest(axis: Axis, numbers: Floats, fmt: FloatFormat) -> Floats:
    if axis.is_range:
        return axis.clip(numbers, fmt)
    values = np.unique(fmt.array(axis.values))
    above = np.minimum(values.searchsorted(numbers), len(values) - 1)
    below = np.maximum(above - 1, 0)
    return values[np.where(numbers - values[below] < values[above] - numbers, below, above)]


def _at_least(axis: Axis, numbers: Floats, least: Floats, fmt: FloatFormat) -> Floats:
    """Each number, or else the first of the axis that reaches `least`, or else its last."""
    if axis.is_range:
        return np.where(numbers < least, axis.clip(least, fmt), numbers)
    values = np.unique(fmt.array(axis.values))
    return np.where(numbers < least, values[np.minimum(values.searchsorted(least), len(values) - 1)], numbers)


def _at_most(axis: Axis, numbers: Floats, most: Floats, fmt: FloatFormat) -> Floats:
    mirrored = Axis(axis.name, tuple(-x for x in reversed(axis.values)), axis.is_range)
    return -_at_least(mirrored, -numbers, -most, fmt) + 0


@dataclass(frozen=True, eq=False)
class OrbitGrid(Grid):
    """The combinations that are orbits. `lists` are their columns."""

    left_out: int

    def batch(self, chunk: int) -> Batch:
        return Batch(take(self.lists, slice(self.span(chunk).start, self.span(chunk).stop)))


@dataclass(frozen=True)
class OrbitRegion(Region):
    quantity: DragRate
    # The axes of a and e where those lead, with a in the code's unit or else in metres. Of code that takes e and
    # something else for a, that may lead too.
    shape: tuple[Axis, Axis] | None = None
    following: tuple[str, ...] = ()  # the inputs that were not given, and follow the perigee

    is_independent = False

    @property
    def has_lines(self) -> bool:
        return self.shape is None and self.along.is_range

    @property
    def free_axes(self) -> tuple[Axis, ...]:
        rest = (axis for axis in self._input_axes[2:] if axis.name not in self.following)
        return *(self.shape or self.axes[: 1 if self.quantity.form.circles else 2]), *rest

    @property
    def is_empty(self) -> bool:
        return self.across.low > self.along.high

    @property
    def _input_axes(self) -> tuple[Axis, ...]:
        return tuple(self.axes[self.quantity.names.index(name)] for name in self.quantity.form.inputs)

    @property
    def _radius(self) -> float:
        return float(self.quantity.form.radius)

    @property
    def _a_to_si(self) -> int:
        return INPUTS[self.quantity.form.inputs[0]].to_si if self.quantity.form.takes_axis else 1

    @property
    def _inputs_lead(self) -> bool:
        return self.shape is not None and self.shape[0].name == self.quantity.form.inputs[0]

    def _above_ground(self, a: Floats, e: Floats) -> Mask:
        """Beyond doubt: the margin covers the roundings of the test itself."""
        metres = _double(a) * self._a_to_si
        return metres - self._radius >= metres * e + np.where(e == 0, 0, metres * 2.0**-50)

    def _lifted(self, a: Floats, e: Floats) -> Floats:
        """An a at which this e clears the ground, with room for its rounding."""
        room = 1 + 2.0 ** (4 - min(self.fmt.precision, 53)) / (1 - _double(e))
        return self._radius / self._a_to_si / (1 - _double(e)) * room

    def _from_heights(self, perigee: Floats, apogee: Floats, named: Mapping[str, Floats]) -> Columns:
        """The two inputs that give the shape."""
        fmt, axes = self.fmt, self._input_axes[:2]
        if self.quantity.form.takes_heights:
            scaled = (
                _double(x) * (KILOMETRE // INPUTS[axis.name].to_si)
                for x, axis in zip((perigee, apogee), axes, strict=True)
            )
            low, high = (_nearest(axis, x, fmt) for axis, x in zip(axes, scaled, strict=True))
            # In two units, rounding can leave the apogee of a circular orbit just below its perigee.
            first, second = (INPUTS[axis.name].to_si for axis in axes)
            close = (first != second) & (_double(high) * second <= _double(low) * first) & (low % 1 + high % 1 != 0)
            return low, np.where(close, fmt.cast(high * (1 + 2.0 ** (2 - fmt.precision))), high)
        a, e = _shape(perigee, apogee, self._radius)
        if not self.quantity.form.takes_axis:
            size = _double(perigee) * (KILOMETRE // INPUTS[axes[0].name].to_si)
            if self.quantity.form.input(Role.MOTION):
                size = _motion_unit(self.quantity, named) / (a * np.sqrt(a))
            return _nearest(axes[0], fmt.cast(size), fmt) if axes[0].name != self.across.name else perigee, _nearest(
                axes[1], fmt.cast(e), fmt
            )
        a = a / self._a_to_si
        if all(len(axis.values) == 1 for axis in (*axes, *self.axes[:2])):  # these were converted exactly
            a, e = (np.full(len(perigee), fmt.scalar(axis.low)) for axis in axes)
        a, e = fmt.cast(a), np.minimum(fmt.cast(e), fmt.scalar(1 - Fraction(1, 2**fmt.precision)))
        return np.where(self._above_ground(a, e), a, fmt.cast(self._lifted(a, e))), e

    def _from_shape(self, a: Floats, e: Floats, named: Mapping[str, Floats]) -> Columns:
        """The two inputs that give the shape, with a raised and then e lowered until the perigee is above ground."""
        assert self.shape
        fmt, (a_axis, e_axis) = self.fmt, self.shape
        a, e = _nearest(a_axis, a, fmt), _nearest(e_axis, e, fmt)
        if self._inputs_lead and not self.quantity.form.takes_axis:  # these were checked as a whole
            return a, e
        a = np.where(self._above_ground(a, e), a, _at_least(a_axis, a, self._lifted(a, e), fmt))
        most = 1 - self._radius / self._a_to_si / _double(a) - 2.0 ** (4 - min(fmt.precision, 53))
        e = np.where(self._above_ground(a, e), e, _at_most(e_axis, e, most, fmt))
        if self._inputs_lead:
            return a, e
        return self._from_heights(*_heights(_double(a), e, self._radius), named)

    def _joined(self, named: dict[str, Floats], pair: Columns, heights: Columns | None) -> Columns:
        """With this pair of inputs for the shape, and with whatever follows from it."""
        rate = self.quantity
        named |= zip(rate.form.inputs[:2], pair, strict=True)
        heights = heights or tuple(np.maximum(x, 0) for x in heights_of(rate, named, self.fmt))
        named = dict(zip(rate.names[:2], heights, strict=True)) | {
            name: named[name] for name in named.keys() & rate.form.inputs
        }
        for name in self.following:
            named[name] = self.follower(name, named)
        return tuple(named[name] for name in rate.names)

    def follower(self, name: str, named: Mapping[str, Floats]) -> Floats:
        """H or rho0 for the orbits with these columns. An air's are taken at the perigee of the rounded inputs."""
        one, air = INPUTS[name], self.quantity.form.air
        if air is None:
            return self.fmt.cast(FOLLOWING[one.role](named[self.across.name]) / one.to_si)
        with np.errstate(all="ignore"):
            height = (_wide_heights(self.quantity, named, np.longdouble)[0] * KILOMETRE).astype(np.float64)
            return self.fmt.cast((air.scale_height if one.role is Role.H else air.density)(height) / one.to_si)

    def settled(self, columns: Columns) -> Columns:
        """An apogee below the perigee is raised to it, so that a line stays in order."""
        rate, fmt = self.quantity, self.fmt
        named = dict(zip(rate.names, columns, strict=True))
        own = tuple(named[name] for name in rate.form.inputs[:2])
        with np.errstate(all="ignore"):
            if self.shape:
                size, e = own if self._inputs_lead else _shape(columns[0], columns[1], self._radius)
                return self._joined(named, self._from_shape(size, e, named), None)
            perigee = _at_most(self.across, columns[0], fmt.array([self.along.high]), fmt)
            heights = perigee, _at_least(self.along, columns[1], perigee, fmt)
            if rate.form.circles:  # a line runs through their heights
                heights = (_nearest(self.along, columns[1], fmt),) * 2
            return self._joined(named, self._from_heights(*heights, named), heights)

    def drawn(self, source: Source, size: int) -> Columns:
        fmt = self.fmt
        named = {axis.name: draw_axis(source, axis, size, fmt) for axis in self.axes}
        with np.errstate(all="ignore"):
            if self.shape:
                a, e = (draw_axis(source, axis, size, fmt) for axis in self.shape)
                # An e that is too large for its a is drawn again, among those that fit.
                if self.shape[1].is_range and INPUTS[self.shape[0].name].role is Role.A:
                    low, most = float(self.shape[1].low), 1 - self._radius / self._a_to_si / _double(a)
                    share = np.maximum(source.uniform(size) * (1 + CIRCULAR) - CIRCULAR, 0)
                    e = np.where(self._above_ground(a, e), e, fmt.cast(low + (most - low) * share))
                return self._joined(named, self._from_shape(a, e, named), None)
            perigee, apogee, *rest = named.values()
            if self.quantity.form.circles:
                apogee = perigee
            elif self.along.is_range:
                kind, small = source.uniform(size), draw_axis(source, _SMALL_GAPS, size, fmt)
                gap = np.where(kind < CIRCULAR + NEARLY_CIRCULAR, small * (kind >= CIRCULAR), 0)
                gap += (float(self.along.high) - perigee) * source.uniform(size) * (kind >= CIRCULAR + NEARLY_CIRCULAR)
                apogee = np.where(apogee < perigee, self.along.clip(perigee + gap, fmt), apogee)
        return self.settled((perigee, apogee, *rest))

    def combinations(self) -> OrbitGrid | None:
        """If every free axis is a list, the orbits among their combinations."""
        axes, fmt = self.free_axes, self.fmt
        if any(axis.is_range for axis in axes):
            return None
        lists = [x.ravel() for x in np.meshgrid(*(fmt.array(a.values) for a in axes), indexing="ij")]
        if self.quantity.form.circles and not self.shape:
            axes, lists = (axes[0], *axes), [lists[0], *lists]
        one, other, *rest = lists
        real = other >= one
        if self.shape:
            real = self._above_ground(one, other) | (INPUTS[self.shape[0].name].role is not Role.A)
        one, other = one[real], other[real]
        named = {axis.name: x[real] for axis, x in zip(axes[2:], rest, strict=True)}
        with np.errstate(all="ignore"):
            pair = (self._from_shape if self.shape else self._from_heights)(one, other, named)
            columns = self._joined(named, pair, None if self.shape else (one, other))
        if not len(one):
            raise InputError(f"in {fmt.name}, no orbit of {self.describe()} is clear of the surface")
        return OrbitGrid(self, len(one), columns, len(real) - len(one))

    def completed(self, inputs: Iterable[Floats]) -> Columns:
        named = dict(zip(self.quantity.form.inputs, inputs, strict=True))
        return *heights_of(self.quantity, named, self.fmt), *(named[name] for name in self.quantity.names[2:])

    def of_inputs(self, rate: DragRate) -> Region:
        """The plain region of its inputs, for the same rate without the heights."""
        return Region(rate, self._input_axes, self.fmt, self.points, self.seed)

    def own_landmarks(self) -> Iterable[Coordinates]:
        return *named_points(self), *heaviest_points(self)

    def conditions(self) -> str:
        air = self.quantity.form.air
        return f", in the atmosphere {air.name}" if air else ""

    def describe(self) -> str:
        free = ", ".join(f"{axis.name} = {axis.text(self.fmt)}" for axis in self.free_axes)
        free += ", on circles" if self.quantity.form.circles else ""
        free += self.conditions()
        return free + (f", with {' and '.join(self.following)} to suit the perigee" if self.following else "")
