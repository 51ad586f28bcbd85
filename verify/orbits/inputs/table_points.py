"""The points of a table of a drag rate: real orbits, in SI units."""

from __future__ import annotations

import decimal
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction

from verify.array_types import Columns
from verify.errors import InputError
from verify.orbits.definitions.form import INPUTS, SI
from verify.orbits.definitions.rates import DragRate
from verify.orbits.inputs.flags import orbit_region
from verify.points.point_sets import OrbitGrid, points_of
from verify.quantities import known_arguments
from verify.quantities.definition import Coordinates
from verify.reals import Real, exact
from verify.region import Region, parse_axis
from verify.tables.points import drawn

# A decimal input that was not typed has this many digits, which place the perigee to a millimetre.
INPUT_DIGITS = 12
# These ways of rounding never lower a perigee.
_ROUNDING = {"a": decimal.ROUND_CEILING, "e": decimal.ROUND_FLOOR}


class TableOrbits:
    """The orbits that some flags ask for. Without `dtype` they are short decimals, or the very numbers typed."""

    def __init__(
        self, rate: DragRate, given: Mapping[str, object], dtype: object, points: object, seed: object
    ) -> None:
        self.mapped = mapped = orbit_region(rate, given, dtype, points, seed)
        self.typed = {name: parse_axis(given[name], a) for name, a in known_arguments().items() if name in given}
        axes = tuple(mapped.quantity.inputs(mapped.axes).values())
        self.region, self.floats = Region(rate, axes, mapped.fmt, mapped.points, mapped.seed), bool(dtype)
        found = points_of(mapped)
        self.grid, self.count = found.lists if isinstance(found, OrbitGrid) else None, found.count
        self.left_out = found.left_out if isinstance(found, OrbitGrid) else 0

    def flags(self) -> list[str]:
        return [word for name, axis in self.typed.items() for word in (known_arguments()[name].flag, axis.text())]

    def _number(self, role: str) -> Callable[[float], Real]:
        if self.floats:
            return exact
        context = decimal.Context(INPUT_DIGITS, _ROUNDING.get(role, decimal.ROUND_HALF_EVEN))
        own = [(axis, INPUTS[name].to_si) for name, axis in self.typed.items() if name in INPUTS]
        in_si = (x * unit for axis, unit in own if INPUTS[axis.name].role == role for x in axis.values)
        typed = {float(x): x for x in in_si}
        return functools.cache(lambda x: typed[x] if x in typed else exact(context.create_decimal(repr(x))))

    def _rows(self, columns: Columns) -> Iterator[Coordinates]:
        inputs = self.mapped.quantity.inputs(columns).items()
        return zip(*(map(self._number(name), column.tolist()) for name, column in inputs), strict=True)

    def __iter__(self) -> Iterator[Coordinates]:
        if self.grid:
            yield from self._rows(self.grid)
            return
        for columns in drawn(self.mapped):
            yield from sorted(self._rows(columns))


def in_form(rate: DragRate, points: Sequence[Coordinates]) -> list[list[Fraction]]:
    """Finite orbits in SI units as the exact columns of the inputs of `rate`."""
    by_role = {
        name: list(map(Fraction, column)) for name, column in zip(SI.inputs, zip(*points, strict=True), strict=True)
    }
    for role, sign in (("perigee", -1), ("apogee", 1)):
        by_role[role] = [a * (1 + sign * e) - rate.form.radius for a, e in zip(by_role["a"], by_role["e"], strict=True)]
    wanted = [INPUTS[name] for name in rate.form.inputs]
    if any(one.role not in by_role for one in wanted):
        raise InputError("the code takes cd, area and mass, which the c of a table does not fix")
    return [[x / one.to_si for x in by_role[one.role]] for one in wanted]
