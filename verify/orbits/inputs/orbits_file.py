"""The orbits of a file as the points of an audit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

import numpy as np

from verify.errors import InputError
from verify.files.sheet import Account
from verify.files.vocabulary import listed
from verify.orbits.definitions.form import (
    COEFFICIENTS,
    END_KM,
    HEIGHTS,
    INPUTS,
    KILOMETRE,
    LOCAL_AIR,
    RADIUS_KM,
    SATELLITE,
    SETTINGS,
    SHAPE,
    Form,
    Role,
    ballistic_of,
    by_role,
    coefficient_of,
)
from verify.orbits.inputs.flags import axes_by_role
from verify.orbits.inputs.region import OrbitRegion
from verify.orbits.many import read_rows
from verify.orbits.orbit import checked
from verify.points.point_sets import Listed
from verify.points.sampling import draw
from verify.quantities import given_arguments
from verify.quantities.argument import flag_of
from verify.reals import brief

# Exact numbers in SI units.
Row = dict[Role, Fraction]


def _whole(row: Row, form: Form) -> Row:
    """With the shape both ways, and with the form's coefficient if the satellite is there."""
    radius = form.radius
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
    if len(given := [role for role in COEFFICIENTS if role in row]) > 1:
        raise InputError(f"an orbit needs only one of {listed(given)}")
    for role in given:
        c = ballistic_of(role, row[role])
        row |= {other: coefficient_of(other, c) for other in COEFFICIENTS if form.input(other)} | {Role.C: c}
    return row


def read_orbits(path: Path, given: Mapping[str, object], region: OrbitRegion) -> tuple[Listed, Account]:
    """What neither the file nor a flag fixes is chosen as for any other point of the region."""
    rate, fmt, radius = region.quantity, region.fmt, region.quantity.form.radius
    flags, form = axes_by_role(rate, given), rate.form
    if ranged := [
        axis.name for role, axis in flags.items() if role in (*SHAPE, *HEIGHTS, Role.MOTION) and len(axis.values) > 1
    ]:
        raise InputError(f"with --orbits, {flag_of(ranged[0])} can only give the one value of a column that is lacking")
    shared = {role: Fraction(axis.low) for role, axis in flags.items() if len(axis.values) == 1}
    roles = {name: INPUTS[name].role for name in rate.names}
    sheet, lines = read_rows(path, [name for name in given if name not in SETTINGS], checked, further=True)
    rows = []
    for line, _, fields in lines:
        try:
            if fields.pop(RADIUS_KM.name, radius / Fraction(KILOMETRE)) * KILOMETRE != radius:
                raise InputError(f"an audit has one planet; give this radius_km with {RADIUS_KM.flag}")
            if fields.pop(END_KM.name, form.end / Fraction(KILOMETRE)) * KILOMETRE != form.end:
                raise InputError(f"an audit has one end; give this end_km with {END_KM.flag}")
            own = {INPUTS[name].role: x * INPUTS[name].scale for name, x in given_arguments(fields).items()}
            if form.air and own.keys() & set(LOCAL_AIR):
                raise InputError("--atmosphere gives the density and the scale height; leave out their columns")
            if both := flags.keys() & {*own, *(COEFFICIENTS if own.keys() & {*SATELLITE, *COEFFICIENTS} else ())}:
                raise InputError(f"{flag_of(flags[min(both)].name)} is also given by a column; give it once")
            rows.append(row := _whole(shared | own, form))
            if Role.C in row and not row.keys() >= set(SATELLITE) & set(roles.values()):
                raise InputError("the code takes cd, area and mass, which ballistic does not fix")
        except InputError as error:
            raise sheet.error(line, error) from None
    if not form.input(Role.INCLINATION) and any(Role.INCLINATION in row for row in rows):
        sheet.account.remarks.append("its inclinations were not used, since the code takes none; the air is at rest")
    columns, chosen = dict(zip(rate.names, draw(region, len(rows)), strict=True)), []
    if motion := form.input(Role.MOTION):
        mu = INPUTS[by_role(rate.names)[Role.MU]]
        for row, usual in zip(rows, columns[mu.argument.name].tolist(), strict=True):
            row[motion.role] = Fraction(math.sqrt(row.get(Role.MU, usual * mu.to_si) / row[Role.A] ** 3))
    for name in sorted(roles, key=region.following.__contains__):
        role, axis = roles[name], region.axes[rate.names.index(name)]
        if name in region.following:
            columns[name] = region.follower(name, columns)
        has = np.array([role in row for row in rows])
        columns[name][has] = fmt.array(fmt.round(row[role] / INPUTS[name].scale) for row in rows if role in row)
        if not np.isfinite(columns[name]).all():
            raise InputError(f"{path} has a value of {name} that is too large for {fmt.name}")
        is_chosen = role not in flags and axis.is_range and not (form.air and role in LOCAL_AIR)
        chosen += [name] if is_chosen and not has.all() else []
    if chosen:
        sheet.account.remarks.append(f"where it gives no {listed(chosen)}, plausible values were chosen")
    return Listed(region, len(rows), tuple(columns.values()), path.name), sheet.account
