"""Tables of a drag rate, whose points are real orbits in SI units."""

from __future__ import annotations

import decimal
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

from verify.array_types import Columns
from verify.errors import InputError
from verify.files.sheet import Sheet
from verify.files.titles import bare_name
from verify.orbits.definitions.form import (
    COEFFICIENTS,
    HEIGHTS,
    INPUTS,
    RADIUS_KM,
    SETTINGS,
    SHAPE,
    SI,
    Role,
    by_role,
    coefficient_of,
)
from verify.orbits.definitions.rates import DragRate, as_rate
from verify.orbits.definitions.spelling import input_or_none
from verify.orbits.inputs.flags import orbit_region
from verify.quantities import Quantity, known_arguments
from verify.quantities.argument import flag_of
from verify.quantities.definition import Coordinates
from verify.reals import Real, exact
from verify.region import parse_axis
from verify.tables.points import drawn
from verify.tables.tabling_part import Tabling

# A decimal input that was not typed has this many digits, which place the perigee to a millimetre.
INPUT_DIGITS = 12
# These ways of rounding never lower a perigee.
_ROUNDING = {Role.A: decimal.ROUND_CEILING, Role.E: decimal.ROUND_FLOOR}


class TableOrbits:
    """The orbits that some flags ask for. Without `dtype` they are short decimals, or the very numbers typed."""

    def __init__(
        self, rate: DragRate, given: Mapping[str, object], dtype: object, points: object, seed: object
    ) -> None:
        for name in given:
            if name in SETTINGS.keys() - {RADIUS_KM.name} or name == by_role(given).get(Role.INCLINATION):
                raise InputError(f"a table of {rate.name} holds H and rho0 in air at rest; leave out {flag_of(name)}")
        self.mapped = mapped = orbit_region(rate, given, dtype, points, seed)
        self.typed = {name: parse_axis(given[name], a) for name, a in known_arguments().items() if name in given}
        self.flags = [word for name, axis in self.typed.items() for word in (flag_of(name), axis.text())]
        self.region, self.floats, self.grid = mapped.of_inputs(rate), bool(dtype), mapped.combinations()
        self.count = self.grid.count if self.grid else mapped.points
        lost = self.grid and self.grid.left_out
        self.remarks = [f"{lost:,} combinations are no orbit above the surface and were left out"] if lost else []

    def _number(self, role: Role) -> Callable[[float], Real]:
        if self.floats:
            return exact
        context = decimal.Context(INPUT_DIGITS, _ROUNDING.get(role, decimal.ROUND_HALF_EVEN))
        own = [(axis, INPUTS[name].to_si) for name, axis in self.typed.items() if name in INPUTS]
        in_si = (x * unit for axis, unit in own if INPUTS[axis.name].role is role for x in axis.values)
        typed = {float(x): x for x in in_si}
        return functools.cache(lambda x: typed[x] if x in typed else exact(context.create_decimal(repr(x))))

    def _rows(self, columns: Columns) -> Iterator[Coordinates]:
        inputs = self.mapped.quantity.inputs(columns).items()
        return zip(*(map(self._number(INPUTS[name].role), column.tolist()) for name, column in inputs), strict=True)

    def __iter__(self) -> Iterator[Coordinates]:
        if self.grid:
            yield from self._rows(self.grid.lists)
            return
        for columns in drawn(self.mapped):
            yield from sorted(self._rows(columns))


class OrbitTabling(Tabling):
    def check_flags(self, quantity: Quantity, **flags: object) -> None:
        for name in filter(flags.get, flags):
            raise InputError(f"a table of {quantity.name} holds real orbits; leave out {flag_of(name)}")

    def own_points(
        self, quantity: Quantity, given: Mapping[str, object], dtype: object, points: object, seed: object
    ) -> TableOrbits:
        return TableOrbits(as_rate(quantity), given, dtype, points, seed)

    def check_units(self, sheet: Sheet, quantity: Quantity) -> None:
        own = {title for argument in quantity.arguments for title in argument.titles}
        for title in sheet.titles:
            if bare_name(title) in own and input_or_none(title) not in quantity.names:
                raise sheet.header_error(f'a table of {quantity.name} is in SI units, but it has a column "{title}"')

    def never_fixed(self, quantity: Quantity) -> tuple[str, ...]:
        return SHAPE  # either alone would be taken for the shape of other orbits

    def inputs(self, quantity: Quantity, points: Sequence[Coordinates], path: Path) -> list[list[Fraction]]:
        if any(isinstance(x, float) and x for point in points for x in point):
            raise InputError(f"{path} has a row with an infinity or NaN, which is no orbit")
        form, columns = as_rate(quantity).form, zip(*points, strict=True)
        si = {INPUTS[name].role: list(map(Fraction, column)) for name, column in zip(SI.inputs, columns, strict=True)}
        for role, sign in zip(HEIGHTS, (-1, 1), strict=True):
            si[role] = [a * (1 + sign * e) - form.radius for a, e in zip(si[Role.A], si[Role.E], strict=True)]
        wanted = [INPUTS[name] for name in form.inputs]
        si |= {role: [coefficient_of(role, c) for c in si[Role.C]] for role in COEFFICIENTS if form.input(role)}
        if not form.is_plain:
            raise InputError("a table gives a in air at rest, so it fixes no mean motion and no inclination")
        if any(one.role not in si for one in wanted):
            raise InputError("the code takes cd, area and mass, which the c of a table does not fix")
        return [[x / one.to_si for x in si[one.role]] for one in wanted]
