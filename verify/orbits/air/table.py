"""A file of exponential layers, read as exact numbers and checked."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from verify.errors import InputError
from verify.files.opening import open_sheets
from verify.files.sheet import Sheet, quoted
from verify.files.text_line import Wanted
from verify.files.titles import plain_name
from verify.orbits.air.model import Layer, Layers
from verify.quantities import vocabulary
from verify.reals import brief, exact

# The least slip of units is a factor of 1,000, and published tables jump by a few percent.
MAX_JUMP = 100
# In SI units. Nothing outside is an atmosphere, and inside no product of a few of them leaves float64.
SMALLEST, LARGEST = 1e-100, 1e100


class Column(StrEnum):
    BASE = "base"
    DENSITY = "density"
    SCALE_HEIGHT = "scale_height"
    TOP = "top"
    BOTTOM = "bottom"  # beside a base it repeats that, and alone it is the base


_HEIGHT = "(?:altitude|alt|height|h|z)"
_TITLES = {
    Column.SCALE_HEIGHT: "(?:density)?scale(?:height|h)?h?|hscale|hs|sh",
    Column.DENSITY: "(?:base|nominal|reference|ref|air|mass)?(?:density|dens|rho|ρ)(?:0|o|base|ref)?(?:rho0?|ρ0?)?",
    Column.TOP: f"{_HEIGHT}?(?:top|upper|max|to)(?:bound)?{_HEIGHT}?",
    Column.BOTTOM: f"{_HEIGHT}?(?:bottom|lower|min|from)(?:bound)?{_HEIGHT}?",
    Column.BASE: f"{_HEIGHT}?(?:base|reference|ref){_HEIGHT}?(?:h0)?|{_HEIGHT}[0ob]?",
}
_LENGTHS = {"km": Fraction(1000), "m": Fraction(1)}
_DENSITIES = {"kgm3": Fraction(1), "gcm3": Fraction(1000), "gm3": Fraction(1, 1000), "kgkm3": Fraction(1, 10**9)}
_FACTORS = {column: _DENSITIES | {"": Fraction(1)} if column is Column.DENSITY else _LENGTHS for column in Column}
_NEEDED = (Column.BASE, Column.DENSITY, Column.SCALE_HEIGHT)


class _Title(NamedTuple):
    column: Column
    to_si: Fraction | None  # None if its unit is lacking or unknown


def _title(text: str) -> _Title | None:
    """A capital H alone is the scale height, and a small one the height."""
    text = unicodedata.normalize("NFKC", text)
    spelt = re.sub(r"^\W*H(?![^\W_]|_?(?:[0b]|base|ref|min|max|top))", "scale_height", text)
    spelt = re.sub(r"kilomet(?:er|re)s?", "km", plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", spelt)))
    name, _, bracketed = re.sub(r"met(?:er|re)s?", "m", spelt).replace("[", "(").partition("(")
    words, unit = (
        [word for word in re.split(r"[\W_]+", part) if word not in ("", "in", "per")] for part in (name, bracketed)
    )
    for size in range(len(words), 0, -1):
        for column, pattern in _TITLES.items():
            if re.fullmatch(pattern, "".join(words[:size])):
                return _Title(column, _FACTORS[column].get("".join(words[size:] + unit)))
    return None


def _is_header(titles: list[str]) -> bool:
    """Cells that were split at the wrong separator hold several titles, and so show no known unit."""
    found = [title for title in map(_title, titles) if title]
    return len({title.column for title in found}) >= (2 if all(title.to_si for title in found) else 3)


_WANTED = Wanted("base_km, density and scale_height_km", _is_header, _is_header, {}, lambda word: bool(_title(word)))


def _columns(sheet: Sheet) -> dict[Column, tuple[int, Fraction]]:
    """The position of each column, and its unit."""
    titles = [(i, title) for i, title in enumerate(map(_title, sheet.titles)) if title]
    found: dict[Column, tuple[int, Fraction]] = {}
    for i, (column, to_si) in titles:
        if to_si and column in found:
            both = quoted([sheet.titles[found[column][0]], sheet.titles[i]])
            raise sheet.header_error(f"{both} both give the {column}; keep one")
        found |= {column: (i, to_si)} if to_si else {}
    for i, (column, _) in titles:
        if column not in found:
            units = "kg/m3, g/cm3, g/m3 or kg/km3" if column is Column.DENSITY else f"km or m, as in {column}_km"
            raise sheet.header_error(f'the column "{sheet.titles[i]}" must state its unit: {units}')
    if Column.BASE not in found and Column.BOTTOM in found:
        found[Column.BASE] = found.pop(Column.BOTTOM)
    if lacking := [column for column in _NEEDED if column not in found]:
        raise sheet.header_error(f"no column gives the {lacking[0]}; a table of layers has {_WANTED.description}")
    return found


def _number(column: Column, title: str, cell: str, to_si: Fraction) -> Fraction:
    if not cell:
        raise InputError(f"the table has a gap: {title} is empty")
    number = exact(cell, title) or 0
    if isinstance(number, float):
        raise InputError(f"{title} is {cell}, but must be a finite number")
    if column in (Column.DENSITY, Column.SCALE_HEIGHT) and number <= 0:
        raise InputError(f"{title} is {'negative' if number else 'zero'} ({cell[:40]}), but must be positive")
    if number and not SMALLEST < abs(number * to_si) < LARGEST:
        raise InputError(f"{title} {cell[:40]} is past the limits of {SMALLEST:g} and {LARGEST:g} in SI units")
    return number * to_si


def _km(height: Fraction) -> str:
    return f"{brief(height / 1000)} km"


def _check_order(below: Layer, layer: Layer) -> None:
    if layer.base == below.base:
        raise InputError(f"the base {_km(layer.base)} is there twice")
    if layer.base < below.base:
        raise InputError(f"the heights are out of order: {_km(layer.base)} follows {_km(below.base)}; they must rise")


def _check_joint(below: Layer, top: Fraction | None, layer: Layer) -> None:
    if top is not None and top != layer.base:
        fault = "the table has a gap" if top < layer.base else "two layers overlap"
        raise InputError(f"{fault}: one ends at {_km(top)}, and the next begins at {_km(layer.base)}")
    fall = float((layer.base - below.base) / below.scale_height)
    if abs(math.log(layer.density / below.density) + fall) > math.log(MAX_JUMP):
        raise InputError(
            f"at {_km(layer.base)} the density jumps from {float(below.density) * math.exp(-fall):.3g} to "
            f"{float(layer.density):.3g} kg/m³; check the units of this layer and the one below"
        )


def read_layers(name: str, path: Path) -> Layers:
    """Whatever the reader would have to guess is an error, since every later number rests on these."""
    sheet = open_sheets(path, _WANTED, None, vocabulary())[0]
    sheet.account.allow_guesses(False)
    columns = _columns(sheet)
    rows: list[tuple[int, Layer, Fraction | None]] = []
    for line, cells in sheet.read([i for i, _ in columns.values()], blank=""):
        try:
            row = {
                column: _number(column, sheet.titles[i], cells[i], to_si)
                for column, (i, to_si) in columns.items()
                if column is not Column.TOP or cells[i].lstrip("+") not in ("", "inf", "nan")
            }
            layer = Layer(*(row[column] for column in _NEEDED))
            if (bottom := row.get(Column.BOTTOM, layer.base)) != layer.base:
                raise InputError(f"a layer begins at its base, but this has {_km(bottom)} and {_km(layer.base)}")
            if rows:
                _check_order(rows[-1][1], layer)
        except InputError as error:
            raise sheet.error(line, error) from None
        rows.append((line, layer, row.get(Column.TOP)))
    if sheet.damage or not rows:
        raise InputError(sheet.damage or f"{path} has no layers below its header")
    for (_, below, top), (line, layer, _) in itertools.pairwise(rows):  # only now, since rows out of order also jump
        try:
            _check_joint(below, top, layer)
        except InputError as error:
            raise sheet.error(line, error) from None
    return Layers(name, tuple(layer for _, layer, _ in rows))
