"""A text table as people save it: any separator, with titles, comments and empty rows.

Below the header no line is ever skipped for being unreadable; it is an error that names the line.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from verify.errors import InputError
from verify.files.numbers import NumberReader, is_number
from verify.files.text import read_lines

# None stands for runs of spaces.
SEPARATORS = ("\t", ";", "|", ",", None)
_COMMENT = re.compile(r'\s*"?(#|%|!|//)')
_TRAILING_COMMENT = re.compile(r"\s(#|//|!)(\s.*|$)")
_EMPTY = re.compile(r"""[\s,;|"':=+_\x1a-]*""")

# From a header's plain names to {role: column}, or None if this line is no header.
FindColumns = Callable[[list[str]], "dict[str, int] | None"]


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def plain_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip(" \t#%!'\"*\xa0").lower())


class Sheet:
    """Iterating gives (line number, {role: cell}). Cells of roles not in `words` are plain numbers.

    `unnamed` lists the roles of a file with no header, for each count of columns that it may have.
    With `optional`, an empty cell is left out of its row instead of being an error.
    `comments` fills as the file is read.
    """

    def __init__(
        self,
        path: str | Path,
        find_columns: FindColumns,
        expected: str,
        unnamed: dict[int, tuple[str, ...]] | None = None,
        words: tuple[str, ...] = (),
        optional: bool = False,
    ) -> None:
        self.path, self.words, self.optional = path, words, optional
        self.comments: list[str] = []
        self.columns: dict[str, int] = {}
        self.header: list[str] = []
        self.separator: str | None = None
        self._lines = self._content()
        self._pending: list[tuple[int, str]] = []
        for number, line in self._lines:
            if self._take_header(number, line, find_columns):
                return
            if self._take_data(number, line, unnamed or {}, find_columns, expected):
                return
        raise InputError(f"{path} has no rows with the columns {expected}")

    def error(self, number: int, cause: object) -> InputError:
        return InputError(f"{self.path}, line {number}: {cause}")

    def _content(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(read_lines(self.path), 1):
            line = line.rstrip("\n")
            if _COMMENT.match(line) and not line.lstrip().upper().startswith("#NUM!"):
                self.comments.append(line.strip(' \t",;').lstrip("#%!/").strip())
            elif not _EMPTY.fullmatch(line):
                yield number, _TRAILING_COMMENT.sub("", line) if '"' not in line else line

    def _take_header(self, number: int, line: str, find_columns: FindColumns) -> bool:
        for separator in SEPARATORS:
            try:
                cells = _split(line, separator)
                columns = find_columns([plain_name(cell) for cell in cells])
            except (InputError, csv.Error) as error:
                raise self.error(number, error) from None
            if columns:
                self.columns, self.header, self.separator = columns, cells, separator
                return True
        return False

    def _take_data(
        self, number: int, line: str, unnamed: dict[int, tuple[str, ...]], find_columns: FindColumns, expected: str
    ) -> bool:
        """Whether the data starts here with no header above it. A line of words is a title."""
        rows = [(separator, _split(line, separator)) for separator in SEPARATORS]
        for separator, cells in rows:
            if len(cells) < 2 or not all(map(is_number, cells)):
                continue
            # NumPy and gnuplot write the header as a comment.
            named = bool(self.comments) and self._take_header(number, self.comments[-1], find_columns)
            if not named and len(cells) in unnamed:
                self.header = list(unnamed[len(cells)])
                self.columns = {role: column for column, role in enumerate(self.header)}
            if self.columns:
                self.separator, self._pending = separator, [(number, line)]
                return True
        if any(sum(map(is_number, cells)) >= max(2, len(cells) - 1) for _, cells in rows):
            raise self.error(number, f"numbers start here, but no header above names the columns {expected}")
        return False

    def __iter__(self) -> Iterator[tuple[int, dict[str, str]]]:
        reader = NumberReader()
        for lines in (self._pending, self._lines):
            for number, line in lines:
                if line.count('"') % 2:
                    raise self.error(number, "a quote is not closed; a cell cannot span lines")
                try:
                    cells = _split(line, self.separator)
                except csv.Error as error:
                    raise self.error(number, error) from None
                if cells != self.header:
                    yield number, self._row(number, cells, reader)

    def _row(self, number: int, cells: list[str], reader: NumberReader) -> dict[str, str]:
        # Between spaces an empty cell cannot be seen, so a short row may have any column missing.
        if len(cells) > len(self.header) or (self.separator is None and len(cells) < len(self.header)):
            hint = "; decimal commas need another separator" if self.separator == "," else ""
            raise self.error(number, f"{len(cells)} columns where {len(self.header)} are expected{hint}")
        row = {}
        for role, column in self.columns.items():
            cell = cells[column] if column < len(cells) else ""
            if self.optional and not cell:
                continue
            try:
                row[role] = cell if role in self.words else reader.read(cell)
            except ValueError as error:
                raise self.error(number, f'{role} "{cell[:40]}" {error}') from None
        return row
