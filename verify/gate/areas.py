"""The part of a gate's region that a range or a known fault names."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from verify.array_types import Columns, Mask
from verify.errors import InputError
from verify.floats import short_text, trim_exponent
from verify.gate.right_values import right_sizes
from verify.lines.boxes import Box, Span
from verify.quantities import Quantity
from verify.quantities.argument import Argument
from verify.region import Axis, Region, parse_axis
from verify.values.arrays import take

SIZE = Argument("abs_value")


def mirrored_key(quantity: Quantity) -> str:
    """The key that gives the size of the argument, whatever its sign."""
    return f"abs_{quantity.along.name}"


def area_keys(quantity: Quantity) -> tuple[str, ...]:
    return *quantity.names, mirrored_key(quantity), SIZE.name


def _number_text(number: np.floating) -> str:
    plain = short_text(number + 0)  # a region that holds −0 holds 0
    shorter = trim_exponent(np.format_float_scientific(number, trim="-"))
    return shorter if "e" in plain or len(shorter) < len(plain) - 2 else plain


def span_text(span: Span) -> str:
    return ":".join(dict.fromkeys(map(_number_text, span)))


def keys_of(box: Box, region: Region) -> dict[str, object]:
    """How a gate names a box. The orders are left out if it has them all."""
    quantity, fmt, keys = region.quantity, region.fmt, dict[str, object]()
    if box.across != (fmt.scalar(region.across.low), fmt.scalar(region.across.high)):
        keys[quantity.across.name] = span_text(box.across)
    keys[mirrored_key(quantity) if box.mirrored else quantity.along.name] = span_text(box.along)
    return keys | ({SIZE.name: span_text(box.size)} if box.size else {})


def _overlap(own: Axis, other: Axis) -> Axis | None:
    if not (own.is_range and other.is_range):
        listed, bound = (other, own) if own.is_range else (own, other)
        values = [x for x in listed.values if (bound.low <= x <= bound.high if bound.is_range else x in bound.values)]
        values = [x for x in values if not (own.integers and x % 1)]
        return Axis(own.name, tuple(values)) if values else None
    low, high = max(own.low, other.low), min(own.high, other.high)
    if own.integers:
        low, high = -(-low // 1), high // 1
    return None if low > high else own.between(low, high)


@dataclass(frozen=True)
class Area:
    box: Region  # an argument that the file leaves out runs from −inf to inf
    mirrored: bool = False  # the box holds the size of ν
    sizes: Axis | None = None  # of the right value

    @staticmethod
    def parse(keys: Mapping[str, object], region: Region) -> Area:
        quantity, fmt = region.quantity, region.fmt
        if not any(key in keys for key in area_keys(quantity)):
            raise InputError(f"it needs its region in {' or '.join(quantity.names)}")
        given, mirrored = dict(keys), mirrored_key(quantity) in keys
        if mirrored:
            if quantity.along.name in keys:
                raise InputError(f"give {quantity.along.name} or {mirrored_key(quantity)}, not both")
            given[quantity.along.name] = keys[mirrored_key(quantity)]
        everything = (-math.inf, math.inf)
        axes = tuple(
            parse_axis(given[a.name], a).rounded(fmt) if a.name in given else Axis(a.name, everything, True)
            for a in quantity.arguments
        )
        sizes = parse_axis(keys[SIZE.name], SIZE).rounded(fmt) if SIZE.name in keys else None
        area = Area(replace(region, axes=axes), mirrored, sizes)
        if (sizes and sizes.low < 0) or (mirrored and area.box.along.low < 0):
            raise InputError(f"{mirrored_key(quantity)} and {SIZE.name} are sizes, and cannot be negative")
        return area

    @staticmethod
    def of(box: Box, region: Region) -> Area:
        return Area.parse(keys_of(box, region), region)

    def holds(self, columns: Columns) -> Mask:
        quantity = self.box.quantity
        folded = quantity.on_line(quantity.setting_of(columns), abs(columns[quantity.along_at]))
        inside = self.box.holds(folded if self.mirrored else columns)
        if self.sizes and inside.any():
            inside[inside] = self.sizes.holds(right_sizes(quantity, take(columns, inside), self.box.fmt), self.box.fmt)
        return inside

    def within(self, region: Region) -> list[Region]:
        """The parts of a region that hold all its points in this area: one for each sign of ν, or none."""
        along = self.box.along
        sides = [along, *([replace(along, values=tuple(-x for x in along.values[::-1]))] if self.mirrored else [])]
        wanted = (self.box.with_along(side).axes for side in sides)
        overlaps = (tuple(filter(None, map(_overlap, region.axes, axes))) for axes in wanted)
        parts = (replace(region, axes=axes) for axes in overlaps if len(axes) == len(region.axes))
        return [part for part in parts if not part.is_empty]

    def describe(self) -> str:
        box = self.box
        named = {axis.name: axis for axis in box.axes if (axis.low, axis.high) != (-math.inf, math.inf)}
        if self.mirrored:
            named[mirrored_key(box.quantity)] = named.pop(box.along.name)
        named |= {SIZE.name: self.sizes} if self.sizes else {}
        return ", ".join(
            f"{name} = {axis.text(box.fmt)}" for name, axis in (named or {box.along.name: box.along}).items()
        )
