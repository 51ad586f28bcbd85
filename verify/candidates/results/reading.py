"""Results that come as text: from a file of results computed elsewhere, or from a program."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from verify.array_types import Columns, Floats
from verify.candidates.base import Results
from verify.candidates.results.notes import Notes, Topic
from verify.candidates.results.printed_precision import Printing
from verify.errors import InputError
from verify.files.columns import Orders
from verify.files.numbers import significant_digits
from verify.files.points import Entry, read_values
from verify.files.sheet import Sheet
from verify.floats import FloatFormat, hex_text
from verify.quantities.argument import flag_of
from verify.reals import exact, parse, spell
from verify.region import Region
from verify.values.arrays import any_nan

# The shortest text of a float64 often has 16 digits, but among this many values some need all 17.
ENOUGH_TO_TELL = 100


def digits_note(texts: list[str], fmt: FloatFormat, source: str) -> Notes:
    """The layout of the values, and a note if they show too few digits to name one number of the format."""
    finite, notes = [text for text in texts if "n" not in text], Notes()
    notes.printing = printing = Printing.joined(map(Printing.of, finite))
    if not printing:
        return notes
    counts = list(map(significant_digits, finite))
    telling = [count for count in counts if count > 1]
    needed = fmt.decimal_digits
    enough = needed - (2 if len(telling) < ENOUGH_TO_TELL else 0 if fmt.precision == 53 else 1)
    start = f"too few digits to judge {fmt.name}: {source}"
    if printing.places and min(counts) < enough:
        notes[Topic.FEW_DIGITS] = (
            f"{start} {printing.places} decimal places and {needed} significant digits are needed. "
            f"Printing alone explains absolute errors up to 5e-{printing.places + 1}, and a 0 for any smaller value"
        )
    elif telling and max(telling) < enough:
        notes[Topic.FEW_DIGITS] = (
            f"{start} at most {max(telling)} and {needed} are needed. "
            f"Printing alone explains errors up to {5 * 10.0 ** -max(telling) * 2.0**fmt.precision:.2g} ulp"
        )
    return notes


def parse_floats(texts: list[str], fmt: FloatFormat) -> Floats:
    """Plain numbers, each rounded once to the format."""

    def one(text: str) -> float | np.floating:
        if fmt.precision == 53 and "x" not in text:
            return float(text)
        if fmt.precision == 53:
            with contextlib.suppress(OverflowError, ValueError):
                return float.fromhex(text)
        try:
            return fmt.scalar(parse(text))
        except InputError:  # an exponent past every format
            return np.nan if "x" in text else float(text)

    return np.array([one(text) for text in texts], fmt.dtype)


def _whole_value(entry: Entry, fmt: FloatFormat) -> str:
    """A float and its low part are one result, so a wrong low part makes it wrong."""
    high, low = parse(entry.value), parse(entry.rest[0])
    if low and isinstance(high, float) and not math.isfinite(high):
        raise InputError(f"{entry.value} can have no low part")
    total = low if isinstance(low, float) else low + (high or 0)
    return hex_text(fmt.round(total)) if low else entry.value


def read_results(sheet: Sheet, region: Region, column: str | None, any_order: bool) -> tuple[Columns, Results]:
    """The points and values of a file. Where it lacks an argument, the region must have a single value of that.

    Of a wide table, only the columns at the region's orders are read, unless `any_order`.
    """
    quantity, fmt, path = region.quantity, region.fmt, sheet.path
    fixed = [spell(axis.low) if len(axis.values) == 1 else None for axis in region.axes]

    def wants(order: str) -> bool:
        return any_order or bool(region.across.holds(parse_floats([order], fmt), fmt)[0])

    lines: list[int] = []
    cells: list[list[str]] = [[] for _ in region.axes]
    texts: list[str] = []
    for entry in read_values(sheet, quantity, column, Orders(wants, fixed[quantity.across_at] is not None)):
        for name, own, cell, only in zip(quantity.names, cells, entry.point, fixed, strict=True):
            if (text := cell or only) is None:
                raise InputError(f"{path} has no column {name}; add one, or give its one value with {flag_of(name)}")
            own.append(text)
        lines.append(entry.number)
        try:
            texts.append(_whole_value(entry, fmt) if entry.rest else entry.value)
        except InputError as error:
            raise sheet.error(entry.number, error) from None
    if not lines:
        raise InputError(f"{path} has a header but no rows")
    if sheet.damage and sheet.header_line is None:
        raise InputError(sheet.damage)
    # People put their own results into a text table of ours, and keep its header.
    if sheet.damage:
        sheet.account.remarks.append(sheet.damage)
    if (held := sheet.quantity or sheet.stated("quantity")) not in (None, quantity.name, *quantity.aliases):
        sheet.account.remarks.append(f"it was judged as {quantity.name}, though it says that it holds {held}")
    if sheet.stated("dtype") == "decimal":
        sheet.account.remarks.append(
            f"its arguments are exact decimals, and were rounded to {fmt.name}, which can add errors of its own; "
            'judge a table with "verify table --check", or make it with --dtype'
        )
    if "decimal" in sheet.titles and sheet.floats:
        sheet.account.remarks.append('columns not judged: "decimal"')
    columns, values = tuple(parse_floats(own, fmt) for own in cells), parse_floats(texts, fmt)
    real = np.flatnonzero(~any_nan(columns))
    for i in [real[end(numbers[real])] for numbers in columns for end in (np.argmin, np.argmax) if len(real)]:
        try:
            quantity.check(*(exact(numbers[i]) for numbers in columns))
        except InputError as error:
            raise sheet.error(lines[i], str(error).removeprefix("--")) from None
    results = Results.of(values, fmt)
    results.notes = Notes.merged(results.notes, digits_note(texts, fmt, "the file's values have"))
    return columns, results
