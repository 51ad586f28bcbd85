"""A region: a quantity, its arguments, a format and a seed. Audits, hunts, tables and gates share it."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, SupportsFloat

from verify.errors import InputError
from verify.floats import FloatFormat, get_format, short_text
from verify.quantities import Quantity, get_quantity, given_arguments
from verify.quantities.argument import Argument, Spacing, flag_of
from verify.reals import Real, brief, exact, held, shown, spell

if TYPE_CHECKING:
    from verify.array_types import Columns, Floats, Mask

DEFAULT_POINTS = 20_000
# What a user may give for a number, and for an axis: see `parse_axis`.
Number = str | SupportsFloat
AxisLike = Number | Iterable[Number]


@dataclass(frozen=True)
class Axis:
    """The values of one argument: a list, or a range whose two ends are `values`."""

    name: str
    values: tuple[Real, ...]
    is_range: bool = False
    integers: bool = False
    spacing: Spacing = field(default=Spacing.LOGARITHMIC, compare=False)
    # As −0.0 equals 0, this is what keeps a cache from giving the points of one axis for the other.
    _kinds: tuple[bool, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_kinds", tuple(isinstance(x, float) for x in self.values))

    @property
    def low(self) -> Real:
        return min(self.values)

    @property
    def high(self) -> Real:
        return max(self.values)

    @property
    def whole(self) -> bool:
        """Whether it holds nothing but integers."""
        return self.integers if self.is_range else all(x % 1 == 0 for x in self.values)

    def finite_ends(self, fmt: FloatFormat) -> tuple[Real, Real]:
        """The lowest and highest value, with the format's largest number in place of an infinity."""
        return max(self.low, -fmt.largest), min(self.high, fmt.largest)

    def ordinal_ends(self, fmt: FloatFormat) -> tuple[int, int]:
        low, high = self.finite_ends(fmt)
        return fmt.ordinal(low), fmt.ordinal(high)

    def clip(self, numbers: Floats, fmt: FloatFormat) -> Floats:
        """The nearest finite numbers of `fmt` between its ends."""
        import numpy as np

        with np.errstate(over="ignore", under="ignore"):
            return np.clip(fmt.cast(numbers), *map(fmt.scalar, self.finite_ends(fmt)))

    def between(self, low: Real, high: Real) -> Axis:
        """The same kind of axis with these ends."""
        return Axis(self.name, (low,)) if low == high else replace(self, values=(low, high), is_range=True)

    def listed(self, most: int) -> tuple[Real, ...] | None:
        """Every value, unless this is a range of reals or of more than `most` integers."""
        if not self.is_range:
            return self.values
        if self.integers and self.high - self.low < most:
            return tuple(range(int(self.low), int(self.high) + 1))
        return None

    def text(self, fmt: FloatFormat | None = None) -> str:
        """As it is typed: exactly, or in the fewest digits that name the same numbers of `fmt`."""
        words = [short_text(fmt.scalar(x)) if fmt else spell(x) for x in self.values]
        return (":" if self.is_range else ",").join(words)

    def rounded(self, fmt: FloatFormat) -> Axis:
        values = tuple(fmt.round(x) for x in self.values)
        for typed, value in zip(self.values, values, strict=True):
            if isinstance(value, float) and math.isinf(value) and value != typed:
                raise InputError(f"{flag_of(self.name)} {brief(typed)} is too large for {fmt.name}")
        if self.is_range and values[0] == values[1]:
            return Axis(self.name, values[:1])
        return replace(self, values=values)

    def holds(self, numbers: Floats, fmt: FloatFormat) -> Mask:
        """Which of an array of numbers of `fmt` lie on this axis."""
        import numpy as np

        if self.is_range:
            return (numbers >= fmt.scalar(self.low)) & (numbers <= fmt.scalar(self.high))
        return np.isin(numbers, fmt.array(self.values))


def parse_axis(given: object, argument: Argument, integers: bool = False) -> Axis:
    """From "lo:hi" or a pair in a tuple (a range), "a,b,c" or any other sequence (a list), or a number."""
    name, flag = argument.name, argument.flags
    given = held(given, flag)
    if isinstance(given, str):
        is_range = ":" in given
        parts: Sequence[object] = given.split(":" if is_range else ",")
    else:
        is_range = isinstance(given, tuple) and len(given) == 2
        parts = list(given) if isinstance(given, Iterable) and not isinstance(given, bytes | bytearray) else [given]
        parts = [held(part, flag) for part in parts]
    if not parts or any(isinstance(part, bool) for part in parts) or (is_range and len(parts) != 2):
        raise InputError(f"{flag} {shown(given)} is no number, range (lo:hi) or list (a,b,c)")
    values = tuple(exact(part, flag) for part in parts)
    if not is_range:
        return Axis(name, values)
    low, high = values if argument.signed_zero else (x or 0 for x in values)
    if not low <= high:
        raise InputError(f"{flag} {brief(low)}:{brief(high)} is an empty range; write it as low:high")
    if integers and math.inf in (-low, high):
        raise InputError(f"{flag} {brief(low)}:{brief(high)} must have finite ends")
    if integers := integers and low % 1 == high % 1 == 0:  # an end that is no integer means real orders
        low, high = int(low), int(high)
    return Axis(name, (low,)) if low == high else Axis(name, (low, high), True, integers, argument.spacing)


def whole_number(number: object, name: str, least: int) -> int:
    """A count or a seed, checked. 1e6 is a fine way to write one."""
    value = None if isinstance(held(number, name), bool) else exact(number, name) or 0
    if value is None or isinstance(value, float) or value % 1 or value < least:
        raise InputError(f"{name} {shown(number)} must be a whole number, at least {least}")
    return int(value)


def positive_number(number: object, name: str) -> float:
    value = math.nan if isinstance(held(number, name), bool) else exact(number, name)
    if not 0 < value < 1e300:
        raise InputError(f"{name} {shown(number)} must be a positive, finite number")
    return float(value)


def parse_sampling(dtype: object, points: object, seed: object) -> tuple[FloatFormat, int, int]:
    return (
        get_format("float64" if dtype is None else dtype),
        whole_number(DEFAULT_POINTS if points is None else points, "--points", 1),
        whole_number(0 if seed is None else seed, "--seed", 0),
    )


@dataclass(frozen=True)
class Region:
    quantity: Quantity
    axes: tuple[Axis, ...]  # one for each argument
    fmt: FloatFormat
    points: int
    seed: int

    is_independent: ClassVar[bool] = True  # whether a step along a line changes one input alone

    @staticmethod
    def parse(quantity: str, k: object = None, **keywords: Any) -> Region:
        """As `of`, by name and with each argument as a keyword."""
        how = {key: keywords.pop(key) for key in ("dtype", "points", "seed", "real_orders") if key in keywords}
        return Region.of(get_quantity(quantity), given_arguments({"k": k} | keywords), **how)

    @staticmethod
    def of(
        quantity: Quantity,
        given: Mapping[str, object],
        dtype: object = None,
        points: object = None,
        seed: object = None,
        real_orders: bool = False,
    ) -> Region:
        """The region as typed, with exact ends. Audits go on with `rounded`."""
        axes = tuple(
            parse_axis(a.default_range if typed is None else typed, a, a.is_order and not real_orders)
            for a, typed in zip(quantity.arguments, quantity.in_order(given), strict=True)
        )
        return Region(quantity, axes, *parse_sampling(dtype, points, seed)).checked()

    @property
    def across(self) -> Axis:
        return self.axes[self.quantity.across_at]

    @property
    def along(self) -> Axis:
        return self.axes[self.quantity.along_at]

    first, nu = across, along  # their names in release 1.0.0

    @property
    def setting_axes(self) -> tuple[Axis, ...]:
        """All but the one along."""
        return self.quantity.setting_of(self.axes)

    @property
    def free_axes(self) -> tuple[Axis, ...]:
        """Those that follow from no other."""
        return self.axes

    @property
    def has_lines(self) -> bool:
        """Whether a point may be moved along its line, with its place across kept."""
        return self.along.is_range

    @property
    def is_empty(self) -> bool:
        """Whether no combination of its axes is a point."""
        return False

    def own_landmarks(self) -> Iterable[tuple[Real, ...]]:
        """The points that every sample of it begins with."""
        return ()

    def with_along(self, along: Axis) -> Self:
        return replace(self, axes=self.quantity.on_line(self.setting_axes, along))

    def settled(self, columns: Columns) -> Columns:
        """Points of the region, from columns that were each chosen on their own axis."""
        return columns

    def completed(self, inputs: Iterable[Floats]) -> Columns:
        """All the columns, from those on which the value depends."""
        return tuple(inputs)

    def checked(self) -> Self:
        for argument, axis in zip(self.quantity.arguments, self.axes, strict=True):
            for number in axis.values:
                argument.check_domain(number)
                argument.check_limits(number)
        return self

    def rounded(self) -> Region:
        """With every end and listed value rounded to the format."""
        return replace(self, axes=tuple(axis.rounded(self.fmt) for axis in self.axes)).checked()

    def grid(self) -> list[tuple[Real, ...]] | None:
        """The values of each axis, if all their combinations are to be tried and not a sample. That is so when
        each is a list, or a range of integers for which `points` has room."""
        room, lists = self.points // math.prod(len(axis.values) for axis in self.axes if not axis.is_range), []
        for axis in self.axes:
            if not (values := axis.listed(room)):
                return None
            room //= len(values) if axis.is_range else 1
            lists.append(values)
        return lists

    def holds(self, columns: Columns) -> Mask:
        inside = (axis.holds(column, self.fmt) for axis, column in zip(self.axes, columns, strict=True))
        return functools.reduce(lambda a, b: a & b, inside)

    def conditions(self) -> str:
        """What else holds at all its points, as a phrase that follows a description of them."""
        return ""

    def describe(self) -> str:
        return self.quantity.place(axis.text(self.fmt) for axis in self.axes)
