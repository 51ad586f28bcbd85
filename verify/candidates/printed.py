"""Results that come as text: from a file of results computed elsewhere, or from a program."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from verify.candidates.base import Results
from verify.errors import InputError
from verify.files.numbers import significant_digits
from verify.files.points import open_points
from verify.floats import FloatFormat
from verify.reals import exact, parse, spell
from verify.region import Region

# The shortest text of a float64 often has 16 digits, but among this many values some need all 17.
ENOUGH_TO_TELL = 100


def parse_floats(texts: list[str], fmt: FloatFormat) -> Any:
    """Plain numbers, each rounded once to the format."""

    def one(text: str) -> Any:
        if fmt.precision == 53 and "x" not in text:
            return float(text)
        try:
            return fmt.scalar(parse(text))
        except InputError:  # an exponent past every format
            return np.nan if "x" in text else float(text)

    return np.array([one(text) for text in texts], fmt.dtype)


def digits_note(texts: list[str], fmt: FloatFormat, source: str) -> dict[str, str]:
    """A note, if the values show too few digits to name one number of the format."""
    counts = [count for count in map(significant_digits, texts) if count > 1]
    needed = fmt.decimal_digits
    spare = 2 if len(counts) < ENOUGH_TO_TELL else 0 if fmt.precision == 53 else 1
    if not counts or max(counts) >= needed - spare:
        return {}
    return {
        "digits": f"too few digits to judge {fmt.name}: {source} at most {max(counts)} and {needed} are needed. "
        f"Printing alone explains errors up to {5 * 10.0 ** -max(counts) * 2.0**fmt.precision:.2g} ulp"
    }


def read_results(path: Path, region: Region) -> tuple[Any, Any, Results]:
    """The points and values of a file. Without a column of orders, the region must have a single one."""
    role, fmt = region.quantity.first, region.fmt
    sheet = open_points(path, role)
    fixed = None
    if role not in sheet.columns:
        if len(region.first.values) != 1:
            raise InputError(f"{path} has no column {role}; add one, or give its one value with --{role}")
        fixed = spell(region.first.low)
    lines: list[int] = []
    columns: list[list[str]] = [[], [], []]
    for line, row in sheet:
        lines.append(line)
        for column, text in zip(columns, (fixed or row[role], row["nu"], row["value"]), strict=True):
            column.append(text)
    if not lines:
        raise InputError(f"{path} has a header but no rows")
    first, nu, values = (parse_floats(column, fmt) for column in columns)
    for i in {int(np.argmin(first)), int(np.argmax(first)), int(np.argmin(nu))}:
        try:
            region.quantity.check(exact(first[i]), exact(nu[i]))
        except InputError as error:
            raise sheet.error(lines[i], str(error).removeprefix("--")) from None
    results = Results.of(values, fmt)
    results.notes |= digits_note(columns[2], fmt, "the file's values have")
    return first, nu, results
