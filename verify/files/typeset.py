"""Tables whose rows are not lines: LaTeX's tabular, and a list of lists in braces, as Mathematica writes it.

Each becomes the numbered lines of a text table.
"""

from __future__ import annotations

import heapq
import itertools
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path

from verify.errors import InputError
from verify.files.delimited import MAX_LEADING_LINES
from verify.files.text import read_lines
from verify.files.text_line import Line, line_of

_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_BEGIN = re.compile(rf"\\begin\{{(?:tabular[*x]?|longtable|array)\}}(?:\[\w*\])?(?:{_GROUP})*")
_END = re.compile(r"\\end\{(?:tabular[*x]?|longtable|array)\}")
_ROW_END = re.compile(r"\\\\\*?(?:\[[\w .-]*\])?|\\tabularnewline")
_RULE = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head|end(?:last)?foot)\b(?:\[[\w .]*\])?"
    rf"|\\(?:cline|cmidrule|caption|label)(?:\(\w*\))?{_GROUP}"
)
_ONE_COLUMN = re.compile(rf"\\multicolumn\{{1\}}{_GROUP}\{{(.*)\}}")
_LIST_START = re.compile(r"\s*(?:\w+\s*=\s*)?\{\s*\{")
_REMARK = re.compile(r"\(\*(?:[^*(]|\*(?!\))|\((?!\*))*\*\)")
# A fraction whose decimal ends, as an order of 1/2 does.
_FRACTION = re.compile(r"(-?\d{1,9})/(2|4|5|8|10|20|100|1000)")


def _latex_row(text: str) -> str:
    return line_of(_ONE_COLUMN.sub(r"\1", cell.strip()) for cell in _RULE.sub("", text).split("&"))


def _latex(path: Path, lines: Iterable[Line], is_bare: bool) -> Iterator[Line]:
    """With `is_bare`, the file holds the rows alone, for a document to include."""
    inside, start, row = is_bare, 0, list[str]()
    for number, line in lines:
        code, *comment = re.split(r"(?<!\\)%", line, maxsplit=1)
        for i, piece in enumerate(_BEGIN.split(code)):
            inside |= i > 0
            body, *after = _END.split(piece)
            parts = _ROW_END.split(body) if inside else []
            for count, part in enumerate(parts, 1):
                if (part := _RULE.sub("", part)).strip():
                    start = start if row else number
                    row.append(part)
                if row and (count < len(parts) or after):
                    yield start, _latex_row(" ".join(row))
                    row = []
            inside &= not after
        if comment and inside:
            yield number, "% " + _latex_row(_ROW_END.sub("", comment[0]))
    if inside and not is_bare:
        raise InputError(f"{path} is cut short: its tabular is not ended")
    if row:
        yield start, _latex_row(" ".join(row))


def _list_cell(cell: str) -> str:
    cell = cell.replace("\\\n", "").strip().strip('"')
    if fraction := _FRACTION.fullmatch(cell):
        return str(Decimal(fraction[1]) / Decimal(fraction[2]))
    return "nan" if cell == "Indeterminate" else cell


def _without_remarks(text: str) -> str:
    return _REMARK.sub(lambda remark: "\n" * remark[0].count("\n"), text)


def _remarks(text: str) -> Iterator[Line]:
    """As comments, since one may hold a header or rows that were put aside."""
    number, start = 1, 0
    for remark in _REMARK.finditer(text):
        number, start = number + text.count("\n", start, remark.start()), remark.start()
        for row in re.findall(r"\{([^{}]*)\}", remark[0]) or [remark[0][2:-2]]:
            yield number, "# " + "\t".join(" ".join(_list_cell(cell).split()) for cell in row.split(","))


def _lists(path: Path, text: str) -> Iterator[Line]:
    """Each innermost pair of braces is a row, and nothing but commas may stand between the rows."""
    head, brace, rest = _without_remarks(text).partition("{")
    number, depth, before = head.count("\n") + 1, 1, brace
    parts = re.split(r"([{}])", rest)
    for part, mark in itertools.zip_longest(parts[::2], parts[1::2], fillvalue=""):
        if before + mark == "{}":
            yield number, line_of(map(_list_cell, part.split(",")))
        elif words := part.strip(",; \t\n\\\x1a"):
            raise InputError(f'{path}, line {number}: "{" ".join(words.split())[:40]}" is no row in braces')
        number, depth, before = number + part.count("\n"), depth + (mark == "{") - (mark == "}"), mark
    if depth:
        raise InputError(f"{path} is cut short or damaged: its braces do not match")


def table_lines(path: Path) -> Iterator[Line]:
    """The lines of a text table, whichever way its first lines show it to be set."""
    lines = read_lines(path)
    head = list(itertools.islice(lines, MAX_LEADING_LINES))
    start, whole = "".join(head), itertools.chain(head, lines)
    if "\\" in start and (_BEGIN.search(start) or re.search(r"(?m)^[^#&\n]*&.*\\\\", start)):
        return _latex(path, enumerate(whole, 1), not _BEGIN.search(start))
    if "{" in start and _LIST_START.match(_without_remarks(start)):
        text = "".join(whole)
        return heapq.merge(_remarks(text), _lists(path, text), key=lambda line: line[0])
    return enumerate(whole, 1)
