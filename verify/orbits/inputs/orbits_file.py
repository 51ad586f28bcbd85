"""The orbits of a file as the points of an audit."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

import numpy as np

from verify.errors import InputError
from verify.files.sheet import Account
from verify.files.vocabulary import listed
from verify.orbits.definitions.form import HEIGHTS, INPUTS, KILOMETRE, RADIUS_KM, SATELLITE, SETTINGS, SHAPE, Role
from verify.orbits.inputs.flags import axes_by_role
from verify.orbits.inputs.region import OrbitRegion
from verify.orbits.many import read_rows
from verify.orbits.orbit import checked
from verify.points.point_sets import Listed
from verify.points.sampling import draw
from verify.quantities import given_arguments
from verify.quantities.argument import flag_of
from verify.reals import Rational, brief

# Exact numbers in SI units.
Row = dict[Role, Fraction]


def _whole(row: Row, radius: Rational) -> Row:
    """With the shape both ways, and with c if its parts are there."""
    ways = [way for way in (HEIGHTS, SHAPE) if row.keys() & set(way)]
    if len(ways) != 1 or not row.keys() >= set(ways[0]):
        raise InputError("an orbit needs either perigee_km and apogee_km, or a_km and e")
    if ways[0] is SHAPE:
        a, e = row[Role.A], row[Role.E]
        row |= {Role.PERIGEE: a * (1 - e) - radius, Role.APOGEE: a * (1 + e) - radius}
    low, high = (row[role] for role in HEIGHTS)
    if low < 0:
        raise InputError("the perigee is under the surface; a_km counts from the centre")
    if high < low:
        raise InputError(f"apogee_km {brief(high / KILOMETRE)} is below perigee_km {brief(low / KILOMETRE)}")
    row |= {Role.A: radius + (low + high) / 2, Role.E: (high - low) / (2 * radius + low + high)}
    if row.keys() & set(SATELLITE):
        if Role.C in row or not row.keys() >= set(SATELLITE):
            raise InputError("an orbit needs either ballistic, or all of cd, area and mass")
        row[Role.C] = row[Role.CD] * row[Role.AREA] / (2 * row[Role.MASS])
    return row


def read_orbits(path: Path, given: Mapping[str, object], region: OrbitRegion) -> tuple[Listed, Account]:
    """What neither the file nor a flag fixes is chosen as for any other point of the region."""
    rate, fmt, radius = region.quantity, region.fmt, region.quantity.form.radius
    flags = axes_by_role(rate, given)
    if ranged := [axis.name for role, axis in flags.items() if role in (*SHAPE, *HEIGHTS) and len(axis.values) > 1]:
        raise InputError(f"with --orbits, {flag_of(ranged[0])} can only give the one value of a column that is lacking")
    shared = {role: Fraction(axis.low) for role, axis in flags.items() if len(axis.values) == 1}
    roles = {name: INPUTS[name].role for name in rate.names}
    sheet, lines = read_rows(path, [name for name in given if name not in SETTINGS], checked)
    rows = []
    for line, _, fields in lines:
        try:
            if fields.pop(RADIUS_KM.name, radius / Fraction(KILOMETRE)) * KILOMETRE != radius:
                raise InputError(f"an audit has one planet; give this radius_km with {RADIUS_KM.flag}")
            own = {INPUTS[name].role: Fraction(x * INPUTS[name].to_si) for name, x in given_arguments(fields).items()}
            if both := own.keys() & flags.keys() | ({Role.C} & flags.keys() if own.keys() & set(SATELLITE) else set()):
                raise InputError(f"{flag_of(flags[min(both)].name)} is also given by a column; give it once")
            rows.append(row := _whole(shared | own, radius))
            if Role.C in row and not row.keys() >= set(SATELLITE) & set(roles.values()):
                raise InputError("the code takes cd, area and mass, which ballistic does not fix")
        except InputError as error:
            raise sheet.error(line, error) from None
    columns, chosen = dict(zip(rate.names, draw(region, len(rows)), strict=True)), []
    for (name, role), axis in zip(roles.items(), region.axes, strict=True):
        if name in region.following:
            columns[name] = region.follower(name, columns)
        has = np.array([role in row for row in rows])
        columns[name][has] = fmt.array(fmt.round(row[role] / INPUTS[name].to_si) for row in rows if role in row)
        if not np.isfinite(columns[name]).all():
            raise InputError(f"{path} has a value of {name} that is too large for {fmt.name}")
        chosen += [name] if not has.all() and role not in flags and axis.is_range else []
    if chosen:
        sheet.account.remarks.append(f"where it gives no {listed(chosen)}, plausible values were chosen")
    return Listed(region, len(rows), tuple(columns.values()), path.name), sheet.account
