"""The rows of a C or C++ array: our .h, and Boost.Math's .ipp.

The text is cut at braces and semicolons, whatever its lines. Each innermost pair of braces is a row. All else
must be a comment, a directive or a declaration, so that no spelling of a row goes unseen.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from verify.errors import InputError
from verify.files.numbers import MAX_CELL, is_number
from verify.files.sheet import COMMENTED_OUT, END, Cells, Sheet, fields_of
from verify.files.text import MAX_LINE, read_lines
from verify.files.vocabulary import Vocabulary
from verify.floats import get_format, hex_text
from verify.reals import parse

# The macros and casts that stand for the number inside them.
_WRAPPED = re.compile(
    r"(?:SC_|T|BOOST_MATH_(?:SMALL|HUGE)_CONSTANT|VERIFY_(?:TINY|HUGE|MINUS_HUGE)|static_cast\s*<[\w\s:]+>)?"
    r"\s*\((.*)\)",
    re.DOTALL,
)
_SUFFIXED = re.compile(r"([+-]?(?:0x[\da-f.]+p[+-]?\d+|[\d.]+(?:e[+-]?\d+)?))([fl])", re.IGNORECASE)
_DECLARATION = re.compile(r'(?:__attribute__\(\(\w+\)\)\s*)?[A-Za-z_\[][\w\s:<>,*"\[\]+-]*=?')
_ROW_IN_COMMENT = re.compile(r"\{[^{}\d]*\d[^{},]*,[^{}]*\}")


def leading_fields(path: Path, mark: str) -> dict[str, str] | None:
    leading = itertools.takewhile(lambda line: line.startswith(mark) or not line, map(str.strip, read_lines(path)))
    return fields_of(line.removeprefix(mark) for line in leading)


def _code(sheet: Sheet) -> Iterator[tuple[int, str]]:
    """The lines without their comments and directives. Rows under any #if are kept."""
    in_block = continued = ended = False
    for number, line in enumerate(read_lines(sheet.path), 1):
        ended |= line.strip() == f"// {END}"
        code, comment, rest = "", "", line
        while rest:
            if in_block:
                inside, closed, rest = rest.partition("*/")
                comment, in_block = comment + inside, not closed
            elif opening := re.search(r"/[/*]", rest):
                code, rest, in_block = code + rest[: opening.start()] + " ", rest[opening.end() :], opening[0] == "/*"
                if not in_block:
                    comment, rest = comment + rest, ""
            else:
                code, rest = code + rest, ""
        sheet.account.skipped[COMMENTED_OUT] += bool(comment and _ROW_IN_COMMENT.search(comment))
        sheet.note_comment(comment)
        if continued or re.match(r"\s*#\s*(if|el|endif|define|undef|include|pragma|error|warning|line)", code):
            continued = code.rstrip().endswith("\\")
            if re.match(r'\s*#\s*include\s*"', code):
                sheet.account.remarks.append(f"the file that line {number} includes was not read")
        else:
            yield number, code
    if sheet.about is not None and not ended:
        sheet.cut_short()


def _groups(sheet: Sheet) -> Iterator[Cells]:
    text, start, before = "", 0, ";"
    depth, array_depth = 0, None  # the depth at which the initializer that is being read began
    for number, line in _code(sheet):
        parts = re.split(r"([{};])", line)
        for part, mark in itertools.zip_longest(parts[::2], parts[1::2]):
            start = start if text.strip(", \t\n") else number
            text += part
            if len(text) > MAX_LINE:
                raise sheet.error(start, f"this statement is past the limit of {MAX_LINE:,} characters")
            if mark is None:
                continue
            if before + mark == "{}":
                yield start, text.strip().removesuffix(",").split(",")
            elif words := text.strip(", \t\n"):
                if array_depth is not None or not _DECLARATION.fullmatch(words):
                    raise sheet.error(start, f'"{" ".join(words.split())[:40]}" is no row in braces')
                array_depth = depth if words.endswith("=") else None
            depth += (mark == "{") - (mark == "}")
            if mark == "}" and depth == array_depth:
                array_depth = None
            text, before = "", mark
    if text.strip(", \t\n"):
        raise sheet.error(start, f'"{" ".join(text.split())[:40]}" is no row in braces')
    if depth > 0 and not sheet.damage:
        sheet.damage = f"{sheet.path} is cut short: a brace is not closed"


def _number(cell: str, dtype: str | None) -> str:
    """The literal in a cell. A decimal in an array of `dtype` is rounded to that, as a compiler does."""
    cell = cell.strip()
    while len(cell) <= MAX_CELL and (wrapped := _WRAPPED.fullmatch(cell)):
        cell = wrapped[1].strip()
    if suffixed := _SUFFIXED.fullmatch(cell):
        cell = suffixed[1]
        if suffixed[2] in "fF" and dtype not in (None, "float16", "float32"):
            return hex_text(get_format("float32").round(parse(cell)))
    return hex_text(get_format(dtype).round(parse(cell))) if dtype and "x" not in cell and is_number(cell) else cell


def read(path: Path, has_low: bool, vocabulary: Vocabulary) -> Sheet:
    """With `has_low`, a table of ours has a value and its low part in each row, as our C header does."""
    sheet = Sheet(path, about=leading_fields(path, "//"), positional=True)
    groups = _groups(sheet)
    first = next(groups, None)
    if first is None:
        raise InputError(f"{path} has no rows")
    plain = [*vocabulary.argument_names(sheet.stated("quantity")), "value"]
    width = len(first[1]) if sheet.about is None else len(plain) + has_low
    sheet.floats = width == len(plain) + 1
    sheet.titles = [*plain, "low"] if sheet.floats else plain[-2:] if width == 2 else plain
    dtype = sheet.stated("dtype") if sheet.floats else None
    expected = len(sheet.titles)

    def rows() -> Iterator[Cells]:
        for number, cells in itertools.chain([first], groups):
            cells += ["0"] if sheet.floats and len(cells) == len(plain) else []  # as C fills a short row
            if len(cells) != expected:
                raise sheet.error(number, f"{len(cells)} numbers where {expected} are expected")
            try:
                numbers = [_number(cell, dtype) for cell in cells]
            except InputError as error:
                raise sheet.error(number, error) from None
            yield number, numbers

    sheet.cells = sheet.with_distances(rows())
    return sheet
