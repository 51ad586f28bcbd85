"""The rates of a whole file of orbits, with D_e and D_a from the bulk reference."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from verify.bulk import drag
from verify.bulk.double_double import DD
from verify.bulk.wide import TOLERANCE, Wide
from verify.errors import InputError
from verify.files.sheet import Sheet
from verify.orbits.orbit import FIELDS, Orbit, checked, flag, make_orbit
from verify.orbits.rates import Rates, from_means, rates_of
from verify.reference.ball import Ball, Unsettled
from verify.reference.evaluate import bits_for

# With more digits than this the bulk reference would settle few rows.
DEFAULT_DIGITS, BULK_DIGITS = 17, 19
BITS = 110
_ALIASES = {"eccentricity": "e", "rho": "density", "h_km": "scale_height_km", "orbit": "name", "id": "name"}
# The unit in which each column is read, as a header may repeat it.
_UNITS = {"density": "kg_m3", "ballistic": "m2_kg", "area": "m2", "mass": "kg", "mu": "m3_s2"}
_ALIASES |= {f"{field}_{unit}": field for field, unit in _UNITS.items()}


def _columns(names: list[str]) -> dict[str, int] | None:
    plain = [
        re.sub(r"[\W_]+", "_", name.replace("³", "3").replace("²", "2").replace("^", "")).strip("_") for name in names
    ]
    roles = [_ALIASES.get(name, name) for name in plain]
    if not {"perigee_km", "a_km"} & set(roles):
        return None
    for name, role in zip(names, roles, strict=True):
        if role in FIELDS and roles.count(role) > 1:
            raise InputError(f'the column "{role}" is there twice')
        # Left out silently, a misspelt mu or radius would give Earth's numbers for another planet.
        if role not in FIELDS and role.partition("_")[0] in {
            field.partition("_")[0] for field in FIELDS if len(field) > 4 or field == "mu"
        }:
            raise InputError(f'the column "{name}" is unknown; the names are {", ".join(FIELDS)}')
    return {role: roles.index(role) for role in (*FIELDS, "name") if role in roles}


def _read(path: str | os.PathLike[str], shared: Mapping[str, Any]) -> list[tuple[str, Orbit]]:
    sheet = Sheet(os.fspath(path), _columns, "perigee_km and apogee_km, or a_km and e", words=("name",), optional=True)
    if both := set(shared) & set(sheet.columns):
        raise InputError(f"{flag(min(both))} is also a column of {path}; give it once")
    orbits = []
    for line, cells in sheet:
        name = cells.pop("name", "")
        try:
            orbits.append((name, make_orbit({**shared, **cells})))
        except InputError as error:
            raise sheet.error(line, re.sub(r"--([a-z-]+)", lambda m: m[1].replace("-", "_"), str(error))) from None
    if not orbits:
        raise InputError(f"{path} has a header but no orbit")
    return orbits


def _wide(numbers: list[Any]) -> DD:
    """Exact numbers as double-doubles; one too large for the bulk routes becomes infinite."""
    hi, lo = np.full(len(numbers), np.inf), np.zeros(len(numbers))
    for i, (top, bottom) in enumerate(number.as_integer_ratio() for number in numbers):
        if abs(top.bit_length() - bottom.bit_length()) < 500:
            hi[i] = nearest = top / bottom
            n, d = nearest.as_integer_ratio()
            lo[i] = (top * d - n * bottom) / (bottom * d)
    return DD(hi, lo)


def _balls(values: Wide) -> list[Ball | None]:
    parts = zip(*(part.tolist() for part in values.normalised()), strict=True)
    return [
        Ball(
            int(math.ldexp(hi, BITS)) + int(math.ldexp(lo, BITS)), int(math.ldexp(err, BITS)) + 2, exponent - BITS, BITS
        )
        if err <= TOLERANCE
        else None
        for hi, lo, exponent, err in parts
    ]


def rates(path: str | os.PathLike[str], *, digits: int = DEFAULT_DIGITS, **shared: Any) -> list[tuple[str, Rates]]:
    """(name, rates per second) for each row of a file whose columns are named as the arguments of
    `verify.rate`. `shared` gives those that are the same for all."""
    bits_for(digits)
    named = _read(path, {field: checked(field, x) for field, x in shared.items() if x is not None})
    e, nu = _wide([orbit.e for _, orbit in named]), _wide([orbit.nu for _, orbit in named])
    with np.errstate(all="ignore"):
        means = [_balls(drag.enclose(name, e, nu)) for name in ("drag_e", "drag_a")]

    def one(orbit: Orbit, mean_e: Ball | None, mean_a: Ball | None) -> Rates:
        if mean_e and mean_a and digits <= BULK_DIGITS:
            try:
                return from_means(orbit, mean_e, mean_a, digits, ["dt"])
            except Unsettled:
                pass
        return rates_of(orbit, digits, ["dt"])

    return [(name, one(orbit, *pair)) for (name, orbit), *pair in zip(named, *means, strict=True)]
