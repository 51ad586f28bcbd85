"""Excel's .xlsx. A worksheet is read as the text table that it holds, with every digit that it stores."""

from __future__ import annotations

import contextlib
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple, Protocol
from xml.etree import ElementTree

from verify.errors import InputError, LimitError, import_extra
from verify.files import delimited
from verify.files.packed import open_zip
from verify.files.sheet import Sheet, quoted
from verify.files.text_line import Line, Wanted, line_of

# Excel's own limit. A row with a larger number would be preceded by as many empty ones.
MAX_ROWS = 1 << 20
_MARKED_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class _Cell(Protocol):
    value: object
    data_type: str


class _Worksheet(NamedTuple):
    lines: list[Line]
    is_hidden: bool
    remarks: list[str]  # on what is hidden in it


def _shown(stored: _Cell, written: _Cell, doubts_zeros: bool) -> str:
    """A formula that was never calculated stands for itself, so that it is taken neither for empty nor for 0.

    Programs that write formulas without calculating them store no value, or a 0. A formula that gives "" has the
    type of a text.
    """
    is_lacking = stored.value is None and stored.data_type not in ("str", "s")
    if written.data_type == "f" and (is_lacking or (doubts_zeros and stored.value == 0)):
        return written.value if isinstance(written.value, str) else "={…}"
    return "" if stored.value is None else str(stored.value)


def _scan(path: Path, source: IO[bytes]) -> tuple[list[str], bool]:
    """What openpyxl does not tell of a worksheet that it streams: remarks on its hidden rows and columns, and
    whether it has several formulas that all give zero."""
    rows, columns, number, zeros = [], False, 0, list[bool]()
    for _, element in ElementTree.iterparse(source):
        tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
        columns |= tag == "col" and hidden
        if tag == "c" and element.find("{*}f") is not None:
            zeros.append(element.findtext("{*}v") == "0")
        if tag == "row":
            number = int(element.get("r", number + 1))
            if number > MAX_ROWS:
                raise LimitError(f"{path} has a row past the limit of {MAX_ROWS:,}")
            if hidden and any(len(cell) for cell in element):
                rows.append(number)
            element.clear()
    remarks = [f"hidden rows were read too: {len(rows):,}, from row {rows[0]}"] if rows else []
    return remarks + (["hidden columns were read too"] if columns else []), len(zeros) > 1 and all(zeros)


def _worksheets(path: Path) -> Iterator[tuple[str, _Worksheet]]:
    openpyxl = import_extra("openpyxl", "xlsx", "Reading .xlsx")
    with open_zip(path, "a workbook") as stream, warnings.catch_warnings(action="ignore"):
        archive = zipfile.ZipFile(stream)
        indexes = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        uncalculated = any(_MARKED_UNCALCULATED.search(archive.read(name)) for name in indexes)
        books = [openpyxl.load_workbook(stream, read_only=True, data_only=flag) for flag in (True, False)]
        for values, formulas in zip(*(book.worksheets for book in books), strict=True):
            with values._get_source() as source:
                remarks, all_zero = _scan(path, source)
            values.reset_dimensions()  # some programs record too small a size, which would hide rows
            formulas.reset_dimensions()
            lines = [
                (number, line_of(_shown(*pair, uncalculated or all_zero) for pair in zip(*rows, strict=True)))
                for number, rows in enumerate(zip(values.rows, formulas.rows, strict=True), 1)
            ]
            yield values.title, _Worksheet(lines, values.sheet_state != "visible", remarks)


def read(path: Path, wanted: Wanted) -> Sheet:
    worksheets = dict(sorted(_worksheets(path), key=lambda pair: pair[1].is_hidden))
    found = {}
    for name, worksheet in worksheets.items():
        with contextlib.suppress(delimited.NoRowsError):
            found[name] = delimited.read(path, worksheet.lines, wanted, "row")
    if not found:
        raise InputError(f"{path} has no rows with the columns {wanted.description}")
    name, sheet = next(iter(found.items()))
    if worksheets[name].is_hidden:
        sheet.account.remarks.append(f"the worksheet {quoted([name])} is hidden, and was read")
    sheet.account.remarks += worksheets[name].remarks
    if len(found) > 1:
        doubt = f"there are rows in the worksheets {quoted(found)}"
        sheet.guess(None, doubt, f"read {quoted([name])}", "save each as a file of its own")
    others = [
        quoted([title]) + (" (hidden)" if other.is_hidden else "")
        for title, other in worksheets.items()
        if title != name and any(line.strip() for _, line in other.lines)
    ]
    if others:
        sheet.account.remarks.append(f"worksheets not read: {', '.join(others)}")
    return sheet
