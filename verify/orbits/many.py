"""The rates of a whole file of orbits, with D_e and D_a from the bulk reference."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Callable, Collection
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import numpy as np

from verify.bulk import drag
from verify.bulk.double_double import DD
from verify.bulk.enclosures import TOLERANCE, Enclosures
from verify.environment import shielded
from verify.errors import InputError
from verify.files.opening import open_sheets
from verify.files.sheet import Account, Sheet, quoted
from verify.files.text_line import Wanted
from verify.files.titles import plain_name
from verify.orbits.lifetime import lifetimes_of
from verify.orbits.orbit import ALL_FIELDS, FIELDS, LOCAL_AIR, Orbit, checked, make_orbit, needs_no_further, split_air
from verify.orbits.rates import Rates, from_means, rates_of
from verify.quantities import vocabulary
from verify.quantities.argument import flag_of
from verify.reference.ball import Ball, Unsettled
from verify.values.scalar import bits_for

T = TypeVar("T")

# With more digits than this the bulk reference would settle few rows.
DEFAULT_DIGITS, BULK_DIGITS = 17, 19
BITS = 110
_ALIASES = {"eccentricity": "e", "rho": "density", "h_km": "scale_height_km", "orbit": "name", "id": "name"}
_ALIASES |= {"b": "B", "b_m2_kg": "B", "bc": "BC", "bc_kg_m2": "BC", "i_deg": "inclination_deg"}
# The unit in which each column is read, as a header may repeat it.
_UNITS = {"density": "kg_m3", "ballistic": "m2_kg", "area": "m2", "mass": "kg", "mu": "m3_s2"}
_ALIASES |= {f"{field}_{unit}": field for field, unit in _UNITS.items()}


def _role(title: str) -> str:
    name = plain_name(title).replace("³", "3").replace("²", "2").replace("^", "")
    name = re.sub(r"[\W_]+", "_", name).strip("_")
    return _ALIASES.get(name, name)


def _is_header(titles: list[str]) -> bool:
    return bool({"perigee_km", "a_km"} & set(map(_role, titles)))


_WANTED = Wanted("perigee_km and apogee_km, or a_km and e", _is_header, _is_header, {})


def _columns(sheet: Sheet, shared: Collection[str], further: bool) -> dict[str, int]:
    if not _is_header(sheet.titles):
        raise InputError(f"{sheet.path} has no rows with the columns {_WANTED.description}")
    roles = list(map(_role, sheet.titles))
    fields = ALL_FIELDS if further and not needs_no_further({*roles, *shared}) else FIELDS
    stems = {field.partition("_")[0] for field in fields if len(field) > 4 or field == "mu"} - {"end"}
    for title, role in zip(sheet.titles, roles, strict=True):
        if role in fields and roles.count(role) > 1:
            raise sheet.header_error(f'the column "{role}" is there twice')
        # Left out, a misspelt mu or radius would give Earth's numbers for another planet.
        if role not in fields and role.partition("_")[0] in stems:
            raise sheet.header_error(f'the column "{title}" is unknown; the names are {", ".join(fields)}')
    return {role: roles.index(role) for role in (*fields, "name") if role in roles}


def read_rows(
    path: Path, shared: Collection[str], read: Callable[[dict[str, str]], T], further: bool = False
) -> tuple[Sheet, list[tuple[int, str, T]]]:
    """The sheet, and for each row its line, its name and what `read` makes of the fields that it gives.
    `shared` names the fields that flags give, and `further` admits the columns of `FURTHER_FIELDS`."""
    sheet = open_sheets(path, _WANTED, None, vocabulary())[0]
    columns = _columns(sheet, shared, further)
    if both := set(shared) & set(columns):
        raise InputError(f"{flag_of(min(both))} is also a column of {path}; give it once")
    if unused := [title for i, title in enumerate(sheet.titles) if title and i not in columns.values()]:
        earths = " and ".join(field for field in ("mu", "radius_km") if field not in (*columns, *shared))
        sheet.account.remarks.append(
            f"columns not used: {quoted(unused)}" + (f" (Earth's {earths} used)" if earths else "")
        )
    name, rows = columns.pop("name", None), []
    for line, cells in sheet.read(list(columns.values()), blank=""):
        fields = {field: cells[i] for field, i in columns.items() if cells[i]}
        try:
            rows.append((line, "" if name is None else cells[name], read(fields)))
        except InputError as error:  # it is to name columns in place of flags
            raise sheet.error(line, re.sub(r"--([a-z-]+)", lambda m: m[1].replace("-", "_"), str(error))) from None
    if not rows:
        raise InputError(f"{path} has a header but no orbit")
    return sheet, rows


def _double_doubles(numbers: list[Fraction]) -> DD:
    """Exact numbers as double-doubles; one too large for the bulk routes becomes infinite."""
    hi, lo = np.full(len(numbers), np.inf), np.zeros(len(numbers))
    for i, (top, bottom) in enumerate(number.as_integer_ratio() for number in numbers):
        if abs(top.bit_length() - bottom.bit_length()) < 500:
            hi[i] = nearest = top / bottom
            n, d = nearest.as_integer_ratio()
            lo[i] = (top * d - n * bottom) / (bottom * d)
    return DD(hi, lo)


def _balls(values: Enclosures) -> list[Ball | None]:
    parts = zip(*(part.tolist() for part in values.normalised()), strict=True)
    return [
        Ball(
            int(math.ldexp(hi, BITS)) + int(math.ldexp(lo, BITS)), int(math.ldexp(err, BITS)) + 2, exponent - BITS, BITS
        )
        if err <= TOLERANCE
        else None
        for hi, lo, exponent, err in parts
    ]


@shielded
def rates(path: str | os.PathLike[str], *, digits: int = DEFAULT_DIGITS, **shared: object) -> list[tuple[str, Rates]]:
    """(name, rates per second) for each row of a file whose columns are named as the arguments of
    `verify.rate`. `shared` gives those that are the same for all. A row or column left out gives a warning.
    A lifetime that two integrations do not confirm is NaN, and has a warning of its own."""
    found, account = accounted_rates(Path(path), digits=digits, **shared)
    if account.skipped.total() or account.remarks:
        warnings.warn(f"{path}: {account.sentence(len(found), 'read')}", stacklevel=2)
    return found


def accounted_rates(
    path: Path, *, digits: int = DEFAULT_DIGITS, **shared: object
) -> tuple[list[tuple[str, Rates]], Account]:
    bits_for(digits)
    numbers, air = split_air(shared)
    common = checked(numbers)
    sheet, rows = read_rows(path, common, lambda fields: make_orbit({**common, **fields}, air), further=True)
    _, names, orbits = zip(*rows, strict=True)
    if lines := [line for line, _, orbit in rows if orbit.air]:
        if len(lines) < len(rows):
            raise sheet.error(lines[0], f"{' and '.join(LOCAL_AIR)} are missing, which other rows have")
        lives = lifetimes_of(orbits)
        found = [rates_of(orbit, digits, ["dt"]).living(life) for orbit, life in zip(orbits, lives, strict=True)]
        return list(zip(names, found, strict=True)), sheet.account
    e, nu = _double_doubles([orbit.e for orbit in orbits]), _double_doubles([orbit.nu for orbit in orbits])
    with np.errstate(all="ignore"):
        means = [_balls(drag.enclose(for_a, e, nu)) for for_a in (False, True)]

    def one(orbit: Orbit, mean_e: Ball | None, mean_a: Ball | None) -> Rates:
        if mean_e and mean_a and digits <= BULK_DIGITS and orbit.inclination is None:
            try:
                return from_means(orbit, mean_e, mean_a, digits, ["dt"])
            except Unsettled:
                pass
        return rates_of(orbit, digits, ["dt"])

    return list(zip(names, map(one, orbits, *means), strict=True)), sheet.account
