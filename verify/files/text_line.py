"""One line of a text table: its cells, whether it is a comment, and whether it is a header."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from verify.files.sheet import Sheet, quoted
from verify.files.titles import plain_name

# None stands for runs of spaces.
SEPARATORS = ("\t", ";", "|", ",", None)
_COMMENT = re.compile(r'\s*"?(#+|%+|!+|//+)')
# What a spreadsheet shows in place of a number, in any language: #VALUE!, #DIV/0!, #NAME?, #N/A, #NV.
FAILED_CELL = re.compile(r'\s*"?#(¡?¿?[A-ZÀ-Þ][A-ZÀ-Þ/0_]*[!?]|N/[ABD]|NV)(?![^\s",;|])')
TRAILING_COMMENT = re.compile(r"\s(#|//|!)(\s.*|$)")
# A line with one of these words is a sentence, such as "I0(x) for x up to 20".
PROSE = frozenset(("of", "for", "to", "the", "and", "from", "with", "at", "in", "vs", "versus", "against", "="))
_HEADER_LABEL = re.compile(r"^(columns?|cols|fields|format|header)\s*[:=]\s*", re.IGNORECASE)

Line = tuple[int, str]


class Wanted(NamedTuple):
    """How to know the header of one kind of file."""

    description: str  # of its columns, for messages
    is_header: Callable[[list[str]], bool]
    # A weaker test, for a line that stands directly above the numbers and has as many cells.
    may_be_header: Callable[[list[str]], bool]
    unnamed: Mapping[int, tuple[str, ...]]  # the titles of a file with no header, by its count of columns
    knows: Callable[[str], bool] = lambda title: True  # whether a word is sure to be the title of a column

    def for_labels(self, titles: list[str]) -> list[str] | None:
        """The titles that pandas' labels 0, 1, … stand for, perhaps behind the empty title of its index."""
        index = titles[:1] if titles[:1] == [""] else []
        labels = titles[len(index) :]
        if len(labels) in self.unnamed and labels == list(map(str, range(len(labels)))):
            return [*index, *self.unnamed[len(labels)]]
        return None


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line)) and not FAILED_CELL.match(line)


def comment_text(line: str) -> str:
    return line.strip(' \t",;|').lstrip("#%!/").strip()


def header_text(line: str) -> str:
    return _HEADER_LABEL.sub("", comment_text(line))


def names_of(titles: Iterable[str]) -> list[str]:
    return [name for name in map(plain_name, titles) if name]


def line_of(cells: Iterable[str]) -> str:
    """Cells that come already split, as a line that splits into the same."""
    words = (" ".join(cell.split()) for cell in cells)
    return "\t".join('"' + cell.replace('"', '""') + '"' if '"' in cell or " " in cell else cell for cell in words)


class LineReader:
    """What the readers of a table's head and of its rows share."""

    def __init__(self, sheet: Sheet, wanted: Wanted, header: str = "") -> None:
        self.sheet, self.wanted = sheet, wanted
        self.header = header  # its line, as it stands

    def split(self, number: int, line: str, separator: str | None) -> list[str]:
        if separator is None:
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise self.sheet.error(number, error) from None
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def doubt_titles_in(self, number: int, text: str, own: list[str]) -> None:
        """Among other words, as in "block 2: nu k value" or "1:x 2:n 3:y", titles may still be a header.

        It takes three, and no sentence around them: two are as likely a function and its argument.
        """
        words = re.findall(r"[^\W\d]\w*(?:\([^()]*\))?|=", text)
        titles = list(filter(self.wanted.knows, words))
        if PROSE.intersection(words) or not 2 < len(titles) == len(names_of(own)) or names_of(titles) == names_of(own):
            return
        if self.wanted.is_header(titles):
            doubt = f"a remark names the columns {quoted(titles)}, and may be a new header"
            self.sheet.guess(number, doubt, f"read as {', '.join(own)}", "keep one header, alone on its line")
