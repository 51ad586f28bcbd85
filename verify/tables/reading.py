"""Opening a table of any format, and our own reference tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from verify.errors import InputError, unknown
from verify.files.columns import Orders
from verify.files.points import Entry, open_points, read_values
from verify.files.sheet import Sheet
from verify.floats import get_format
from verify.quantities import Quantity, get_quantity, vocabulary
from verify.quantities.definition import Coordinates
from verify.reals import Real, parse
from verify.region import Axis
from verify.tables.formats import format_to_write
from verify.tables.model import Header, Row
from verify.tables.tabling_part import Tabling

if TYPE_CHECKING:
    import pandas as pd


def header_of(sheet: Sheet) -> Header:
    header = Header() if sheet.about is None else Header.of(sheet.about, sheet.path)
    if sheet.quantity is None:
        return header
    try:
        return header._replace(quantity=get_quantity(sheet.quantity), fmt=get_format(sheet.dtype))
    except InputError:
        raise InputError(f"{sheet.path} holds {sheet.quantity}, which is none of our quantities") from None


def point_of(sheet: Sheet, entry: Entry, quantity: Quantity, fixed: Sequence[Real | None]) -> Coordinates:
    """`fixed` stands in for the columns that the file lacks."""
    point = []
    for argument, cell, only in zip(quantity.arguments, entry.point, fixed, strict=True):
        name, text = argument.name, argument.preset if cell is None and only is None else cell
        try:
            number = only if text is None else parse(text)
        except InputError as error:
            raise sheet.error(entry.number, error) from None
        if number is None:
            raise InputError(f"{sheet.path} has no column {name}; check the quantity, or give the one value of {name}")
        point.append(number)
    return tuple(point)


def single_values(axes: Iterable[Axis | None]) -> list[Real | None]:
    return [axis.low if axis and len(axis.values) == 1 else None for axis in axes]


def rows_of(
    sheet: Sheet, quantity: Quantity, axes: Sequence[Axis | None] = (), column: str | None = None, as_text: bool = False
) -> Iterator[Row]:
    """An axis of one value stands in for its argument's column. That of orders also picks from a wide table.

    A value that is stored as a binary float is one of that format, unless it is wanted `as_text`.
    """
    quantity.family.part(Tabling).check_units(sheet, quantity)
    axes = axes or [None] * len(quantity.arguments)
    orders, fixed = axes[quantity.across_at], single_values(axes)

    def wants(text: str) -> bool:
        if orders is None:
            return True
        return orders.low <= parse(text) <= orders.high if orders.is_range else parse(text) in orders.values

    for entry in read_values(
        sheet, quantity, column, Orders(wants, fixed[quantity.across_at] is not None), keeps_bits=True
    ):
        point = point_of(sheet, entry, quantity, fixed)
        where = sheet.where(entry.number) + (f', column "{entry.column}"' if entry.column else "")
        if entry.dtype and not as_text:
            yield Row(point, None, parse(entry.value), where=where, fmt=get_format(entry.dtype))
            continue
        if not sheet.floats:
            yield Row(point, entry.value, where=where, distance=entry.distance)
            continue
        try:
            high, low = parse(entry.value), parse(entry.rest[0]) if entry.rest else None
        except InputError as error:
            raise sheet.error(entry.number, error) from None
        yield Row(point, entry.rest[1] if len(entry.rest) > 1 else None, high, low, where, entry.distance)


def table_sheets(path: Path, format_name: str | None = None) -> list[Sheet]:
    return open_points(path, vocabulary(), layout=format_to_write(path, format_name).name if format_name else None)


def reference_folder() -> Path:
    """Inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    return next(folder for parent in (package, package.parent) if (folder := parent / "reference_data").is_dir())


def reference_table(name: str) -> pd.DataFrame:
    """One of the package's own tables as a DataFrame of strings, by the name of its file in `reference_data`:
    that of a quantity, or another such as "integral" or "ties_iv"."""
    import pandas as pd

    tables = {path.stem: path for path in sorted(reference_folder().glob("*.csv"))}
    name = subject.name if (subject := vocabulary().subjects.get(name)) else name
    if name not in tables:
        raise unknown("reference table", name, tables)
    return pd.read_csv(tables[name], comment="#", dtype=str, keep_default_na=False)
