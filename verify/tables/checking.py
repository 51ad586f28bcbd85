"""Checking a table: every row is computed again, and judged at the digits or the format that it has."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from verify.auditing.sweep import Progress, quiet
from verify.errors import InputError
from verify.files.numbers import significant_digits
from verify.floats import FloatFormat, get_format, short_text
from verify.quantities import Quantity, get_quantity
from verify.reals import MAX_DECIMAL_EXPONENT, Real, brief, exact, integer_of, parse, size_of
from verify.tables.model import Header, Row, Table
from verify.tables.reading import open_tables
from verify.tables.values import Recipe, same_number

# This many wrong rows are kept by name; the rest are counted.
MAX_NAMED = 1000
# A zero printed with fewer places than this is taken as a float's zero, not as "too small to show".
ZERO_PLACES = 2
SPARE_DIGITS = 12


class Difference(NamedTuple):
    file: str
    where: str
    first: str
    nu: str
    stored: str
    right: str


@dataclass
class TableCheck:
    """The outcome of a check. It passes only if there were rows and none is wrong."""

    quantity: Quantity | None = None
    rows: int = 0
    wrong: int = 0
    differences: list[Difference] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.rows > 0 and not self.wrong

    def to_json(self) -> dict[str, Any]:
        assert self.quantity is not None
        role = self.quantity.first
        named = [{(role if key == "first" else key): x for key, x in d._asdict().items()} for d in self.differences]
        return {
            "passed": self.passed,
            "quantity": self.quantity.name,
            "rows": self.rows,
            "wrong": self.wrong,
            "differences": named,
        }


def _shape(text: str) -> tuple[int, int]:
    """(m, n) for the decimal m × 10^n, as it is printed."""
    significand, _, exponent = text.partition("e")
    whole, _, fraction = significand.partition(".")
    return integer_of(whole + fraction), integer_of(exponent or "0") - len(fraction)


def _same_decimal(stored: str, right: str) -> bool:
    """The same digits in the same places. An exact 0, an infinity and NaN have no places."""
    if "n" in right or right.lstrip("-") == "0":
        return same_number(parse(stored), parse(right))
    return "n" not in stored and "x" not in stored and _shape(stored) == _shape(right)


class Judge(NamedTuple):
    """Judges the rows of one table. Each method returns (stored, right) for a wrong row."""

    quantity: Quantity
    header: Header
    floats: FloatFormat | None  # judge printed numbers as those of this format

    def _floats(self, row: Row, fmt: FloatFormat, confirm: bool) -> tuple[str, str] | None:
        right = Recipe(self.quantity, None, fmt, row.low is not None).row(row.first, row.nu, confirm)
        for label, stored, correct in (("", row.high, right.high), ("low part ", row.low, right.low)):
            if stored is not None and correct is not None and not same_number(stored, correct):
                shown = short_text(fmt.scalar(stored)) if same_number(fmt.round(stored), stored) else brief(stored)
                return label + shown, label + short_text(fmt.scalar(correct))
        return None

    def _within_last_place(self, row: Row, confirm: bool) -> bool:
        """Whether the value is within half a unit of the last place printed, to spare digits."""
        text = str(row.decimal)
        finer = Recipe(self.quantity, significant_digits(text) + SPARE_DIGITS, None).row(row.first, row.nu, confirm)
        if "n" in str(finer.decimal) or abs(_shape(str(finer.decimal))[1]) > MAX_DECIMAL_EXPONENT // 2:
            return "e-" in str(finer.decimal) and not parse(text)
        return size_of(parse(str(finer.decimal)) - parse(text)) * 2 < Fraction(10) ** _shape(text)[1]

    def _printed(self, row: Row, confirm: bool) -> tuple[str, str] | None:
        text = str(row.decimal)
        digits = self.header.digits or significant_digits(text)
        if not digits and not re.fullmatch(rf"[+-]?0*\.0{{{ZERO_PLACES},}}", text):
            return self._floats(row._replace(high=parse(text)), get_format("float64"), confirm)
        right = str(Recipe(self.quantity, digits or 1, None).row(row.first, row.nu, confirm).decimal)
        if _same_decimal(text, right):
            return None
        # A table with a fixed count of places prints 0.997 as 1.00, and 0.004 as 0.00.
        rounded_up = not self.header.digits and re.fullmatch(r"[+-]?[0.]*1?[0.]*", text)
        return None if rounded_up and self._within_last_place(row, confirm) else (text, right)

    def _judge(self, row: Row, confirm: bool) -> tuple[str, str] | None:
        if self.floats and row.decimal is not None:
            first, nu, high = (self.floats.round(x) for x in (row.first, row.nu, parse(row.decimal)))
            return self._floats(Row(first, nu, None, high), self.floats, confirm)
        wrong = self._printed(row, confirm) if row.decimal is not None else None
        if row.high is not None and not wrong:
            if self.header.fmt is None:
                raise InputError("the table does not say in which format its floats are")
            return self._floats(row, self.header.fmt, confirm)
        return wrong

    def __call__(self, row: Row) -> tuple[str, str] | None:
        """No row is called wrong before a second route agrees."""
        return self._judge(row, False) and self._judge(row, True)


def _counted(path: Path, table: Table) -> Iterator[Row]:
    count = 0
    for count, row in enumerate(table.rows, 1):  # noqa: B007  (used after the loop)
        yield row
    if table.header.rows not in (None, count):
        raise InputError(f"{path} has {count} rows, but its header says {table.header.rows}")
    if not count:
        raise InputError(f"{path} has no rows")


def checked_rows(
    path: Path, result: TableCheck, quantity: str | None, first: Real | None, dtype: Any, layout: str | None = None
) -> Iterator[tuple[Header, Row]]:
    """Every row of the file, while `result` gathers the verdict."""
    given = None if quantity is None else get_quantity(quantity)
    for file, table in open_tables(path, layout, given.first if given else "k", first):
        result.quantity = held = table.header.quantity or given
        if held is None:
            raise InputError(f"{file} does not say what it holds; add --quantity")
        if given not in (None, held):
            raise InputError(f"{file} holds {held.name}, not {quantity}")
        judge = Judge(held, table.header, get_format(dtype) if dtype and not table.header.digits else None)
        for row in _counted(file, table):
            try:
                wrong = judge(row)
            except InputError as error:
                raise InputError(f"{file}, {row.where}: {str(error).removeprefix('--')}") from None
            result.rows += 1
            result.wrong += bool(wrong)
            if wrong and len(result.differences) < MAX_NAMED:
                result.differences.append(Difference(str(file), row.where, brief(row.first), brief(row.nu), *wrong))
            yield table.header, row


def check_table(
    path: str | os.PathLike[str],
    quantity: str | None = None,
    *,
    k: Any = None,
    e: Any = None,
    dtype: Any = None,
    format: str | None = None,
    progress: Progress = quiet,
) -> TableCheck:
    """Compute every row again. With `dtype`, somebody else's decimals are judged as floats of that format.

    `k` or `e` stands in for a column that the file lacks. A damaged or empty file is an `InputError`.
    """
    result, first = TableCheck(), k if e is None else e
    for header, _ in checked_rows(
        Path(path), result, quantity, None if first is None else exact(first, "--k"), dtype, format
    ):
        if result.rows % 256 == 0:
            progress(str(path), result.rows, header.rows or math.inf)
    return result
